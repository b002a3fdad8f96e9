"""A user's own function as a problem."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import word_bits
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._errors import InputError, described, printable, quoted
from jaxopt_ia._problems import host, samples
from jaxopt_ia._problems.base import SIZE, Problem
from jaxopt_ia._problems.user_update import UsersUpdate
from jaxopt_ia._spec.config import REQUIRED, Number, parameter
from jaxopt_ia._spec.kinds import Choice, Range
from jaxopt_ia._tracing.content import digest
from jaxopt_ia._tracing.digits import Structure
from jaxopt_ia._tracing.traced import Traced, UntraceableError
from jaxopt_ia._updates.base import Updates
from jaxopt_ia._updates.terms import Linear, Terms

_DRIFT = (
    2**14
)  # rounding errors, at the size of the sample values, that an update may gather before it misses an optimum
_HOST_BYTES = 2**22


@dataclasses.dataclass(frozen=True, eq=False)
class Function(Problem):
    """Any pure function from bool[n] to one real number.

    It is traced at once, in 64-bit mode, and its jaxpr is searched for structure: a function of the number of ones
    gets the fast engines and `exact`, and a function of sums of small terms is updated term by term. Values are
    compared in the type that it returns, so whole numbers stay exact. Reuse the object to reuse the compiled code.
    A function that JAX cannot trace is called on the host with NumPy arrays, which is slow and comes with a warning.

    Args:
        function: The fitness of one point.
        n: The number of bits.
        optimum: A run succeeds when it reaches this value or a better one; a float may miss it by four
            rounding errors. Without it, every run uses its whole budget.
        minimize: Whether smaller values are better.
        unitation: Declares that the value depends only on the number of ones, where that cannot be proved. The claim
            is tested on sample points.
        update: `update(x, i, before)` gives the value of `x`, in which bit `i` has just flipped, from the value
            before that flip. Mutations then call it in place of `function`. It is tested on sample flips.
        host: Call the function on the host without trying to trace it, and without a warning. It may then be noisy.
        name: A label for summaries and files. By default the function's own name.
    """

    _name, _unpickled = "function", ("_traced", "_sampled", "_users_update")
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
        self._traced  # noqa: B018 - calls the function, so that one that cannot work is refused now
        if self.update is not None:
            samples.check_update(self._sampled, self.update)

    def __str__(self) -> str:
        label = self.name or getattr(self.function, "__name__", type(self.function).__name__)
        return f"function({printable(label)}, n={self.n})"

    @property
    def _identity(self) -> str:
        return f"function:n={self.n}"  # a new label must not change the runs

    @property
    def _study_digest(self) -> str:
        return self._digest or digest([self.function, self.update, self.n, self.minimize, self.unitation, self.host])

    @functools.cached_property
    def _traced(self) -> Traced | None:
        """None if it has to be called on the host."""
        cause = ""
        if not self.host:
            try:
                traced = Traced(self.function, self.n, str(self))
                if not traced.calls_numpy or samples.agrees_with_host(self._sampling(traced), self.function):
                    for warning in traced.warnings:
                        warnings.warn(warning, stacklevel=5)
                    return traced
                cause = "NumPy gives other values than jax.numpy does for the same calls. Write it with jax.numpy."
            except UntraceableError as error:
                cause = str(error)
        try:
            host.value_at(self.function, np.arange(self.n) % 3 == 0)
        except Exception as error:
            raise InputError(f"{self} fails on a bool[{self.n}]. {described(error)}") from error
        if cause:
            warnings.warn(
                f"JAX cannot trace {self}, so Python evaluates one point at a time. That is slow. {cause} "
                "host=True accepts it without this notice.",
                stacklevel=5,
            )
        return None

    def _sampling(self, traced: Traced | None) -> samples.Sampled:
        values = traced.values if traced else functools.partial(host.values, self.function)
        return samples.Sampled(str(self), self.n, values, 4 * self.n + (traced.workspace if traced else _HOST_BYTES))

    @functools.cached_property
    def _sampled(self) -> samples.Sampled:
        return self._sampling(self._traced)

    @property
    def _workspace(self) -> int:
        return max(self._sampled.workspace, self._structure.terms.workspace if self._structure else 0)

    @property
    def _calls_host(self) -> bool:
        return not self._traced

    @property
    def _structure(self) -> Structure | None:
        found = self._traced and self._traced.structure
        return found if isinstance(found, Structure) else None

    @functools.cached_property
    def _level_scores(self) -> Any:
        if self._structure and self._structure.of_ones:
            values = self._sampled.by_level(self._structure.of_ones)
        elif self.unitation:
            values = samples.level_values(self._sampled)
        else:
            return None
        for ones in np.flatnonzero(np.isnan(values)):
            if not self.unitation:  # the runs may never get there
                return None
            raise InputError(self._why_nan(np.arange(self.n) < ones, f"a point with {ones} ones"))
        return self._oriented(values)

    @property
    def _walks_on_counts(self) -> bool:  # type: ignore[override]
        return self.unitation

    @property
    def _uses_levels(self) -> bool:
        """What was found holds for the function as it was traced, which is in 64-bit mode."""
        return (self.unitation or word_bits() == 64) and self._level_scores is not None

    @functools.cached_property
    def _users_update(self) -> UsersUpdate:
        assert self.update is not None
        dtype = self._traced.dtype if self._traced else np.dtype(float)
        update = UsersUpdate(self._score, dtype.kind == "f", update=self.update, n=self.n, oriented=self._oriented)
        if not update.drifts or self.optimum is None:
            return update
        slack = _DRIFT * float(jnp.finfo(dtype).eps) * max(self._sampled.magnitude, abs(self.optimum))
        return dataclasses.replace(update, doubtful=float(self._target(dtype)) - slack)

    @property
    def _updates(self) -> Updates | None:
        structure = self._structure if word_bits() == 64 else None
        if self._uses_levels:
            ones = Linear(np.ones((1, self.n), np.int64))
            return Terms(self.n, [(0, ones)], [0], "int32", functools.partial(lookup, self._level_scores))
        if self.update and not (structure and self._users_update.drifts):
            return self._users_update
        if structure and structure.terms.constants:
            return dataclasses.replace(structure.terms, head=lambda *sums: self._oriented(structure.terms.head(*sums)))
        return None

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        if self._uses_levels:
            return lookup(self._level_scores, words.count(strings))
        if word_bits() == 64 and self._structure and self._structure.rounds:
            return self._oriented(self._structure.terms.score(self._structure.terms.memo(strings)))
        points = fence(words.unpack_rows(strings.reshape(len(strings), -1), self.n))
        if self._traced:
            values = self._traced.values(points)
        else:
            values = host.values(self.function, points, jnp.broadcast_to(wanted, strings.shape[1:]).ravel())
        return self._oriented(values).reshape(strings.shape[1:])

    def _settled(self, strings: NDArray[np.uint32]) -> NDArray[np.float64]:
        return self._fitness(self._sampled.in_batches(lambda rows: self._score(rows.T[:, None]), strings)).astype(float)

    def _notes(self, best_fitness: NDArray[np.float64], success: NDArray[np.bool_]) -> dict[str, str]:
        if self._level_scores is not None:
            how = "proved" if self._structure and self._structure.of_ones else "declared"
            return {"structure": f"a function of the number of ones ({how})"}
        if self._structure:
            return {"structure": f"{self._structure.description} (proved)"}
        if self.update:
            return {"structure": "its own update after each flip (declared)"}
        if not self._traced:
            return {"structure": "none, because Python is called for each evaluation"}
        hint = f"{self._traced.structure[0]}. If you can, write the function with sums, or give it an update."
        return {"structure": "none found, so each evaluation reads all bits", "hint": hint}

    def _check_precision(self) -> None:
        if not self._traced and word_bits() == 32:
            raise self._needs_64_bits()

    def _why_nan(self, point: NDArray[np.bool_], shown: str) -> str:
        try:
            if not self._traced:
                host.value_at(self.function, point)
        except Exception as error:
            return f"{self} fails at {shown}. {described(error)}"
        return super()._why_nan(point, shown)

    @property
    def _may_be_negative(self) -> bool:
        return self.unitation and bool((self._fitness(self._level_scores) < 0).any())

    def _oriented(self, value: Any) -> Any:
        """Turns values into scores, and back. ~ reverses integers without overflow."""
        if not self.minimize:
            return value
        return -value if jnp.issubdtype(value.dtype, jnp.floating) else ~value

    def _fitness(self, score: Any) -> Any:
        return self._oriented(score)

    def _target(self, dtype: np.dtype) -> Any:
        if self.optimum is None:
            return None
        if jnp.issubdtype(dtype, jnp.floating):
            # The user may have summed in another order, and so have another last digit.
            slack = min(4 * float(jnp.finfo(dtype).eps) * abs(self.optimum), 0.25)
            with np.errstate(over="ignore"):
                return np.asarray(self._oriented(np.float64(self.optimum)) - slack).astype(dtype)
        whole = math.floor(self.optimum) if self.minimize else math.ceil(self.optimum)
        if not jnp.iinfo(dtype).min <= whole <= jnp.iinfo(dtype).max:
            raise InputError(f"The optimum {self.optimum} is outside the range of {dtype}, which {self} returns.")
        return self._oriented(np.asarray(whole, dtype))
