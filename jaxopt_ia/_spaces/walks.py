"""Hypermutation with FCM on packed words, for a fitness that takes a few operations on each of them. It has no gather
and no scatter. A walk that has stopped is masked while the others go on."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxopt_ia._arrays import registers, words
from jaxopt_ia._arrays.jaxprs import equations
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import counter, fence, for_gpus
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Crowd, Mutants, constructive, walking

_BLOCK = 16  # the most flips in one kernel of a GPU
_BLOCK_OPERATIONS = 6000  # on one word each. The time to compile a kernel grows faster than its length


def _block(problem: Landscape, strings: Array) -> int:
    operations = len(strings) * len(list(equations(jax.make_jaxpr(problem.score)(strings).jaxpr)))
    return int(np.clip(_BLOCK_OPERATIONS // operations, 1, _BLOCK))


def walk(problem: Landscape, course: Key | Array, cells: Crowd, limit: ArrayLike, strict: bool) -> Mutants:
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
        return step + 1, problem.score(complement ^ unflipped), unflipped

    state = counter(cells.score), cells.score, jnp.broadcast_to(everything, complement.shape)
    block = _block(problem, complement) if for_gpus() else 1
    with walking(block):
        _, score, unflipped = registers.while_loop(
            lambda state: jnp.any(going(*state[:2])),
            lambda state: functools.reduce(lambda state, _: flip_next(state), range(block), state),
            state,
            kept=2 if block > 1 else 3,
        )
    return Mutants(complement ^ unflipped, score, problem.n - words.count(unflipped))
