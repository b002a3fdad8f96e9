"""A process, with an observer that notes something of every run at given numbers of evaluations."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._arrays.loops import indices
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._engines.process import Footprint, Process, Request, Runs, static_field
from jaxopt_ia._engines.stepwise import Stepwise
from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_OBSERVED, MAX_OBSERVED_TIMES
from jaxopt_ia._spaces.bits import Bits
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._toolkit.snapshots import FIELDS, Observer

NEVER = np.iinfo(np.int64).max
_TIMES = 60  # by default
_COUNTERS = frozenset({"evaluations", "generations", "ages"})  # what a generation that is passed over still changes


class Observation(NamedTuple):
    """What a user has asked to see."""

    observer: Observer
    times: NDArray[np.int64]

    @classmethod
    def of(cls, function: Any, at: Any, request: Request, runs: int) -> "Observation | None":
        if function is None:
            if at is not None:
                raise InputError("at says when to observe, so it needs observe=...")
            return None
        if at is None:
            first = min(max(request.algorithm.script.text.mu, 1), request.budget)
            at = [
                min(int(t), request.budget) for t in np.geomspace(float(first), float(request.budget), _TIMES).round()
            ]
        if not 0 < len(at := at if isinstance(at, range) else np.ravel(np.asarray(at, object))) <= MAX_OBSERVED_TIMES:
            raise InputError(f"at must have 1 to {MAX_OBSERVED_TIMES:,} numbers of evaluations, not {len(at):,}.")
        times = np.unique(
            [Range(0, request.budget, whole=True).number("A time in at", t, request.problem.n) for t in at]
        )
        whole = Stepwise.of(request._replace(observed=frozenset()), Bits(request.problem))

        def fields() -> dict[str, Any]:
            return jax.tree.map(
                lambda array: array[..., 0], whole.snapshot(whole.begin(jnp.zeros(1, "uint64")), FIELDS)
            )

        observation = cls(Observer.of(function, jax.eval_shape(fields)), times)
        if (count := runs * math.prod(observation.shape)) > MAX_OBSERVED:
            raise InputError(
                f"Runs, times and observed values make {count:,} numbers, but the most is {MAX_OBSERVED:,}."
            )
        return observation

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.times), len(self.observer.columns)


class Watch(NamedTuple):
    row: Array  # int32[R]: the first time whose values are not final
    values: Array  # float[columns, T, R]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Watched:
    """A state is observed once a generation ends past a time, so the observer seldom runs. The runs stay as they
    are."""

    inner: Process
    times: Any  # int64[T + 1]: ascending, and then NEVER
    observer: Observer = static_field()
    fits_registers = False

    @classmethod
    def of(cls, inner: Process, observation: Observation) -> Any:
        return cls(inner, np.append(observation.times, NEVER), observation.observer)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    @property
    def footprint(self) -> Footprint:
        footprint = self.inner.footprint
        return footprint._replace(peak=footprint.peak + 4 * 8 * len(self.times) * len(self.observer.columns))

    def _row(self, evaluations: Array) -> Array:
        return jnp.sum(self.times[:-1, None] < evaluations, 0, dtype="int32")

    def begin(self, seeds: Array, wanted: Any = True) -> Runs:
        runs = self.inner.begin(seeds, wanted)
        values = jnp.full((len(self.observer.columns), len(self.times) - 1, len(seeds)), jnp.nan)
        return runs._replace(watch=Watch(self._row(runs.tally.evaluations), values))

    def advance(self, seeds: Array, runs: Runs, going: Array) -> Runs:
        after = self.inner.advance(seeds, runs, going)
        end = (
            after.tally.evaluations
            if after.course is None
            else jnp.where(after.course.whole, after.tally.evaluations, NEVER)
        )
        due = going & (lookup(self.times, runs.watch.row) < end)

        def noted() -> Watch:
            row = jnp.where(due, self._row(end), runs.watch.row)
            return Watch(row, self._written(runs, row, after.course and after.course.skipped))

        return after._replace(watch=lax.cond(jnp.any(due), noted, lambda: runs.watch))

    def paused(self, seeds: Array, runs: Runs) -> Runs:
        """Every later time sees the present state, which is final if the run is over."""
        runs = self.inner.paused(seeds, runs)
        return runs._replace(watch=runs.watch._replace(values=self._written(runs, len(self.times), None)))

    def _written(self, runs: Runs, until: Any, skipped: Array | None) -> Array:
        """With the state of `runs` at the open times before `until`. It is followed by `skipped` idle generations."""
        fields, lanes = self.inner.snapshot(runs, self.observer.reads), len(runs.generations)
        if skipped is None or not _COUNTERS & self.observer.reads:
            seen = self.observer(fields, lanes)[:, None]
        else:

            def later(passed: Array) -> Array:
                return self.observer({k: v + passed if k in _COUNTERS else v for k, v in fields.items()}, lanes)

            seen = jax.vmap(later, 0, 1)(jnp.clip(self.times[:-1, None] - runs.tally.evaluations, 0, skipped))
        rows = indices(len(self.times) - 1, 2)
        return jnp.where((rows >= runs.watch.row) & (rows < until), seen, runs.watch.values)
