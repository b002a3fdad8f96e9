"""The `chain` engine for a population: the algorithm's own generations, without the idle ones.

While all cells are on one level and none is old enough to die, all mutations have one law. The number of *idle* ones
before the next other one is a geometric draw. Whole generations of them are passed over, up to the next age limit. The
generation that ends the wait is run as any other, but its mutants up to that one are drawn under what is known of them.

A worse offspring is idle, since selection removes it. One on its parent's level may take another cell's place, so it is
idle only where that cannot matter:

- Without diversity it passes on its parent's age. All ages must be equal and inherited, unless no cell ever dies.
- With diversity it also changes the strings, which decide what is a duplicate. So nothing but an optimum may end the
  wait. If the draw says that an age limit comes first, the run steps there, knowing that it finds no optimum.

No draw depends on the budget, so a larger budget continues the same run.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.counting import geometric
from jaxopt_ia._arrays.discrete import Table
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence, indices, reduce_rows
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._engines import tables
from jaxopt_ia._engines.leaps import leap
from jaxopt_ia._engines.process import Footprint, Process, Request, Runs, static_field, unfinished
from jaxopt_ia._engines.stepwise import Stepwise
from jaxopt_ia._engines.wait_tables import NO_WAIT, Waits, wait_tables
from jaxopt_ia._spaces.base import Crowd, Mutants, Operator
from jaxopt_ia._spaces.bits import Bits
from jaxopt_ia._spaces.levels import Levels

_FREE = -1  # in the place of a row: nothing is known of this mutant


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class _Mutation:
    """The algorithm's mutation, drawn from given rows [C, R] of a table."""

    table: Table
    own: Operator | None  # for the free mutants, where that is faster than the table
    costs_one: bool = static_field()

    def __call__(self, key: Key, clones: Crowd, space: Any, rows: Array | None = None) -> Mutants:
        own = self.own and self.own(key, clones, space)
        if own and rows is None:
            return own
        (row_key, flip_key), ones = key.split(), fence(space.ones(clones.genes).astype("int32"))
        free = jnp.ones(ones.shape, bool) if rows is None else rows == _FREE
        level, cost = self.table.draw(row_key, jnp.where(free, 0 if own else ones, 0 if rows is None else rows))
        if own:  # so that a loop over the flips does not go on for the free ones
            level, cost = jnp.where(free, ones, level), cost * ~free
        genes = space.moved(flip_key, clones.genes, *fence((level, cost)))
        drawn = Mutants(genes, space.score(genes), jnp.ones_like(cost) if self.costs_one else cost)
        return order.where(free, own, drawn) if own else drawn


class _Wait(NamedTuple):
    """What each run's cells allow. All are [R]."""

    number: Array  # among the `Waits`, or 0
    horizon: Array  # the generations in which no cell can die
    ready: Array  # whether to draw the length of the wait now
    all_or_nothing: Array  # whether generations may be passed over only if an optimum ends them
    foreseen: Array  # whether the next generation is known to have idle mutations only


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Waiting:
    inner: Stepwise
    waits: Waits
    tau: Any  # int64, or None if no cell ever dies
    brood: int = static_field()
    strings: bool = static_field()  # whether cells are whole strings, for diversity
    ties_inherit: bool = static_field()

    @classmethod
    def of(cls, request: Request) -> Process:
        algorithm, problem, needs = request.algorithm, request.problem, request.algorithm.needs
        (mutation,), (brood,), strings = needs.mutations, needs.broods, needs.reads_strings
        assert algorithm.plus is not None
        by_table = mutation.walks if strings else tables.pays(mutation, problem)
        table, waits = wait_tables(mutation, problem, brood, strings=strings, all_levels=by_table)
        costs_one = strings and not mutation.walks
        operator: Any = table and _Mutation(table, None if by_table else algorithm.script.operators[0], costs_one)
        inner = Stepwise.of(request, Bits(problem) if strings else Levels(problem), [operator])
        tau, ties_inherit = algorithm.plus
        if waits is None:
            return inner
        return cls(inner, waits, None if tau is None else np.int64(tau), brood, strings, ties_inherit)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    @property
    def footprint(self) -> Footprint:
        footprint, kinds = self.inner.footprint, len(self.waits.leaps.cost) if self.waits.leaps else 0
        return footprint._replace(peak=footprint.peak + 512 + 64 * kinds)

    @property
    def fits_registers(self) -> bool:
        return self.waits.leaps is None and self.inner.fits_registers

    def effort(self, runs: Runs) -> Array:
        return jnp.zeros_like(runs.generations)

    def begin(self, seeds: Array, wanted: Any = True) -> Runs:
        runs = self.inner.begin(seeds, wanted)
        return runs._replace(foreseen=runs.generations) if self.strings and self.tau is not None else runs

    def advance(self, seeds: Array, runs: Runs, going: Array) -> Runs:
        def free(runs: Runs) -> Array:
            wait = self._wait(runs)
            return ~(wait.ready | wait.foreseen)

        runs, going = self.inner.calm_generations(seeds, runs, going, free)
        wait = fence(self._wait(runs))
        ready = fence(going & wait.ready)
        passed = functools.partial(self._passed, seeds, runs, wait._replace(ready=ready))
        if self.waits.leaps is None:
            runs, idle = passed()
        else:  # a leap takes as long as many generations, so the runs that need one wait until they are the majority
            due = 2 * jnp.sum(ready) >= jnp.sum(going)
            runs, idle = lax.cond(due, passed, lambda: (runs, jnp.full(ready.shape, -1, "int32")))
            going &= due | ~ready
        idle, cell = jnp.where(wait.foreseen, self.brood, idle), indices(self.brood, 2)
        rows = fence(jnp.where(cell <= idle, self.waits.first_row + 2 * wait.number + (cell == idle), _FREE))
        operator: Any = self.inner.script.operators[0]
        script = dataclasses.replace(self.inner.script, operators=[functools.partial(operator, rows=rows)])
        going = fence(going & unfinished(self.inner, runs.tally))
        return dataclasses.replace(self.inner, script=script).generation(seeds, runs, going, some_wait=True)

    def _wait(self, runs: Runs) -> _Wait:
        waits, ages, ones = self.waits, runs.state.age, self.inner.space.ones(runs.state.genes).astype("int32")
        ties_idle, all_or_nothing = jnp.ones(runs.generations.shape, bool), jnp.zeros(runs.generations.shape, bool)
        foreseen, horizon = all_or_nothing, jnp.broadcast_to(waits.longest, runs.generations.shape)
        if self.tau is not None:
            lifetime = self.tau - reduce_rows(jnp.maximum, ages)
            horizon, ties_idle = jnp.minimum(horizon, lifetime), _of_one_age(runs.state) & self.ties_inherit
        if self.strings:
            index = lookup(waits.index, 2 * ones[0])
            rate, final, cost = (lookup(each, jnp.maximum(index, 0)) for each in (waits.rate, waits.final, waits.cost))
            ties_idle = (index != NO_WAIT) & final
            if self.tau is not None:
                # An age limit that twice the rest of the largest budget would not reach is as good as none.
                endless = cost * self.brood * lifetime + 2.0 * runs.tally.evaluations > 2.0**64
                foreseen = runs.generations < runs.foreseen
                ties_idle &= foreseen | endless | (rate * self.brood * horizon >= 1)
                all_or_nothing = ties_idle & ~endless
        index = lookup(waits.index, 2 * ones[0] + ~ties_idle)
        ready = _all_equal(ones) & (index != NO_WAIT) & (horizon >= waits.shortest) & ~foreseen
        return _Wait(jnp.maximum(index, 0), horizon, ready, all_or_nothing, foreseen)

    def _passed(self, seeds: Array, runs: Runs, wait: _Wait) -> tuple[Runs, Array]:
        """The runs after their waits. And how many mutations of the next generation are idle before one that is not:
        -1 where nothing is known, and the whole brood where all are."""
        length_key, cost_key = Key(seeds).fold(~runs.generations).split()
        length = fence(geometric(length_key, lookup(self.waits.rate, wait.number)))
        whole = fence(lax.div(length, np.int64(self.brood)))
        ends, generations = whole < wait.horizon, jnp.minimum(whole, wait.horizon)
        idle = jnp.where(wait.ready & ends, length - whole * self.brood, -1).astype("int32")
        if runs.foreseen is not None:
            steps = wait.ready & wait.all_or_nothing & ~ends
            runs = runs._replace(foreseen=jnp.where(steps, runs.generations + wait.horizon, runs.foreseen))
            generations, idle = generations * ~steps, jnp.where(steps, self.brood, idle)
        count, room = fence(generations * wait.ready * self.brood), self.budget - runs.tally.evaluations
        if self.waits.leaps is None:
            begun = spent = jnp.minimum(count, room)
        else:
            begun, spent = leap(cost_key, self.waits.leaps, wait.number, count, room)
        return self.inner.passed_over(seeds, runs, lax.div(begun + self.brood - 1, np.int64(self.brood)), spent), idle


def _of_one_age(cells: Crowd) -> Array:
    return _all_equal(cells.age)


def _all_equal(rows: Array) -> Array:
    return reduce_rows(jnp.logical_and, rows == rows[0])
