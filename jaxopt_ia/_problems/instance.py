"""What the problems from files and arrays share: exact weights, a bound, and an identity by content."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._limits import MAX_PENALTY, MAX_TOTAL_WEIGHT
from jaxopt_ia._problems.base import SIZE, Problem
from jaxopt_ia._readers.lines import Exact
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.formulas import rational
from jaxopt_ia._spec.kinds import Range, Text
from jaxopt_ia._updates.terms import Terms


class Content(NamedTuple):
    """An instance in whole numbers: a score is the fitness times `unit`, negated where smaller is better."""

    n: int
    unit: int
    lowest: int  # no score is smaller
    highest: int  # nor larger
    arrays: tuple[Any, ...]


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance(Problem):
    file: Any = parameter(Text(), "the instance's file, which may be compressed", default=None, derived="PATH")
    optimum: Number = parameter(Range(-math.inf), "the value to reach", default=None, derived="unknown")

    def __post_init__(self) -> None:
        self._read(None)
        given = [field.name for field in dataclasses.fields(self) if not field.metadata]
        if (self.file is None) == all(getattr(self, name) is None for name in given):
            raise InputError(f"{self._name} needs either file=PATH or, in Python, {given[0]}=...")
        object.__setattr__(self, "n", SIZE.number(f"The n of {self.file or self._name}", self._content.n))
        self._read(self.n)
        if self._content.highest - self._content.lowest > MAX_PENALTY:
            raise InputError(f"With its penalties, the values of {self} pass 2**62, so they would not be exact.")
        if self._goal > self._content.highest:
            raise InputError(f"No point of {self} can reach optimum={self.optimum}: the bound is {self._bound:.15g}.")

    @functools.cached_property
    def _content(self) -> Content:
        raise NotImplementedError

    @functools.cached_property
    def _updates(self) -> Terms:
        raise NotImplementedError

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        return self._updates.score(self._updates.memo(strings))

    @property
    def _workspace(self) -> int:
        return self._updates.workspace

    @functools.cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256(repr((self._name, *self._content[:-1])).encode())
        for array in jax.tree.leaves(self._content.arrays):
            digest.update(repr(np.shape(array)).encode() + np.asarray(array, "<i8").tobytes())
        return digest.hexdigest()

    @property
    def _identity(self) -> str:
        return self._digest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and (self._digest, self.optimum) == (other._digest, other.optimum)

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        goal = "" if self.optimum is None else f", optimum={self.optimum}"
        return super().__str__() if self.file else f"{self._name}({self._digest[:8]}, n={self.n}{goal})"

    def __repr__(self) -> str:
        return f"<{self}>"

    @property
    def _sign(self) -> int:
        return -1 if self.minimize else 1

    @property
    def _goal(self) -> int:
        if self.optimum is None:
            return self._content.highest
        return max(math.ceil(self._sign * rational(self.optimum) * self._content.unit), self._content.lowest)

    @property
    def _bound(self) -> float:
        return self._sign * self._content.highest / self._content.unit

    @property
    def _may_be_negative(self) -> bool:
        return self._content.lowest < 0

    @property
    def _dtype(self) -> str:
        """Of scores, and of every sum on the way to one."""
        return "int32" if max(-self._content.lowest, self._content.highest, self._largest_sum) < 2**30 else "int64"

    @property
    def _largest_sum(self) -> int:
        return 0

    def _fitness(self, score: Any) -> Any:
        return self._sign * score / float(self._content.unit)

    def _gain(self, score: Any, before: Any) -> Any:
        return (score - before) / float(self._content.unit)

    def _target(self, dtype: np.dtype) -> Any:
        return np.asarray(self._goal, dtype)

    def _check_precision(self) -> None:
        largest = max(-self._content.lowest, self._content.highest, self._largest_sum)
        if jax.dtypes.canonicalize_dtype(float) == np.float32 and largest > 2**22:
            raise self._needs_64_bits()


def exact_numbers(name: str, values: Any, *, signed: bool = False) -> list[Exact]:
    """A float stands for the decimal that it prints as."""
    numbers: list[Exact] = []
    for value in sequence(name, values):
        finite = isinstance(value, int | Fraction) or (isinstance(value, float | np.number) and np.isfinite(value))
        if not finite or np.iscomplexobj(value) or (value < 0 and not signed):
            raise InputError(f"{name} must hold finite numbers{' of at least 0' * (not signed)}, not {quoted(value)}.")
        numbers.append(int(value) if value == int(value) else Fraction(str(value)))
    return numbers


def sequence(name: str, values: Any) -> list[Any]:
    values = np.asarray(values) if isinstance(values, Array) else values
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise InputError(f"{name} must be a list or an array, not {quoted(values)}.")
    return list(values)


def in_units(what: str, numbers: Iterable[Exact]) -> tuple[list[int], int]:
    """Whole numbers, and how many of them make 1."""
    numbers = list(numbers)
    unit = math.lcm(*{number.denominator for number in numbers})
    whole = [int(number * unit) for number in numbers]
    if max(sum(map(abs, whole)), unit) > MAX_TOTAL_WEIGHT:
        raise InputError(
            f"The weights of {what} cannot be kept exact: counted in their last decimal place, they add up to more "
            "than 2**53. Round them, or divide them by a common factor."
        )
    return whole, unit
