"""Hypermutation on a function of the number of ones, as draws from an urn.

All that matters about the next bit is whether it is a one, and it is with probability (ones not yet
flipped) / (bits not yet flipped). Which ones and zeros were flipped can be decided afterwards.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxopt_ia._arrays import registers
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import counter, fence, for_gpus, indices, repeat
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import walking

_BLOCK = 8  # flips between two checks of whether any walk is still going
_GPU_BLOCKS = 2  # in one kernel


@functools.lru_cache(maxsize=16)
def barriers(problem: Landscape, strict: bool) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """For each level, the nearest constructive level below it and above it: -1 and n + 1 if there is none."""
    scores = problem.level_scores.tolist()

    def nearest(levels: range, none: int) -> NDArray[np.int32]:
        found = np.empty(len(scores), np.int32)
        passed: list[int] = []
        for level in levels:
            while passed and (scores[passed[-1]] <= scores[level] if strict else scores[passed[-1]] < scores[level]):
                passed.pop()
            found[level] = passed[-1] if passed else none
            passed.append(level)
        return found

    return nearest(range(len(scores)), -1), nearest(range(problem.n, -1, -1), problem.n + 1)


def walk(key: Key, problem: Landscape, ones: Array, limit: ArrayLike, strict: bool) -> tuple[Array, Array]:
    """How many ones and how many zeros a hypermutation with FCM flips in strings with `ones` ones."""
    below, above = fence([lookup(barrier, ones) - ones for barrier in barriers(problem, strict)])

    def going(lost: Array, gained: Array) -> Array:
        change = gained - lost
        inside = (below < change) & (change < above) & (lost + gained < limit)
        return inside if strict else inside & ((change != 0) | (lost == 0))

    def flip_block(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        step, lost, gained = state
        draws = fence(key.below(problem.n - step - indices(_BLOCK, 3), (_BLOCK, len(ones)), step))
        for draw in draws:
            flips, is_one = going(lost, gained), draw < ones - lost
            lost, gained = lost + (flips & is_one), gained + (flips & ~is_one)
        return step + _BLOCK, lost, gained

    def flip_blocks(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        return functools.reduce(lambda state, _: flip_block(state), range(rounds), state)

    rounds = _GPU_BLOCKS if for_gpus() else 1
    none = jnp.zeros_like(ones)
    with walking(_BLOCK * rounds):
        return registers.while_loop(
            lambda state: jnp.any(going(*state[1:])), flip_blocks, (counter(ones), none, none), 2
        )[1:]


def ones_among(key: Key, bits: int, ones: Array, count: ArrayLike) -> Array:
    """How many of `count` distinct random bits are ones."""

    def draw_next(step: Array, found: Array) -> Array:
        return found + ((step < count) & (key.below(bits - step, (len(ones),), step) < ones - found))

    return repeat(count, draw_next, jnp.zeros_like(ones))
