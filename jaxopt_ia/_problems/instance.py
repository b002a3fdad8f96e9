"""What the problems from files and arrays share: exact weights, a bound, and an identity by content."""

import dataclasses
import functools
import hashlib
import math
import warnings
from decimal import Decimal
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._errors import InputError
from jaxopt_ia._problems.base import SIZE, Problem
from jaxopt_ia._readers.lines import Lines
from jaxopt_ia._readers.notation import Marks
from jaxopt_ia._readers.report import Report
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.formulas import rational
from jaxopt_ia._spec.kinds import Choice, Kind, Range, Text
from jaxopt_ia._updates.terms import Terms


class Content(NamedTuple):
    """An instance in whole numbers: a score is the fitness times `unit`, negated where smaller is better."""

    n: int
    unit: int
    lowest: int  # no score is smaller
    highest: int  # nor larger
    arrays: tuple[Any, ...]


def _is_rounded(published: float, value: float) -> bool:
    """Whether `published` could be `value` with fewer digits. Long numbers are also cut off, or end in zeros."""
    short = Decimal(repr(published)).normalize()
    is_long, exponent = len(short.as_tuple().digits) > 3, int(short.as_tuple().exponent)
    last_place = Decimal(10) ** (exponent if exponent < 0 or (is_long and exponent > 1) else 0)  # one 0 is chance
    gap = abs(short - Decimal(repr(value)))
    return 0 < gap < last_place and (is_long or 2 * gap <= last_place)


def file_key(kind: Kind, meaning: str) -> Any:
    """A key that settles what a file leaves open."""
    return parameter(kind, meaning, default=None, derived="guess")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance(Problem):
    file: Any = parameter(Text(), "the instance's file, which may be compressed", default=None, derived="PATH")
    optimum: Number = parameter(Range(-math.inf), "the value to reach", default=None, derived="unknown")
    decimal: Any = file_key(Choice("point", "comma"), "the file's decimal mark")
    thousands: Any = file_key(Choice("comma", "point", "space"), "the file's mark between thousands")

    def __post_init__(self) -> None:
        self._read(None)
        self._check_source()
        object.__setattr__(self, "n", SIZE.number(f"The n of {self.file or self._name}", self._content.n))
        self._read(self.n)
        if self._goal > self._content.highest:
            raise InputError(f"No point of {self} can reach optimum={self.optimum}: the bound is {self._bound:.15g}.")
        for doubt in self._report.doubts:
            warnings.warn(doubt, stacklevel=3)

    def _check_source(self) -> None:
        given = [field.name for field in dataclasses.fields(self) if not field.metadata]
        if (self.file is None) == all(getattr(self, name) is None for name in given):
            raise InputError(f"{self._name} needs either file=PATH or, in Python, {given[0]}=...")
        for key in self._parameters().keys() - {"file", "optimum", "header", "capacity"}:
            if self.file is None and getattr(self, key) is not None:
                raise InputError(f"{key} says how to read a file, so it needs file=PATH.")
        if self.decimal and self.decimal == self.thousands:
            raise InputError(f"decimal and thousands cannot both be {self.decimal}.")

    @functools.cached_property
    def _report(self) -> Report:
        """Filled in while `_content` is made."""
        return Report()

    def _lines(self) -> Lines:
        return Lines(self.file, Marks(self.decimal, self.thousands), self._report)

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
        goal = math.ceil(self._sign * rational(self.optimum) * self._content.unit)
        if self._report.places is not None:  # the optimum of the numbers as given counts, even if summed in floats
            goal -= self._report.slack + (abs(goal) >> 48)
        return max(goal, self._content.lowest)

    def _notes(self, best_fitness: NDArray[np.float64], success: NDArray[np.bool_]) -> dict[str, str]:
        notes, report = {}, self._report
        if self.file:
            notes["read"] = ", ".join([f"{report.format}: n = {self.n:,}", *report.details])
        if report.places is not None:
            notes["rounded"] = f"to {report.places} decimal places, so that every sum is exact"
        if self.optimum is not None and not success.any():
            best = float(self._sign * np.max(self._sign * best_fitness))
            if _is_rounded(self.optimum, best):
                notes["hint"] = (
                    f"optimum={self.optimum} looks like the best value found, {best!r}, rounded. If so, no run can "
                    f"reach it: give optimum={best!r}."
                )
        return super()._notes(best_fitness, success) | notes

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
