"""A chain as plateaus, in the order in which they can be solved, and the linear system of one plateau."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._arrays.discrete import log_choose
from jaxopt_ia._chains.chain import Chain
from jaxopt_ia._chains.wide import RAREST
from jaxopt_ia._operators.laws import Floats, LevelArray
from jaxopt_ia._operators.tally import solved

GOAL, SOURCE = 0, -1
"""Level u is state u + 1, unless it is optimal. The source comes before the first evaluation."""


class Moves(NamedTuple):
    """The ways out of one state, idle generations included."""

    state: int
    target: NDArray[np.int64]
    cost: NDArray[np.int64]
    log_p: Floats


def state_count(chain: Chain) -> int:
    """The goal, the levels, a coin toss for a free rider at each level, and the source."""
    return (chain.problem.n + 1) * (1 + chain.has_free_riders) + 2


def _heights(chain: Chain) -> NDArray[Any]:
    """No move leads to a lower height. Without elitism any level may follow any other, and all are one plateau."""
    return chain.scores if chain.law.elitist else np.zeros(len(chain.scores))


def widest_plateau(chain: Chain) -> int:
    return int(np.unique(_heights(chain)[~solved(chain.problem, chain.scores)], return_counts=True)[1].max(initial=0))


def plateaus(chain: Chain, start: int | None, negligible: float) -> Iterator[list[Moves]]:
    """The states in groups of equal height, the highest first."""
    n, heights = chain.problem.n, _heights(chain)
    levels = np.arange(n + 1)
    optimal = solved(chain.problem, chain.scores)
    state = np.where(optimal, GOAL, levels + 1)
    entry = np.where(optimal, GOAL, levels + n + 2) if chain.has_free_riders else state
    highest_first = np.argsort(heights, kind="stable")[::-1]
    reachable = ~optimal if start is None else ~optimal & (heights >= heights[start])
    rows = _rows(chain, highest_first[reachable[highest_first]], state, entry, negligible)
    for _, group in itertools.groupby(rows, lambda moves: heights[moves.state - 1]):
        yield (plateau := list(group))
        if chain.has_free_riders:
            level = plateau[0].state - 1
            targets = np.array([state[level], entry[level + 1]])
            yield [Moves(entry[level], targets, np.zeros(2, int), np.log([0.5, 0.5]))]
    if start is None and not chain.has_free_riders:
        yield [Moves(SOURCE, state, np.ones(n + 1, int), log_choose(n) - n * math.log(2))]
    else:
        yield [Moves(SOURCE, entry[[start or 0]], np.ones(1, int), np.zeros(1))]


def _rows(chain: Chain, levels: LevelArray, state: LevelArray, entry: LevelArray, negligible: float) -> Iterator[Moves]:
    least = math.log(negligible) if negligible else RAREST
    for block, law in chain.generations(negligible, levels):
        for level, *outcomes in zip(block, *law, strict=True):
            reached, cost, log_p = (array[outcomes[-1] > least] for array in outcomes)
            target = entry[np.maximum(reached, ~reached)]
            stays = (reached == level) | ((reached < 0) & (target != GOAL))  # a rejected optimum counts
            yield Moves(state[level], np.where(stays, state[level], target), cost, log_p)


def places(plateau: list[Moves], states: int) -> list[NDArray[np.int64]]:
    """For the moves of each state, where in the plateau they end: `len(plateau)` if they leave it."""
    place = np.full(states, len(plateau))
    place[[moves.state for moves in plateau]] = np.arange(len(plateau))
    return [place[moves.target] for moves in plateau]


def solve(system: Any, linked: NDArray[np.bool_], gains: Any, stuck: Any = None) -> Any:
    """Solve x = gains + Q x, for `Wide` or complex arrays. It overwrites its arguments.

    `system` [K, K + 1, Z] holds Q and, as its last column, what each row of Q lacks of 1. `linked` [K, K + 1]
    marks the entries that are not 0, and `gains` is [K, Z]. A state that can never leave gets the value `stuck`.

    This is Grassmann, Taksar and Heyman's elimination. A pivot is the sum of the ways out and never 1 minus the
    way to stay, so it keeps its digits where the way out has a probability of 1e-1000.
    """
    size = len(linked)
    for k in range(size):
        onward = k + 1 + np.flatnonzero(linked[k, k + 1 :])
        if len(onward):
            pivot = system[k, onward].sum(0)
            system[k, onward], gains[k] = system[k, onward] / pivot, gains[k] / pivot
        else:
            onward, linked[k, size] = np.array([size]), True
            system[k, size], gains[k] = stuck.sum(0), stuck
        inward = k + 1 + np.flatnonzero(linked[k + 1 :, k])
        if len(inward):
            block = np.ix_(inward, onward)
            system[block] += system[inward, k][:, None] * system[k, onward][None]
            gains[inward] += system[inward, k] * gains[k][None]
            linked[block] = True
    for k in range(size - 2, -1, -1):
        onward = k + 1 + np.flatnonzero(linked[k, k + 1 : size])
        gains[k] += (system[k, onward] * gains[onward]).sum(0)
    return gains
