"""A user's function, traced."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._arrays.jaxprs import largest_array, traced
from jaxopt_ia._arrays.keys import word_bits
from jaxopt_ia._arrays.modes import in_64_bits
from jaxopt_ia._errors import InputError, described
from jaxopt_ia._tracing import digits, numpy_calls, purity, steady
from jaxopt_ia._tracing.analysis import Obstacle, analyse
from jaxopt_ia._tracing.forms import UnprovedError

_REMEDIES = {
    "TracerBoolConversionError": "In place of if, and, or, min and max on values that depend on x, write np.where, "
    "&, |, np.minimum and np.maximum.",
    "TracerArrayConversionError": "To index an array with values that depend on x, write jnp.asarray(table)[index]; "
    "for w[x].sum(), write w @ x; and in place of np.array and np.asarray, write jnp.asarray.",
    "TracerIntegerConversionError": "To index a list with a value that depends on x, write jnp.asarray(table)[index].",
    "ConcretizationTypeError": "Leave out int(), float(), .item() and .tolist(), and take functions from NumPy and "
    "not from math. No array's length may depend on x.",
    "NonConcreteBooleanIndexError": "In place of w[x], write np.where(x, w, 0).",
}


class UntraceableError(Exception):
    """Its text says where, and what to write."""


class Traced:
    """The function is called now, and what it reads from outside keeps the value that it has now."""

    def __init__(self, function: Callable[[Array], Any], n: int, label: str) -> None:
        self._function, self._n, self._label = function, n, label
        self.calls_numpy = False
        with in_64_bits():
            try:
                self._trace()
            except InputError:
                raise
            except Exception:
                self._trace_numpy()
            if reason := purity.why_impure(function, self._trace):
                raise InputError(
                    f"The value of {label} does not follow from x: {reason}. Tracing would freeze one of its values "
                    "for all runs. With host=True it is called anew for every evaluation."
                )
            self._program = self._trace()
        self._analysis = analyse(self._program, n)

    def _trace_numpy(self) -> None:
        self._function, self.calls_numpy = numpy_calls.traceable(self._function), True
        try:
            self._trace()
        except Exception as error:
            remedy = _REMEDIES.get(type(error).__name__, "Write that line with jax.numpy, and assign with x.at[i].set.")
            raise UntraceableError(f"{described(error, brief=type(error).__name__ in _REMEDIES)}. {remedy}") from error

    def _trace(self) -> Any:
        return traced(lambda x: self._number(self._function(x)), jax.ShapeDtypeStruct((self._n,), bool))

    def _number(self, value: Any) -> Array:
        if not isinstance(value, bool | int | float | np.generic | np.ndarray | Array):
            raise InputError(f"{self._label} must return one number, not {type(value).__name__}.")
        value = jnp.asarray(value)
        if value.shape or jnp.iscomplexobj(value):
            raise InputError(
                f"{self._label} must return one real number, not an array {value.dtype}{list(value.shape)}."
            )
        if value.dtype.itemsize < 4:
            return value.astype("float32" if jnp.issubdtype(value.dtype, jnp.floating) else "int32")
        return value.astype(value.dtype)  # drops a weak type

    @functools.cached_property
    def _narrow_program(self) -> Any:
        return self._trace()

    def values(self, points: Array) -> Array:
        """In full, for bool[P, n], and in JAX's current mode."""
        return steady.batched(self._program if word_bits() == 64 else self._narrow_program)(points)

    @property
    def dtype(self) -> Any:
        return self._program.out_avals[0].dtype

    @property
    def warnings(self) -> list[str]:
        return [f"{self._label} {warning}" for warning in self._analysis.warnings]

    @functools.cached_property
    def workspace(self) -> int:
        return largest_array(self._program.jaxpr)

    @functools.cached_property
    def structure(self) -> digits.Structure | Obstacle:
        if isinstance(proof := self._analysis.result, Obstacle):
            return proof
        try:
            return digits.structure(proof, self._n)
        except UnprovedError as error:
            return Obstacle(str(error))
