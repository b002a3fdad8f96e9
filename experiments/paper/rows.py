"""What an experiment yields: rows of estimates, and the checks that were made on them."""

import dataclasses
import enum
import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import jaxopt_ia as ia

_Text = Callable[[float], str]


class Verdict(enum.StrEnum):
    INCONSISTENT = "inconsistent"
    INCONCLUSIVE = "inconclusive"
    CONSISTENT = "consistent"


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(Verdict).index)


class Check(NamedTuple):
    test: str
    seen: str
    verdict: Verdict


class Estimate(NamedTuple):
    """A value in its 95% interval. If `high` alone is infinite, the value is only a lower bound."""

    value: float
    low: float
    high: float
    text: str


class Bound(NamedTuple):
    text: str
    at: Callable[[float], float]


@dataclasses.dataclass(frozen=True)
class Row:
    """One quantity at several sizes, or at several values of a parameter, in rising order."""

    label: str
    points: Mapping[float, Estimate]
    bound: Bound | None = None  # which a figure draws as a guide
    seen: Bound | None = None  # the same for the growth that was seen. By default that is a power fitted to the end
    checks: tuple[Check, ...] = ()
    is_formula: bool = False

    def checked(self, test: str, seen: str, verdict: Verdict) -> Self:
        return dataclasses.replace(self, checks=(*self.checks, Check(test, seen, verdict)))

    def beside(self, bound: Bound, seen: Bound | None = None) -> Self:
        return dataclasses.replace(self, bound=bound, seen=seen or self.seen)

    @property
    def window(self) -> tuple[float, float]:
        """The points between which growth is measured: the third-largest, and the largest."""
        first, *_, last = list(self.points)[-3:]
        return first, last


def number(value: float) -> str:
    """Three digits, as in 352, 0.0352 and 3.52e4."""
    digits, _, exponent = f"{value:.3g}".replace("inf", "∞").partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits


def percent(share: float) -> str:
    return f"{number(100 * share)}%" if share == 0 or share >= 1e-4 else number(share)


def mean(result: ia.Result) -> Estimate:
    """With a censored run, the mean is bounded from below only."""
    summary = result.summary()
    value, (low, high) = summary.restricted_mean, summary.restricted_mean_interval or (1.0, math.inf)
    if summary.censored:
        return Estimate(value, low, math.inf, f"> {number(value)} ({summary.censored:,} censored)")
    return Estimate(value, low, high, f"{number(value)} ± {100 * (high - value) / value:.0f}%")


def share(events: NDArray[np.bool_]) -> Estimate:
    """Of the runs, in Clopper and Pearson's interval."""
    count, runs = int(events.sum()), len(events)
    low, high = stats.binomtest(count, runs).proportion_ci()
    return Estimate(count / runs, low, high, percent(count / runs))


def means(label: str, results: Mapping[int, ia.Result]) -> Row:
    return Row(label, {x: mean(result) for x, result in results.items()})


def shares(label: str, results: Mapping[int, ia.Result], event: Callable[[ia.Result], NDArray[np.bool_]]) -> Row:
    return Row(label, {x: share(event(result)) for x, result in results.items()})


def solved(label: str, results: Mapping[int, ia.Result]) -> Row:
    return shares(label, results, lambda result: result.success)


def computed(label: str, xs: Iterable[int], function: Callable[[int], float], text: _Text = number) -> Row:
    values = {x: function(x) for x in xs}
    return Row(label, {x: Estimate(value, value, value, text(value)) for x, value in values.items()})


def formula(label: str, xs: Iterable[int], function: Callable[[int], float], text: _Text = number) -> Row:
    """What the paper states, to be drawn as a dashed line."""
    return dataclasses.replace(computed(label, xs, function, text), is_formula=True)
