"""Drawing from discrete distributions that are given as tables."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._arrays.keys import Key, scaled, word_bits, word_type
from jaxopt_ia._arrays.loops import UNROLL, fence, for_gpus, in_one_kernel
from jaxopt_ia._arrays.order import lookup

_COMMON = 6
_MOST_PADDED = 2**20
_RARE = 32  # one run by itself branches round the outcomes that come less than once in so many draws


def log_choose(n: int) -> NDArray[np.float64]:
    """log C(n, k) for k = 0 ... n. Summing ratios keeps the digits that a difference of log-gammas loses."""
    k = np.arange(1, n // 2 + 1)
    half = np.concatenate([[0], np.cumsum(np.log((n - k + 1) / k), dtype=np.longdouble)]).astype(float)
    return np.concatenate([half, half[: n + 1 - len(half)][::-1]])


def draw_from(key: Key, probabilities: NDArray[np.float64], shape: tuple[int, ...]) -> Array:
    """Indices int32[*shape, R] into one vector of probabilities."""
    return sampler(probabilities).draw(key, shape)


def sampler(probabilities: NDArray[np.float64], most_compared: int = UNROLL) -> "Thresholds | OneRow":
    """By comparisons if few outcomes are possible, else by table."""
    total = 2 ** (word_bits() - 1)
    shares = np.rint(probabilities / probabilities.sum() * total).astype(word_type())
    possible = np.flatnonzero(shares)
    if possible[-1] - possible[0] >= most_compared:
        return OneRow(Table.of([Rows.of(np.arange(len(shares)), 0, probabilities[None])]))
    # Every share is rounded on its own, so a small one keeps its precision. The largest takes up the rounding.
    shares[shares.argmax()] += np.array(total - sum(shares.tolist())).astype(shares.dtype)
    ends = shares[possible[0] : possible[-1]].cumsum(dtype=shares.dtype)
    return Thresholds(np.int32(possible[0]), ends, int(np.count_nonzero(ends < total - total // _RARE)) + 1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Thresholds:
    first: Any  # the least outcome
    ends: Any  # a draw is one more for each of these that it reaches
    common: int = dataclasses.field(metadata={"static": True})  # how many of them are often reached

    def padded(self) -> Self:
        """With shapes that many distributions share."""
        never = np.full(-len(self.ends) % UNROLL, np.iinfo(self.ends.dtype).max, self.ends.dtype)
        return dataclasses.replace(self, ends=np.append(self.ends, never), common=_COMMON)

    def draw(self, key: Key, shape: tuple[int, ...]) -> Array:
        draw, all_ = fence(key.words(shape) >> 1), len(self.ends)
        common = min(self.common, all_) if in_one_kernel() else all_

        def passed(some: range, count: Array) -> Array:
            return sum((draw >= self.ends[at] for at in some), count)

        count = passed(range(common), jnp.full(draw.shape, self.first, "int32"))
        if common < all_:
            rare = jnp.any(draw >= self.ends[common])
            count = lax.cond(rare, lambda: passed(range(common, all_), count), lambda: count)
        return fence(count)


class OneRow(NamedTuple):
    table: "Table"

    def padded(self) -> "OneRow":
        return OneRow(self.table.padded())

    def draw(self, key: Key, shape: tuple[int, ...]) -> Array:
        return self.table.draw(key, jnp.zeros((*shape, 1), "int32"))[0]


def padded(array: Any) -> Any:
    """With zeros up to a power of 4 along the first axis, so that a sweep meets few shapes. A large one stays."""
    if not np.ndim(array) or array.size > _MOST_PADDED:
        return array
    rows = 4 ** -(-(len(array) - 1).bit_length() // 2)
    return np.pad(array, [(0, rows - len(array))] + [(0, 0)] * (array.ndim - 1))


class Rows(NamedTuple):
    """Some rows of a `Table`, as arrays [B, K]."""

    level: NDArray[np.int32]
    cost: NDArray[np.int32]
    weight: NDArray[np.float64]

    @classmethod
    def of(cls, level: Any, cost: Any, weight: NDArray[np.float64]) -> Self:
        """Keeps only the outcomes that a draw can reach. A row without weight must never be drawn from."""
        weight = np.where(weight > 2.0**-64 * weight.sum(1, keepdims=True), weight, 0)
        weight[~weight.any(1), 0] = 1
        kept = np.argsort(weight == 0, axis=1, kind="stable")[:, : np.count_nonzero(weight, axis=1).max()]
        level, cost, weight = (np.take_along_axis(a, kept, 1) for a in np.broadcast_arrays(level, cost, weight))
        return cls(level.astype(np.int32), cost.astype(np.int32), weight)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Table:
    """One distribution over (level, cost) for each row, in the form of Walker's alias method.

    A row has `width` equally likely columns, and a column holds two outcomes. So a draw costs three lookups,
    however many outcomes there are. Its resolution is that of one random word.
    """

    threshold: Any  # word[rows * width]: a column's share for its first outcome
    level: Any  # int32[rows * width * 2]
    cost: Any  # the same, or one int32 for all
    width: Any  # int32

    @classmethod
    def of(cls, blocks: Sequence[Rows]) -> Self:
        """Block by block, so that little more than the table itself is ever in memory."""
        width, ends = max(block.weight.shape[1] for block in blocks), np.cumsum([len(block.weight) for block in blocks])
        costs = np.unique(
            [end(b.cost, where=b.weight > 0, initial=b.cost[0, 0]) for b in blocks for end in (np.min, np.max)]
        )
        threshold, level = np.empty((ends[-1], width), word_type()), np.empty((ends[-1], width, 2), np.int32)
        cost = np.empty_like(level) if len(costs) > 1 else None
        for end, block in zip(ends, blocks, strict=True):
            rows = slice(end - len(block.weight), end)
            *outcomes, weight = (np.pad(array, ((0, 0), (0, width - array.shape[1]))) for array in block)
            share, alias = _aliases(weight.astype(float, copy=False))
            threshold[rows] = np.rint(share * 2.0 ** word_bits()).clip(0, np.nextafter(2.0 ** word_bits(), 0))
            for whole, own in zip((level, cost), outcomes, strict=True):
                if whole is not None:
                    whole[rows] = np.stack([own, np.take_along_axis(own, alias, 1)], 2)
        return cls(threshold.ravel(), level.ravel(), costs[0] if cost is None else cost.ravel(), np.int32(width))

    def padded(self) -> Self:
        return jax.tree.map(padded, self)

    def draw(self, key: Key, row: Array, step: Any = 0) -> tuple[Array, Array]:
        word = fence(key.words(row.shape[:-1], step))
        column = fence(row * self.width + scaled(word, self.width))
        # What the choice of the column left of the word is still uniform.
        second = word * self.width.astype(word.dtype) >= lookup(self.threshold, column)
        index = fence(2 * column + second)

        def chosen(outcomes: Array) -> Array:
            if for_gpus():  # a lookup that waits for another takes a kernel of its own
                return jnp.where(second, lookup(outcomes, 2 * column + 1), lookup(outcomes, 2 * column))
            return lookup(outcomes, index)

        return chosen(self.level), chosen(self.cost) if self.cost.ndim else jnp.full(index.shape, self.cost)


def _aliases(weight: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """For each column, the share of its own outcome and the outcome that has the rest; all rows at once.

    From the lightest up, a column is topped up by the heaviest that is still open. Only outcomes at least as
    likely as the average are ever subtracted from, so the rare ones keep all their digits.
    """
    rows, width = np.arange(len(weight)), weight.shape[1]
    share = weight * (width / weight.sum(1, keepdims=True))
    ascending = np.argsort(share, axis=1).astype(np.int32)
    alias = np.tile(np.arange(width, dtype=np.int32), (len(rows), 1))
    light, heavy = np.zeros_like(rows), np.full_like(rows, width - 1)
    for _ in range(width - 1):
        giver = ascending[rows, heavy]
        spent = share[rows, giver] < 1
        taker = np.where(spent, giver, ascending[rows, light])
        light, heavy = light + ~spent, heavy - spent
        alias[rows, taker] = giver = ascending[rows, heavy]
        share[rows, giver] -= 1 - share[rows, taker]
    return share, alias


def stack(blocks: Sequence[NDArray[Any]], fill: float = 0) -> NDArray[Any]:
    """Blocks of rows, padded to one width."""
    width = max(block.shape[1] for block in blocks)
    return np.vstack([np.pad(block, ((0, 0), (0, width - block.shape[1])), constant_values=fill) for block in blocks])
