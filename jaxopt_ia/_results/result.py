"""The runs of one simulation."""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._results import estimates
from jaxopt_ia._results.estimates import ECDF
from jaxopt_ia._results.summary import SHARES, Summary, summarise
from jaxopt_ia._results.trace import FixedBudget, FixedTarget, Trace, fixed_budget, fixed_target

if TYPE_CHECKING:
    import pandas


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `simulate` returns. Every array is in run order.

    A run with `success == False` is censored: it stopped at `budget` evaluations, and its runtime is unknown.
    Take statistics from `summary()`, which allows for that; `evaluations.mean()` does not.
    """

    algorithm: str  # its spec
    problem: str  # its spec, or a label
    n: int
    optimum: float | None
    bound: float | None  # a fitness that nothing can beat; without an optimum, a run succeeds there
    minimize: bool
    seed: int
    budget: int
    start: str | None
    engine: str
    device: str
    seconds: float | None  # on the clock, compilation included; None for stored runs
    planned_runs: int  # more than `runs` in an unfinished study

    evaluations: NDArray[np.int64]  # [runs]: up to and including the first optimum, or the budget
    generations: NDArray[np.int64]  # [runs]: begun
    success: NDArray[np.bool_]  # [runs]
    best_fitness: NDArray[np.float64]  # [runs]
    trace: Trace | None  # if it was asked for
    _packed_best: NDArray[np.uint8]  # [runs, >= n / 8], lowest bit first
    _content: str | None = None  # the digest of a problem that comes from a file or from arrays
    notes: dict[str, str] = dataclasses.field(default_factory=dict)  # for people, by topic; stored runs have none

    @property
    def runs(self) -> int:
        return len(self.evaluations)

    @property
    def partial(self) -> bool:
        """Whether these are only the first runs of an unfinished study."""
        return self.runs < self.planned_runs

    @property
    def _has_runtimes(self) -> bool:
        """Whether an optimum is known. If not, runs have not failed: they are judged by their best values."""
        return self.optimum is not None or bool(self.success.any())

    @functools.cached_property
    def best(self) -> NDArray[np.bool_]:
        """bool[runs, n]: the best point that each run evaluated. It is unpacked when first asked for."""
        return self._best(slice(None))

    def _best(self, runs: slice) -> NDArray[np.bool_]:
        return np.unpackbits(self._packed_best[runs], axis=1, count=self.n, bitorder="little").view(bool)

    def _first(self, runs: int) -> "Result":
        """As if only so many runs had been asked for."""
        if runs > self.runs:
            return self
        names = "evaluations", "generations", "success", "best_fitness", "_packed_best"
        arrays = {name: getattr(self, name)[:runs] for name in names}
        if trace := self.trace:
            end = trace.offsets[runs]
            arrays["trace"] = Trace(trace.evaluations[:end], trace.fitness[:end], trace.offsets[: runs + 1])
        return dataclasses.replace(self, planned_runs=runs, **arrays)

    def summary(self, *, quantiles: Sequence[float] = SHARES) -> Summary:
        """Statistics of the runtime, with 95% intervals."""
        return summarise(self, quantiles)

    def ecdf(self) -> ECDF:
        """The distribution function of the runtime up to the budget, in a 95% simultaneous band."""
        return estimates.ecdf(self.evaluations[self.success], self.runs)

    def fixed_target(self, targets: Any = None) -> FixedTarget:
        """The cost of reaching each of `targets`, by default up to 200 values that were seen. It needs a trace."""
        return fixed_target(self, targets)

    def fixed_budget(self, budgets: Any = None) -> FixedBudget:
        """The best fitness within each of `budgets`, by default up to 200 on a log scale. It needs a trace."""
        return fixed_budget(self, budgets)

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each run, with the columns of `save`."""
        from jaxopt_ia._results.files import frame

        return frame([self])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each run to a .csv or .parquet file. The file appears whole or not at all."""
        from jaxopt_ia._results.files import save  # pyarrow is slow to import

        save(self, path)

    def __repr__(self) -> str:
        best = (np.min if self.minimize else np.max)(self.best_fitness)
        succeeded = f"{np.count_nonzero(self.success):,} of {self.runs:,} runs succeeded"
        outcome = succeeded if self._has_runtimes else f"the best of {self.runs:,} runs reached {best:,.15g}"
        return (
            f"<Result of {self.algorithm} on {self.problem}: {outcome} within {self.budget:,} evaluations"
            f"{' (partial)' * self.partial}>"
        )

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def as_list(results: Result | Iterable[Result]) -> list[Result]:
    found = list(results) if isinstance(results, Iterable) else [results]
    if not found or not all(isinstance(result, Result) for result in found):
        raise InputError(f"Expected one or more results of simulate or load, not {quoted(results)}.")
    return found


def grouped(items: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    """In the order of first appearance."""
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
