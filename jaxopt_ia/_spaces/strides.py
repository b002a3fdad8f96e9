"""Hypermutation with FCM on packed words, from milestone to milestone. Only there is the string drawn and scored."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._arrays import narrowing, order, words
from jaxopt_ia._arrays.discrete import Table
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence, for_gpus
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._spaces.base import Crowd, Mutants, constructive, walking

END = -1
FIELD = 12
"""The bits that a move has for the ones to flip, and then for the zeros. The lowest says that all others of that kind
are to flip instead, and the rest how many to pick."""

_ONES = 2**FIELD - 2
_PICKS = _ONES | _ONES << FIELD
_NONE = np.uint32(0)
_GPU_STEPS, _GPU_EARLY = 3, 2  # in a round of the loop; and the picks that go before each, within its kernel


class _Clones(NamedTuple):
    """With one axis for the cells of all runs."""

    seed: Array
    strings: Array
    score: Array


class _Walk(NamedTuple):
    strings: Array
    pool: Array  # the bits that were unflipped at the last milestone, and have not been picked since
    picks: Array  # what is left of the move
    row: Array  # of the milestone that it leads to
    early: Any  # on a GPU: the steps that it is ahead of the loop


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Strides:
    """An operator for the space `Bits`."""

    table: Table  # from a milestone's row: the next one's row or END, and the move
    first: Any  # int32[bands, distances]: the row of a parent, by its band and its distance from the upper bands
    strict: bool = dataclasses.field(metadata={"static": True})

    def __call__(self, key: Key, clones: Crowd, space: Any) -> Mutants:
        problem, ones = space.problem, fence(words.count(clones.genes))
        band = 2 * ones + (clones.score > lookup(problem.level_bands[:, 0, 1], ones))
        distance = jnp.minimum(problem.distance_to_upper_bands(clones.genes), self.first.shape[1] - 1)
        row = lookup(self.first.ravel(), fence(band * self.first.shape[1] + distance))
        strings = clones.genes.reshape(len(clones.genes), -1)
        flat = fence(_Clones(key.words((clones.size,)).ravel(), strings, clones.score.ravel()))

        def step(index: Array, clones: _Clones, walk: _Walk) -> _Walk:
            for _ in range(_GPU_EARLY * for_gpus()):  # a step that does not end a move needs no table, and so no kernel
                walk = _picked_early(index, clones, walk)
            index += 0 if walk.early is None else walk.early
            walk = _picked(index, clones, walk)
            stops = (walk.picks == 0) & constructive(problem.score(walk.strings), clones.score, self.strict)
            return self._moved(index + 1, clones, walk._replace(row=fence(jnp.where(stops, END, walk.row))), problem.n)

        row = fence(jnp.where(space.room > 0, row, END).ravel())
        walk = fence(
            self._moved(0, flat, _Walk(strings, strings, 0 * row, row, 0 * row if for_gpus() else None), problem.n)
        )
        block = _GPU_STEPS if for_gpus() else 1
        with walking(2 * block * (1 + _GPU_EARLY * for_gpus())):
            walk = narrowing.while_any(lambda walk: (walk.row != END) | (walk.picks != 0), step, flat, walk, block)
        strings = fence(walk.strings.reshape(clones.genes.shape))
        return Mutants(strings, problem.score(strings), words.count(strings ^ clones.genes))

    def _moved(self, index: Any, clones: _Clones, walk: _Walk, n: int) -> _Walk:
        """Those that are at a milestone set out for the next."""
        row, move = self.table.draw(Key(clones.seed).split()[0], jnp.maximum(walk.row, 0), index)
        arrived = (walk.picks == 0) & (walk.row != END)
        row, move = fence((jnp.where(arrived, row, walk.row), jnp.where(arrived, move, walk.picks)))
        pool = jnp.where(arrived, walk.strings ^ clones.strings ^ words.prefix(n, walk.strings), walk.pool)
        ones, zeros = move & 1 != 0, move >> FIELD & 1 != 0
        whole = jnp.where(ones, clones.strings, _NONE) | jnp.where(zeros, ~clones.strings, _NONE)
        return _Walk(walk.strings ^ (pool & whole), pool, move & _PICKS, row, walk.early)


def _picked(index: Array, clones: _Clones, walk: _Walk) -> _Walk:
    """With one more of the ones and one more of the zeros picked, as far as the move has them."""
    fields = np.array([[_ONES], [_ONES << FIELD]], "int32")
    candidates = fence(walk.pool[:, None] & (clones.strings[:, None] ^ np.array([[0], [2**32 - 1]], "uint32")))
    rank = fence(Key(clones.seed).split()[1].below(words.count(candidates), (2,), index))
    wanted = walk.picks & fields != 0
    one, zero = fence(jnp.where(wanted, words.find(candidates, rank), -1))
    picked = words.single(one, walk.pool) | words.single(zero, walk.pool)
    picks = walk.picks - (wanted[0].astype("int32") << 1 | wanted[1].astype("int32") << FIELD + 1)
    return _Walk(fence(walk.strings ^ picked), walk.pool ^ picked, picks, walk.row, walk.early)


def _picked_early(index: Array, clones: _Clones, walk: _Walk) -> _Walk:
    after = _picked(index + walk.early, clones, walk)
    return order.where(after.picks != 0, after._replace(early=walk.early + 1), walk)
