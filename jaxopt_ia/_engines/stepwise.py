"""An algorithm's own code, run generation by generation in some space."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._algorithms.tally import empty_tally, record
from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import FEW_IN_REGISTERS, fence, in_registers
from jaxopt_ia._engines import log
from jaxopt_ia._engines.process import Footprint, Request, Runs, can_advance
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces.base import Best, Evaluated, Operator, Space

_WAITING = 1 / 12  # the share of a batch that may wait for a full generation
_HOT_WORKSPACE = 512  # bytes. Batches narrow enough to cache more would no longer vectorise
_MOST_CALM = 64  # generations in a row, which bounds the wait


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Stepwise:
    """Generation g of a run draws from its key folded with g, and initialisation is generation 0."""

    algorithm: Algorithm  # without the values of its traced keys, which are in `numbers`
    numbers: dict[str, Any]
    space: Space
    budget: Any
    start: Any  # an encoded string, or None
    log_rows: int = dataclasses.field(metadata={"static": True})  # 0 without a trace

    @classmethod
    def of(cls, request: Request, space: Space, operators: Sequence[Operator | None] = ()) -> Self:
        """`operators` stand in for the algorithm's mutations, where they are not None."""
        algorithm, problem, budget, start, trace = request
        own = [each.compiled(problem.n) for each in algorithm._mutations(problem.n)]
        chosen = tuple(given or usual for usual, given in itertools.zip_longest(own, operators))
        genes = None if start is None else space.encode(start)
        rows = log.log_rows(algorithm._parents + algorithm._clones * max(len(chosen), 1)) * trace
        bare, numbers = algorithm._apart()
        arguments = {key: np.asarray(value) for key, value in numbers.items()} | {"_compiled": chosen}
        return cls(bare, arguments, space, np.int64(budget), genes, rows)

    @property
    def problem(self) -> Problem:
        return self.space.problem

    @property
    def footprint(self) -> Footprint:
        parents, clones = self.algorithm._parents, self.algorithm._clones
        cell = self.space.cell_bytes + 16
        population, workspace = (2 * parents + 4 * clones) * cell, self.space.workspace
        hot = population + clones * min(workspace // 4, _HOT_WORKSPACE)
        peak = 4 * population + 3 * max(parents, clones) * workspace
        return Footprint(hot, peak + 3 * log.ENTRY_BYTES * self.log_rows, vectorises=not self.space.in_place)

    @property
    def drifts(self) -> bool:
        return self.space.drifts

    @property
    def fits_registers(self) -> bool:
        return self.space.is_small and self.algorithm._parents + self.algorithm._clones <= FEW_IN_REGISTERS + 1

    def effort(self, runs: Runs) -> Array:
        return runs.tally.evaluations * self.space.makes_every_flip

    def begin(self, seeds: Array, wanted: Any = True) -> Runs:
        generations = jnp.zeros(seeds.shape, int)
        space = self.space.open(None, jnp.where(wanted, self.budget, generations))
        cells = self.algorithm._initialise(Key(seeds).fold(generations), space, self.start).population
        cells, scratch = space.adopt(cells)
        empty = log.empty_log(self.log_rows, cells.score[0]) if self.log_rows else None
        born = Evaluated(cells, jnp.ones(cells.score.shape, "int32"))
        return self._counted(
            Runs(empty_tally(cells), generations, cells, empty, scratch, Key(seeds).fold(generations + 1).seed), [born]
        )

    def advance(self, seeds: Array, runs: Runs, going: Array) -> Runs:
        algorithm = self.algorithm._with(**self.numbers)
        if algorithm._has_calm_form and not in_registers():
            runs = self._calm_generations(algorithm, seeds, runs, going)
            going &= can_advance(self, runs)
        return self._generation(algorithm, seeds, runs, going, some_wait=runs.log is not None)

    def _calm_generations(self, algorithm: Algorithm, seeds: Array, runs: Runs, going: Array) -> Runs:
        """Generations in which nothing can die or be born, by code that leaves both out.

        Deaths are rare in a run, but some run of a batch has one in nearly every generation. So such runs wait
        here until there are enough of them for one full generation. Waiting changes no draw.
        """

        def calm(runs: Runs) -> tuple[Array, Array]:
            mask = fence(going & can_advance(self, runs) & algorithm._is_calm(runs.state))
            return mask, jnp.sum(mask, dtype="int32")

        def step(state: tuple[Array, Runs, Array, Array]) -> tuple[Array, Runs, Array, Array]:
            count, runs, mask, _ = state
            runs = self._generation(algorithm._calm_form(), seeds, runs, mask, some_wait=True)
            return count + 1, runs, *calm(runs)

        few = (jnp.sum(going, dtype="int32") * (1 - _WAITING)).astype("int32")
        state = jnp.int32(0), runs, *calm(runs)
        return lax.while_loop(lambda state: (state[0] < _MOST_CALM) & (state[3] > few), step, state)[1]

    def _generation(self, algorithm: Algorithm, seeds: Array, runs: Runs, going: Array, *, some_wait: bool) -> Runs:
        """A run that is not `going` must keep its cells only if it is waiting, and not over."""
        space = self.space.open(runs.scratch, (self.budget - runs.tally.evaluations) * going)
        parents = runs.state._replace(genes=space.unpacked(runs.state.genes, runs.state.score))
        tally = runs.tally._replace(best_genes=space.unpacked(runs.tally.best_genes, runs.tally.best_score))
        cells, evaluated = algorithm._generation(Key(runs.key), parents, space)
        cells = order.where(going, cells, parents) if some_wait else cells
        runs = self._counted(
            runs._replace(tally=tally), [group._replace(cost=group.cost * going) for group in evaluated]
        )
        generations = fence(runs.generations + going + space.skipped)
        cells, best, scratch = space.close(cells, Best(runs.tally.best_genes, runs.tally.best_score))
        key = jnp.where(going, Key(seeds).fold(runs.generations + 2).seed, runs.key)
        return Runs(runs.tally._replace(best_genes=best), generations, cells, runs.log, scratch, key)

    def _counted(self, runs: Runs, evaluated: Sequence[Evaluated]) -> Runs:
        tally = record(runs.tally, evaluated, self.problem, self.budget)
        return runs._replace(
            tally=tally, log=runs.log and log.with_improvements(runs.log, runs.tally, tally, evaluated)
        )

    def best(self, runs: Runs) -> Array:
        return self.space.best(runs.tally.best_genes, runs.scratch)

    def decode(self, best: NDArray[Any]) -> NDArray[np.uint32]:
        return self.space.decode(best)
