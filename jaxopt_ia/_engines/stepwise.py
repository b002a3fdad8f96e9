"""An algorithm's own code, run generation by generation in some space."""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import FEW_IN_REGISTERS, fence, in_one_kernel, in_registers, reduce_rows
from jaxopt_ia._engines import log
from jaxopt_ia._engines.process import Course, Footprint, Request, Runs, can_advance, static_field
from jaxopt_ia._operators.tally import empty_tally, record
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Best, Evaluated, Operator, Space
from jaxopt_ia._toolkit.script import Script

_WAITING = 1 / 12  # the share of a batch that may wait for a full generation
_HOT_WORKSPACE = 512  # bytes. Batches narrow enough to cache more would no longer vectorise
_MOST_CALM = 64  # generations in a row, which bounds the wait


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Stepwise:
    """Generation g of a run draws from its key folded with g, and initialisation is generation 0."""

    script: Script
    space: Space
    budget: Any
    start: Any  # an encoded string, or None
    calm_below: Any  # see `Needs`
    clones: int = static_field()  # the most cells that are made at once
    log_rows: int = static_field()  # 0 without a trace
    watched: bool = static_field()

    @classmethod
    def of(cls, request: Request, space: Space, operators: Sequence[Operator | None] = ()) -> Self:
        """`operators` stand in for the algorithm's mutations, where they are not None."""
        script, needs, watched = request.algorithm.script, request.algorithm.needs, request.observed is not None
        chosen = [given or own for own, given in itertools.zip_longest(script.operators, operators)]
        return cls(
            script=dataclasses.replace(script, operators=chosen),
            space=space,
            budget=np.int64(request.budget),
            start=None if request.start is None else space.encode(request.start),
            calm_below=None if watched else needs.calm_below,
            clones=needs.largest,
            log_rows=log.log_rows(needs.newborns + needs.offspring) * request.trace,
            watched=watched,
        )

    @property
    def problem(self) -> Landscape:
        return self.space.problem

    @property
    def footprint(self) -> Footprint:
        parents, clones = max(self.script.text.mu, 1), self.clones
        cell = self.space.cell_bytes + 16
        population, workspace = (2 * parents + 4 * clones) * cell, self.space.workspace
        hot = population + clones * min(workspace // 4, _HOT_WORKSPACE)
        peak = 4 * population + 3 * (max(parents, clones) * workspace + self.script.text.workspace)
        return Footprint(hot, peak + 3 * log.ENTRY_BYTES * self.log_rows, vectorises=not self.space.in_place)

    @property
    def drifts(self) -> bool:
        return self.space.drifts

    @property
    def fits_registers(self) -> bool:
        return self.space.is_small and self.script.text.mu + self.clones <= FEW_IN_REGISTERS + 1

    @property
    def _carries_keys(self) -> bool:
        """A lone run prepares its next key early, where the processor would wait. In a batch that only costs copies."""
        return in_one_kernel() or self.space.in_place

    def effort(self, runs: Runs) -> Array:
        return runs.tally.evaluations * self.space.makes_every_flip

    def begin(self, seeds: Array, wanted: Any = True) -> Runs:
        zero = jnp.zeros(seeds.shape, int)
        space = self.space.open(None, jnp.where(wanted, self.budget, zero))
        born = self.script.first(Key(seeds).fold(zero), space, self.start)
        cells, scratch = space.adopt(born.cells)
        runs = Runs(
            tally=empty_tally(cells),
            generations=zero,
            state=cells,
            log=log.empty_log(self.log_rows, cells.score[0]) if self.log_rows else None,
            scratch=scratch,
            key=Key(seeds).fold(zero + 1).seed,
            memory=self.script.first_memory(len(seeds)),
            course=Course(zero, zero, zero == 0, zero) if self.watched else None,
        )
        return self._counted(runs, [born._replace(cells=cells)])

    def advance(self, seeds: Array, runs: Runs, going: Array) -> Runs:
        runs, going = self.calm_generations(seeds, runs, going)
        return self.generation(seeds, runs, going, some_wait=runs.log is not None or self.watched)

    def calm_generations(
        self, seeds: Array, runs: Runs, going: Array, free: Callable[[Runs], Any] = lambda runs: True
    ) -> tuple[Runs, Array]:
        """Generations in which nothing can die or be born, by code that leaves both out, for runs that are `free`.
        And which runs are still going.

        Deaths are rare in a run, but some run of a batch has one in nearly every generation. So such runs wait
        here until there are enough of them for one full generation. Waiting changes no draw.
        """
        if self.calm_below is None or in_registers():
            return runs, going

        def calm(runs: Runs) -> tuple[Array, Array]:
            young = reduce_rows(jnp.maximum, runs.state.age) < self.calm_below
            mask = fence(going & can_advance(self, runs) & young & free(runs))
            return mask, jnp.sum(mask, dtype="int32")

        def step(state: tuple[Array, Runs, Array, Array]) -> tuple[Array, Runs, Array, Array]:
            count, runs, mask, _ = state
            runs = self.generation(seeds, runs, mask, some_wait=True, calm=True)
            return count + 1, runs, *calm(runs)

        few = (jnp.sum(going, dtype="int32") * (1 - _WAITING)).astype("int32")
        state = jnp.int32(0), runs, *calm(runs)
        runs = lax.while_loop(lambda state: (state[0] < _MOST_CALM) & (state[3] > few), step, state)[1]
        return runs, going & can_advance(self, runs)

    def generation(self, seeds: Array, runs: Runs, going: Array, *, some_wait: bool, calm: bool = False) -> Runs:
        """A run that is not `going` must keep its cells only if it is waiting or watched."""
        before = runs.tally.evaluations
        space = self.space.open(runs.scratch, (self.budget - before) * going)
        parents = runs.state._replace(genes=space.unpacked(runs.state.genes, runs.state.score))
        tally = runs.tally._replace(best_genes=space.unpacked(runs.tally.best_genes, runs.tally.best_score))
        key = Key(runs.key) if self._carries_keys else Key(seeds).fold(runs.generations + 1)
        cells, frame = self.script.play(key, parents, runs.memory, space, calm=calm)
        cells, memory = (
            order.where(going, (cells, frame.memory), (parents, runs.memory)) if some_wait else (cells, frame.memory)
        )
        evaluated = [group._replace(cost=group.cost * going) for group in frame.evaluated]
        runs = self._counted(runs._replace(tally=tally), evaluated)
        cells, best, scratch = space.close(cells, Best(runs.tally.best_genes, runs.tally.best_score))
        course = runs.course and Course(
            deaths=runs.course.deaths + frame.deaths * going,
            births=runs.course.births + frame.births * going,
            whole=runs.tally.evaluations - before == sum(group.cost.sum(0, dtype=int) for group in evaluated),
            skipped=space.idle + 0 * before,
        )
        return runs._replace(
            tally=runs.tally._replace(best_genes=best),
            generations=fence(runs.generations + going + space.skipped),
            state=cells,
            scratch=scratch,
            key=jnp.where(going, Key(seeds).fold(runs.generations + 2).seed, runs.key)
            if self._carries_keys
            else runs.key,
            memory=memory,
            course=course,
        )

    def passed_over(self, seeds: Array, runs: Runs, generations: Array, evaluations: Array) -> Runs:
        """The runs after generations that have changed nothing but the ages."""
        begun = runs.generations + generations
        # Generations that cost nothing can outnumber what 64 bits hold. Such a run ends, and the host sees the sign.
        spent = jnp.where(begun < 0, self.budget, runs.tally.evaluations + evaluations)
        return runs._replace(
            tally=runs.tally._replace(evaluations=spent),
            generations=begun,
            state=runs.state._replace(age=runs.state.age + generations),
            key=Key(seeds).fold(begun + 1).seed if self._carries_keys else runs.key,
        )

    def _counted(self, runs: Runs, evaluated: Sequence[Evaluated]) -> Runs:
        tally = record(runs.tally, evaluated, self.problem, self.budget)
        return runs._replace(
            tally=tally, log=runs.log and log.with_improvements(runs.log, runs.tally, tally, evaluated)
        )

    def snapshot(self, runs: Runs, names: frozenset[str]) -> dict[str, Any]:
        space, text = self.space.open(runs.scratch, runs.generations), self.script.text
        known: dict[str, Any] = runs.course._asdict() if runs.course else {}
        known |= {"evaluations": runs.tally.evaluations, "generations": runs.generations}
        known["memory"] = None if text.memory is None else text.memory.unflatten(runs.memory)
        return {name: known[name] if name in known else space.read(runs.state, name)[: text.mu] for name in names}

    def paused(self, seeds: Array, runs: Runs) -> Runs:
        return runs if self._carries_keys else runs._replace(key=Key(seeds).fold(runs.generations + 1).seed)

    def best(self, runs: Runs) -> Array:
        return self.space.best(runs.tally.best_genes, runs.scratch)

    def decode(self, best: NDArray[Any]) -> NDArray[np.uint32]:
        return self.space.decode(best)
