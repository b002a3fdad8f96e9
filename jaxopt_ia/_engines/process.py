"""What the driver needs to know about a simulation."""

import dataclasses
from typing import Any, NamedTuple, Protocol

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._engines.log import Log
from jaxopt_ia._operators.tally import Tally, solved
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._toolkit.needs import Bound


def static_field() -> Any:
    """Of a process: one that decides what is compiled."""
    return dataclasses.field(metadata={"static": True})


class Request(NamedTuple):
    """What an engine is asked to simulate."""

    algorithm: Bound
    problem: Landscape
    budget: int
    start: NDArray[np.bool_] | None
    trace: bool
    observed: frozenset[str] | None = None  # what an observer reads, if there is one


class Course(NamedTuple):
    """What only an observer needs to know of a run. All are [R]."""

    deaths: Array
    births: Array
    whole: Array  # whether its last generation was counted to the end
    skipped: Array  # the idle generations that its last step passed over


class Runs(NamedTuple):
    """A batch of runs in progress. Every array ends in the axis R."""

    tally: Tally
    generations: Array  # int64[R]
    state: Any  # the rest, which is the process's own business
    log: Log | None = None
    scratch: Any = None  # of its space
    key: Any = None  # uint64[R]: of its next generation, worked out ahead so that nothing waits for it
    memory: Any = None  # of its algorithm
    course: Course | None = None
    watch: Any = None
    foreseen: Any = None  # int64[R]: a generation up to which it is known that no optimum is evaluated


class Footprint(NamedTuple):
    """What one run asks of a device."""

    hot: int  # bytes in the innermost loop, where they should stay in a CPU's cache
    peak: int
    vectorises: bool = True  # whether a CPU is any faster on many runs at once


class Process(Protocol):
    """A pytree that advances a batch of runs. Its arrays are traced; everything else is static."""

    @property
    def problem(self) -> Landscape: ...

    @property
    def budget(self) -> Any: ...

    @property
    def footprint(self) -> Footprint: ...

    @property
    def drifts(self) -> bool:
        """Whether its scores gather rounding errors."""

    @property
    def fits_registers(self) -> bool:
        """Whether a GPU should hold a run's whole state in registers during a step."""

    def effort(self, runs: Runs) -> Array:
        """int64[R]: a count that grows with the work done, where the number of steps does not tell it."""

    def begin(self, seeds: Array, wanted: Any = True) -> Runs:
        """New runs from their keys, uint64[R]. Those that are not `wanted` may be wrong."""

    def advance(self, seeds: Array, runs: Runs, going: Array) -> Runs:
        """Do a bounded amount of work. The tally and the generations stay as they are where not `going`."""

    def snapshot(self, runs: Runs, names: frozenset[str]) -> dict[str, Any]:
        """These fields of a `Snapshot`, with the runs on their last axis."""

    def paused(self, seeds: Array, runs: Runs) -> Runs:
        """The runs at the end of a chunk."""

    def best(self, runs: Runs) -> Array:
        """The one array of `runs` that holds their best points."""

    def decode(self, best: NDArray[Any]) -> NDArray[np.uint32]:
        """On the host: packed strings [W, R] for lanes of that array."""


def unfinished(process: Process, tally: Tally) -> Array:
    return ~solved(process.problem, tally.best_score) & (tally.evaluations < process.budget)


def can_advance(process: Process, runs: Runs) -> Array:
    return unfinished(process, runs.tally) & (True if runs.log is None else runs.log.has_room)
