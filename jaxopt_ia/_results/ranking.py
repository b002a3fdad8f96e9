"""Which settings are best on a problem and across problems, and which cannot be told from the best."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxopt_ia._results.result import Result, grouped

_LEVEL = 0.05


class Place(NamedTuple):
    result: Result
    rank: int  # from 1; equal figures share one
    contender: bool  # whether it is the best, or cannot be told from it


class Ranking(NamedTuple):
    by_value: bool  # by the mean best value and not by the ERT, since no run succeeded
    places: list[Place]


class Standing(NamedTuple):
    result: Result  # one of this algorithm's
    mean_rank: float
    contended: int  # the problems on which it is a contender
    contender: bool | None  # None if the problems are too few for the test to tell any two apart


def _cost(result: Result, by_value: bool) -> tuple[float, float]:
    """A figure that is smaller for the better, and its variance. That of log ERT is by the delta method."""
    if by_value:
        terms = result.best_fitness * (1 if result.minimize else -1)
        if not np.isfinite(terms).all():
            return (math.inf if math.inf in terms else -math.inf), math.nan
        cost = float(terms.mean())
    elif rate := float(result.success.mean()):
        spent = float(result.evaluations.mean(dtype=float))
        cost, terms = math.log(spent / rate), result.evaluations / spent - result.success / rate
    else:
        return math.inf, math.nan
    return cost, float(terms.var(ddof=1)) / result.runs if result.runs > 1 else math.nan


def _p_value(best: Result, other: Result, by_value: bool) -> float:
    """Of Welch's two-sided test, or of Fisher's where `other` has no success."""
    if not by_value and not other.success.any():
        from scipy import stats  # slow to import

        hits = np.count_nonzero(best.success & (best.evaluations <= other.budget))
        return float(stats.fisher_exact([[hits, best.runs - hits], [0, other.runs]]).pvalue)
    (least, one), (cost, two) = _cost(best, by_value), _cost(other, by_value)
    if cost == least or min(best.runs, other.runs) < 2:
        return 1.0
    if not one + two > 0:  # no run of either differs from its fellows
        return 2 / math.comb(best.runs + other.runs, min(best.runs, other.runs, 100))
    freedom = (one + two) ** 2 / (one**2 / (best.runs - 1) + two**2 / (other.runs - 1))
    return 2 * float(special.stdtr(freedom, (least - cost) / math.sqrt(one + two)))


def _order(result: Result, by_value: bool) -> tuple[float, float]:
    """Those without a success come last, by their best values."""
    return _cost(result, by_value)[0], 0 if result.success.any() else _cost(result, True)[0]


def _ranking(results: list[Result], by_value: bool) -> Ranking:
    """With Bonferroni's correction, a truly best setting stays a contender whichever came first by chance."""
    costs = sorted(((_order(result, by_value), result) for result in results), key=lambda each: each[0])
    ranks = [bisect.bisect_left(costs, cost, key=lambda each: each[0]) + 1 for cost, _ in costs]
    level, best = _LEVEL / max(len(results) - 1, 1), costs[0][1]
    ordered = zip((result for _, result in costs), ranks, strict=True)
    return Ranking(by_value, [Place(each, rank, _p_value(best, each, by_value) >= level) for each, rank in ordered])


def rankings(results: Sequence[Result]) -> list[Ranking]:
    """One for each problem. Best values compare only under one budget, so there each budget has its own."""
    found = []
    for own in grouped(results, lambda result: result.problem).values():
        by_value = not any(result.success.any() for result in own)
        groups = grouped(own, lambda result: result.budget).values() if by_value else [own]
        found += [_ranking(group, by_value) for group in groups]
    return found


def complete(ranked: Sequence[Ranking]) -> list[Ranking]:
    """Those in which every algorithm has exactly one place."""
    algorithms = sorted({place.result.algorithm for each in ranked for place in each.places})
    return [each for each in ranked if sorted(place.result.algorithm for place in each.places) == algorithms]


def standings(ranked: Sequence[Ranking]) -> list[Standing]:
    """The algorithms by their mean rank in complete rankings. A sign test sets each against the first."""
    from scipy import stats  # slow to import

    places = [*grouped((p for each in ranked for p in each.places), lambda place: place.result.algorithm).values()]
    ranks = stats.rankdata([[place.rank for place in own] for own in places], axis=0)
    first, found = ranks[ranks.mean(axis=1).argmin()], []
    level = _LEVEL / max(len(places) - 1, 1)
    for own, row in zip(places, ranks, strict=True):
        p_value = 2 * special.bdtr(int((row < first).sum()), int((row != first).sum()), 0.5)
        contender = bool(p_value >= level) if 2 * 0.5 ** len(ranked) < level else None
        found.append(Standing(own[0].result, float(row.mean()), sum(place.contender for place in own), contender))
    return sorted(found, key=lambda standing: standing.mean_rank)
