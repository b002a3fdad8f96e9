"""What each operator of the toolkit does to a batch.

An action gets the frame, its key if it draws, its crowds, and its arrays with the runs on their last axis. It returns
its new crowds, or else its arrays.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._arrays import order, words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._operators import population, selection
from jaxopt_ia._operators.ageing import hybrid_ageing
from jaxopt_ia._operators.mutation import mutate
from jaxopt_ia._spaces.base import DEAD, Crowd, Evaluated, Operator, Space


@dataclasses.dataclass
class Frame:
    """One generation under way. Every action that evaluates enters its cells here, so the counting cannot be missed."""

    space: Space
    operators: Sequence[Operator]
    runs: int
    memory: list[Array]
    calm: bool  # whether it is known that nothing dies
    evaluated: list[Evaluated] = dataclasses.field(default_factory=list)
    deaths: Any = 0
    births: Any = 0


def _emptied(cells: Crowd, like: Crowd) -> Crowd:
    return cells._replace(age=jnp.where(like.alive, cells.age, DEAD))


def _counted(frame: Frame, made: Evaluated, source: Crowd, gaps: bool) -> list[Crowd]:
    """An empty place stays empty, and costs nothing."""
    frame.evaluated.append(Evaluated(_emptied(made.cells, source), made.cost * source.alive) if gaps else made)
    return [frame.evaluated[-1].cells]


def read(frame: Frame, cells: Crowd, *, what: str) -> list[Array]:
    return [frame.space.read(cells, what)]


def gain(frame: Frame, cells: Crowd, others: Crowd) -> list[Array]:
    return [frame.space.problem.gain(cells.score, others.score).astype(float)]


def distance(frame: Frame, cells: Crowd, others: Crowd) -> list[Array]:
    return [words.count(frame.space.strings(cells.genes) ^ frame.space.strings(others.genes)).astype(int)]


def join(frame: Frame, *groups: Crowd) -> list[Crowd]:
    return [population.join(*groups)]


def pick(frame: Frame, cells: Crowd, index: Array) -> list[Crowd]:
    return [order.take(cells, (index % cells.size).astype("int32"))]


def repeat(frame: Frame, cells: Crowd, *, count: int) -> list[Crowd]:
    return [population.copies(cells, count)]


def keep(frame: Frame, cells: Crowd, mask: Array) -> list[Crowd]:
    return [cells._replace(age=jnp.where(mask, cells.age, DEAD))]


def with_ages(frame: Frame, cells: Crowd, ages: Array) -> list[Crowd]:
    return [_emptied(cells._replace(age=jnp.maximum(ages, 0).astype(cells.age.dtype)), cells)]


def clone(frame: Frame, key: Key, cells: Crowd, *, dup: int) -> list[Crowd]:
    return [population.clone(key, cells, dup)]


def choose(frame: Frame, key: Key, cells: Crowd, *, count: int) -> list[Crowd]:
    return [population.choose_parents(key, cells, count)]


def mutation(frame: Frame, key: Key, cells: Crowd, *given: Array, index: int, gaps: bool) -> list[Crowd]:
    operator: Any = frame.operators[index]
    return _counted(frame, mutate(key, functools.partial(operator, *given), cells, frame.space), cells, gaps)


def crossover(frame: Frame, key: Key, first: Crowd, second: Crowd, p: Array) -> list[Crowd]:
    genes = first.genes ^ words.random_mask(key, first.genes ^ second.genes, p)
    return [Crowd(genes, first.score, jnp.where(first.alive & second.alive, jnp.zeros_like(first.age), DEAD))]


def evaluate_cells(frame: Frame, cells: Crowd, *, gaps: bool) -> list[Crowd]:
    born = population.newborns(cells.genes, frame.space, cells.alive)
    return _counted(frame, born._replace(cells=born.cells._replace(age=cells.age)), cells, gaps)


def evaluate_points(frame: Frame, points: Array) -> list[Crowd]:
    born = population.newborns(words.pack(points.swapaxes(0, 1)), frame.space)
    return _counted(frame, born, born.cells, gaps=False)


def age(frame: Frame, key: Key, *operands: Any, groups: int, gaps: bool) -> list[Crowd]:
    before, (tau, p_die) = operands[:groups], operands[groups:] or (None, 0)
    after = [
        hybrid_ageing(*pair, None if frame.calm else tau, p_die) for pair in zip(key.split(groups), before, strict=True)
    ]
    frame.deaths += sum(jnp.sum(old.alive & ~new.alive, 0) for old, new in zip(before, after, strict=True))
    return list(map(_emptied, after, before)) if gaps else after


def select(frame: Frame, key: Key, *groups: Crowd, mu: int, diversity: bool | str, prefer: bool) -> list[Crowd]:
    return [selection.select(key, *groups, mu=mu, diversity=diversity, prefer_offspring=prefer)]


def fittest(frame: Frame, key: Key, cells: Crowd, *, brood: int, gaps: bool) -> list[Crowd]:
    return [selection.fittest(key, cells, brood, gaps)]


def accept(frame: Frame, key: Key, parents: Crowd, offspring: Crowd, *given: Array, gaps: bool) -> list[Crowd]:
    if not given:
        accepted = offspring.score >= parents.score
    else:
        accepted = given[0] if given[0].dtype == np.bool_ else key.bernoulli(jnp.clip(given[0], 0, 1), (parents.size,))
    survivors = order.where(accepted & offspring.alive if gaps else accepted, offspring, parents)
    older = survivors._replace(age=survivors.age + 1)
    return [_emptied(older, survivors) if gaps else older]


def fill_up(frame: Frame, key: Key, cells: Crowd) -> list[Crowd]:
    if frame.calm:
        return [cells]
    filled = population.fill_up(key, cells, frame.space)
    frame.births += filled.cost.sum(0, dtype=int)
    return _counted(frame, filled, cells, gaps=False)


def uniform(frame: Frame, key: Key, *, shape: tuple[int, ...]) -> list[Array]:
    return [key.uniform(shape)]


def jax_key(frame: Frame, key: Key) -> list[Array]:
    return [key.to_jax()]


def recall(frame: Frame, *initial: Array) -> list[Array]:
    return frame.memory


def remember(frame: Frame, *values: Array) -> list[Array]:
    frame.memory = jax.tree.map(lambda value, old: jnp.broadcast_to(value, old.shape), list(values), frame.memory)
    return []
