"""The runs of one simulation."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._results import estimates
from jaxopt_ia._results.anytime import FixedBudget, FixedTarget, fixed_budget, fixed_target
from jaxopt_ia._results.estimates import ECDF
from jaxopt_ia._results.runs import Runs, has_runtimes, observed
from jaxopt_ia._results.summary import SHARES, Summary, summarise
from jaxopt_ia._spec.calls import explained

if TYPE_CHECKING:
    import pandas


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Runs):
    """What `simulate` returns. Every array is in run order.

    A run with `success == False` is censored: it stopped at `budget` evaluations, and its runtime is unknown.
    Take statistics from `summary()`, which allows for that; `evaluations.mean()` does not.
    """

    @explained
    def summary(self, *, quantiles: Sequence[float] = SHARES) -> Summary:
        """Statistics of the runtime, with 95% intervals."""
        return summarise(self, quantiles)

    @explained
    def ecdf(self) -> ECDF:
        """The distribution function of the runtime up to the budget, in a 95% simultaneous band."""
        return estimates.ecdf(self.evaluations[self.success], self.runs)

    @explained
    def fixed_target(self, targets: Any = None) -> FixedTarget:
        """The cost of reaching each of `targets`, by default up to 200 values that were seen. It needs a trace."""
        return fixed_target(self, targets)

    @explained
    def fixed_budget(self, budgets: Any = None) -> FixedBudget:
        """The best fitness within each of `budgets`, by default up to 200 on a log scale. It needs a trace."""
        return fixed_budget(self, budgets)

    @property
    def observations(self) -> "pandas.DataFrame":
        """What `observe` returned: a row for each run and t, and a column for each of its values."""
        return observed(self).frame()

    @explained
    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each run, with the columns of `save`."""
        from jaxopt_ia._results.files import frame

        return frame([self])

    @explained
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each run to a .csv or .parquet file. The file appears whole or not at all."""
        from jaxopt_ia._results.files import save  # pyarrow is slow to import

        save(self, path)

    def __repr__(self) -> str:
        best = (np.min if self.minimize else np.max)(self.best_fitness)
        succeeded = f"{np.count_nonzero(self.success):,} of {self.runs:,} runs succeeded"
        outcome = succeeded if has_runtimes(self) else f"the best of {self.runs:,} runs reached {best:,.15g}"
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
