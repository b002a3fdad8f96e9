"""The field's standard functions, beside the paper's. u is the number of ones."""

import dataclasses
import functools
import hashlib
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import word_bits
from jaxopt_ia._errors import InputError
from jaxopt_ia._problems.base import Benchmark, Ranking, Sized, ranking
from jaxopt_ia._problems.unitation import Unitation
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._updates import terms
from jaxopt_ia._updates.terms import Tables, Terms

_STEPS = 10_000  # the values of a random weight
_MOST_ENTRIES = 2**25
_LONGEST_SEQUENCE = 10_000


class TwoMax(Unitation):
    """max(u, n - u). Either optimum ends a run."""

    _name = "twomax"

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return ranking([max(u, self.n - u) for u in range(self.n + 1)])


@dataclasses.dataclass(frozen=True)
class Plateau(Unitation):
    """OneMax, flat before the optimum.

    u if u <= n - k or u = n, else n - k.
    """

    _name = "plateau"
    k: Number = parameter(Range(1, "n", whole=True), "the distance from the plateau's edge to the optimum")

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return ranking([u if u == self.n else min(u, self.n - self.k) for u in range(self.n + 1)])


class Needle(Unitation):
    """1 at 1^n, and 0 elsewhere."""

    _name = "needle"

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return ranking([0] * self.n + [1])


class Ridge(Benchmark):
    """n + u on the strings 1^u 0^(n-u), and n - u elsewhere."""

    _name = "ridge"

    @functools.cached_property
    def _ranking(self) -> Ranking:
        return ranking(range(2 * self.n + 1))

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        ones = words.count(strings)
        return jnp.where(words.leading_ones(strings) == ones, self.n + ones, self.n - ones)


class _Sum(Sized):
    """One sum of terms, whose value in units of 1 / `_unit` is the score. It is at most `_largest`."""

    _unit = 1

    @functools.cached_property
    def _group(self) -> terms.Group:
        raise NotImplementedError

    @property
    def _largest(self) -> int:
        return self.n * _STEPS

    @functools.cached_property
    def _updates(self) -> Terms:
        return Terms(
            self.n, [(0, self._group)], [0], "int32" if self._largest < 2**31 else "int64", lambda total: total
        )

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        return self._updates.score(self._updates.memo(strings))

    def _fitness(self, score: Any) -> Any:
        return score / float(self._unit)

    def _target(self, dtype: np.dtype) -> Any:
        return None if self.optimum is None else np.asarray(self.optimum, dtype)

    @property
    def _workspace(self) -> int:
        return self._updates.workspace

    def _check_precision(self) -> None:
        if word_bits() == 32 and self._largest > 2**22:
            raise self._needs_64_bits()

    def _random(self, purpose: str, count: int, bound: Any) -> NDArray[np.int64]:
        """Whole numbers below `bound`, from a hash of the spec: no library's generator is the same for good."""
        drawn = hashlib.shake_256(f"{self} {purpose}".encode()).digest(8 * count)
        return (np.frombuffer(drawn, "<u8") >> 1).astype(np.int64) % bound


def _instance() -> Any:
    return parameter(Range(0, 2**63, whole=True), "the number of the random instance", default=0)


class Ising(_Sum):
    """The number of equal neighbours on a ring."""

    _name = "ising"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n < 2:
            raise InputError("ising needs n >= 2 for a ring.")

    @property
    def optimum(self) -> float:  # type: ignore[override]
        """The best fitness."""
        return float(self.n)

    @property
    def _largest(self) -> int:
        return self.n

    @functools.cached_property
    def _group(self) -> Tables:
        pairs = (np.arange(self.n)[:, None] + [0, 1]) % self.n
        return Tables(self.n, pairs.astype("int32"), np.tile([1, 0, 0, 1], (1, self.n, 1)))


@dataclasses.dataclass(frozen=True)
class Linear(_Sum):
    """A sum of random weights, each a whole number from 1 to 10,000."""

    _name = "linear"
    instance: Number = _instance()

    @functools.cached_property
    def _group(self) -> terms.Linear:
        return terms.Linear(1 + self._random("weights", self.n, _STEPS)[None])

    @property
    def optimum(self) -> float:  # type: ignore[override]
        """The best fitness."""
        return float(self._group.weights.sum())


@dataclasses.dataclass(frozen=True)
class NK(_Sum):
    """A random NK landscape, whose optimum is not known.

    The mean of n terms. Term i reads bit i and k other random bits, and has random values from 0 to 0.9999.
    """

    _name, optimum = "nk", None
    k: Number = parameter(Range(1, 9, whole=True), "the other bits that each term reads")
    instance: Number = _instance()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k >= self.n or self.n * 2 ** (self.k + 1) > _MOST_ENTRIES:
            raise InputError(f"nk needs k < n and n*2**(k+1) <= {_MOST_ENTRIES:,}; here n = {self.n:,}, k = {self.k}.")

    @property
    def _unit(self) -> int:  # type: ignore[override]
        return self.n * _STEPS

    @functools.cached_property
    def _group(self) -> Tables:
        bits = np.arange(self.n)[:, None]
        for step in range(1, self.k + 1):  # the next bit is one of those that are left
            drawn = self._random(f"bit {step}", self.n, self.n - step)
            for taken in np.sort(bits, 1).T:
                drawn += drawn >= taken
            bits = np.column_stack([bits, drawn])
        values = self._random("values", self.n * 2 ** (self.k + 1), _STEPS)
        return Tables(self.n, bits.astype("int32"), values.reshape(1, self.n, -1))


class LABS(Sized):
    """The merit factor of a sequence with low autocorrelation. Its optimum is not known.

    n^2 / (2 E), where E is the sum over the shifts k = 1 ... n - 1 of the squared autocorrelations of the spins 2x - 1.
    """

    _name, optimum = "labs", None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 2 <= self.n <= _LONGEST_SEQUENCE:
            raise InputError(f"labs needs 2 <= n <= {_LONGEST_SEQUENCE:,}; here n = {self.n:,}.")

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        def add_shift(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            score, shifted = state
            shifted = shifted >> 1 | jnp.concatenate([shifted[1:], 0 * shifted[:1]]) << 31
            unequal = words.count((strings ^ shifted) & words.prefix(self.n - k, strings))
            return score - (self.n - k - 2 * unequal).astype(int) ** 2, shifted

        return lax.fori_loop(np.int32(1), np.int32(self.n), add_shift, (jnp.zeros(strings.shape[1:], int), strings))[0]

    def _fitness(self, score: Any) -> Any:
        return self.n**2 / (-2.0 * score)

    def _target(self, dtype: np.dtype) -> None:
        return None

    def _check_precision(self) -> None:
        if word_bits() == 32 and self.n**3 // 3 > 2**22:
            raise self._needs_64_bits()
