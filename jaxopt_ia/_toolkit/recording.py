"""While a generation is traced, each operator leaves one equation in its jaxpr, and the rest on a list."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.extend.core as core
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._errors import InputError
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._problems.landscape import Landscape

OUTSIDE = "Call operators, and read cells, outside lax.cond, scan and vmap. Choose with masks: cells.keep, run.accept."

OPERATOR = core.Primitive("operator")
OPERATOR.multiple_results = True
OPERATOR.def_abstract_eval(lambda *arrays, index, results: results)


class Operation(NamedTuple):
    action: Callable[..., Any]  # of actions.py
    options: tuple[tuple[str, Any], ...]
    crowds: tuple[int, ...]  # its operands, by the order in which they came about. The parents are 0
    made: tuple[int, ...]  # the crowds that it makes
    arrays: int
    draws: bool
    shared: bool  # whether its arrays may stay as they are where all runs have the same

    @property
    def name(self) -> str:
        return self.action.__name__


@dataclasses.dataclass
class Recorder:
    problem: Landscape
    mu: int
    score_type: Any
    operations: list[Operation] = dataclasses.field(default_factory=list)
    mutations: list[tuple[Mutation, int]] = dataclasses.field(default_factory=list)  # each with its number of cells
    offspring: int = 0  # the cells that may be evaluated, newborns apart
    newborns: int = 0
    largest: int = 0  # of the rows of cells that are evaluated at once
    fixed_tau: Any = None  # where `age` was given one that does not vary
    thins: bool = False  # whether dropping duplicates may leave a place empty
    memory: Any = None  # its tree, and the shapes of its leaves
    crowds: int = 1
    over: bool = False

    def emit(
        self,
        action: Callable[..., Any],
        crowds: Sequence[int] = (),
        arrays: Sequence[Any] = (),
        *,
        makes: int = 0,
        results: Sequence[tuple[tuple[int, ...], Any]] = (),
        draws: bool = False,
        shared: bool = False,
        **options: Any,
    ) -> Sequence[Any]:
        """The numbers of the crowds that it makes, or else its arrays, of the shapes and types `results`."""
        if self.over:
            raise InputError("A run and its cells last for one call of a generation. Keep values with run.remember.")
        made = tuple(range(self.crowds, self.crowds + makes))
        self.operations.append(
            Operation(action, tuple(options.items()), tuple(crowds), made, len(arrays), draws, shared)
        )
        self.crowds += makes
        shapes = tuple(jax.core.ShapedArray(*result) for result in results)
        try:
            arrays = OPERATOR.bind(*map(jnp.asarray, arrays), index=len(self.operations) - 1, results=shapes)
        except NotImplementedError:
            raise InputError(OUTSIDE) from None
        return made or arrays

    def count(self, cells: int) -> None:
        self.offspring, self.largest = self.offspring + cells, max(self.largest, cells)

    def for_each(self, name: str, value: Any, size: int, kinds: str) -> Array:
        """`value` as one number for each of so many cells."""
        array = jnp.asarray(value)
        if array.shape not in ((), (1,), (size,)) or array.dtype.kind not in kinds:
            wanted = {"b": "bool", "iu": "whole number"}.get(kinds, "number")
            raise InputError(
                f"{name} must be one {wanted}, or one for each of {size} cells; not {array.dtype}{list(array.shape)}."
            )
        return jnp.broadcast_to(array, (size,))
