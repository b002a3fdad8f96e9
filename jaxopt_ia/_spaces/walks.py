"""Hypermutation with FCM on packed words, for a fitness that takes a few operations on each of them. It has no gather
and no scatter. A walk that has stopped is masked while the others go on."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces.base import Cells, Mutants, constructive


def walk(problem: Problem, course: Key | Array, cells: Cells, limit: ArrayLike, strict: bool) -> Mutants:
    def going(step: Array, score: Array) -> Array:
        return (step == 0) | (~constructive(score, cells.score, strict) & (step < limit))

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
