"""What a user claims about a function, tested on sample points."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from numpy.typing import NDArray

from jaxopt_ia._arrays.rows import Flip
from jaxopt_ia._errors import InputError, described

if TYPE_CHECKING:
    from jaxopt_ia._problems.function import Function

_SAMPLES = 512
_BATCH_BYTES = 2**24


def _in_batches(problem: "Function", point: Any, inputs: NDArray[Any]) -> NDArray[Any]:
    """The function's value at `point(x)` for each x of `inputs`."""
    size = int(np.clip(_BATCH_BYTES // problem._workspace, 1, len(inputs)))
    batches = inputs[np.arange(len(inputs) + -len(inputs) % size) % len(inputs)].reshape(-1, size, *inputs.shape[1:])
    with jax.enable_x64(True), jax.core.eval_context():
        return np.asarray(lax.map(lambda batch: problem._values(jax.vmap(point)(batch)), batches)).ravel()[
            : len(inputs)
        ]


def _sample(problem: "Function") -> tuple[NDArray[np.bool_], NDArray[Any]]:
    """Random points with few to many ones, and their values."""
    ones = np.linspace(0, problem.n, min(_SAMPLES, 4 * _BATCH_BYTES // problem.n)).round()
    points = np.random.default_rng(0).permuted(np.arange(problem.n) < ones[:, None], axis=1)
    return points, _in_batches(problem, lambda x: x, points)


def _differing(values: NDArray[Any], others: NDArray[Any]) -> NDArray[np.intp]:
    """A sum of floats may round differently when its terms move."""
    if values.dtype.kind != "f":
        return np.flatnonzero(values != others)
    slack = 64 * np.finfo(values.dtype).eps * np.abs(values[np.isfinite(values)]).max(initial=0)
    return np.flatnonzero(~np.isclose(values, others, rtol=0, atol=slack))


def level_values(problem: "Function") -> NDArray[Any]:
    """The value at each number of ones."""
    values = _in_batches(problem, lambda ones: jnp.arange(problem.n) < ones, np.arange(problem.n + 1))
    for ones in np.flatnonzero(np.isnan(values)):
        raise InputError(problem._why_nan(np.arange(problem.n) < ones, f"a point with {ones} ones"))
    points, others = _sample(problem)
    ones = points.sum(1)
    for at in _differing(values[ones], others):
        raise InputError(
            f"{problem} is declared to depend only on the number of ones, but it has the values "
            f"{values[ones[at]]} and {others[at]} at two points with {ones[at]} ones."
        )
    return values


def check_update(problem: "Function") -> None:
    points, before = _sample(problem)
    row, position = (
        np.arange(len(points)),
        np.random.default_rng(1).integers(problem.n, size=len(points), dtype="int32"),
    )
    points[row, position] ^= True
    flip: Any = points, position, points[row, position], row >= 0
    try:
        with jax.enable_x64(True), jax.core.eval_context():
            updated = np.asarray(jax.jit(problem._updated)(Flip(*flip), before)).reshape(len(points))
    except Exception as error:
        raise InputError(
            f"The update of {problem} must be JAX code that returns one number. {described(error)}"
        ) from error
    after = _in_batches(problem, lambda x: x, points)
    for at in _differing(after, updated):
        raise InputError(
            f"The update of {problem} gives {updated[at]} after a flip of bit {position[at]}, but the function gives "
            f"{after[at]}. It is called as update(x, i, before), with bit i of x flipped already."
        )
