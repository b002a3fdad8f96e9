"""What a compiled program does: start some lanes of a batch afresh, and advance them for a while.

There are two schedules. They make the same runs, and a batch can move from one to the other between chunks.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.keys import fold_in
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._engines.process import Process, Runs, can_advance, unfinished

EMPTY = -1


class Orders(NamedTuple):
    """What the host asks of one chunk."""

    seed: Any  # uint64
    run: Any  # int64[R]: the number of the run in each lane, or EMPTY
    fresh: Any  # bool[R]: the lanes whose run begins now
    steps: Any  # int64: advance at most this often
    patience: Any  # int64: stop once finished lanes have waited this many steps between them

    @classmethod
    def idle(cls, width: int) -> "Orders":
        return cls(np.uint64(0), np.full(width, EMPTY), np.zeros(width, bool), np.int64(0), np.int64(0))


class Chunk(NamedTuple):
    runs: Runs
    going: Array  # bool[R]
    steps: Array


def _with_empty_log(runs: Runs) -> Runs:
    return runs._replace(log=runs.log and runs.log._replace(size=0 * runs.log.size))


def in_lockstep(process: Process, runs: Runs, orders: Orders) -> Chunk:
    seeds = fence(fold_in(orders.seed, orders.run))
    runs = order.where(orders.fresh, process.begin(seeds, orders.fresh), _with_empty_log(runs))

    def going(runs: Runs) -> Array:
        return fence(can_advance(process, runs) & (orders.run != EMPTY))

    def step(state: tuple[Chunk, Array, Array]) -> tuple[Chunk, Array, Array]:
        chunk, idle, waited = state
        runs = process.advance(seeds, chunk.runs, chunk.going)
        still = going(runs)
        return Chunk(runs, still, chunk.steps + 1), jnp.sum(~still, dtype="int32"), waited + idle

    def goes_on(state: tuple[Chunk, Array, Array]) -> Array:
        chunk, idle, waited = state
        return (chunk.steps < orders.steps) & (idle < len(seeds)) & (waited < orders.patience)

    first, zero = going(runs), jnp.int64(0)
    chunk = lax.while_loop(goes_on, step, (Chunk(runs, first, zero), jnp.sum(~first, dtype="int32"), zero))[0]
    return chunk._replace(going=unfinished(process, chunk.runs.tally) & (orders.run != EMPTY))


def in_turn(process: Process, runs: Runs, orders: Orders) -> Chunk:
    """One run after another, for a single CPU kernel. The runs share the steps, which count their effort too."""

    def take_turn(lane: Array, state: tuple[Runs, Array]) -> tuple[Runs, Array]:
        def own(array: Array) -> Array:
            return lax.dynamic_slice_in_dim(array, lane, 1, array.ndim - 1)

        runs, spent = state
        seed, occupied = own(seeds), own(orders.run)[0] != EMPTY
        run = lax.cond(own(orders.fresh)[0], lambda: process.begin(seed), lambda: jax.tree.map(own, runs))

        def goes_on(state: tuple[Runs, Array]) -> Array:
            run, steps = state
            return can_advance(process, run)[0] & (steps + process.effort(run)[0] < most)

        def step(state: tuple[Runs, Array]) -> tuple[Runs, Array]:
            return process.advance(seed, state[0], jnp.ones(1, bool)), state[1] + 1

        most = orders.steps * occupied
        run, steps = lax.while_loop(goes_on, step, (run, spent - process.effort(run)[0]))
        runs = jax.tree.map(lambda all_, one: lax.dynamic_update_slice_in_dim(all_, one, lane, one.ndim - 1), runs, run)
        return runs, steps + process.effort(run)[0]

    seeds = fold_in(orders.seed, orders.run)
    lanes = jnp.max(jnp.where(orders.run == EMPTY, 0, jnp.arange(1, len(seeds) + 1, dtype="uint32")))
    runs, steps = lax.fori_loop(np.uint32(0), lanes, take_turn, (_with_empty_log(runs), jnp.int64(0)))
    return Chunk(runs, unfinished(process, runs.tally) & (orders.run != EMPTY), steps)
