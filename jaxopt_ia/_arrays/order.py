"""Ordering and picking the cells of each run. Small populations need no sort, gather or scatter."""

import functools
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import UNROLL, by_platform, fence, for_gpus, indices, total

_T = TypeVar("_T")
_MOST_COMPARED = 256  # up to here, comparing all pairs on vector units beats XLA's sort


def lots(key: Key, cells: int) -> Array:
    """Random words [C, R] for breaking ties. The top bit is clear, and the lowest bits hold the cell's index,
    so that no two of a run are equal."""
    words = key.words((cells,))
    low = (cells - 1).bit_length()
    return words >> (low + 1) << low | indices(cells, 2).astype(words.dtype)


def owner(lot: Array, cells: int) -> Array:
    """The index of the cell that drew a lot."""
    return lot.astype("int32") & (2 ** (cells - 1).bit_length() - 1)


def lowest(dtype: np.dtype) -> Array:
    return jnp.asarray(-np.inf if jnp.issubdtype(dtype, jnp.floating) else jnp.iinfo(dtype).min, dtype)


def precedes(a: tuple[Array, ...], b: tuple[Array, ...]) -> Array:
    """Whether `a` < `b` as tuples, element by element."""
    return a[0] < b[0] if len(a) == 1 else (a[0] < b[0]) | ((a[0] == b[0]) & precedes(a[1:], b[1:]))


def largest(criteria: tuple[Array, ...], count: int) -> Array:
    """The indices [count, R] of the cells with the largest `criteria` [C, R], which must not tie."""
    criteria = fence(criteria)
    cells, runs = criteria[0].shape
    index = indices(cells, 2)
    if cells > _MOST_COMPARED:
        order = lax.sort((*criteria, jnp.broadcast_to(index, (cells, runs))), 0, num_keys=len(criteria))[-1]
        return order[::-1][:count]
    ranks = fence(total(lambda other: precedes(criteria, other), criteria))
    slots = indices(count, 2)
    return total(lambda cell: jnp.where(cell[0] == slots, cell[1], 0), (ranks, index))


def take(tree: _T, index: Array) -> _T:
    """From arrays [..., C, R], the cells at `index` [K, R]: arrays [..., K, R]."""
    index = fence(index)

    cells = max((array.shape[-2] for array in jax.tree.leaves(tree)), default=0)

    def gathered(array: Array) -> Array:
        return jnp.take_along_axis(array, index[(None,) * (array.ndim - 2)], -2, mode="promise_in_bounds")

    def selected(array: Array) -> Array:
        first = jnp.broadcast_to(array[..., :1, :], (*array.shape[:-2], *index.shape))
        return functools.reduce(
            lambda found, cell: jnp.where(index == cell, array[..., cell : cell + 1, :], found), range(1, cells), first
        )

    if cells > UNROLL:
        return jax.tree.map(gathered, tree)
    return by_platform(cells, lambda: jax.tree.map(selected, tree), lambda: jax.tree.map(gathered, tree))


def where(mask: Array, chosen: _T, otherwise: _T) -> _T:
    """`jnp.where` on every array of a tree."""
    return jax.tree.map(lambda a, b: jnp.where(mask, a, b), chosen, otherwise)


def lookup(table: ArrayLike, *index: Any) -> Array:
    """`table[index]`, for indices that are known to be in range."""
    table = jnp.asarray(table)
    if len(index) == table.ndim and not any(map(np.ndim, index)):  # unsigned, so that XLA checks one end alone
        starts = [jnp.asarray(each).astype("uint32") for each in index]
        return lax.dynamic_slice(table, starts, [1] * table.ndim).reshape(())
    return (_named if for_gpus() and len(index) == table.ndim == 1 else _gathered)(table, *index)


def _gathered(table: Array, *index: Any) -> Array:
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


_named, LOOKUP = jax.jit(_gathered), _gathered.__name__  # a call that registers.py knows to be element-wise
