"""How long Opt-IA without ageing stays on HiddenPath's local optima, from a small Markov chain.

With L = floor(log2 n), a cell is one of four kinds: its single one lies before, at or behind position n - L, or it is
the path point 1^(n-L) 0^L, which ties with those. A hypermutation meets a given string at distance h with probability
1/C(n, h), unless it has stopped at a tie. Only the way back from the path is left out: it is under a thousandth as
likely as the step from there to the optimum.
"""

import collections
import functools
import itertools
import math

import numpy as np

_BEFORE, _AT, _BEHIND, _PATH, _WORSE = range(5)


def _offspring(n: int, kind: int) -> tuple[list[float], float]:
    """The chances of each kind of offspring, and that of the optimum."""
    if kind == _PATH:
        return [0, 0, 0, 0, 1 - 1 / n], 1 / n
    ones = n - n.bit_length()  # of the optimum

    def meets(distance: int, *, flips_own: bool, stopping_places: int = 2) -> float:
        """A walk ties if it flips the single one first or second."""
        return (1 - flips_own * stopping_places / distance) / math.comb(n, distance)

    if kind == _BEFORE:  # one way to the path point leads through the optimum
        optimum, path = meets(ones - 1, flips_own=False), meets(ones, flips_own=False) * (1 - 1 / ones)
    elif kind == _AT:  # one way to the optimum leads through the path point
        optimum, path = meets(ones + 1, flips_own=True, stopping_places=2 + (n >= 32)), meets(ones, flips_own=False)
    else:
        optimum, path = meets(ones + 1, flips_own=True), meets(ones + 2, flips_own=True, stopping_places=3)
    places = [ones - (kind == _BEFORE), 1 - (kind == _AT), n - ones - 1 - (kind == _BEHIND)]
    chances = [*(2 / n * count / (n - 1) for count in places), path * (n >= 32)]  # below 32 that point is on no path
    return [*chances, 1 - optimum - sum(chances)], optimum


@functools.cache
def mean_once_trapped(n: int, mu: int) -> float:
    """The expected evaluations from mu cells whose single one comes early, with c = 1, dup = 1 and `fcm=geq`."""
    states = list(itertools.combinations_with_replacement(range(_WORSE), mu))
    moves, wins, cost = np.zeros((len(states), len(states))), np.zeros(len(states)), np.zeros(len(states))
    for row, parents in enumerate(states):
        laws, going = [_offspring(n, kind) for kind in parents], 1.0
        for kind, (chances, optimum) in zip(parents, laws, strict=True):
            cost[row] += going * (n - (n - 2) * sum(chances[:_PATH]) - (n - 1) * optimum * (kind == _PATH))
            wins[row], going = wins[row] + going * optimum, going * (1 - optimum)
        for kinds in itertools.product(range(_WORSE + 1), repeat=mu):
            p = math.prod(chances[kind] for (chances, _), kind in zip(laws, kinds, strict=True))
            pool = sorted([*parents, *(kind for kind in kinds if kind != _WORSE)])
            for survivors, ways in collections.Counter(itertools.combinations(pool, mu) if p else ()).items():
                moves[row, states.index(survivors)] += p * ways / math.comb(len(pool), mu)
    for last in range(len(states) - 1, 0, -1):  # remove the states one by one, without a subtraction
        visits = moves[:last, last] / (moves[last, :last].sum() + wins[last])
        moves[:last, :last] += np.outer(visits, moves[last, :last])
        wins[:last] += visits * wins[last]
        cost[:last] += visits * cost[last]
    return float(cost[0] / wins[0])
