"""How a mean runtime grows with n."""

import dataclasses
import math
import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._results import estimates
from jaxopt_ia._results.estimates import Interval
from jaxopt_ia._results.result import Result, as_list
from jaxopt_ia._results.runs import has_runtimes
from jaxopt_ia._spec.calls import explained
from jaxopt_ia._spec.formulas import Formula


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Scaling:
    """The least-squares line through (log n, log mean). It describes these sizes, and proves nothing beyond them.

    Sizes with a censored run have no mean. They are in `censored_sizes`, and in none of the arrays.
    """

    algorithm: str
    n: NDArray[np.int64]
    mean: NDArray[np.float64]
    mean_interval: NDArray[np.float64]  # [sizes, 2], 95%; NaN for a single run
    exponent: float | None  # None with fewer than two sizes
    exponent_interval: Interval | None  # 95%, for the sampling error alone
    bound: str | None
    ratio: NDArray[np.float64] | None  # mean / bound
    ratio_interval: NDArray[np.float64] | None
    censored_sizes: tuple[int, ...]
    partial: bool  # whether any result is from an unfinished study


@explained
def scaling(results: Iterable[Result], bound: str | None = None) -> Scaling:
    """Fit mean runtime = constant * n**exponent. It warns about sizes that it leaves out for censored runs.

    Args:
        results: One algorithm on one kind of problem, with a result for each n.
        bound: A formula in n to divide the means by, such as "n**2*log(n)".
    """
    results = as_list(results)
    if not any(has_runtimes(result) for result in results):
        raise InputError(f"No optimum of {results[0].problem} is known, so there are no runtimes to fit.")
    fitted = fit(results, bound)
    if fitted.censored_sizes:
        sizes = ", ".join(map(str, fitted.censored_sizes))
        warnings.warn(f"The fit for {fitted.algorithm} leaves out n = {sizes}, where runs are censored.", stacklevel=3)
    return fitted


def bound_at(bound: str, sizes: Iterable[int]) -> NDArray[np.float64]:
    formula = Formula(str(bound))
    values = {n: float(formula.at(n)) for n in sizes}
    for n, value in values.items():
        if value <= 0:
            raise InputError(f"The bound {quoted(bound)} must be positive, but it is {value:g} at n = {n}.")
    return np.array([*values.values()])


def fit(results: list[Result], bound: str | None) -> Scaling:
    results = sorted(results, key=lambda result: result.n)
    if len({result.n for result in results}) < len(results):
        raise InputError("scaling needs one result for each n. Choose one algorithm and one kind of problem.")
    whole = [result for result in results if result.success.all()]
    n = np.array([result.n for result in whole], np.int64)
    mean = np.array([result.evaluations.mean(dtype=float) for result in whole])
    ends = np.reshape([estimates.mean_interval(result.evaluations) or (math.nan,) * 2 for result in whole], (-1, 2))
    scale = None if bound is None else bound_at(bound, n.tolist())
    exponent, interval = _slope(whole, np.log(n), mean) if len(whole) > 1 else (None, None)
    return Scaling(
        algorithm=", ".join(dict.fromkeys(result.algorithm for result in results)),
        n=n,
        mean=mean,
        mean_interval=ends,
        exponent=exponent,
        exponent_interval=interval,
        bound=bound,
        ratio=None if scale is None else mean / scale,
        ratio_interval=None if scale is None else ends / scale[:, None],
        censored_sizes=tuple(result.n for result in results if not result.success.all()),
        partial=any(result.partial for result in results),
    )


def _slope(results: list[Result], x: NDArray[np.float64], mean: NDArray[np.float64]) -> tuple[float, Interval | None]:
    """The slope is a weighted sum of the log means, whose variances the delta method gives."""
    weights = (x - x.mean()) / (len(x) * x.var())
    slope, fewest = float(weights @ np.log(mean)), min(result.runs for result in results)
    if fewest < 2:
        return slope, None
    variances = np.array([result.evaluations.var(dtype=float, ddof=1) / result.runs for result in results]) / mean**2
    margin = estimates.student(fewest) * math.sqrt(weights**2 @ variances)
    return slope, (slope - margin, slope + margin)
