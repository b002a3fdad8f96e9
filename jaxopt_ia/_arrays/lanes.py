"""Arrays [K, C, R] with a column for each cell, read and written in place, one element at a time.

Code over `Lanes` follows the flipped bit and never n. It is written once and runs in two forms: on all cells in
lockstep, with gathers, scatters and masks, or on one cell after another, with scalars.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_ia._arrays.keys import Key, scaled
from jaxopt_ia._arrays.loops import fence, in_one_kernel
from jaxopt_ia._arrays.order import lookup

_S = TypeVar("_S")
_T = TypeVar("_T")


class Lanes(Protocol):
    """The cells at work. A value that each of them has is of the shape L, which is [C, R] or []."""

    def own(self, values: ArrayLike) -> Any:
        """Their part of `values`, which broadcasts to [C, R]."""

    def column(self, array: Array) -> Array:
        """[K, *L]"""

    def get(self, array: Array, row: Array) -> Array:
        """`row` is [..., *L], and so is the result."""

    def put(self, array: Array, row: Array, value: Array) -> Array: ...

    def below(self, key: Key, bound: Array, step: Array) -> Array:
        """Their part of `key.below(bound, (C,), step)`."""

    def loop(self, going: Callable[[Array, _T], Array], step: Callable[[Array, _T, Any], _T], state: _T) -> _T:
        """Apply `step(index, state, mask)` while any cell is `going(index, state)`. It must leave the others alone."""


@dataclasses.dataclass(frozen=True)
class _Together:
    shape: tuple[int, ...]

    def own(self, values: ArrayLike) -> Any:
        return jnp.broadcast_to(values, self.shape)

    def column(self, array: Array) -> Array:
        return array

    def _places(self, array: Array, row: Array) -> Array:
        """Flat indices make cheaper gathers and scatters than triples do."""
        lanes = jnp.arange(array[0].size, dtype="int32" if array.size < 2**31 else int).reshape(self.shape)
        return fence(row.astype(lanes.dtype) * lanes.size + lanes)

    def get(self, array: Array, row: Array) -> Array:
        return fence(lookup(array.ravel(), self._places(array, row)))

    def put(self, array: Array, row: Array, value: Array) -> Array:
        place = array.ravel().at[self._places(array, row)]
        flat = place.set(value, unique_indices=True, mode="promise_in_bounds", wrap_negative_indices=False)
        return fence(flat.reshape(array.shape))

    def below(self, key: Key, bound: Array, step: Array) -> Array:
        return key.below(bound, self.shape[:1], step)

    def loop(self, going: Callable[[Array, _T], Array], step: Callable[[Array, _T, Any], _T], state: _T) -> _T:
        def masked(carry: tuple[Array, _T]) -> tuple[Array, _T]:
            return carry[0] + 1, step(*carry, fence(self.own(going(*carry))))

        return lax.while_loop(lambda carry: jnp.any(going(*carry)), masked, (jnp.int32(0), state))[1]


@dataclasses.dataclass(frozen=True)
class _Alone:
    cell: Any
    cells: int

    def own(self, values: ArrayLike) -> Any:
        return lookup(jnp.broadcast_to(values, (self.cells, 1))[:, 0], self.cell)

    def _start(self, row: Any) -> tuple[Any, ...]:
        return row.astype("uint32"), jnp.uint32(self.cell), np.uint32(0)

    def column(self, array: Array) -> Array:
        return lax.dynamic_slice(array, self._start(np.uint32(0)), (len(array), 1, 1)).ravel()

    def get(self, array: Array, row: Array) -> Array:
        if row.ndim:
            return jax.vmap(lambda row: self.get(array, row))(row)
        return lax.dynamic_slice(array, self._start(row), (1, 1, 1)).reshape(())

    def put(self, array: Array, row: Array, value: Array) -> Array:
        return lax.dynamic_update_slice(array, value.reshape(1, 1, 1), self._start(row))

    def below(self, key: Key, bound: Array, step: Array) -> Array:
        return scaled(key.words((), step.astype(int) * self.cells + self.cell), bound)[0]

    def loop(self, going: Callable[[Array, _T], Array], step: Callable[[Array, _T, Any], _T], state: _T) -> _T:
        carry = jnp.int32(0), state
        return lax.while_loop(lambda carry: going(*carry), lambda carry: (carry[0] + 1, step(*carry, True)), carry)[1]


def on_lanes(work: Callable[[Lanes, _S, _T], tuple[_S, _T]], columns: _S, values: _T) -> tuple[_S, _T]:
    """Apply `work` to all cells. It gets the arrays [K, C, R] of `columns` whole, and its own part of the arrays
    [C, R] of `values`."""
    shape = jax.tree.leaves(columns)[0].shape[1:]
    if not in_one_kernel():
        return work(_Together(shape), columns, values)

    def on_cell(cell: Any, state: tuple[_S, _T]) -> tuple[_S, _T]:
        lanes = _Alone(cell, shape[0])
        columns, own = work(lanes, state[0], jax.tree.map(lanes.own, state[1]))
        return columns, jax.tree.map(lambda old, new: lanes.put(old[None], jnp.uint32(0), new)[0], state[1], own)

    if shape[0] == 1:
        return on_cell(np.uint32(0), (columns, values))
    return lax.fori_loop(np.uint32(0), np.uint32(shape[0]), on_cell, (columns, values))
