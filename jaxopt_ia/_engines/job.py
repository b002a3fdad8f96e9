"""What the threads of one simulation share: the runs still to begin, and those that have finished."""

import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._arrays.words import word_count
from jaxopt_ia._engines.log import Log
from jaxopt_ia._engines.process import Process, Runs
from jaxopt_ia._engines.transfers import fetched
from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._operators.tally import solved

Places = NDArray[np.int64]
"""Indices into a job's run numbers."""


class Outcomes(NamedTuple):
    """Finished runs, in the order of their numbers."""

    numbers: NDArray[np.int64]
    evaluations: NDArray[np.int64]
    generations: NDArray[np.int64]
    success: NDArray[np.bool_]
    best_fitness: NDArray[np.float64]
    best: NDArray[np.uint32]  # [runs, W]
    observed: NDArray[np.float64]  # [runs, times, columns]


Improvements = tuple[Places, NDArray[np.int32], NDArray[np.int64], NDArray[np.float64]]
"""Some runs, how many improvements each has, and for all of those the evaluations and the new best fitness."""


class Job:
    def __init__(self, process: Process, numbers: NDArray[np.int64], seed: int, observed: tuple[int, int]) -> None:
        self.process, self.numbers, self.seed = process, numbers, np.uint64(seed)
        self.stop = threading.Event()
        runs = len(numbers)
        best = np.empty((runs, word_count(process.problem.n)), np.uint32)
        counters = np.empty(runs, np.int64), np.empty(runs, np.int64)
        self._outcomes = Outcomes(
            numbers, *counters, np.empty(runs, bool), np.empty(runs), best, np.empty((runs, *observed))
        )
        self._finished = np.zeros(runs, bool)  # and not yet collected
        self._improvements: list[Improvements] = []
        self._lock = threading.Lock()
        self._begun = 0

    @property
    def exhausted(self) -> bool:
        return self._begun == len(self.numbers)

    def claim(self, count: int) -> Places:
        """Up to `count` runs that have not begun."""
        with self._lock:
            first, self._begun = self._begun, min(self._begun + count, len(self.numbers))
            return np.arange(first, self._begun)

    def note(self, places: Places, log: Log) -> None:
        """Keep a batch's improvements. A run's last ones must come before `store`."""
        size = np.asarray(log.size)
        (lanes,), counts = np.nonzero(size), size[size > 0]
        if len(lanes):
            rows = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
            evaluations, score = fetched((log.evaluations, log.score), rows, lanes.repeat(counts))
            fitness = np.asarray(self.process.problem.fitness(score), float)
            with self._lock:
                self._improvements.append((places[lanes], counts, evaluations, fitness))

    def store(self, places: Places, batch: Runs, lanes: NDArray[np.intp]) -> None:
        problem, outcomes = self.process.problem, self._outcomes
        results = *batch.tally[:2], self.process.best(batch), batch.generations
        evaluations, score, genes, generations = fetched(results, lanes)
        if (generations < 0).any():
            raise InputError(
                "A run began more than 2**63 generations, which cannot be counted: most of its hypermutations "
                "evaluate nothing. Use a budget of at most 3e18."
            )
        outcomes.evaluations[places], outcomes.generations[places] = evaluations, generations
        outcomes.success[places], outcomes.best_fitness[places] = solved(problem, score), problem.fitness(score)
        outcomes.best[places] = self.process.decode(genes).T
        if batch.watch:
            outcomes.observed[places] = fetched(batch.watch.values, lanes).T
        for failed in places[np.isnan(score)]:
            bits = np.unpackbits(outcomes.best[failed].view(np.uint8), count=problem.n, bitorder="little")
            raise InputError(problem.why_nan(bits.astype(bool), quoted("".join(map(str, bits)))))
        with self._lock:
            self._finished[places] = True

    def collect(self) -> tuple[Outcomes, list[Improvements]]:
        """The runs that have finished since the last call. The improvements count the runs among these, and
        put any other run past the end."""
        with self._lock:
            finished, self._finished = self._finished, np.zeros_like(self._finished)
            pieces = self._improvements
            self._improvements = [_only(~finished[piece[0]], piece) for piece in pieces if not finished[piece[0]].all()]
        if finished.all():
            return self._outcomes, pieces
        place = np.where(finished, finished.cumsum() - 1, len(finished))
        return Outcomes._make(array[finished] for array in self._outcomes), [(place[p[0]], *p[1:]) for p in pieces]


def _only(wanted: NDArray[np.bool_], piece: Improvements) -> Improvements:
    places, size, evaluations, fitness = piece
    return places[wanted], size[wanted], evaluations[wanted.repeat(size)], fitness[wanted.repeat(size)]
