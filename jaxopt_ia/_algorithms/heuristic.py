"""A user's own algorithm, from functions on boolean arrays."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm, Generation, State, public_state
from jaxopt_ia._arrays import order, words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import indices
from jaxopt_ia._errors import InputError, described, printable, quoted
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._operators.population import join, newborns
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces.base import Cells, Space
from jaxopt_ia._spaces.bits import Bits
from jaxopt_ia._spec.config import Number


@dataclasses.dataclass(frozen=True)
class Heuristic(Algorithm):
    """Your own algorithm, as one or two pure JAX functions of one run. It runs on the bits engine.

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
    _offspring: int = dataclasses.field(default=1, init=False, repr=False)

    def __str__(self) -> str:
        return f"heuristic({printable(self.name or getattr(self.vary, '__name__', 'vary'))}, mu={self.mu})"

    @property
    def _identity(self) -> str:
        return f"heuristic:{getattr(self.vary, '__name__', '')},{getattr(self.select, '__name__', '')},{self.mu}"

    @property
    def _parents(self) -> int:
        return self.mu

    @property
    def _clones(self) -> int:
        return self._offspring

    @property
    def _compares_bits(self) -> bool:
        return True

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return ()

    def _fitted(self, problem: Problem) -> "Heuristic":
        def one_generation() -> Array:
            key, space = Key.from_jax(jax.random.key(0)), Bits(problem)
            return self._generation(key, self._initialise(key, space, None).population, space).evaluated[0].cost

        try:
            return self._with(_offspring=len(jax.eval_shape(one_generation)))
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"JAX cannot trace {self}. {described(error)}") from error

    def _generation(self, key: Key, parents: Cells, space: Space) -> Generation:
        problem, (vary_key, select_key) = space.problem, key.split()
        state = public_state(parents, problem)
        points = jax.vmap(self.vary)(vary_key.to_jax(), state)
        if (
            not isinstance(points, Array)
            or points.dtype != bool
            or points.ndim > 3
            or points.shape[1:][-1:] != (problem.n,)
        ):
            raise InputError(f"vary must return bool[lam, {problem.n}] or bool[{problem.n}], not {_kind(points)}.")
        offspring = newborns(words.pack(points.reshape(key.runs, -1, problem.n).T), space)
        pool = join(parents, offspring.cells)
        if self.select is None:
            is_new = jnp.broadcast_to(indices(pool.size, 2) >= self.mu, pool.score.shape).astype("int32")
            chosen = order.largest((pool.score, is_new, order.lots(select_key, pool.size)), self.mu)
        else:
            chosen = jax.vmap(self.select)(select_key.to_jax(), state, public_state(offspring.cells, problem))
            if not isinstance(chosen, Array) or chosen.dtype.kind not in "iu" or chosen.size != key.runs * self.mu:
                raise InputError(f"select must return {self.mu} whole numbers, not {_kind(chosen)}.")
            chosen = (chosen.reshape(key.runs, self.mu).T % pool.size).astype("int32")
        survivors = order.take(pool, chosen)
        return Generation(survivors._replace(age=survivors.age + 1), (offspring,))


def _kind(batch: Any) -> str:
    return f"{batch.dtype}{list(batch.shape[1:])}" if isinstance(batch, Array) else quoted(type(batch).__name__)
