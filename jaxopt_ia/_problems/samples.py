"""What cannot be proved about a user's function, tested on sample points."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._arrays.host import on_the_host
from jaxopt_ia._arrays.jaxprs import largest_array
from jaxopt_ia._arrays.modes import in_64_bits
from jaxopt_ia._errors import InputError, described

_SAMPLES, _HOST_SAMPLES = 512, 32
_BATCH_BYTES = 2**24


@dataclasses.dataclass(frozen=True)
class Sampled:
    label: str
    n: int
    values: Callable[[Array], Array]  # in full, for bool[P, n]
    workspace: int

    def in_batches(self, function: Callable[[Array], Array], inputs: NDArray[Any], bytes_each: int = 0) -> NDArray[Any]:
        """`function`, which takes a batch, for all of `inputs`."""
        size = int(np.clip(_BATCH_BYTES // (bytes_each or self.workspace), 1, len(inputs)))
        filled = inputs[np.arange(len(inputs) + -len(inputs) % size) % len(inputs)]
        with on_the_host():
            return np.asarray(lax.map(function, filled.reshape(-1, size, *inputs.shape[1:]))).ravel()[: len(inputs)]

    def by_level(self, of_ones: Callable[[Array], Array]) -> NDArray[Any]:
        with in_64_bits():
            bytes_each = 8 + largest_array(jax.make_jaxpr(of_ones)(0).jaxpr)
        return self.in_batches(jax.vmap(of_ones), np.arange(self.n + 1), bytes_each)

    @functools.cached_property
    def sample(self) -> tuple[NDArray[np.bool_], NDArray[Any]]:
        """Random points with few to many ones, and their values."""
        ones = np.linspace(0, self.n, min(_SAMPLES, 4 * _BATCH_BYTES // self.n)).round()
        points = np.random.default_rng(0).permuted(np.arange(self.n) < ones[:, None], axis=1)
        return points, self.in_batches(self.values, points)

    @property
    def magnitude(self) -> float:
        return _magnitude(self.sample[1])


def _magnitude(values: NDArray[Any]) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))


def _differing(values: NDArray[Any], others: NDArray[Any]) -> NDArray[np.intp]:
    """A sum of floats may round differently when its terms move."""
    if values.dtype.kind != "f":
        return np.flatnonzero(values != others)
    slack = 64 * np.finfo(values.dtype).eps * _magnitude(values)
    return np.flatnonzero(~np.isclose(values, others, rtol=0, atol=slack, equal_nan=True))


def agrees_with_host(sampled: Sampled, function: Callable[[Any], Any]) -> bool:
    """Whether the traced values are those that Python gives. Where that fails, the host has a message to give."""
    every = np.linspace(0, len(sampled.sample[0]) - 1, _HOST_SAMPLES).astype(int)
    points, values = (array[every] for array in sampled.sample)
    try:
        with np.errstate(all="ignore"):
            return not len(
                _differing(values, np.array([function(point.copy()) for point in points]).reshape(values.shape))
            )
    except Exception:
        return False


def level_values(sampled: Sampled) -> NDArray[Any]:
    """The value at each number of ones, of a function that is declared to depend on nothing else."""
    n = sampled.n
    values = sampled.in_batches(lambda ones: sampled.values(jnp.arange(n) < ones[:, None]), np.arange(n + 1))
    points, others = sampled.sample
    ones = points.sum(1)
    for at in _differing(values[ones], others):
        raise InputError(
            f"{sampled.label} is declared to depend only on the number of ones, but it has the values "
            f"{values[ones[at]]} and {others[at]} at two points with {ones[at]} ones."
        )
    return values


def check_update(sampled: Sampled, update: Callable[[Array, Array, Array], Any]) -> None:
    points, before = sampled.sample
    position = np.random.default_rng(1).integers(sampled.n, size=len(points), dtype="int32")
    points = points ^ (np.arange(sampled.n) == position[:, None])
    try:
        with on_the_host():
            updated = np.asarray(jax.jit(jax.vmap(update))(points, position, before), before.dtype).reshape(len(points))
    except Exception as error:
        raise InputError(
            f"The update of {sampled.label} must be JAX code that returns one number. {described(error)}"
        ) from error
    after = sampled.in_batches(sampled.values, points)
    for at in _differing(after, updated):
        raise InputError(
            f"The update of {sampled.label} gives {updated[at]} after a flip of bit {position[at]}, but the function "
            f"gives {after[at]}. It is called as update(x, i, before), with bit i of x flipped already."
        )
