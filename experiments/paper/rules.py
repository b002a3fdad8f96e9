"""How numbers become verdicts. Each rule returns its row with one more check.

The thresholds are the same for every claim, and were fixed before any data. Intervals are combined end to end, so
noise and censored runs can only move a verdict to `inconclusive`.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from experiments.paper.rows import Bound, Row, Verdict, number, percent, worst

FLAT, STEEP = 0.2, 0.5  # a ratio that grows like n to the first power passes for bounded; at the second it does not
NEAR, FAR = 0.05, 0.2  # errors of a leading constant
RARE, COMMON = 0.05, 0.5  # shares of the runs
SIGNIFICANT = 1e-4  # for each of some twenty probabilities
ENOUGH_EVENTS = 100


def _verdict(*, holds: bool, fails: bool) -> Verdict:
    return Verdict.INCONSISTENT if fails else Verdict.CONSISTENT if holds else Verdict.INCONCLUSIVE


def _slope(row: Row, first: float, last: float) -> tuple[float, float]:
    """The least and the greatest slope on log axes that the intervals at two points allow."""
    a, b = row.points[first], row.points[last]
    with np.errstate(divide="ignore"):
        low, high = np.log([b.low, b.high]) - np.log([a.high, a.low])
    return low / math.log(last / first), high / math.log(last / first)


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(f"{end:+z.2f}".replace("inf", "∞").replace("-", "−") for end in (low, high)))


def _drift(row: Row, bound: Bound) -> tuple[float, float]:
    """The exponent at which row / bound grows over the last three points."""
    first, last = row.window
    expected = math.log(bound.at(last) / bound.at(first)) / math.log(last / first)
    low, high = _slope(row, first, last)
    return low - expected, high - expected


def at_most(row: Row, bound: Bound) -> Row:
    low, high = _drift(row, bound)
    verdict = _verdict(holds=high <= FLAT, fails=low >= STEEP)
    return row.beside(bound).checked("Drift", f"O({bound.text}): {_span(low, high)}", verdict)


def at_least(row: Row, bound: Bound) -> Row:
    low, high = _drift(row, bound)
    verdict = _verdict(holds=low >= -FLAT, fails=high <= -STEEP)
    return row.beside(bound).checked("Drift", f"Ω({bound.text}): {_span(low, high)}", verdict)


def of_order(row: Row, bound: Bound) -> Row:
    verdict = worst(rule(row, bound).checks[-1].verdict for rule in (at_most, at_least))
    return row.beside(bound).checked("Drift", f"Θ({bound.text}): {_span(*_drift(row, bound))}", verdict)


def superpolynomial(row: Row) -> Row:
    """The exponent of the last step exceeds that of the step before, by `STEEP`."""
    low, high = -math.inf, math.inf
    if len(row.points) >= 3:
        first, middle, last = list(row.points)[-3:]
        before, after = _slope(row, first, middle), _slope(row, middle, last)
        low, high = after[0] - before[1], after[1] - before[0]
    return row.checked("Rise of the exponent", _span(low, high), _verdict(holds=low >= STEEP, fails=high < STEEP))


def constant(row: Row, leading: Bound, second: Bound, expected: float) -> Row:
    """Fit a·leading + b·second through the last two points of an exact row, and compare a with `expected`."""
    sizes = list(row.points)[-2:]
    terms = [[leading.at(n), second.at(n)] for n in sizes]
    found = float(np.linalg.solve(terms, [row.points[n].value for n in sizes])[0])
    error = abs(found - expected) / expected
    seen = f"{found:.3f}, against {expected:g}"
    return row.checked(f"Factor of {leading.text}", seen, _verdict(holds=error <= NEAR, fails=error > FAR))


def below(row: Row, other: Row) -> Row:
    return _ordered(row, f"Below {other.label}", row, other)


def above(row: Row, other: Row) -> Row:
    return _ordered(row, f"Above {other.label}", other, row)


def _ordered(row: Row, test: str, lower: Row, upper: Row) -> Row:
    pairs = [(lower.points[x], upper.points[x]) for x in row.points]
    held = sum(a.high <= b.low for a, b in pairs)
    verdict = _verdict(holds=held == len(pairs), fails=any(a.low > b.high for a, b in pairs))
    return row.checked(test, f"{held} of {len(pairs)}", verdict)


def vanishes(row: Row) -> Row:
    """A share of the runs is small at the last point."""
    last = row.points[max(row.points)]
    verdict = _verdict(holds=last.high <= RARE, fails=last.low >= COMMON)
    return row.checked("Vanishes", f"at most {percent(last.high)}", verdict)


def occurs(row: Row) -> Row:
    """A share of the runs is clear of zero at some point."""
    low, high = max(point.low for point in row.points.values()), max(point.high for point in row.points.values())
    verdict = _verdict(holds=low > RARE, fails=high <= RARE)
    return row.checked("Occurs", f"in at least {percent(low)}", verdict)


def has_chance(row: Row, events: Mapping[int, NDArray[np.bool_]], chance: Callable[[int], float]) -> Row:
    """A binomial test at every point."""
    least = min(stats.binomtest(int(seen.sum()), len(seen), chance(x)).pvalue for x, seen in events.items())
    enough = all(len(seen) * min(chance(x), 1 - chance(x)) >= ENOUGH_EVENTS for x, seen in events.items())
    return row.checked("Least p-value", number(least), _verdict(holds=enough, fails=least < SIGNIFICANT))
