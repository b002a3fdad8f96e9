"""Problems whose fitness follows from a few weighted sums of the bits."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._errors import InputError
from jaxopt_ia._problems.instance import Content, Instance, file_key
from jaxopt_ia._readers.exact import by_keys, exact_numbers, in_order, in_units
from jaxopt_ia._readers.items import Choices, Items
from jaxopt_ia._readers.knapsacks import read_items
from jaxopt_ia._readers.numbers import Layout, read_numbers
from jaxopt_ia._spec.config import parameter
from jaxopt_ia._spec.kinds import Amount, Choice, Label, Range
from jaxopt_ia._updates.terms import Linear, Terms


class Sums(Instance):
    """Its arrays are a constant, and then the weights of each sum."""

    def _of_sums(self, constant: int, *sums: Array) -> Array:
        raise NotImplementedError

    @property
    def _largest_sum(self) -> int:
        return max(int(np.sum(array)) for array in self._content.arrays)

    @functools.cached_property
    def _updates(self) -> Terms:
        constant, *weights = self._content.arrays
        head = functools.partial(self._of_sums, constant)
        return Terms(self.n, [(0, Linear(np.array(weights)))], [0] * len(weights), self._dtype, head)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Partition(Sums):
    """Split numbers into two sets; minimise the larger sum.

    Give `file`, or `numbers`. `header` says whether the file's first number counts the others. `skip`, `column`,
    `decimal` and `thousands` settle what else a file leaves open.
    """

    _name, minimize = "partition", True
    numbers: Any = None
    _: dataclasses.KW_ONLY
    header: Any = file_key(Choice(False, True), "whether the first number is a count")
    skip: Any = file_key(Range(0, whole=True), "how many of the first numbers to leave out")
    column: Any = file_key(Label(), "the column of the numbers: its title, its place from 1, or all")

    @functools.cached_property
    def _content(self) -> Content:
        if self.file:
            skip = None if self.skip is None else Range(0, whole=True).number("skip", self.skip)
            numbers = read_numbers(self._lines(), Layout(self.header, skip, self.column and self.column.lower()))
        else:
            numbers = exact_numbers("numbers", self.numbers)
        whole, unit = in_units(self.file or self._name, numbers, self._report)
        return Content(len(whole), unit, -sum(whole), -sum(whole) // 2, (sum(whole), np.array(whole, np.int64)))

    def _of_sums(self, total: int, *sums: Array) -> Array:
        return -jnp.maximum(sums[0], total - sums[0])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Knapsack(Sums):
    """Choose items within a capacity; maximise the profit.

    Give `file`, or `profits`, `weights` and `capacity`. An overweight choice scores capacity - weight.
    `first`, `instance`, `capacity`, `decimal` and `thousands` settle what a file leaves open.
    """

    _name = "knapsack"
    profits: Any = None
    weights: Any = None
    capacity: Any = parameter(Amount(), "the capacity, in place of the file's", default=None, derived="file")
    _: dataclasses.KW_ONLY
    first: Any = file_key(Choice("profit", "weight"), "which comes first in the file's rows")
    instance: Any = file_key(Label(), "one of the file's instances: its name, or its place from 1")

    def _items(self) -> Items:
        if self.file:
            capacity = None if self.capacity is None else exact_numbers("capacity", [self.capacity])[0]
            return read_items(self._lines(), Choices(self.first, self.instance, capacity))
        weights = self.weights
        if isinstance(self.profits, Mapping) and isinstance(weights, Mapping):
            weights = by_keys("weights", weights, in_order(self.profits), "profits")
        profits, weights = exact_numbers("profits", self.profits), exact_numbers("weights", weights)
        if len(profits) != len(weights):
            raise InputError(f"There are {len(profits):,} profits but {len(weights):,} weights.")
        return Items(profits, weights, *exact_numbers("capacity", [self.capacity]))

    @functools.cached_property
    def _content(self) -> Content:
        items = self._items()
        numbers = [*items.profits, *items.weights, items.capacity]
        # If weights must be rounded, rounding them down lets every choice fit that did.
        whole, unit = in_units(self.file or self._name, numbers, self._report, down_from=len(items.profits))
        self._report.details.insert(0, f"capacity {whole[-1] / unit:,.15g}")
        profits, weights = np.array(whole[:-1], np.int64).reshape(2, -1)
        lowest = min(whole[-1] - int(weights.sum()), 0)
        return Content(len(profits), unit, lowest, int(profits.sum()), (whole[-1], profits, weights))

    def _of_sums(self, capacity: int, *sums: Array) -> Array:
        profit, weight = sums
        return jnp.where(weight <= capacity, profit, capacity - weight)
