"""One run over time."""

from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes

from jaxopt_ia._algorithms import parse_algorithm
from jaxopt_ia._algorithms.base import Algorithm, age_limit
from jaxopt_ia._arrays.modes import in_64_bits
from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_SEED
from jaxopt_ia._plots.style import BAND, axes, finish, points
from jaxopt_ia._problems import parse_problem
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._results.keys import SIDES
from jaxopt_ia._results.labels import title
from jaxopt_ia._spec.calls import explained
from jaxopt_ia._spec.kinds import Range

_MOST_GENERATIONS = 10**6


@explained
def one_run(
    algorithm: Algorithm | str,
    problem: Problem | str,
    ax: Axes | None = None,
    *,
    generations: int = 2000,
    seed: int = 0,
    start: Any = None,
) -> Axes:
    """Make a run with `init` and `step`, up to its first optimum, and draw its population: the fitness in the upper
    half of `ax` and the ages in the lower. It is none of the runs that `simulate` makes with this seed."""
    algorithm, problem = parse_algorithm(algorithm), parse_problem(problem)
    count = Range(1, _MOST_GENERATIONS, whole=True).number("generations", generations, problem.n)
    fitness, ages, found = _history(
        algorithm, problem, count, Range(0, MAX_SEED, whole=True).number("seed", seed), start
    )
    ax, time = axes(ax), np.arange(fitness.shape[1])
    best = fitness[0 if problem.minimize else 1]
    (line,) = ax.plot(time, best, linewidth=1, label="fitness: best to worst cell")
    ax.fill_between(time, *fitness, color=line.get_color(), **BAND)
    if found:
        ax.plot(
            time[-1],
            best[-1] if problem.optimum is None else problem.optimum,
            "*",
            color="black",
            markersize=9,
            label="optimum found",
        )
    _confine(ax, 0.42, 0.98, *ax.get_ylim())

    lower: Any = ax.twinx()
    handles = lower.plot(time, ages[1], color="C1", linewidth=1, linestyle="-.", label="age: oldest to youngest cell")
    lower.fill_between(time, *ages, color="C1", **BAND)
    tau = age_limit(algorithm, problem.n)
    if tau <= 2 * ages.max():
        handles.append(lower.axhline(tau, color="C3", linestyle="--", linewidth=1, label="τ"))
    _confine(lower, 0.02, 0.38, 0, lower.get_ylim()[1])
    lower.set_ylabel("Age", y=0.2, fontsize=points(ax))
    lower.tick_params(labelsize=points(ax) - 1)
    finish(
        ax,
        " on ".join(map(title, map(str, (algorithm, problem)), SIDES)),
        "Generation",
        "Fitness",
        *handles,
        below=True,
    )
    ax.yaxis.label.set_y(0.7)
    return ax


def _confine(ax: Axes, bottom: float, top: float, low: float, high: float) -> None:
    """Put the values `low` ... `high`, and their ticks, between two fractions of the height."""
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
    span = (high - low) / (top - bottom)
    ax.set_ylim(low - bottom * span, high + (1 - top) * span)


def _history(algorithm: Algorithm, problem: Problem, generations: int, seed: int, start: Any) -> tuple[Any, Any, bool]:
    """The least and the largest fitness and age in each generation, [2, T], and whether the run succeeded."""

    def observed(state: Any, info: Any) -> tuple[Any, Any]:
        return state, ([[values.min(), values.max()] for values in (state.fitness, state.ages)], info.found)

    with in_64_bits():
        keys = jax.random.split(jax.random.key(np.uint64(seed)), generations + 1)
        state, info = algorithm.init(keys[0], problem, start)
        if not len(state.ages):
            raise InputError(f"{algorithm} keeps no population to draw. Use observe= and plot.observations.")
        state, first = observed(state, info)
        later = jax.lax.scan(lambda state, key: observed(*algorithm.step(key, state, problem)), state, keys[1:])[1]
    (fitness, ages), found = jax.tree.map(np.append, first, later)
    end = found.argmax() + 1 if found.any() else None
    return np.array(fitness, float)[:, :end], np.array(ages)[:, :end], bool(found.any())
