"""What a long stretch of idle mutations costs, and where among them the budget ends."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._arrays.counting import binomial
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import indices
from jaxopt_ia._operators.laws import NEGLIGIBLE, Floats, log


class Leaps(NamedTuple):
    """The D kinds of idle mutation in each of S states, the most likely first."""

    cost: Any  # int32[D, S]
    chance: Any  # float64[D, S]: of this kind, given no earlier one. -q stands for 1 - q, where q is smaller


def by_cost(cost: NDArray[np.int64], p: Floats) -> tuple[NDArray[np.int64], Floats]:
    """On the host: the costs of the outcomes [S, K] with their probabilities, the most likely first."""
    span = cost.max() + 1
    total: Any = np.bincount((np.arange(len(p))[:, None] * span + cost).ravel(), p.ravel(), len(p) * span)
    total = total.reshape(-1, span)
    costs = np.argsort(-(total + (np.arange(span) == 1) * NEGLIGIBLE), axis=1, kind="stable")  # cost 1 if p is all 0
    return costs, np.take_along_axis(total, costs, 1)


def chances(idle: Floats) -> Floats:
    """On the host: probabilities [S, D] in the form that `Leaps` has them."""
    remaining = idle[:, ::-1].cumsum(1)[:, ::-1]
    later = np.pad(remaining[:, 1:], ((0, 0), (0, 1)))
    return np.where(idle < later, idle, -later) / np.where(remaining > 0, remaining, 1)


def leaving_rate(stay: Floats, leave: Floats) -> Floats:
    """On the host: -log(stay), from whichever of the two is small and therefore precise."""
    return np.abs(np.where(leave < 0.5, np.log1p(-np.minimum(leave, 0.5)), log(stay)))


def leap(key: Key, leaps: Leaps, row: Array, count: Array, room: Array) -> tuple[Array, Array]:
    """How many of `count` idle mutations begin within `room` evaluations, and what they spend of them."""
    count_key, halving_key = key.split()
    cost, chance = leaps.cost[:, row].astype(int), leaps.chance[:, row]  # [D, R]

    def count_next_cost(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        kind, left, counts = state
        drawn = binomial(count_key.fold(kind), left, jnp.abs(chance[kind]))
        these = jnp.where(jnp.signbit(chance[kind]), left - drawn, drawn)
        return kind + 1, left - these, lax.dynamic_update_index_in_dim(counts, these, kind, 0)

    state = jnp.int64(0), count, jnp.zeros_like(cost)
    counts = lax.while_loop(lambda state: jnp.any(state[1] > 0), count_next_cost, state)[2]
    total = (counts * cost).sum(0)
    ends = (total >= room) & (room > 0)  # at equality too: free mutations may follow the last evaluation
    begun = _begun_within(halving_key, counts * ends, cost, room)
    return jnp.where(ends, begun, count), jnp.minimum(total, room)


def _begun_within(key: Key, counts: Array, cost: Array, room: Array) -> Array:
    """How many mutations begin within `room` evaluations, when `counts` [D, R] of them come in random order.

    Give each a uniform time. Then each falls into the earlier half on the toss of a coin.
    """

    def halve(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        depth, counts, room, passed = state
        depth_key = key.fold(depth)

        def toss(kind: Array, early: Array) -> Array:
            heads = binomial(depth_key.fold(kind), counts[kind], jnp.full(room.shape, 0.5))
            return lax.dynamic_update_index_in_dim(early, heads, kind, 0)

        kinds = jnp.max(jnp.where(counts > 0, indices(len(counts), 2) + 1, 0))
        early = lax.fori_loop(np.int32(0), kinds, toss, jnp.zeros_like(counts))
        spent = (early * cost).sum(0)
        later = spent < room
        return depth + 1, jnp.where(later, counts - early, early), room - later * spent, passed + later * early.sum(0)

    state = jnp.int64(0), counts, room, jnp.zeros_like(room)
    return lax.while_loop(lambda state: jnp.any(state[1].sum(0) > 1), halve, state)[3] + 1
