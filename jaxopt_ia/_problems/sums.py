"""Problems whose fitness follows from a few weighted sums of the bits."""

import dataclasses
import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._errors import InputError
from jaxopt_ia._problems.instance import Content, Instance, exact_numbers, in_units
from jaxopt_ia._readers.numbers import Items, read_items, read_numbers
from jaxopt_ia._spec.config import parameter
from jaxopt_ia._spec.kinds import Choice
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

    Give `file`, or `numbers`. `header` says whether the file's first number counts the others.
    """

    _name, minimize = "partition", True
    numbers: Any = None
    _: dataclasses.KW_ONLY
    header: Any = parameter(Choice(False, True), "whether the first number is a count", default=None, derived="guess")

    @functools.cached_property
    def _content(self) -> Content:
        numbers = read_numbers(self.file, self.header) if self.file else exact_numbers("numbers", self.numbers)
        whole, unit = in_units(self.file or self._name, numbers)
        return Content(len(whole), unit, -sum(whole), -sum(whole) // 2, (sum(whole), np.array(whole, np.int64)))

    def _of_sums(self, total: int, *sums: Array) -> Array:
        return -jnp.maximum(sums[0], total - sums[0])


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Knapsack(Sums):
    """Choose items within a capacity; maximise the profit.

    Give `file`, or `profits`, `weights` and `capacity`. An overweight choice scores capacity - weight.
    """

    _name = "knapsack"
    profits: Any = None
    weights: Any = None
    capacity: Any = None

    def _items(self) -> Items:
        profits, weights = exact_numbers("profits", self.profits), exact_numbers("weights", self.weights)
        if len(profits) != len(weights):
            raise InputError(f"There are {len(profits):,} profits but {len(weights):,} weights.")
        return Items(profits, weights, *exact_numbers("capacity", [self.capacity]))

    @functools.cached_property
    def _content(self) -> Content:
        items = read_items(self.file) if self.file else self._items()
        whole, unit = in_units(self.file or self._name, [*items.profits, *items.weights, items.capacity])
        profits, weights = np.array(whole[:-1], np.int64).reshape(2, -1)
        lowest = min(whole[-1] - int(weights.sum()), 0)
        return Content(len(profits), unit, lowest, int(profits.sum()), (whole[-1], profits, weights))

    def _of_sums(self, capacity: int, *sums: Array) -> Array:
        profit, weight = sums
        return jnp.where(weight <= capacity, profit, capacity - weight)
