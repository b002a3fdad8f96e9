"""A simulation that has been checked and can be run, in whole or in part, here or on a worker."""

import dataclasses
import hashlib
import math
import time
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._algorithms import parse_algorithm
from jaxopt_ia._algorithms.base import Algorithm, bind, check_pure
from jaxopt_ia._arrays.host import on_the_host
from jaxopt_ia._engines import choice
from jaxopt_ia._engines.crew import Crew, crew
from jaxopt_ia._engines.driver import drive
from jaxopt_ia._engines.job import Improvements, Job, Outcomes
from jaxopt_ia._engines.process import Process, Request
from jaxopt_ia._engines.watching import Observation, Watched
from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_BUDGET, MAX_RESULT_BITS, MAX_RUNS, MAX_SEED
from jaxopt_ia._problems import parse_problem
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._results.observations import Observed
from jaxopt_ia._results.result import Result
from jaxopt_ia._results.trace import joined
from jaxopt_ia._spec.kinds import Choice, Range
from jaxopt_ia._spec.start import read_start

DEFAULT_RUNS, DEFAULT_BUDGET = 1000, 10**7


@dataclasses.dataclass(frozen=True)
class Plan:
    algorithm: Algorithm  # as it was given
    request: Request
    runs: int
    description: dict[str, Any]  # the fields of a result that say what was asked for
    observation: Observation | None

    @classmethod
    def checked(
        cls,
        algorithm: Algorithm | str,
        problem: Problem | str,
        *,
        runs: Any,
        budget: Any,
        seed: Any,
        start: Any,
        engine: Any,
        trace: Any,
        observe: Any = None,
        at: Any = None,
    ) -> Self:
        algorithm, landscape = parse_algorithm(algorithm), Landscape(parse_problem(problem))
        n = landscape.n
        runs = Range(1, MAX_RUNS, whole=True).number("runs", runs, n)
        budget = Range(1, MAX_BUDGET, whole=True).number("budget", budget, n)
        if runs * n > MAX_RESULT_BITS:
            raise InputError(f"runs*n is {runs * n:,}, but it may be at most {MAX_RESULT_BITS:,}.")
        bits, start = (None, None) if start is None else read_start(start, n)
        with on_the_host():
            bound = bind(algorithm, landscape, start is not None)
            check_pure(algorithm, landscape)
            request = Request(bound, landscape, budget, bits, bool(Choice(False, True).read("trace", trace)))
            observation = Observation.of(observe, at, request, runs)
            request = request._replace(observed=observation and observation.observer.reads)
            engine = choice.choose(engine, request)
        description = {
            "algorithm": str(algorithm),
            "problem": str(landscape),
            "n": n,
            "optimum": landscape.optimum,
            "bound": landscape.bound,
            "minimize": landscape.minimize,
            "seed": Range(0, MAX_SEED, whole=True).number("seed", seed),
            "budget": budget,
            "start": start,
            "engine": engine,
        }
        return cls(algorithm, request, runs, description, observation)

    @property
    def subject(self) -> tuple[Algorithm, Problem]:
        return self.algorithm, self.request.problem.problem

    def _key(self) -> int:
        """The seed, mixed with what is simulated: comparisons and fits need independent samples under one seed."""
        algorithm, problem, _, start, *_ = self.request
        words = algorithm.identity, problem.identity, None if start is None else start.tobytes()
        digest = hashlib.sha256(" ".join(map(str, words)).encode()).digest()
        return self.description["seed"] ^ int.from_bytes(digest[:8], "little")

    def process(self) -> Process:
        process = choice.ENGINES[self.description["engine"]].process(self.request)
        return Watched.of(process, self.observation) if self.observation else process

    def run(
        self,
        numbers: NDArray[np.int64],
        *,
        deliver: Callable[[NDArray[np.int64], Result], None],
        report: Callable[[float], None],
        every: float = math.inf,
        cores: int | None = None,
        device: Any = None,
    ) -> None:
        """Make the runs with these numbers. `deliver` gets those that have finished, with their numbers: `every`
        so many seconds, at the end, and on Ctrl-C. `report` hears how many runs' worth of work is done."""
        begun = delivered = time.perf_counter()
        team = crew(device, len(numbers), calls_host=self.request.problem.calls_host, cores=cores)

        def hand_over() -> None:
            outcomes, improvements = job.collect()
            if len(outcomes.numbers):
                deliver(outcomes.numbers, self._result(outcomes, improvements, job.process, team, begun))

        def watch(done: float) -> None:
            nonlocal delivered
            report(done)
            if time.perf_counter() - delivered > every:
                hand_over()
                delivered = time.perf_counter()

        with on_the_host():
            job = Job(self.process(), numbers, self._key(), self.observation.shape if self.observation else (0, 0))
            try:
                drive(job, team.workers, watch)
            except KeyboardInterrupt:
                if every < math.inf:
                    hand_over()
                raise
            hand_over()

    def _result(
        self, outcomes: Outcomes, improvements: list[Improvements], process: Process, team: Crew, begun: float
    ) -> Result:
        problem, observation = self.request.problem, self.observation
        trace = joined(improvements, len(outcomes.numbers)) if self.request.trace else None
        if process.drifts:  # report the function's own value of the best point
            outcomes.best_fitness[:] = problem.settled(outcomes.best)
            if trace:
                trace.fitness[trace.offsets[1:] - 1] = outcomes.best_fitness
        return Result(
            **self.description,
            device=str(team),
            seconds=time.perf_counter() - begun,
            planned_runs=len(outcomes.numbers),
            evaluations=outcomes.evaluations,
            generations=outcomes.generations,
            success=outcomes.success,
            best_fitness=outcomes.best_fitness,
            trace=trace,
            notes=problem.notes(outcomes.best_fitness, outcomes.success) | team.notes,
            _packed_best=outcomes.best.view(np.uint8),
            _content=problem.digest,
            _observed=observation and Observed(observation.times, observation.observer.columns, outcomes.observed),
        )
