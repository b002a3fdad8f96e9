"""The `chain` engine for a (1+1) algorithm, which goes from one change of level to the next.

The generations in between are *idle*. Their number is one geometric draw. If they all cost the same, so much for
their cost. Under FCM they do not, and each level takes the cheaper of two ways:

- A *skip* passes over idle generations of the most likely cost only, and treats any other as a move to the same
  level. That is fast where the level is left soon.
- A *leap* passes over all of them, and draws how many there were of each cost.

No draw depends on the budget, so a larger budget continues the same run.
"""

import dataclasses
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._arrays import order, words
from jaxopt_ia._arrays.counting import geometric
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._chains.chain import Chain
from jaxopt_ia._engines import log
from jaxopt_ia._engines.leaps import leap
from jaxopt_ia._engines.process import Footprint, Request, Runs, static_field
from jaxopt_ia._engines.tables import SkipTables, skip_tables
from jaxopt_ia._operators.tally import Tally
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.levels import Levels

_GROWTH = 1024  # a leap is at most this many times the run so far, which keeps the halving short


class _Stretch(NamedTuple):
    """Idle generations in a row, cut off where the budget ends."""

    generations: Array
    evaluations: Array
    ends_in_move: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Skipping:
    """A run is its tally and its level. If the chain is elitist that is the best level, and is not kept apart."""

    problem: Landscape
    tables: SkipTables
    budget: Any
    start: Any  # a level, or None
    elitist: bool = static_field()
    log_rows: int = static_field()  # 0 without a trace
    drifts = fits_registers = False

    @classmethod
    def of(cls, request: Request) -> Self:
        algorithm, problem, budget, start, trace, _ = request
        chain = Chain.of(algorithm, problem)
        level = None if start is None else Levels(problem).encode(start)
        tables = skip_tables(chain, None if level is None else int(level))
        return cls(problem, tables, np.int64(budget), level, chain.law.elitist, log.log_rows(1) * trace)

    @property
    def footprint(self) -> Footprint:
        kinds = len(self.tables.leaps.cost) if self.tables.leaps else 0
        return Footprint(hot=128, peak=1024 + 64 * kinds + 3 * log.ENTRY_BYTES * self.log_rows)

    def best(self, runs: Runs) -> Array:
        return runs.tally.best_genes

    def decode(self, best: NDArray[np.int32]) -> NDArray[np.uint32]:
        return words.sorted_strings(best, self.problem.n)

    def snapshot(self, runs: Runs, names: frozenset[str]) -> dict[str, Any]:
        level = self._level(runs)[None]
        known = {"fitness": self.problem.fitness(lookup(self.tables.scores, level)), "ones": level.astype(int)}
        return {name: known[name] for name in names}

    def paused(self, seeds: Array, runs: Runs) -> Runs:
        return runs

    def effort(self, runs: Runs) -> Array:
        return jnp.zeros_like(runs.generations)

    def begin(self, seeds: Array, wanted: Any = True) -> Runs:
        zero = jnp.zeros(seeds.shape, int)
        key = Key(seeds).fold(zero)
        if self.start is not None:
            level = jnp.broadcast_to(self.start, seeds.shape)
        elif self.problem.counts_leading_ones:
            level = self._with_free_riders(key, zero.astype("int32"))
        else:
            level = Levels(self.problem).random(key, 1)[0]
        tally = Tally(zero + 1, lookup(self.tables.scores, level), level)
        empty = log.empty_log(self.log_rows, tally.best_score) if self.log_rows else None
        return Runs(tally, zero, None if self.elitist else level, _logged(empty, zero == 0, tally))

    def advance(self, seeds: Array, runs: Runs, going: Array) -> Runs:
        # Every step adds a generation at least, so their number can name its key.
        idle_key, cost_key, move_key = Key(seeds).fold(runs.generations + 1).split(3)
        level, room = self._level(runs), self.budget - runs.tally.evaluations
        idle = fence(geometric(idle_key, lookup(self.tables.rate, level)))
        stretch = self._skip(level, idle, room)
        leaps = self.tables.leaps
        if leaps is None:
            return self._move(move_key, runs, stretch, going)

        # A leap takes as long as many skips, so the runs that need one wait until they are the majority.
        leaping = fence(going & lookup(self.tables.wants_leap, level))
        due = 2 * jnp.sum(leaping) >= jnp.sum(going)

        def with_leaps() -> _Stretch:
            longest = _GROWTH * jnp.minimum(runs.generations + 1, self.tables.longest // _GROWTH)
            count = jnp.minimum(idle, longest) * leaping
            return order.where(leaping, _Stretch(*leap(cost_key, leaps, level, count, room), idle < longest), stretch)

        return self._move(move_key, runs, lax.cond(due, with_leaps, lambda: stretch), going & (due | ~leaping))

    def _level(self, runs: Runs) -> Array:
        return runs.tally.best_genes if self.elitist else runs.state

    def _skip(self, level: Array, idle: Array, room: Array) -> _Stretch:
        count = jnp.minimum(idle, self.tables.longest)
        if self.tables.usual_cost is None:
            return _Stretch(jnp.minimum(count, room), jnp.minimum(count, room), idle < self.tables.longest)
        cost = lookup(self.tables.usual_cost, level).astype(int)
        begun = lax.cond(
            jnp.any((count * cost > room) & (room > 0)),  # rarely, and 64-bit division is slow
            lambda: jnp.where(cost > 0, jnp.minimum(count, lax.div(room + cost - 1, jnp.maximum(cost, 1))), count),
            lambda: count,
        )
        return _Stretch(begun, jnp.minimum(count * cost, room), idle < self.tables.longest)

    def _move(self, key: Key, runs: Runs, stretch: _Stretch, going: Array) -> Runs:
        """Add the stretch to the runs, and then the generation that ends it."""
        move_key, rider_key = key.split()
        (evaluations, before, best), level = runs.tally, self._level(runs)
        reached, cost = self.tables.moves.draw(move_key, level)
        if self.problem.counts_leading_ones:
            reached = jnp.where(reached > level, self._with_free_riders(rider_key, reached), level)
        room = self.budget - evaluations - stretch.evaluations
        begins = fence(going & stretch.ends_in_move & (room > 0))
        reached = fence(jnp.where(begins & (cost <= room), reached, level))
        evaluations += going * stretch.evaluations + begins * jnp.minimum(cost, room)
        generations = runs.generations + going * stretch.generations + begins
        # Generations that cost nothing can outnumber what 64 bits hold. Such a run ends, and the host sees the sign.
        evaluations = jnp.where(generations < 0, self.budget, evaluations)
        if self.elitist:
            tally, state = Tally(evaluations, lookup(self.tables.scores, reached), reached), None
        else:  # ~reached is a level that was evaluated and rejected
            seen, state = fence(jnp.maximum(reached, ~reached)), jnp.where(reached < 0, level, reached)
            score = fence(lookup(self.tables.scores, seen))
            tally = Tally(evaluations, jnp.maximum(score, before), jnp.where(score > before, seen, best))
        logged = _logged(runs.log, begins & (tally.best_score > before), tally)
        return runs._replace(tally=tally, generations=generations, state=state, log=logged)

    def _with_free_riders(self, key: Key, level: Array) -> Array:
        return jnp.minimum(level + words.trailing_ones(key.words()), self.problem.n)


def _logged(so_far: log.Log | None, improved: Array, tally: Tally) -> log.Log | None:
    return so_far and log.append(so_far, improved[None], tally.evaluations[None], tally.best_score[None])
