"""What every algorithm shares: being bound to a problem, and `init` and `step` over boolean arrays."""

import copy
import dataclasses
import functools
import math
import warnings
from collections.abc import Mapping
from typing import Any, Self

import jax
from jax import Array

from jaxopt_ia._algorithms import declarations, stepping
from jaxopt_ia._algorithms.stepping import Info, State, StateWithMemory
from jaxopt_ia._arrays.keys import word_bits
from jaxopt_ia._errors import InputError, described
from jaxopt_ia._limits import MAX_CLONE_BITS, MAX_CLONES
from jaxopt_ia._problems import parse_problem
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spec.config import Config, in_catalogue, worked_out
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.needs import Bound, Needs, needs_of
from jaxopt_ia._toolkit.run import Run
from jaxopt_ia._toolkit.script import Script, recorded
from jaxopt_ia._tracing.content import digest
from jaxopt_ia._tracing.purity import why_impure


class Algorithm(Config):
    """A search heuristic. Pass it to `simulate`, or drive it yourself with `init` and `step`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        jax.tree_util.register_static(cls)

    def _generation(self, run: Run, cells: Cells) -> Cells:
        raise NotImplementedError

    @property
    def _size(self) -> int:
        """Of the population."""
        return getattr(self, "mu", 1)

    def _doubts(self) -> list[str]:
        """Settings that are allowed but probably not meant."""
        return []

    def _without_effect(self, used: Mapping[str, list[str]], switch: str) -> list[str]:
        """Doubts about the keys that only other values of the key `switch` use."""
        value = getattr(self, switch)
        unused = dict.fromkeys(key for keys in used.values() for key in keys if key not in used.get(value, []))
        return [f"{key} has no effect with {switch}={value}." for key in unused if self._is_given(key)]

    @property
    def _identity(self) -> str:
        return str(self)

    @property
    def _content(self) -> Any:
        """What it is known by if its spec does not say all."""
        values = [getattr(self, field.name) for field in dataclasses.fields(self) if field.name != "name"]
        return values if any(map(callable, values)) else None

    def _with(self, **values: Any) -> Self:
        """A copy with unchecked values."""
        other = copy.copy(self)
        vars(other).update(values)
        return other

    def _at(self, n: int) -> Self:
        """This algorithm for strings of n bits, with its formulas worked out."""
        return worked_out(self, n)

    def init(self, key: Array, problem: Problem | str, start: Any = None) -> tuple[Any, Info]:
        """Create and evaluate the first population. Pure: it works under `jit`, `vmap` and `scan`.

        The state is a `State`, or a `StateWithMemory` for an algorithm that remembers something.

        Args:
            key: A JAX PRNG key.
            problem: A problem or its spec.
            start: The bits of every cell, as `simulate` takes them or as a traced bool[n]. By default the cells
                are uniformly random.
        """
        landscape = Landscape(parse_problem(problem))
        landscape.check_precision()
        return stepping.init(bind(self, landscape, start is not None).script, key, landscape, start)

    def step(self, key: Array, state: State | StateWithMemory, problem: Problem | str) -> tuple[Any, Info]:
        """Run one generation. Pure: it works under `jit`, `vmap` and `scan`.

        It reads `state.population`, `state.ages` and any `state.memory`, so you may replace those between steps.
        """
        landscape = Landscape(parse_problem(problem))
        landscape.check_precision()
        return stepping.step(bind(self, landscape).script, key, state, landscape)


def digest_of(algorithm: Algorithm) -> str | None:
    """Of the content, for an algorithm with a user's code."""
    return algorithm._content and digest([algorithm._identity, algorithm._content])


def age_limit(algorithm: Algorithm, n: int) -> float:
    return getattr(algorithm._at(n), "tau", math.inf)


def check_pure(algorithm: Algorithm, problem: Landscape) -> None:
    """A trace would freeze the noise of a user's code."""
    own = algorithm._at(problem.n)

    def trace() -> Any:
        script, _ = recorded(own._generation, own._size, problem, ())
        return script.text.signature, repr(script.text.operations), digest(script.arguments)

    if own._content and (cause := why_impure(own, trace)):
        raise InputError(f"JAX would freeze {algorithm}, since {cause}. Draw with run.uniform or a key of jax.random.")


def _recorded(algorithm: Algorithm, problem: Landscape, bits: int) -> tuple[Script, Needs]:
    """In the mode of JAX that has words of so many `bits`."""
    own, n = algorithm._at(problem.n), problem.n
    try:
        script, recorder = recorded(own._generation, own._size, problem, declarations.first_streams(own))
        jax.eval_shape(lambda script: script.first_memory(1), script)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"JAX cannot trace {algorithm}. {described(error)}") from error
    needs = needs_of(script, recorder)
    cells = max(own._size, recorder.largest)
    if cells > MAX_CLONES or cells * n > MAX_CLONE_BITS:
        raise InputError(
            f"A generation has {cells:,} offspring (mu*dup) at n = {n:,}, but it may have at most {MAX_CLONES:,}, "
            f"and mu*dup*n may be at most {MAX_CLONE_BITS:,}."
        )
    return script, needs


_recorded_once = functools.lru_cache(maxsize=2)(_recorded)  # tracing anew would take a sixth of a short simulation


def bind(algorithm: Algorithm, problem: Landscape, has_start: bool = False) -> Bound:
    """The algorithm ready for a problem, with everything checked."""
    own = algorithm._at(problem.n)
    if has_start and not own._size:
        raise InputError(f"{algorithm} has no initial cells, so it takes no start.")
    is_ours = in_catalogue(type(own)) and not own._content  # a user's code may have changed
    script, needs = (_recorded_once if is_ours else _recorded)(algorithm, problem, word_bits())
    for doubt in own._doubts():
        warnings.warn(doubt, stacklevel=3)
    laws = declarations.law_of(own, needs.mutations), declarations.plus_of(own)
    return Bound(own._name, declarations.identity(own), script, needs, *laws)
