"""When a simulation is a Markov chain on levels, and what its moves are."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._arrays.discrete import log_choose
from jaxopt_ia._operators.laws import NEGLIGIBLE, Law, LevelArray
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._toolkit.needs import Bound, GenerationLaw

_BLOCK_ENTRIES = 2**18
_MOST_WORK = 1.5e9  # some ten seconds


def has_affordable_law(mutation: Mutation, problem: Landscape) -> bool:
    return mutation.law_work(problem) <= _MOST_WORK


def blocks(
    mutation: Mutation, problem: Landscape, negligible: float, levels: LevelArray | None = None
) -> list[LevelArray]:
    """`levels`, by default 0 ... n, in parts whose laws have a bounded number of entries."""
    levels = np.arange(problem.n + 1) if levels is None else levels
    size = max(1, _BLOCK_ENTRIES // mutation.law_width(problem, negligible))
    return [levels[first : first + size] for first in range(0, len(levels), size)]


def why_no_chain(algorithm: Bound, problem: Landscape, has_start: bool) -> str | None:
    if algorithm.law is None:
        return f"{algorithm.name} is not a (1+1) algorithm with a known law"
    if problem.scores_by_level is None:
        return f"{problem} is not known to depend only on the number of ones"
    if problem.counts_leading_ones and (has_start or not algorithm.law.elitist):
        cause = "with a start" if has_start else "once a worse point is accepted"
        return f"{cause}, the bits behind the first zero are not uniformly random"
    if algorithm.law.mutation.law_work(problem) == np.inf:
        return f"the law of the mutation of {algorithm.name} is not known"
    if not has_affordable_law(algorithm.law.mutation, problem):
        return f"at n = {problem.n:,} the law of the mutation of {algorithm.name} takes too long to work out"
    return None


@dataclasses.dataclass(frozen=True)
class Chain:
    """The level of the one parent of an algorithm: its number of ones, or of leading ones.

    From a uniform start the bits behind the first zero stay uniform. So on LeadingOnes an improvement is a move
    one level up, followed by *free riders*: one more level for each head in a run of fair coin tosses.
    """

    law: GenerationLaw
    problem: Landscape

    @classmethod
    def of(cls, algorithm: Bound, problem: Landscape) -> "Chain":
        assert algorithm.law is not None
        return cls(algorithm.law, problem)

    @property
    def has_free_riders(self) -> bool:
        return self.problem.counts_leading_ones

    @property
    def scores(self) -> NDArray[Any]:
        return self.problem.scores_by_level

    def generations(self, negligible: float, levels: LevelArray | None = None) -> Iterator[tuple[LevelArray, Law]]:
        """The law of a whole generation, in blocks of levels and with every array at its full shape."""
        for block in blocks(self.law.mutation, self.problem, negligible, levels):
            yield block, self.generation(block, negligible)

    def generation(self, levels: LevelArray, negligible: float) -> Law:
        return Law(*np.broadcast_arrays(*self.law(self.problem, levels, negligible)))

    def reachable(self, start: int | None) -> NDArray[np.bool_]:
        """The levels that a run may visit, from a level or from a uniform string."""
        n = self.problem.n
        if self.has_free_riders or not self.law.elitist:
            return np.ones(n + 1, bool)
        first = [start] if start is not None else log_choose(n) - n * np.log(2) > np.log(NEGLIGIBLE)
        return self.scores >= self.scores[first].min()
