"""The paper's functions in which the positions of the bits matter."""

import dataclasses
import functools
import math
from fractions import Fraction
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.loops import indices, reduce_rows
from jaxopt_ia._errors import InputError
from jaxopt_ia._problems.base import Benchmark, Ranking, ranking
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.formulas import rational
from jaxopt_ia._spec.kinds import Range


class LeadingOnes(Benchmark):
    """The number of ones before the first zero."""

    _name = "leadingones"
    _counts_leading_ones = True

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return ranking(range(self.n + 1))

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        return words.leading_ones(strings)


@dataclasses.dataclass(frozen=True)
class HiddenPath(Benchmark):
    """ZeroMax with a path that is meant to need both hypermutation and ageing.

    Definition 1 of the paper, with log n read as L = floor(log2 n). By the number of zeros:

        the path 1^(n-k) 0^k, 5 <= k <= L + 1   n + epsilon (k - L) / L; k = L + 1 is the optimum
        any other string with 5                 n - epsilon + (zeros among the last five bits) / n
        n - 1, the local optima                 n
        fewer than 5, or n                      0
        otherwise                               the number of zeros
    """

    _name = "hiddenpath"
    epsilon: Number = parameter(
        Range(0, 1, open_low=True, open_high=True), "how far the five-zero strings lie below n", default=0.5
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n < 16:
            raise InputError(f"hiddenpath needs n >= 16, or it has no path; here n = {self.n}.")
        least = Fraction(4 * self._log, 5 * self.n)
        if rational(self.epsilon) <= least:
            raise InputError(
                f"hiddenpath needs epsilon > {float(least):.6g} at n = {self.n}, or its path starts no higher "
                f"than other strings with five zeros; here epsilon = {self.epsilon}."
            )

    @property
    def _log(self) -> int:
        return self.n.bit_length() - 1

    @functools.cached_property
    def _ranking(self) -> Ranking:
        """The values in the order: local optimum, five zeros, the path, then 0 ... n - 2."""
        n, log, epsilon = self.n, self._log, rational(self.epsilon)
        five = [n - epsilon + Fraction(last, n) for last in range(5)]
        path = [n + epsilon * (k - log) / log for k in range(5, log + 2)]
        return ranking([n, *five, *path, *range(n - 1)])

    @functools.cached_property
    def _level_bands(self) -> NDArray[np.int32]:
        (local,), five, path, plain = np.split(self._ranking.scores, [1, 6, self._log + 3])
        by_zeros = np.array([*[0] * 5, *plain[5:], local, 0], np.int32).repeat(4).reshape(-1, 2, 2)
        by_zeros[5, 0] = five[0], five[-1]
        by_zeros[5 : 5 + len(path), 1] = path[:, None]
        return by_zeros[::-1]

    def _distance_to_upper_bands(self, strings: Array) -> Array:
        zeros, last = self.n - words.count(strings), words.last(strings, self.n)
        each = (zeros - k + 2 * words.popcount(last >> (32 - k)) for k in range(5, self._log + 2))
        return functools.reduce(jnp.minimum, each)

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        n = self.n
        local, *special = self._ranking.scores[: self._log + 3].tolist()
        zeros = n - words.count(strings)
        last = words.last(strings, n)
        score = jnp.where((zeros < 5) | (zeros == n), 0, jnp.where(zeros == n - 1, local, zeros))
        zeros_in_last_five = 5 - words.popcount(last >> 27)
        for count, rank in enumerate(special[:5]):
            score = jnp.where((zeros == 5) & (zeros_in_last_five == count), rank, score)
        for k, rank in enumerate(special[5:], start=5):
            score = jnp.where((zeros == k) & (last >> (32 - k) == 0), rank, score)
        return score


@dataclasses.dataclass(frozen=True)
class HyperTrap(Benchmark):
    """A path that standard bit mutation follows, beside a trap that catches hypermutation.

    Definition 2 of the paper, with u ones. The first case that applies counts:

        1^n, the optimum                                      n^4
        the path 1^u 0^(n-u), u >= n/2                        n^2 u
        u >= 3n/4, at least gamma n from the path and 1^n     n^3
        u < n/2                                               u
        u = n/2                                               n/2 + sum((n - i) x_i) / n
        otherwise                                             n - u
    """

    _name = "hypertrap"
    gamma: Number = parameter(
        Range(0, 0.125, open_low=True), "the trap's distance from the path, over n", default=0.125
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n % 2:
            raise InputError(f"hypertrap needs an even n; here n = {self.n}.")

    # Scores: 0 ... n/2 - 1 as they are; n/2 + sum((n - i) x_i) on the middle level; `_path` + u on the
    # path; then the trap and the optimum.
    @property
    def _path(self) -> int:
        return self.n**2 // 2

    @property
    def _top(self) -> int:
        return self._path + self.n + 1

    def _fitness(self, score: Any) -> Any:
        xp, n = score.__array_namespace__(), float(self.n)
        low = xp.where(score < self.n // 2, score, n / 2 + (score - self.n // 2) / n)
        high = xp.where(score == self._top, n**4, n**2 * (score - self._path))
        return xp.where(score <= self._path, low, high)

    def _closest_scores(self) -> NDArray[np.int64]:
        return np.array([self._path - 1, self._path, self._top])

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        n, half = self.n, self.n // 2
        ones = words.count(strings).astype("int32" if self._top < 2**31 else int)
        distance = self._distance_to_path(strings, ones)
        middle = half + (n - 1) * ones - words.position_sum(strings, ones.dtype)
        score = jnp.where(ones == half, middle, jnp.minimum(ones, n - ones))
        trapped = (4 * ones >= 3 * n) & (distance >= math.ceil(rational(self.gamma) * n))
        score = jnp.where(trapped, self._path + n, score)
        return jnp.where(ones == n, self._top, jnp.where(distance == 0, self._path + ones, score))

    def _distance_to_path(self, strings: Array, ones: Array) -> Array:
        """The least Hamming distance to 1^i 0^(n-i) for n/2 <= i <= n: that to the string with its first half filled,
        and from there to the best i within any word."""
        first = self.n // 64
        tail = (strings | words.prefix(self.n // 2, strings))[first:]
        total, behind = words.count(tail), words.counts_behind(tail)
        zeros_before = 32 * indices(len(tail), tail.ndim) - (total - behind - words.popcount(tail))
        return 32 * first + total - ones + reduce_rows(jnp.minimum, zeros_before + words.unsorted(tail) + behind)
