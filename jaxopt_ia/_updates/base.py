"""What a problem must provide to be updated after a flip."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._arrays.lanes import Lanes
from jaxopt_ia._arrays.order import lookup


class Flip(NamedTuple):
    """One bit of some cells has just flipped. All but `strings` have the shape L of the lanes."""

    lanes: Lanes
    strings: Array  # uint32[W, C, R], afterwards
    position: Array  # int32; in range even where not `made`
    made: Any  # bool

    @property
    def bit(self) -> Array:
        """Its new value."""
        return self.bits(self.position)

    @property
    def own_strings(self) -> Array:
        """[W, C, R], or [W, 1, 1] for a cell on its own. Reading them all costs O(n)."""
        strings = self.lanes.column(self.strings)
        return strings if self.position.ndim else strings[:, None, None]

    def each(self, function: Callable[..., Array], *values: Array) -> Array:
        """`function(bits, *values)`, which is written for one cell."""
        if not self.position.ndim:
            return function(self.bits, *values)

        def on_string(string: Array, *own: Array) -> Array:
            return function(
                lambda at: (lookup(string, at >> 5) >> (at & 31).astype("uint32") & 1).astype("int32"), *own
            )

        return jax.vmap(jax.vmap(on_string))(jnp.moveaxis(self.strings, 0, 2), *values)

    def bits(self, positions: Array) -> Array:
        """int32[..., *L]"""
        positions = positions.astype("uint32")
        return (self.lanes.get(self.strings, positions >> 5) >> (positions & 31) & 1).astype("int32")


class Updates(Protocol):
    """A *memo* is a pytree of a few numbers for each cell, from which its score follows."""

    @property
    def drifts(self) -> bool:
        """Whether rounding errors gather along the flips."""

    @property
    def fetch(self) -> Callable[[Array], Array] | None:
        """Where the tables outgrow a processor's inner caches: a function that reads what a flip at one position will,
        and gives some uint32 that depends on it."""

    def memo(self, strings: Array, score: Array | None = None) -> Any:
        """For packed strings [W, C, R]. Their `score`, if it is known, may save reading all the bits."""

    def after(self, flip: Flip, memo: Any) -> Any:
        """The new memo. It may be wrong where no flip was made."""

    def score(self, memo: Any) -> Array: ...


@dataclasses.dataclass(frozen=True)
class InFull:
    """For a problem that has nothing better: evaluate again after every flip."""

    evaluate: Callable[..., Array]
    drifts: bool = False
    fetch = None

    def memo(self, strings: Array, score: Array | None = None) -> Array:
        return self.evaluate(strings) if score is None else score

    def after(self, flip: Flip, memo: Array) -> Array:
        return self.evaluate(flip.own_strings, flip.made).reshape(memo.shape)

    def score(self, memo: Array) -> Array:
        return memo
