"""A user's own function as a problem."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import word_bits
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._arrays.rows import Flip
from jaxopt_ia._errors import InputError, described, printable, quoted
from jaxopt_ia._problems import claims, host
from jaxopt_ia._problems.base import SIZE, Problem
from jaxopt_ia._spec.config import REQUIRED, Number, parameter
from jaxopt_ia._spec.kinds import Choice, Range

_HOST_BYTES = 2**22


@dataclasses.dataclass(frozen=True, eq=False)
class Function(Problem):
    """Any pure function from bool[n] to one real number.

    Values are compared in the type that the function returns, so whole numbers stay exact. `simulate` traces
    it in 64-bit mode, once for each `Function` object: reuse the object to reuse the compiled code. One that
    JAX cannot trace is called on the host with NumPy arrays, which is slow and comes with a warning.

    Args:
        function: The fitness of one point.
        n: The number of bits.
        optimum: A run succeeds when it reaches this value or a better one; a float may miss it by four
            rounding errors. Without it, every run uses its whole budget.
        minimize: Whether smaller values are better.
        unitation: Declares that the value depends only on the number of ones. That opens the fast engines and
            `exact`. The claim is tested on sample points, which cannot prove it.
        update: `update(x, i, before)` gives the value of `x`, in which bit `i` has just flipped, from the value
            before that flip. Hypermutations then call it in place of `function`. It is tested on sample flips.
        host: Call the function on the host without trying to trace it, and without a warning.
        name: A label for summaries and files. By default the function's own name.
    """

    _name, _walks_on_rows = "function", True
    function: Callable[[Array], Any]
    n: Number = parameter(SIZE, "the number of bits")
    optimum: Number = parameter(Range(-math.inf), "the value to reach", default=None, derived="unknown")
    _: dataclasses.KW_ONLY
    minimize: bool = parameter(Choice(False, True), "whether smaller is better", default=False)
    unitation: bool = parameter(Choice(False, True), "whether only the number of ones matters", default=False)
    update: Callable[[Array, Array, Array], Any] | None = None
    host: bool = parameter(Choice(False, True), "whether to call it from Python, untraced", default=False)
    name: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"Function needs a function of bool[n], not {quoted(self.function)}.")
        if isinstance(self.optimum, float) and math.isinf(self.optimum):  # how ioh says that it knows none
            object.__setattr__(self, "optimum", None)
        self._read(SIZE.number("n", self.n) if self.n is not REQUIRED else None)
        self._traced_bytes  # noqa: B018 - calls the function, so that one that cannot work is refused now
        if self.update is not None:
            claims.check_update(self)

    def __str__(self) -> str:
        label = self.name or getattr(self.function, "__name__", type(self.function).__name__)
        return f"function({printable(label)}, n={self.n})"

    @property
    def _identity(self) -> str:
        return f"function:n={self.n}"  # a new label must not change the runs

    def _value(self, x: Array) -> Array:
        value = self.function(x)
        if not isinstance(value, bool | int | float | np.generic | np.ndarray | Array):
            raise InputError(f"{self} must return one number, not {type(value).__name__}.")
        value = jnp.asarray(value)
        if value.shape or jnp.iscomplexobj(value):
            raise InputError(f"{self} must return one real number, not an array {value.dtype}{list(value.shape)}.")
        if value.dtype.itemsize < 4:
            return value.astype("float32" if jnp.issubdtype(value.dtype, jnp.floating) else "int32")
        return value.astype(value.dtype)  # drops a weak type

    @functools.cached_property
    def _traced_bytes(self) -> int | None:
        """The size of the largest array in one evaluation, or None if that has to be on the host."""
        untraceable = ""
        if not self.host:
            try:
                with jax.enable_x64(True):
                    point = jax.ShapeDtypeStruct((self.n,), bool)
                    return _largest_array(jax.make_jaxpr(lambda x: self._value(x))(point).jaxpr)
            except InputError:
                raise
            except Exception as error:
                untraceable = type(error).__name__
        try:
            host.value_at(self.function, np.arange(self.n) % 3 == 0)
        except Exception as error:
            raise InputError(f"{self} fails on a bool[{self.n}]. {described(error)}") from error
        if untraceable:
            warnings.warn(
                f"JAX cannot trace {self} ({untraceable}), so Python evaluates one point at a time. That is slow: "
                "write it with jax.numpy if you can. host=True accepts it without this notice.",
                stacklevel=5,
            )
        return None

    @property
    def _workspace(self) -> int:
        # A host call costs as much for a lane that has finished, so the batches should be narrow.
        return 4 * self.n + (_HOST_BYTES if self._traced_bytes is None else self._traced_bytes)

    def _values(self, points: Array, wanted: Array | None = None) -> Array:
        """Every evaluation comes through here as bool[P, n], so that equal sums of floats round alike."""
        if self._traced_bytes is None:
            return host.values(self.function, points, jnp.ones(len(points), bool) if wanted is None else wanted)
        return jax.vmap(self._value)(points)

    def _updated(self, flip: Flip, values: Array) -> Array:
        assert self.update is not None
        return jax.vmap(self.update)(flip.points, flip.position, values).astype(values.dtype)

    def _check_precision(self) -> None:
        if self._traced_bytes is None and word_bits() == 32:
            raise self._needs_64_bits()

    def _why_nan(self, point: NDArray[np.bool_], shown: str) -> str:
        try:
            if self._traced_bytes is None:
                host.value_at(self.function, point)
        except Exception as error:
            return f"{self} fails at {shown}. {described(error)}"
        return super()._why_nan(point, shown)

    @property
    def _may_be_negative(self) -> bool:
        return self._level_scores is not None and bool((self._fitness(self._level_scores) < 0).any())

    def _oriented(self, value: Any) -> Any:
        """Turns values into scores, and back. ~ reverses integers without overflow."""
        if not self.minimize:
            return value
        return -value if jnp.issubdtype(value.dtype, jnp.floating) else ~value

    @functools.cached_property
    def _level_scores(self) -> NDArray[Any] | None:
        return self._oriented(claims.level_values(self)) if self.unitation else None

    def _score(self, strings: Array) -> Array:
        if self._level_scores is not None:
            return lookup(self._level_scores, words.count(strings))
        points = fence(words.unpack_rows(strings.reshape(len(strings), -1), self.n))
        return self._oriented(self._values(points)).reshape(strings.shape[1:])

    def _after_flip(self, flip: Flip, score: Array, memo: None) -> tuple[Array, None]:
        if self._level_scores is not None:
            return lookup(self._level_scores, flip.points.sum(1, dtype="int32")), None
        values = self._updated(flip, self._fitness(score)) if self.update else self._values(flip.points, flip.made)
        return self._oriented(values), None

    def _settled(self, score: Array, strings: Array) -> Array:
        return self._score(strings) if self.update and jnp.issubdtype(score.dtype, jnp.floating) else score

    def _fitness(self, score: Any) -> Any:
        return self._oriented(score)

    def _target(self, dtype: np.dtype) -> Any:
        if self.optimum is None:
            return None
        if jnp.issubdtype(dtype, jnp.floating):
            # XLA divides by multiplying and sums in its own order, so it may miss the optimum's last digit.
            slack = min(4 * float(jnp.finfo(dtype).eps) * abs(self.optimum), 0.25)
            with np.errstate(over="ignore"):
                return np.asarray(self._oriented(np.float64(self.optimum)) - slack).astype(dtype)
        whole = math.floor(self.optimum) if self.minimize else math.ceil(self.optimum)
        if not jnp.iinfo(dtype).min <= whole <= jnp.iinfo(dtype).max:
            raise InputError(f"The optimum {self.optimum} is outside the range of {dtype}, which {self} returns.")
        return self._oriented(np.asarray(whole, dtype))


def _largest_array(program: Any) -> int:
    """The bytes of the largest array that a jaxpr computes."""
    results = [variable.aval for equation in program.eqns for variable in equation.outvars]
    sizes = [result.size * result.dtype.itemsize for result in results if hasattr(result, "dtype")]
    return max([0, *sizes, *map(_largest_array, jax.extend.core.subjaxprs(program))])
