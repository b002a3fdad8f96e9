"""What every problem provides, and the structure it may declare."""

import dataclasses
import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.host import on_the_host
from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_N
from jaxopt_ia._spec.config import REQUIRED, Config, Number, parameter
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._spec.start import read_start
from jaxopt_ia._updates.base import Updates

SIZE = Range(1, MAX_N, whole=True)


class Problem(Config):
    """A function of bit strings of length `n`. Call it to get the fitness of a point.

    Algorithms compare *scores*: numbers that have exactly the order and the ties of the fitness, with larger
    always better. For the paper's functions they are integers, so no rounding can reach them.
    """

    n: int
    optimum: float | None
    minimize: bool = False

    _level_scores: ClassVar[Any] = None
    """Declared structure: where only the number of ones matters, the score for each count 0 ... n."""

    _level_bands: ClassVar[Any] = None
    """Declared structure, where that is so on most levels only: [n + 1, 2, 2]. For each count, every score lies in a
    lower or an upper band, given by its least and its greatest. The two may be the same."""

    _counts_leading_ones: ClassVar[bool] = False
    """Declared structure: the score is the number of leading ones."""

    _walks_on_counts: ClassVar[bool] = False
    """Whether a hypermutation of whole strings goes by their levels."""

    _walks_on_words: ClassVar[bool] = False
    """Whether `_score` is so cheap that a hypermutation calls it after every flip."""

    _unpickled: ClassVar[tuple[str, ...]] = ("_updates",)

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_static(cls)  # so a problem can be an argument under jit and vmap

    def __getstate__(self) -> dict[str, Any]:
        """Without the compiled parts, which are worked out again."""
        return {name: value for name, value in vars(self).items() if name not in self._unpickled}

    @property
    def _updates(self) -> Updates | None:
        """Declared structure: how the score follows single flips."""
        return None

    def _score(self, strings: Array, wanted: Any = True) -> Array:
        """The scores [C, R] of packed strings [W, C, R]. They may be wrong where they are not `wanted`."""
        raise NotImplementedError

    def _distance_to_upper_bands(self, strings: Array) -> Array:
        """With `_level_bands`: no string that is in an upper band alone lies nearer than this [C, R]."""
        raise NotImplementedError

    def _fitness(self, score: Any) -> Any:
        """The fitness that scores stand for, in NumPy or in JAX as they are."""
        raise NotImplementedError

    def _target(self, dtype: np.dtype) -> Any:
        """The score from which a run succeeds, or None if there is none."""
        raise NotImplementedError

    def _check_precision(self) -> None:
        """Raise if the floats of JAX's current mode would blur the order of the fitness values."""

    def _needs_64_bits(self) -> InputError:
        return InputError(
            f"float32 cannot hold the order of the fitness values of {self}. Use simulate, or 64-bit mode: "
            "jax.config.update('jax_enable_x64', True)."
        )

    def _gain(self, score: Any, before: Any) -> Any:
        """By how much the fitness has improved, as a float."""
        with np.errstate(invalid="ignore"):
            change = self._fitness(score).astype(float) - self._fitness(before).astype(float)
        return score.__array_namespace__().where(score == before, 0, -change if self.minimize else change)

    def _why_nan(self, point: NDArray[np.bool_], shown: str) -> str:
        return f"{self} returned NaN at {shown}. Return -inf or inf for a point to avoid."

    def _settled(self, strings: NDArray[np.uint32]) -> NDArray[np.float64]:
        """On the host: the fitness of packed strings [R, W], for a problem whose updates drift."""
        raise NotImplementedError

    def _notes(self, best_fitness: NDArray[np.float64], success: NDArray[np.bool_]) -> dict[str, str]:
        """What a summary of these runs should say about the problem, by topic."""
        return {}

    @property
    def _scores_by_level(self) -> Any:
        """For a problem with either kind of level: the number of ones, or of leading ones."""
        return np.arange(self.n + 1, dtype=np.int32) if self._counts_leading_ones else self._level_scores

    @property
    def _calls_host(self) -> bool:
        return False

    @property
    def _bound(self) -> float | None:
        """A fitness that nothing can beat, where the optimum may be unknown."""
        return None

    @property
    def _may_be_negative(self) -> bool:
        """Whether a fitness below 0 is known to be possible."""
        return False

    @property
    def _digest(self) -> str | None:
        """Of the content, for a problem whose spec only points to it."""
        return None

    @property
    def _study_digest(self) -> str | None:
        """What a study knows it by. Unlike `_digest`, it may depend on the version of Python."""
        return self._digest

    @property
    def _identity(self) -> str:
        """What of the problem goes into the random keys."""
        return str(self)

    @property
    def _workspace(self) -> int:
        """About how many bytes one evaluation needs."""
        return self.n // 2

    def __call__(self, x: Any) -> Any:
        """The fitness of `x`: bits of shape [..., n], or text as `start` takes it.

        Under a JAX transformation the result has JAX's precision. Otherwise it is NumPy's float64.
        """
        if isinstance(x, jax.core.Tracer):
            self._check_precision()
            return self._fitness(_score_points(self, x))
        x = read_start(x, self.n).bits if isinstance(x, str) else np.asarray(x)
        if not np.isin(x, (0, 1)).all():
            raise InputError("A point must hold only 0 and 1, or False and True.")
        with on_the_host():
            return np.asarray(self._fitness(np.asarray(_score_points(self, x))), np.float64)[()]


@jax.jit
def _score_points(problem: Problem, points: Array) -> Array:
    if points.shape[-1:] != (problem.n,):
        raise InputError(f"A point of {problem} has {problem.n} bits, but the shape given is {points.shape}.")
    columns = points.astype(bool).reshape(1, -1, problem.n).transpose(2, 0, 1)
    return problem._score(words.pack(columns)).reshape(points.shape[:-1])


class Ranking(NamedTuple):
    """Exact fitness values, as ranks."""

    scores: NDArray[np.int32]  # the rank of each value given
    values: NDArray[np.float64]  # the value of each rank


def ranking(numerators: Sequence[int | Fraction], denominator: int = 1) -> Ranking:
    distinct = sorted(set(numerators))
    rank = {value: index for index, value in enumerate(distinct)}
    scores = np.array([rank[value] for value in numerators], np.int32)
    return Ranking(scores, np.array([value / denominator for value in distinct], np.float64))


@dataclasses.dataclass(frozen=True)
class Sized(Problem):
    """A problem that a spec describes, with its n."""

    n: Number = parameter(SIZE, "the number of bits")

    def __post_init__(self) -> None:
        self._read(SIZE.number("n", self.n) if self.n is not REQUIRED else None)


class Benchmark(Sized):
    """A maximised problem with scores 0 ... `_top`, which a few operations on its words give."""

    _walks_on_words = True

    @functools.cached_property
    def _ranking(self) -> Ranking:
        raise NotImplementedError

    @property
    def _top(self) -> int:
        return len(self._ranking.values) - 1

    @property
    def optimum(self) -> float:  # type: ignore[override]
        """The best fitness."""
        return float(self._fitness(np.asarray(self._top)))

    def _fitness(self, score: Any) -> Any:
        return score.__array_namespace__().asarray(self._ranking.values)[score]

    def _target(self, dtype: np.dtype) -> Any:
        return np.asarray(self._top, dtype)

    def _closest_scores(self) -> NDArray[np.int64]:
        """Ascending scores that include the neighbours which are hardest to tell apart."""
        return np.arange(self._top + 1)

    def _check_precision(self) -> None:
        values = self._fitness(self._closest_scores())
        precision = jnp.finfo(jax.dtypes.canonicalize_dtype(float))
        if values[-1] > float(precision.max) or (np.diff(values) <= 2 * float(precision.eps) * values[1:]).any():
            raise self._needs_64_bits()
