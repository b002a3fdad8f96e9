"""The law of a hypermutation from one level on which it may stop to the next. All of it runs on the host.

A problem may declare two *bands* of scores for each number of ones. A parent's band tells on which levels its walk
cannot stop, whatever bits it flips. The states of the walk on all other levels, and its end, are its *milestones*.
Their order follows from the counts of ones and zeros alone, so it is a Markov chain.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._arrays.discrete import Rows, Table
from jaxopt_ia._operators.laws import NEGLIGIBLE, LevelArray
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import constructive
from jaxopt_ia._spaces.strides import END, FIELD, Strides

LARGEST_N = 1024  # at which the table takes some seconds to build
_DISTANCES = 8  # from the upper bands that are told apart


class _States(NamedTuple):
    """Of walks."""

    band: LevelArray  # the parent's: twice its level, plus 1 for the upper one
    lost: LevelArray
    gained: LevelArray
    distance: LevelArray  # it takes at least so many flips to get into an upper band

    @property
    def level(self) -> LevelArray:
        return self.band // 2 - self.lost + self.gained


@functools.lru_cache(maxsize=2)
def strides(problem: Landscape, limit: int, strict: bool) -> Strides:
    """The table has a row for each state that a draw can reach, the parents first."""
    n, (low, high) = problem.n, problem.level_bands.reshape(-1, 2).T
    may_stop = constructive(high, low[:, None], strict)  # by the parent's band, and that of a point
    must_stop = constructive(low[::2], high[:, None], strict)  # by the parent's band, and a level
    shape, band, distance = (len(low), n + 1, n + 1, _DISTANCES), np.arange(len(low))[:, None], np.arange(_DISTANCES)
    # Parents share a row where their two bands are one, or their distance says no more than their level does.
    by_level = abs(band // 2 - np.flatnonzero(high[1::2] > high[::2])).min(1, keepdims=True, initial=n + 1)
    alike = band - band % 2 * (high[band] == high[band // 2 * 2])
    starts = np.ravel_multi_index((alike, 0 * band, 0 * band, distance * (distance > by_level)), shape)
    new, first = np.unique(starts, return_inverse=True)
    known, blocks = new, []
    while len(new):
        states = _States(*np.unravel_index(new, shape))
        lost, gained, weight = Rows.of(*_next_milestones(states, may_stop, limit, n))
        before = _States(*(array[:, None] for array in states))
        after = _States(
            before.band, before.lost + lost * (weight > 0), before.gained + gained * (weight > 0), 0 * before.band
        )
        goes_on = (weight > 0) & (after.lost + after.gained < limit) & ~must_stop[after.band, after.level]
        reached = np.ravel_multi_index(after, shape) * goes_on
        known = np.append(known, new := np.setdiff1d(reached[goes_on], known))
        ascending = known.argsort()
        row = np.where(goes_on, ascending[known.searchsorted(reached, sorter=ascending)], END)
        ones, zeros = before.band // 2 - before.lost, n - before.band // 2 - before.gained
        blocks.append(Rows(row, _picks(lost, ones) | _picks(gained, zeros) << FIELD, weight))
    return Strides(Table.of(blocks).padded(), first.reshape(starts.shape).astype("int32"), strict)


def _picks(count: NDArray[np.int32], left: LevelArray) -> LevelArray:
    return np.where(2 * count > left, 2 * (left - count) + 1, 2 * count)


def _next_milestones(
    states: _States, may_stop: NDArray[np.bool_], limit: int, n: int
) -> tuple[LevelArray, LevelArray, NDArray[np.float64]]:
    """The ones and zeros [S, K] that are flipped on the way to each, and its probability."""
    ones, zeros = states.band // 2 - states.lost, n - states.band // 2 - states.gained
    scarce, sign = np.minimum(ones, zeros)[:, None], np.where(ones <= zeros, 1, -1)[:, None]
    live, found = np.arange(len(ones)), []
    mass = np.ones((len(ones), 1))  # mass[:, j]: still going, with j bits of the scarcer kind flipped
    for step in range(1, limit + 1):
        left = (ones + zeros)[live, None] - step + 1
        share = (scarce[live] - np.arange(mass.shape[1])) / left
        mass = np.pad(mass * (1 - share), ((0, 0), (0, 1))) + np.pad(mass * share, ((0, 0), (1, 0)))
        level = states.level[live, None] + sign[live] * (step - 2 * np.arange(mass.shape[1]))
        highest = 2 * level.clip(0, n) + (step >= states.distance[live, None])
        ends = may_stop[states.band[live, None], highest] | (n - left + 1 == limit)
        row, flipped = np.nonzero(ends & (mass > 0))
        found.append((live[row], flipped, step - flipped, mass[row, flipped]))
        mass[row, flipped] = 0
        going = mass > NEGLIGIBLE
        if not going.any():
            break
        live, mass = live[going.any(1)], mass[going.any(1), : np.flatnonzero(going.any(0))[-1] + 1]
    row, *outcomes = map(np.concatenate, zip(*found, strict=True))
    by_row, sizes = row.argsort(kind="stable"), np.bincount(row)
    few, many, weight = dense = [np.zeros((len(ones), sizes.max()), array.dtype) for array in outcomes]
    for whole, array in zip(dense, outcomes, strict=True):
        whole[np.arange(sizes.max()) < sizes[:, None]] = array[by_row]
    return np.where(sign > 0, few, many), np.where(sign > 0, many, few), weight
