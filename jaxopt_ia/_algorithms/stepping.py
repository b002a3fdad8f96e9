"""A generation as users drive it: one run, as boolean arrays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._errors import InputError
from jaxopt_ia._operators.tally import empty_tally, record, solved
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Crowd, Evaluated
from jaxopt_ia._spaces.bits import Bits
from jaxopt_ia._spec.start import read_start
from jaxopt_ia._toolkit.script import Script


class State(NamedTuple):
    """The population of one run."""

    population: Array  # bool[mu, n]
    fitness: Array  # [mu], in the problem's own units
    ages: Array  # int[mu]


class StateWithMemory(NamedTuple):
    """The population of one run, and what its algorithm remembers."""

    population: Array
    fitness: Array
    ages: Array
    memory: Any


class Info(NamedTuple):
    """What one call of `init` or `step` spent and found."""

    evaluations: Array  # int: its cost, up to and including the first optimum
    found: Array  # bool: whether it evaluated an optimum, which need not have survived


def init(script: Script, key: Array, problem: Landscape, start: Any) -> tuple[Any, Info]:
    if isinstance(start, jax.core.Tracer):
        _check_shape("start", start, (problem.n,))
    elif start is not None:
        start = read_start(start, problem.n).bits
    return _init(script, key, problem, start)


def step(script: Script, key: Array, state: Any, problem: Landscape) -> tuple[Any, Info]:
    _check_shape("state.population", state.population, (script.text.mu, problem.n))
    _check_shape("state.ages", state.ages, (script.text.mu,))
    memory: list[Any] = []
    if script.text.memory is not None:
        memory, tree = jax.tree.flatten(getattr(state, "memory", None))
        if tree != script.text.memory:
            raise InputError(f"state.memory must have the structure that init gives, {script.text.memory}.")
    return _step(script, key, state.population, state.ages, memory, problem)


def _check_shape(name: str, array: Any, shape: tuple[int, ...]) -> None:
    if jnp.shape(array) != shape:
        raise InputError(f"{name} must have the shape {shape}, not {jnp.shape(array)}. For many runs, use jax.vmap.")


@jax.jit
def _init(script: Script, key: Array, problem: Landscape, start: Array | None) -> tuple[Any, Info]:
    born = script.first(Key.from_jax(key), Bits(problem), None if start is None else words.pack(start.astype(bool)))
    return _report(script, born.cells, script.first_memory(1), [born], problem)


@jax.jit
def _step(
    script: Script, key: Array, population: Array, ages: Array, memory: list[Array], problem: Landscape
) -> tuple[Any, Info]:
    own, space = Key.from_jax(key), Bits(problem)
    if script.text.mu:
        genes = words.pack(population.astype(bool).T[..., None])
        parents = Crowd(genes, problem.score(genes), ages.astype(int)[:, None])
    else:
        parents = script.first(own, space, None).cells
    for value, first in zip(memory, firsts := script.first_memory(1), strict=True):
        _check_shape("Each part of state.memory", value, first.shape[:-1])
    memory = [value.astype(first.dtype)[..., None] for value, first in zip(memory, firsts, strict=True)]
    cells, frame = script.play(own, parents, memory, space)
    return _report(script, cells, frame.memory, frame.evaluated, problem)


def _report(
    script: Script, cells: Crowd, memory: list[Array], evaluated: Sequence[Evaluated], problem: Landscape
) -> tuple[Any, Info]:
    """A batch of one run, in the public form."""
    chex.assert_shape([cells.score, cells.age], (cells.size, 1))
    tally = record(empty_tally(evaluated[0].cells), evaluated, problem, jnp.iinfo(cells.age.dtype).max)
    parts = [Bits(problem).read(cells, what)[: script.text.mu, ..., 0] for what in ("bits", "fitness", "ages")]
    best, tree = tally.best_score[0], script.text.memory
    state = State(*parts) if tree is None else StateWithMemory(*parts, tree.unflatten(each[..., 0] for each in memory))  # type: ignore[call-arg]
    return state, Info(tally.evaluations[0], solved(problem, best) & ~jnp.isnan(best) & (tally.evaluations[0] > 0))
