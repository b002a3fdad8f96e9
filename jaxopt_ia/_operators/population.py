"""Where cells come from: cloning, the choice of a parent, and birth."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence, in_registers
from jaxopt_ia._spaces.base import Crowd, Evaluated, Space


def clone(key: Key, parents: Crowd, dup: int) -> Crowd:
    """Algorithm 2 of the paper: `dup` copies of each parent, with the parents in uniformly random order."""
    if parents.size > 1:
        parents = order.take(parents, order.largest((order.lots(key, parents.size),), parents.size))
    return copies(parents, dup)


def copies(cells: Crowd, count: int) -> Crowd:
    return fence(jax.tree.map(lambda array: jnp.repeat(array, count, axis=-2), cells))


def choose_parents(key: Key, parents: Crowd, count: int) -> Crowd:
    """Copies of parents, each chosen uniformly."""
    return fence(order.take(parents, key.below(parents.size, (count,))))


def join(*groups: Crowd) -> Crowd:
    return jax.tree.map(lambda *arrays: jnp.concatenate(arrays, axis=-2), *groups)


def newborns(genes: Any, space: Space, wanted: Any = True) -> Evaluated:
    """Cells of age 0, at one evaluation each."""
    genes = fence(genes)
    score = fence(space.score(genes, wanted))
    return Evaluated(Crowd(genes, score, jnp.zeros(score.shape, int)), jnp.ones(score.shape, "int32"))


def fill_up(key: Key, cells: Crowd, space: Space) -> Evaluated:
    """Put a uniformly random newborn in every empty place. The cells that were there cost nothing."""

    def give_birth(cells: Crowd) -> Crowd:
        return order.where(cells.alive, cells, newborns(space.random(key, cells.size), space, ~cells.alive).cells)

    empty = fence((~cells.alive).astype("int32"))
    if in_registers():  # a branch would split the kernel
        return Evaluated(give_birth(cells), empty)
    return Evaluated(lax.cond(jnp.any(empty), give_birth, lambda cells: cells, cells), empty)
