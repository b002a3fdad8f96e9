"""What every algorithm shares: initialisation, and `init` and `step` over boolean arrays."""

import copy
import warnings
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._algorithms.tally import empty_tally, record, solved
from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_CLONE_BITS, MAX_CLONES
from jaxopt_ia._operators.laws import Law, Levels
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._operators.population import newborns
from jaxopt_ia._problems import parse_problem
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces.base import Cells, Evaluated, Operator, Space
from jaxopt_ia._spaces.bits import Bits
from jaxopt_ia._spec.config import Config
from jaxopt_ia._spec.start import read_start


class State(NamedTuple):
    """The population of one run."""

    population: Array  # bool[mu, n]
    fitness: Array  # [mu], in the problem's own units
    ages: Array  # int[mu]


class Info(NamedTuple):
    """What one call of `init` or `step` spent and found."""

    evaluations: Array  # int: its cost, up to and including the first optimum
    found: Array  # bool: whether it evaluated an optimum, which need not have survived


class Generation(NamedTuple):
    population: Cells
    evaluated: tuple[Evaluated, ...]  # in the order of evaluation


class Algorithm(Config):
    """A search heuristic. Pass it to `simulate`, or drive it yourself with `init` and `step`."""

    _has_calm_form: ClassVar[bool] = False
    _has_law: ClassVar[bool] = False  # whether `_law` describes it: one parent, and one mutation operator
    _elitist: ClassVar[bool] = True  # with a law: whether the parent is always the best point so far

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)

    @property
    def _parents(self) -> int:
        return 1

    @property
    def _clones(self) -> int:
        return 1

    @property
    def _compares_bits(self) -> bool:
        """Whether selection looks at more of a cell than its fitness and age."""
        return False

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        """The operators that `_generation` applies."""
        raise NotImplementedError

    def _operators(self, n: int) -> Sequence[Operator]:
        """Those, in the form that an engine has given them."""
        return vars(self).get("_compiled") or self._mutations(n)

    def _generation(self, key: Key, parents: Cells, space: Space) -> Generation:
        raise NotImplementedError

    def _law(self, problem: Problem, levels: Levels, negligible: float) -> Law:
        """What a whole generation does to the level of the parent. Skipping and `exact` are built on this."""
        raise NotImplementedError

    def _is_calm(self, parents: Cells) -> Array:
        """bool[R]: the runs whose next generation `_calm_form` would get right."""
        raise NotImplementedError

    def _calm_form(self) -> Self:
        """A cheaper copy, which leaves out what seldom happens."""
        raise NotImplementedError

    def _doubts(self) -> list[str]:
        """Settings that are allowed but probably not meant."""
        return []

    def _numbers(self) -> dict[str, Any]:
        """The keys that reach compiled code as arguments, so that a sweep over them compiles once."""
        return {}

    def _apart(self) -> tuple[Self, dict[str, Any]]:
        """A copy without the keys that compiled code gets as arguments or in its operators, and those arguments."""
        operators = [key for key in ("c", "chi", "p", "k") if key in self._parameters()]
        return self._with(**dict.fromkeys([*operators, *self._numbers()])), self._numbers()

    def _with(self, **values: Any) -> Self:
        """A copy with unchecked values, such as tracers."""
        other = copy.copy(self)
        vars(other).update(values)
        return other

    @property
    def _identity(self) -> str:
        """What of the algorithm goes into the random keys."""
        return str(self._with(**self._numbers()))

    def _at(self, n: int) -> Self:
        """This algorithm for strings of n bits, with its formulas worked out."""
        bound = self._with()
        bound._read(n)
        return bound

    def _fitted(self, problem: Problem) -> "Algorithm":
        """With whatever else follows from the problem. Raise if the two do not go together."""
        for mutation in self._mutations(problem.n):
            mutation.check(problem)
        return self

    def _on(self, problem: Problem) -> "Algorithm":
        """This algorithm ready for a problem, with everything checked."""
        bound, n = self._at(problem.n)._fitted(problem), problem.n
        cells = max(bound._parents, bound._clones)
        if cells > MAX_CLONES or cells * n > MAX_CLONE_BITS:
            raise InputError(
                f"A generation has {cells:,} offspring (mu*dup) at n = {n:,}, but it may have at most {MAX_CLONES:,}, "
                f"and mu*dup*n may be at most {MAX_CLONE_BITS:,}."
            )
        for doubt in bound._doubts():
            warnings.warn(doubt, stacklevel=3)
        return bound

    def _initialise(self, key: Key, space: Space, start: Array | None) -> Generation:
        """Uniformly random cells, or copies of the encoded string `start`."""
        if start is None:
            born = newborns(space.random(key, self._parents), space)
        else:
            born = newborns(space.copies(start, self._parents, key.runs), space)
        return Generation(born.cells, (born,))

    def init(self, key: Array, problem: Problem | str, start: Any = None) -> tuple[State, Info]:
        """Create and evaluate the first population. Pure: it works under `jit`, `vmap` and `scan`.

        Args:
            key: A JAX PRNG key.
            problem: A problem or its spec.
            start: The bits of every cell, as `simulate` takes them or as a traced bool[n]. By default the cells
                are uniformly random.
        """
        problem = parse_problem(problem)
        problem._check_precision()
        if isinstance(start, jax.core.Tracer):
            _check_shape("start", start, (problem.n,))
        elif start is not None:
            start = read_start(start, problem.n).bits
        return _init(self._on(problem), key, problem, start)

    def step(self, key: Array, state: State, problem: Problem | str) -> tuple[State, Info]:
        """Run one generation. Pure: it works under `jit`, `vmap` and `scan`.

        It reads `state.population` and `state.ages`, so you may replace either between steps.
        """
        problem = parse_problem(problem)
        problem._check_precision()
        bound = self._on(problem)
        _check_shape("state.population", state.population, (bound._parents, problem.n))
        _check_shape("state.ages", state.ages, (bound._parents,))
        return _step(bound, key, state, problem)


def _check_shape(name: str, array: Any, shape: tuple[int, ...]) -> None:
    if jnp.shape(array) != shape:
        raise InputError(f"{name} must have the shape {shape}, not {jnp.shape(array)}. For many runs, use jax.vmap.")


@jax.jit
def _init(algorithm: Algorithm, key: Array, problem: Problem, start: Array | None) -> tuple[State, Info]:
    genes = None if start is None else words.pack(start.astype(bool))
    return _report(algorithm._initialise(Key.from_jax(key), Bits(problem), genes), problem)


@jax.jit
def _step(algorithm: Algorithm, key: Array, state: State, problem: Problem) -> tuple[State, Info]:
    genes = words.pack(state.population.astype(bool).T[..., None])
    parents = Cells(genes, problem._score(genes), state.ages.astype(int)[:, None])
    algorithm = algorithm._with(**algorithm._numbers())
    return _report(algorithm._generation(Key.from_jax(key), parents, Bits(problem)), problem)


def public_state(cells: Cells, problem: Problem) -> State:
    """Cells of packed strings as a `State` with the runs on its first axis."""
    return State(words.unpack(cells.genes, problem.n).T, problem._fitness(cells.score).T, cells.age.T)


def _report(generation: Generation, problem: Problem) -> tuple[State, Info]:
    """A batch of one run, in the public form."""
    cells, evaluated = generation
    chex.assert_shape([cells.score, cells.age], (cells.size, 1))
    tally = record(empty_tally(evaluated[0].cells), evaluated, problem, jnp.iinfo(cells.age.dtype).max)
    state = State(*(array[0] for array in public_state(cells, problem)))
    best = tally.best_score[0]
    return state, Info(tally.evaluations[0], solved(problem, best) & ~jnp.isnan(best))
