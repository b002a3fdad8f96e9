"""When a simulation is a Markov chain on levels, and what its moves are."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._arrays.discrete import log_choose
from jaxopt_ia._operators.laws import NEGLIGIBLE, Law, Levels
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._problems.base import Problem

_BLOCK_ENTRIES = 2**18
_MOST_WORK = 1.5e9  # some ten seconds


def has_affordable_law(mutation: Mutation, problem: Problem) -> bool:
    return mutation.law_work(problem) <= _MOST_WORK


def blocks(mutation: Mutation, problem: Problem, negligible: float, levels: Levels | None = None) -> list[Levels]:
    """`levels`, by default 0 ... n, in parts whose laws have a bounded number of entries."""
    levels = np.arange(problem.n + 1) if levels is None else levels
    size = max(1, _BLOCK_ENTRIES // mutation.law_width(problem, negligible))
    return [levels[first : first + size] for first in range(0, len(levels), size)]


def why_no_chain(algorithm: Algorithm, problem: Problem, has_start: bool) -> str | None:
    if not algorithm._has_law:
        return f"{algorithm._name} is not a (1+1) algorithm"
    if problem._scores_by_level is None:
        return f"{problem} is not known to depend only on the number of ones"
    if problem._counts_leading_ones and (has_start or not algorithm._elitist):
        cause = "with a start" if has_start else "once a worse point is accepted"
        return f"{cause}, the bits behind the first zero are not uniformly random"
    if not has_affordable_law(algorithm._mutations(problem.n)[0], problem):
        return f"at n = {problem.n:,} the law of the mutation of {algorithm._name} takes too long to work out"
    return None


@dataclasses.dataclass(frozen=True)
class Chain:
    """The level of the one parent of an algorithm: its number of ones, or of leading ones.

    From a uniform start the bits behind the first zero stay uniform. So on LeadingOnes an improvement is a move
    one level up, followed by *free riders*: one more level for each head in a run of fair coin tosses.
    """

    algorithm: Algorithm
    problem: Problem

    @property
    def has_free_riders(self) -> bool:
        return self.problem._counts_leading_ones

    @property
    def scores(self) -> NDArray[Any]:
        return self.problem._scores_by_level

    def generations(self, negligible: float, levels: Levels | None = None) -> Iterator[tuple[Levels, Law]]:
        """The law of a whole generation, in blocks of levels and with every array at its full shape."""
        for block in blocks(self.algorithm._mutations(self.problem.n)[0], self.problem, negligible, levels):
            yield block, self.generation(block, negligible)

    def generation(self, levels: Levels, negligible: float) -> Law:
        return Law(*np.broadcast_arrays(*self.algorithm._law(self.problem, levels, negligible)))

    def reachable(self, start: int | None) -> NDArray[np.bool_]:
        """The levels that a run may visit, from a level or from a uniform string."""
        n = self.problem.n
        if self.has_free_riders or not self.algorithm._elitist:
            return np.ones(n + 1, bool)
        first = [start] if start is not None else log_choose(n) - n * np.log(2) > np.log(NEGLIGIBLE)
        return self.scores >= self.scores[first].min()
