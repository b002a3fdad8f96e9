"""The laws of hypermutations, from following the probability of every state flip by flip. Nothing is subtracted."""

import numpy as np

from jaxopt_ia._operators.laws import NEGLIGIBLE, Floats, Law, LevelArray, log
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import constructive
from jaxopt_ia._spaces.urn import barriers

LARGEST_EXACT_N = 1000
"""Up to here nothing underflows, because no course of a walk is less likely than 1 / C(n, n/2)."""


def _after_flip(mass: Floats, ones_left: Floats, bits_left: int) -> Floats:
    """The last axis of `mass` counts the ones that have been lost."""
    before, after = mass / bits_left, np.zeros((*mass.shape[:-1], mass.shape[-1] + 1))
    after[..., :-1] = before * (bits_left - ones_left)
    after[..., 1:] += before * ones_left
    return after


def on_ones(problem: Landscape, ones: LevelArray, limits: LevelArray, strict: bool, negligible: float) -> Law:
    """With FCM, a walk ends on one of three levels after some number of flips, or anywhere at its limit."""
    n, u, longest = problem.n, ones[:, None], int(limits.max())
    below, above = (barrier[ones] for barrier in barriers(problem, strict))
    ends = np.stack([below, above] if strict else [below, above, ones], 1)
    stopped, exhausted = np.zeros((len(ones), longest, ends.shape[1])), np.zeros((len(ones), longest + 1))
    mass, least = np.ones((len(ones), 1)), 0  # mass[:, j]: still going, with least + j ones lost
    for step in range(longest):
        mass = _after_flip(mass, (u - least).astype(float) - np.arange(mass.shape[1]), n - step)
        column, odd = np.divmod(step + 1 + u - ends - 2 * least, 2)
        row, end = np.nonzero((odd == 0) & (column >= 0) & (column < mass.shape[1]))
        stopped[row, step, end], mass[row, column[row, end]] = mass[row, column[row, end]], 0
        over = limits == step + 1
        exhausted[over, least : least + mass.shape[1]], mass[over] = mass[over], 0
        kept = np.flatnonzero(mass.max(0) > negligible)
        if not len(kept):
            break
        mass, least = mass[:, kept[0] : kept[-1] + 1], least + kept[0]
    lost = np.flatnonzero(exhausted.any(0))
    level = np.hstack([np.tile(ends, longest), u + limits[:, None] - 2 * lost])
    steps = np.tile(np.arange(1, longest + 1).repeat(ends.shape[1]), (len(ones), 1))
    cost = np.hstack([steps, np.tile(limits[:, None], len(lost))])
    return Law(level.clip(0, n), cost, log(np.hstack([stopped.reshape(len(ones), -1), exhausted[:, lost]])))


def on_leading_ones(n: int, leading: LevelArray, limits: LevelArray, strict: bool) -> Law:
    """A flip among the leading ones cannot be undone, so that walk makes all its flips."""
    i, limit = np.minimum(leading, n - 1)[:, None], limits[:, None]
    tail, one = n - i - 1, np.ones_like(i)
    if not strict:  # the first flip decides: it improves, it ties, or it ruins
        return Law(i + np.array([1, 0, 0]), np.hstack([one, one, limit]), log(np.hstack([one, tail, i]) / n))
    step = np.arange(limits.max())
    in_tail = np.pad(np.maximum(tail - step, 0) / (n - step), ((0, 0), (1, 0)), constant_values=1).cumprod(1)
    next_bit = in_tail[:, :-1] / (n - step) * (step < limit)
    no_better = i * next_bit.sum(1, keepdims=True) + np.take_along_axis(in_tail, limit, 1)
    return Law(i + np.append(step * 0 + 1, 0), np.hstack([one + step, limit]), log(np.hstack([next_bit, no_better])))


def most_evaluations(chances: Floats) -> int:
    """More have a negligible probability, whatever is flipped: at most mean^k / k! for k of them."""
    count, bound = 0, 1.0
    while bound > NEGLIGIBLE and count <= len(chances):
        count += 1
        bound *= chances.sum() / count
    return count


def sampled(problem: Landscape, levels: LevelArray, chances: Floats, strict: bool) -> Law:
    """A walk over all n bits that evaluates after flip i with probability `chances[i - 1]`."""
    n, rows = problem.n, np.arange(len(levels))[:, None]
    scores, counts = problem.scores_by_level, most_evaluations(chances)
    quiet = np.append((1 - chances)[::-1].cumprod()[::-1], 1)  # no evaluation after this many flips
    mass = np.zeros((counts, len(levels), 1))  # by the evaluations so far, the parent's level, and the walk's state
    mass[0] = 1
    if problem.counts_leading_ones:
        # Unchanged, improved, ruined. All ruined points are alike to the one algorithm that asks: it rejects them.
        outcomes, mass = np.minimum(levels[:, None] + [0, 1, 0], n), np.pad(mass, ((0, 0), (0, 0), (0, 2)))
    else:
        outcomes = np.tile(np.arange(n + 1), (len(levels), 1))
    ended = np.zeros((counts, *outcomes.shape))
    ended[0, rows, 0 if problem.counts_leading_ones else levels[:, None]] = quiet[0]
    for flips, chance in enumerate(chances, start=1):
        if problem.counts_leading_ones:
            mass = _after_flip_on_leading_ones(mass, levels, n - flips + 1)
            place, stops = np.arange(3)[None], np.array([not strict, True, False])
        else:
            mass = _after_flip(mass, levels[:, None] - np.arange(flips, dtype=float), n - flips + 1)
            place = levels[:, None] + flips - 2 * np.arange(flips + 1)
            stops = constructive(scores[place.clip(0, n)], scores[levels, None], strict)
        evaluated = chance * mass[:-1]
        row, state = np.nonzero(np.broadcast_to((place >= 0) & (place <= max(n, 2)), mass.shape[1:]) & mass.any(0))
        last = evaluated * np.where(stops, 1, quiet[flips])
        ended[1:, row, np.broadcast_to(place, mass.shape[1:])[row, state]] += last[:, row, state]
        mass *= 1 - chance
        mass[1:] += evaluated * ~stops
    cost = np.arange(counts).repeat(outcomes.shape[1])
    return Law(np.tile(outcomes, counts), cost, log(ended.swapaxes(0, 1).reshape(len(levels), -1)))


def _after_flip_on_leading_ones(mass: Floats, leading: LevelArray, bits_left: int) -> Floats:
    unchanged, improved, ruined = np.moveaxis(mass, -1, 0)
    harmless = np.maximum(bits_left - leading, 0) / bits_left
    after = unchanged * np.maximum(bits_left - leading - 1, 0) / bits_left, improved * harmless + unchanged / bits_left
    return np.stack([*after, ruined + (unchanged + improved) * np.minimum(leading / bits_left, 1)], -1)
