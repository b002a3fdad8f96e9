"""The statistics of a result."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxopt_ia._results import estimates, text
from jaxopt_ia._results.estimates import Interval
from jaxopt_ia._results.runs import Runs
from jaxopt_ia._spec.kinds import Range

SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
_FEW = 0.05  # of the runs; with exponential runtimes it takes 19% to make half of the sum


@dataclasses.dataclass(frozen=True, kw_only=True)
class Summary(Mapping[str, Any]):
    """Runtime statistics, in evaluations, with 95% intervals. What the runs cannot tell is None.

    Read a field as `summary.mean` or as `summary["mean"]`; print the summary for a table.
    """

    algorithm: str
    problem: str
    n: int
    optimum: float | None
    bound: float | None
    minimize: bool
    seed: int | None  # None where the runs of several seeds are merged
    budget: int
    start: str | None
    engine: str

    runs: int
    planned_runs: int
    partial: bool  # whether these are only the first runs of an unfinished study
    successes: int
    censored: int  # runs that stopped at the budget
    success_rate: float
    success_rate_interval: Interval
    mean: float | None  # None if any run is censored
    mean_interval: Interval | None
    std: float | None
    restricted_mean: float  # of min(runtime, budget): a lower bound on the mean
    restricted_mean_interval: Interval | None
    median: int | None  # None if the median run is censored
    median_interval: tuple[int, int | None]
    quantiles: dict[float, int | None]
    quantile_intervals: dict[float, tuple[int, int | None]]
    ert: float | None  # all evaluations over the successes; None without a success
    ert_interval: Interval | None
    best_fitness: float  # of the best run
    median_best_fitness: float
    worst_best_fitness: float
    mean_best_fitness: float | None  # None if a run's best is infinite
    mean_best_fitness_interval: Interval | None
    unseen_share: float | None = None  # up to so many runs may be unlike all those seen; intervals of means assume none
    warnings: tuple[str, ...]  # reasons to distrust the figures
    notes: dict[str, str] = dataclasses.field(default_factory=dict)  # for people, by topic: what was read or found

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __str__(self) -> str:
        return text.summary_text(self)

    def _repr_html_(self) -> str:
        return text.summary_html(self)


def _warnings(result: Runs) -> tuple[str, ...]:
    heaviest = estimates.heaviest_runs(result.evaluations)
    if result.runs < 10 or heaviest > max(1, _FEW * result.runs):
        return ()
    return (
        f"Just {heaviest:,} of {result.runs:,} runs made over half of all evaluations. The mean and ERT hang on rare "
        "long runs, and their intervals may be too narrow. Make more runs, or use quantiles.",
    )


def summarise(result: Runs, shares: Any) -> Summary:
    shares = [Range(0, 1, open_low=True, open_high=True).number("A quantile", q) for q in np.ravel(shares).tolist()]
    runs, budget = result.runs, result.budget
    finished = np.sort(result.evaluations[result.success])
    successes, restricted_mean = len(finished), float(result.evaluations.mean(dtype=float))
    complete = successes == runs
    best_first = np.sort(result.best_fitness)[:: 1 if result.minimize else -1]
    finite = np.isfinite(best_first).all()
    return Summary(
        algorithm=result.algorithm,
        problem=result.problem,
        n=result.n,
        optimum=result.optimum,
        bound=result.bound,
        minimize=result.minimize,
        seed=result.seed,
        budget=budget,
        start=result.start,
        engine=result.engine,
        runs=runs,
        planned_runs=result.planned_runs,
        partial=result.partial,
        successes=successes,
        censored=runs - successes,
        success_rate=successes / runs,
        success_rate_interval=estimates.share_interval(successes, runs),
        mean=restricted_mean if complete else None,
        mean_interval=estimates.mean_interval(finished) if complete else None,
        std=float(finished.std(dtype=float, ddof=1)) if complete and runs > 1 else None,
        restricted_mean=restricted_mean,
        restricted_mean_interval=estimates.mean_interval(result.evaluations),
        median=estimates.quantile(finished, runs, 0.5),
        median_interval=estimates.quantile_interval(finished, runs, 0.5, budget),
        quantiles={share: estimates.quantile(finished, runs, share) for share in shares},
        quantile_intervals={share: estimates.quantile_interval(finished, runs, share, budget) for share in shares},
        ert=restricted_mean * (runs / successes) if successes else None,
        ert_interval=estimates.ert_interval(finished, runs, budget),
        best_fitness=float(best_first[0]),
        median_best_fitness=float(best_first[(runs - 1) // 2]),
        worst_best_fitness=float(best_first[-1]),
        mean_best_fitness=float(best_first.mean()) if finite else None,
        mean_best_fitness_interval=estimates.mean_interval(best_first, least=-np.inf) if finite else None,
        unseen_share=estimates.unseen_share(runs),
        warnings=_warnings(result),
        notes=result.notes,
    )
