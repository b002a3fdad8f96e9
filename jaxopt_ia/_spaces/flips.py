"""Cells as packed strings with the problem's memo, so that a mutant costs what its flips touch."""

import dataclasses
from typing import Any, NamedTuple, Self, cast

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Best, Crowd, Mutants, Operator, Space
from jaxopt_ia._spaces.drafts import Deck, Draft, Drafts, new_deck
from jaxopt_ia._updates.base import Updates


class Genes(NamedTuple):
    strings: Array  # uint32[W, C, R]
    memo: Any


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Flips(Space):
    """The space of `Genes`. The scratch is a deck for each clone. While it is open, each mutation renews its own."""

    problem: Landscape
    broods: tuple[int, ...] = dataclasses.field(metadata={"static": True})  # the cells of each mutation
    scratch: Any = None
    room: Any = None
    in_place = True

    @property
    def updates(self) -> Updates:
        return cast(Updates, self.problem.updates)

    @property
    def drifts(self) -> bool:
        return self.updates.drifts

    @property
    def cell_bytes(self) -> int:
        return 4 * words.word_count(self.problem.n) + 16

    @property
    def workspace(self) -> int:
        return self.problem.workspace

    def best(self, genes: Any, scratch: Any) -> Array:
        return genes.strings

    def strings(self, genes: Any) -> Array:
        return genes.strings

    def copies(self, encoded: Array, cells: int, runs: int) -> Genes:
        strings = super().copies(encoded, cells, runs)
        return Genes(strings, self.updates.memo(strings))

    def random(self, key: Key, cells: int) -> Genes:
        strings = words.random_strings(key, self.problem.n, cells)
        return Genes(strings, self.updates.memo(strings))

    def score(self, genes: Any, wanted: Any = True) -> Array:
        return self.updates.score(genes.memo)

    def adopt(self, first: Crowd) -> tuple[Crowd, Any]:
        runs, large = first.score.shape[1], self.updates.fetch is not None
        return first, tuple(new_deck(self.problem.n, (size, runs), foresees=large) for size in self.broods)

    def open(self, scratch: Any, room: Array) -> Self:
        return dataclasses.replace(self, scratch=scratch, room=room)

    def close(self, cells: Crowd, best: Best) -> tuple[Crowd, Any, Any]:
        return cells, best.genes, self.scratch

    def apply(self, key: Key, mutation: Operator, clones: Crowd) -> Mutants:
        draft, score, cost = self._mutated(
            key, mutation, clones, clones.genes.strings, self.scratch[0], clones.genes.memo
        )
        self.scratch = *self.scratch[1:], draft.deck  # after all mutations they are in order again
        return Mutants(Genes(draft.strings, draft.memo), score, cost)

    def _mutated(self, key: Key, mutation: Operator, clones: Crowd, strings: Array, deck: Deck, memo: Any) -> Mutants:
        draft = Draft(strings, deck, memo, jnp.zeros(clones.score.shape, "int32"))
        return mutation(key, clones._replace(genes=draft), Drafts(self.problem, self.updates, self.room))
