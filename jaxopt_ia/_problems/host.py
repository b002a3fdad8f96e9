"""A function that JAX cannot trace, called on the host for one point after another."""

import math
import threading
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._errors import InputError, quoted

_ONE_AT_A_TIME = threading.Lock()  # such functions are seldom safe for threads


def value_at(function: Callable[[Any], Any], point: NDArray[np.bool_]) -> float:
    with _ONE_AT_A_TIME:
        value = function(point.copy())
    number = value if type(value) in (int, float) else np.asarray(value)[()]
    if isinstance(number, np.ndarray | str | complex | np.complexfloating) or not hasattr(number, "__float__"):
        raise InputError(f"It must return one real number, not {quoted(value)}.")
    if isinstance(number, int | np.integer) and abs(int(number)) > 2**53:
        raise InputError(f"It returned {quoted(value)}, but on the host whole numbers are exact only up to 2**53.")
    return float(number)


def values(function: Callable[[Any], Any], points: Array, wanted: Any = True) -> Array:
    """float64[P] for the points [P, n] that are `wanted`. An exception becomes NaN, which ends its run."""

    def evaluate(points: Any, wanted: Any) -> NDArray[np.uint32]:
        points, found = np.asarray(points), np.zeros(len(points))
        for row in np.flatnonzero(np.asarray(wanted)):
            try:
                found[row] = value_at(function, points[row])
            except Exception:
                found[row] = math.nan
        return found.view(np.uint32).reshape(-1, 2)  # this thread is not in 64-bit mode, and would round a float64

    halves = jax.ShapeDtypeStruct((len(points), 2), np.uint32)
    return lax.bitcast_convert_type(
        jax.pure_callback(evaluate, halves, points, jnp.broadcast_to(wanted, len(points)), vmap_method="sequential"),
        "float64",
    )
