"""A user's own algorithm, from functions on boolean arrays."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._algorithms.stepping import State
from jaxopt_ia._errors import InputError, printable, quoted
from jaxopt_ia._spec.config import Number
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run


@dataclasses.dataclass(frozen=True)
class Heuristic(Algorithm):
    """Your own algorithm, as one or two pure JAX functions of one run. It runs on the bits engine.

    For memory, the package's operators and the faster engines, write a `Recipe`.

    Args:
        vary: `vary(key, state)` returns the offspring, bool[lam, n], or bool[n] for one. They are evaluated in order.
        select: `select(key, parents, offspring)` gets two `State`s and returns the mu survivors, as indices into the
            parents followed by the offspring. By default the best survive, and offspring win ties.
        mu: The size of the population.
        name: A label for summaries and files. By default the name of `vary`.
    """

    _name = "heuristic"
    vary: Callable[[Array, State], Array]
    select: Callable[[Array, State, State], Array] | None = None
    _: dataclasses.KW_ONLY
    mu: Number = parameters.mu(default=1)
    name: str | None = None

    def __str__(self) -> str:
        return f"heuristic({printable(self.name or getattr(self.vary, '__name__', 'vary'))}, mu={self.mu})"

    @property
    def _identity(self) -> str:
        return f"heuristic:{getattr(self.vary, '__name__', '')},{getattr(self.select, '__name__', '')},{self.mu}"

    def _generation(self, run: Run, cells: Cells) -> Cells:
        points = self.vary(run.key(), _state(cells))
        if (
            not _is_array(points)
            or jnp.result_type(points).kind != "b"
            or np.ndim(points) > 2
            or np.shape(points)[-1:] != (run.n,)
        ):
            raise InputError(f"vary must return bool[lam, {run.n}] or bool[{run.n}], not {_kind(points)}.")
        offspring = run.evaluate(points)
        if self.select is None:
            return run.age(run.select(cells, offspring, prefer_offspring=True))[0]
        chosen = self.select(run.key(), _state(cells), _state(offspring))
        if not _is_array(chosen) or jnp.result_type(chosen).kind not in "iu" or np.size(chosen) != self.mu:
            raise InputError(f"select must return {self.mu} whole numbers, not {_kind(chosen)}.")
        return run.age((cells + offspring)[jnp.asarray(chosen) % (self.mu + len(offspring))])[0]


def _state(cells: Cells) -> State:
    return State(cells.bits, cells.fitness, cells.ages)


def _is_array(value: Any) -> bool:
    return isinstance(value, Array | np.ndarray | np.generic | int)


def _kind(value: Any) -> str:
    return f"{jnp.result_type(value)}{list(np.shape(value))}" if _is_array(value) else quoted(type(value).__name__)
