"""The data of a result."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._errors import InputError
from jaxopt_ia._results.observations import Observed
from jaxopt_ia._results.trace import Trace

ARRAYS = "evaluations", "generations", "success", "best_fitness", "_packed_best"


class Origin(NamedTuple):
    """Consecutive runs that come from one seed."""

    seed: int
    engine: str
    runs: int
    planned_runs: int


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Runs:
    algorithm: str  # its spec
    problem: str  # its spec, or a label
    n: int
    optimum: float | None
    bound: float | None  # a fitness that nothing can beat; without an optimum, a run succeeds there
    minimize: bool
    seed: int | None  # None where the runs of several seeds are merged
    budget: int
    start: str | None
    engine: str
    device: str
    seconds: float | None  # on the clock, compilation included; None for stored runs
    planned_runs: int  # more than `runs` in an unfinished study

    evaluations: NDArray[np.int64]  # [runs]: up to and including the first optimum, or the budget
    generations: NDArray[np.int64]  # [runs]: begun
    success: NDArray[np.bool_]  # [runs]
    best_fitness: NDArray[np.float64]  # [runs]
    trace: Trace | None  # if it was asked for
    _packed_best: NDArray[np.uint8]  # [runs, >= n / 8], lowest bit first
    _content: str | None = None  # the digest of a problem that comes from a file or from arrays
    _family: str | None = None  # in a study, the problem's spec as it was typed, less n
    _labels: Mapping[str, str] = dataclasses.field(default_factory=dict)  # a study's own, by spec
    _batches: tuple[Origin, ...] = ()  # in merged runs
    _observed: Observed | None = None
    notes: dict[str, str] = dataclasses.field(default_factory=dict)  # for people, by topic

    @property
    def runs(self) -> int:
        return len(self.evaluations)

    @property
    def partial(self) -> bool:
        """Whether these are only the first runs of an unfinished study."""
        return self.runs < self.planned_runs

    @functools.cached_property
    def best(self) -> NDArray[np.bool_]:
        """bool[runs, n]: the best point that each run evaluated. It is unpacked when first asked for."""
        return best_points(self, slice(None))


# What other parts of the package need of a result, and users do not.
_R = TypeVar("_R", bound=Runs)


def origins(result: Runs) -> tuple[Origin, ...]:
    return result._batches or (Origin(result.seed or 0, result.engine, result.runs, result.planned_runs),)


def content_of(result: Runs) -> str | None:
    return result._content


def family_of(result: Runs) -> str | None:
    return result._family


def observed(result: Runs) -> Observed:
    if result._observed is None:
        raise InputError(
            "These runs were not observed. Give simulate a function, as in observe=lambda s: s.ones.max()."
        )
    return result._observed


def has_runtimes(result: Runs) -> bool:
    """Whether an optimum is known. If not, runs have not failed: they are judged by their best values."""
    return result.optimum is not None or bool(result.success.any())


def best_points(result: Runs, runs: slice) -> NDArray[np.bool_]:
    if not result._packed_best.size:
        raise InputError(
            f"The file of {result.algorithm} on {result.problem} has lost digits of best. Use the original."
        )
    return np.unpackbits(result._packed_best[runs], axis=1, count=result.n, bitorder="little").view(bool)


def first_runs(result: _R, runs: int) -> _R:
    """As if only so many runs had been asked for."""
    if runs > result.runs:
        return result
    arrays = {name: getattr(result, name)[:runs] for name in ARRAYS}
    if trace := result.trace:
        end = trace.offsets[runs]
        arrays["trace"] = Trace(trace.evaluations[:end], trace.fitness[:end], trace.offsets[: runs + 1])
    sizes = np.diff(np.minimum(np.cumsum([0, *(each.runs for each in result._batches)]), runs)).tolist()
    kept = zip(result._batches, sizes, strict=True)
    arrays["_batches"] = tuple(each._replace(runs=size, planned_runs=size) for each, size in kept if size)
    return dataclasses.replace(result, planned_runs=runs, **arrays)
