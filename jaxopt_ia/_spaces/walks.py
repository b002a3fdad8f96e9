"""Hypermutation with FCM on bit strings, flip by flip. A walk that has stopped is masked while the others go on."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_ia._arrays import rows, words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence, indices
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces.base import Cells, Mutants, constructive

Going = Callable[[Array, Array], Array]


def walk(problem: Problem, course: Key | Array, cells: Cells, limit: ArrayLike, strict: bool) -> Mutants:
    """`course` is a key for a random order, or the positions [C, R] from which to go bit by bit."""

    def going(step: Array, score: Array) -> Array:
        return (step == 0) | (~constructive(score, cells.score, strict) & (step < limit))

    return (_on_rows if problem._walks_on_rows else _on_words)(problem, course, cells, going)


def _on_words(problem: Problem, course: Key | Array, cells: Cells, going: Going) -> Mutants:
    """For a fitness that takes a few operations on each packed word. No gather, and no scatter."""
    everything = words.prefix(problem.n, cells.genes)
    complement = fence(cells.genes ^ everything)

    def flip_next(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        step, score, unflipped = state
        if isinstance(course, jnp.ndarray):
            position = course + step
        else:
            position = words.find(unflipped, fence(course.below(problem.n - step, (cells.size,), step)))
        unflipped = fence(unflipped ^ words.single(fence(jnp.where(going(step, score), position, -1)), unflipped))
        return step + 1, problem._score(complement ^ unflipped), unflipped

    state = jnp.int32(0), cells.score, jnp.broadcast_to(everything, complement.shape)
    _, score, unflipped = lax.while_loop(lambda state: jnp.any(going(*state[:2])), flip_next, state)
    return Mutants(complement ^ unflipped, score, problem.n - words.count(unflipped))


class _Walks(NamedTuple):
    step: Array
    score: Array  # [C, R]
    cost: Array  # [C, R]
    points: Array  # bool[P, n], where P = C * R
    pending: Array  # [n, P]: 2 * position + its bit, shuffled as Fisher and Yates do; rows from `step` on are unflipped
    memo: Any


def _on_rows(problem: Problem, course: Key | Array, cells: Cells, going: Going) -> Mutants:
    """For a fitness that is updated from the flipped bit, or that wants its point unpacked. A flip costs O(1)."""
    n, shape, strings = problem.n, cells.score.shape, cells.genes.reshape(len(cells.genes), -1)
    lanes = jnp.arange(strings.shape[1], dtype="int32" if n * strings.shape[1] < 2**31 else int)

    def in_row(row: Array) -> Array:
        """Where each walk has this row of `pending`, once that is flat."""
        return row.ravel().astype(lanes.dtype) * lanes.size + lanes

    def flip_next(walks: _Walks) -> _Walks:
        step, pending = walks.step, walks.pending
        if isinstance(course, jnp.ndarray):
            entry = lookup(pending.ravel(), in_row((course + step) % n))
        else:
            place = fence(in_row(step + course.below(n - step, (cells.size,), step)))
            entry, first = fence((lookup(pending.ravel(), place), pending[step]))
            pending = rows.put_flat(pending, place, first)
        made = fence(going(step, walks.score))
        # No position comes twice, so a walk that has stopped writes back a bit that it has not changed.
        position, bit = (entry >> 1).astype("int32"), (entry & 1 == 1) ^ made.ravel()
        flip = rows.Flip(rows.put(walks.points, position, bit), position, bit, made.ravel())
        score, memo = problem._after_flip(flip, walks.score.ravel(), walks.memo)
        score = jnp.where(made, score.reshape(shape), walks.score)
        return _Walks(step + 1, score, walks.cost + made, flip.points, pending, memo)

    entries = (2 * indices(n, 2) + words.unpack(strings, n)).astype("int16" if n <= 2**14 else "int32")
    points, memo = words.unpack_rows(strings, n), problem._memo(cells.genes)
    walks = _Walks(jnp.int32(0), cells.score, jnp.zeros(shape, "int32"), points, entries, memo)
    walks = lax.while_loop(lambda walks: jnp.any(going(walks.step, walks.score)), flip_next, walks)
    genes = words.pack(walks.points.T).reshape(cells.genes.shape)
    return Mutants(genes, problem._settled(walks.score, genes), walks.cost)
