"""What a mutation does to the level of a string, as a probability distribution. All of it runs on the host.

The level is the number of ones or, for the `leading_ones` laws, the number of leading ones.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from jaxopt_ia._arrays.discrete import log_choose, stack

LevelArray = NDArray[np.int64]
Floats = NDArray[np.float64]

NEGLIGIBLE = 1e-40
"""Outcomes this unlikely are left out. The largest budget would meet one with a probability below 1e-18."""

UNSEEN = 1e-25  # a term this much smaller than a sum does not change it


class Law(NamedTuple):
    """K outcomes of a mutation, for each of B levels."""

    level: LevelArray  # [B, K]: the offspring's. In the law of a generation, ~level is a better one that was rejected
    cost: NDArray[np.int64]  # it broadcasts to [B, K]
    log_p: Floats  # [B, K]; -inf pads


def log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _log_binomials(sizes: LevelArray, most: int) -> Floats:
    """log C(size, k) for k = 0 ... most."""
    k = np.arange(1, most + 1)
    return np.pad(log(np.maximum(sizes[:, None] - k + 1, 0) / k).cumsum(1), ((0, 0), (1, 0)))


def likely_counts(log_counts: Floats, negligible: float) -> NDArray[np.intp]:
    return np.flatnonzero(log_counts > (math.log(negligible) if negligible else -np.inf))


def flips_on_ones(log_counts: Floats, ones: LevelArray, negligible: float) -> Law:
    """Flip k distinct bits with probability exp(log_counts[k]).

    Losing a ones and gaining b has probability P(a + b) C(u, a) C(n - u, b) / C(n, a + b). The terms of one
    change b - a differ in how many flips cancel, min(a, b). They fall at least as fast as P does, so the sum
    can stop early and keep its relative precision, even for a jump of probability n^-n.
    """
    n = len(log_counts) - 1
    counts = likely_counts(log_counts, negligible)
    most_cancelled = likely_counts(log_counts, UNSEEN)[-1] // 2
    log_mask = log_counts - log_choose(n)
    down, up = min(counts[-1], ones.max()), min(counts[-1], n - ones.min())
    lose, gain = _log_binomials(ones, down), _log_binomials(n - ones, up)

    def terms() -> Iterator[tuple[slice, Floats]]:
        for cancelled in range(min(most_cancelled, down, up) + 1):
            for sign, more, fewer in (-1, lose, gain), (1, gain, lose):
                first = max(counts[0] - 2 * cancelled, int(sign < 0))
                last = min(counts[-1] - 2 * cancelled, more.shape[1] - 1 - cancelled)
                if first <= last:
                    flips = slice(first + cancelled, last + cancelled + 1)
                    term = more[:, flips] + log_mask[cancelled:][flips] + fewer[:, cancelled, None]
                    low, high = sorted((down + sign * first, down + sign * last))
                    yield slice(low, high + 1), term[:, ::sign]

    scale = np.full((len(ones), down + up + 1), -np.finfo(float).max)
    for columns, term in terms():
        np.maximum(scale[:, columns], term, out=scale[:, columns])
    total = np.zeros_like(scale)
    for columns, term in terms():
        total[:, columns] += np.exp(term - scale[:, columns])
    level = np.clip(ones[:, None] + np.arange(-down, up + 1), 0, n)
    return Law(level, np.ones(down + up + 1, np.int64), scale + log(total))


def flips_by_kind(log_counts: Floats, ones: LevelArray, negligible: float) -> Law:
    """As `flips_on_ones`, with an outcome for each a and b, whose cost is a + b."""
    n, counts = len(log_counts) - 1, likely_counts(log_counts, negligible)
    flips, lost = counts.repeat(counts + 1), np.concatenate([np.arange(count + 1) for count in counts])
    ways = _log_binomials(ones, counts[-1])[:, lost] + _log_binomials(n - ones, counts[-1])[:, flips - lost]
    return Law(np.clip(ones[:, None] + flips - 2 * lost, 0, n), flips, ways + (log_counts - log_choose(n))[flips])


def flips_on_leading_ones(log_counts: Floats, leading: LevelArray) -> Law:
    """As `flips_on_ones`. One level up stands for every improvement, and the level itself for everything else.

    k flips improve a string with i leading ones in C(n - i - 1, k - 1) of C(n, k) ways.
    """
    n = len(log_counts) - 1
    counts = np.arange(1, min(likely_counts(log_counts, UNSEEN)[-1] + 1, n) + 1)
    ways = _log_binomials(np.maximum(n - leading - 1, 0), counts[-1] - 1)
    better = special.logsumexp(ways + (log_counts - log_choose(n))[counts], axis=1)
    log_p = np.stack([better, log(-np.expm1(np.minimum(better, 0)))], 1)
    return Law(np.minimum(leading[:, None] + [1, 0], n), np.ones(2, np.int64), log_p)


def best_of(law: Law, count: int, scores: NDArray[Any], optimal: NDArray[np.bool_]) -> Law:
    """The law of the best of `count` mutants that cost 1 each, with ties broken uniformly. The first optimum ends the
    evaluations."""
    ends = optimal[law.level]
    log_hit = special.logsumexp(np.where(ends, law.log_p, -np.inf), axis=1, keepdims=True)
    log_miss = special.logsumexp(np.where(ends, -np.inf, law.log_p), axis=1, keepdims=True)
    best = np.full_like(law.log_p, -np.inf)
    for row, (level, log_p) in enumerate(zip(law.level, law.log_p, strict=True)):
        (kept,) = np.nonzero(~ends[row] & (log_p > -np.inf))
        rank = np.unique(scores[level[kept]], return_inverse=True)[1]
        tied = np.full(rank.max(initial=-1) + 1, -np.inf)
        np.logaddexp.at(tied, rank, log_p[kept])
        at_most = np.logaddexp.accumulate(tied)
        share = np.exp(tied - at_most).clip(1e-300, 1)  # P(best = x) is at_most^count (1 - (1 - share)^count)
        with np.errstate(divide="ignore"):
            factor = np.log(-np.expm1(count * np.log1p(-share)) / share) + (count - 1) * at_most
        best[row, kept] = log_p[kept] + factor[rank]
    misses = np.arange(count)
    level = np.hstack([law.level, np.full((len(best), count), optimal.argmax())])
    cost = np.append(np.full(best.shape[1], count), misses + 1)
    return Law(level, cost, np.hstack([best, log_hit + misses * log_miss.clip(-1e300)]))


def joined(parts: list[Law]) -> Law:
    """The rows of several laws."""
    level, cost, log_p = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    return Law(stack(level), stack(cost), stack(log_p, -np.inf))
