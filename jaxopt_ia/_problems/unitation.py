"""The paper's functions of the number of ones, u."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._errors import InputError
from jaxopt_ia._problems.base import Benchmark, Ranking, ranking
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.formulas import rational
from jaxopt_ia._spec.kinds import Range


class Unitation(Benchmark):
    """A function that is given by its `_ranking` of u = 0 ... n."""

    _walks_on_counts = True

    @property
    def _level_scores(self) -> NDArray[np.int32]:
        return self._ranking.scores

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        return lookup(self._level_scores, words.count(strings))


class OneMax(Unitation):
    """The number of ones."""

    _name = "onemax"

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return ranking(range(self.n + 1))


class ZeroMax(Unitation):
    """The number of zeros."""

    _name = "zeromax"

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return ranking(range(self.n, -1, -1))


@dataclasses.dataclass(frozen=True)
class Jump(Unitation):
    """OneMax with a gap before the optimum.

    k + u if u <= n - k or u = n, else n - u.
    """

    _name = "jump"
    k: Number = parameter(Range(1, "n", whole=True), "the length of the jump")

    @functools.cached_property
    def _ranking(self) -> Ranking:
        n, k = self.n, self.k
        return ranking([k + u if u <= n - k or u == n else n - u for u in range(n + 1)])


@dataclasses.dataclass(frozen=True)
class Cliff(Unitation):
    """OneMax with a drop, and a second slope behind it.

    u if u <= n - d, else u - d + 1/2.
    """

    _name = "cliff"
    d: Number = parameter(Range(1, "n", whole=True), "the distance from the cliff to the optimum")

    @functools.cached_property
    def _ranking(self) -> Ranking:
        n, d = self.n, self.d
        return ranking([2 * u if u <= n - d else 2 * (u - d) + 1 for u in range(n + 1)], denominator=2)


@dataclasses.dataclass(frozen=True)
class SimpleTrap(Unitation):
    """A short slope to the optimum 0^n and a long one to the trap 1^n.

    a (z - u) / z if u <= z, else b (u - z) / (n - z).
    """

    _name = "simpletrap"
    _: dataclasses.KW_ONLY
    z: Number = parameter(
        Range(1, "n", whole=True, open_high=True),
        "the number of ones at the bottom of the valley",
        default=None,
        derived="floor(n/4)",
        derive=lambda trap: trap.n // 4,
    )
    b: Number = parameter(
        Range(0), "the fitness of the trap", default=None, derived="n-z-1", derive=lambda trap: trap.n - trap.z - 1
    )
    a: Number = parameter(
        Range(0), "the fitness of the optimum", default=None, derived="2*b", derive=lambda trap: 2 * trap.b
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if rational(self.a) <= rational(self.b):
            raise InputError(f"simpletrap needs a > b, so that 0^n is its optimum; here a = {self.a}, b = {self.b}.")

    @functools.cached_property
    def _ranking(self) -> Ranking:
        n, z = self.n, self.z
        left, right = rational(self.a) / z, rational(self.b) / (n - z)
        denominator = math.lcm(left.denominator, right.denominator)
        down, up = int(left * denominator), int(right * denominator)
        return ranking([down * (z - u) if u <= z else up * (u - z) for u in range(n + 1)], denominator)
