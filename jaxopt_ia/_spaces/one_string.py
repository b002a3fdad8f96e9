"""A parent and its one offspring in a single string, which is never copied."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.lanes import Lanes, on_lanes
from jaxopt_ia._arrays.order import where
from jaxopt_ia._spaces.base import Best, Crowd, Mutants, Operator
from jaxopt_ia._spaces.drafts import Deck, toggled
from jaxopt_ia._spaces.flips import Flips


class _Record(NamedTuple):
    """The best string, for an algorithm that may leave it behind."""

    strings: Array  # [W, 1, R]
    stale: Array  # [W + 1, 1, R]: a list of the words in which it may differ from the parent
    size: Array  # int32[1, R]: of that list. W stands for all words


class _Scratch(NamedTuple):
    strings: Array  # [W, 1, R]
    deck: Deck
    memo: Any  # the parent's
    record: _Record | None


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class OneString(Flips):
    """The genes of a cell are a bool: whether it has the flips of this generation's mutation. Those that selection
    rejects are flipped back. Between generations there are no genes."""

    elitist: bool = dataclasses.field(default=True, metadata={"static": True})  # so that the parent is a best point
    past_copies: bool = dataclasses.field(default=False, metadata={"static": True})  # as `Mutation.past_copies` goes
    parent: Any = None  # its score
    mutant: Any = None  # with its draft

    def best(self, genes: Any, scratch: _Scratch) -> Array:
        return (scratch.record or scratch).strings

    def strings(self, genes: Any) -> Array:
        """The parent's, between generations."""
        return self.scratch.strings

    def adopt(self, first: Crowd) -> tuple[Crowd, _Scratch]:
        (strings, memo), none = first.genes, jnp.zeros(first.score.shape, "int32")
        record = None if self.elitist else _Record(strings, jnp.zeros((len(strings) + 1, *none.shape), "int32"), none)
        return first._replace(genes=None), _Scratch(strings, super().adopt(first)[1][0], memo, record)

    def unpacked(self, genes: None, score: Array) -> Array:
        return jnp.zeros(score.shape, bool)

    def apply(self, key: Key, mutation: Operator, clones: Crowd) -> Mutants:
        self.mutant = self._mutated(key, mutation, clones, *self.scratch[:3])
        self.parent = clones.score
        if self.past_copies:
            self.skipped = jnp.maximum(jnp.minimum(self.mutant.cost[0], self.room) - 1, 0)
            self.idle = self.skipped + (self.mutant.cost[0] > self.room)
        return self.mutant._replace(genes=jnp.ones(clones.score.shape, bool))

    def close(self, cells: Crowd, best: Best) -> tuple[Crowd, None, _Scratch]:
        kept, improved, (mutant, score, cost) = cells.genes, best.genes[None], self.mutant
        if self.elitist:  # the budget may end before a better offspring, and NaN must come to light
            kept = (kept | (score != score)) & (cost <= self.room)

        def settle(lanes: Lanes, scratch: _Scratch, size: Any) -> tuple[_Scratch, Any]:
            deck, flipped, keeps = scratch.deck.cards, lanes.own(mutant.dealt), lanes.own(kept)
            rejected = flipped * ~keeps
            strings = lanes.loop(
                lambda step, _: step < rejected,
                lambda step, strings, made: toggled(lanes, strings, lanes.get(deck, step * made), made),
                scratch.strings,
            )
            scratch = scratch._replace(strings=strings)
            if scratch.record is None:
                return scratch, None
            record = _followed(lanes, scratch, size, flipped, keeps, lanes.own(improved))
            return scratch._replace(record=record._replace(size=scratch.record.size)), record.size

        scratch, size = on_lanes(
            settle,
            _Scratch(mutant.strings, mutant.deck, None, self.scratch.record),
            self.scratch.record and self.scratch.record.size,
        )
        if scratch.record:
            scratch = scratch._replace(record=scratch.record._replace(size=size))
        age = cells.age + self.skipped * (~kept | (score == self.parent))  # a fitter mutant's age starts afresh
        return (
            cells._replace(genes=None, age=age),
            None,
            scratch._replace(memo=where(kept, mutant.memo, self.scratch.memo)),
        )


def _followed(lanes: Lanes, scratch: Any, size: Array, flipped: Array, kept: Array, improved: Array) -> _Record:
    """The record after a generation. It catches up only on a new best, and then by the words that have changed."""
    strings, (deck, _), _, (best, stale, _) = scratch
    words = len(strings)

    def catch_up(step: Array, best: Array, made: Any) -> Array:
        word = jnp.where(size < words, lanes.get(stale, step * made), step * made)
        return lanes.put(best, word, jnp.where(made, lanes.get(strings, word), lanes.get(best, word)))

    def note(step: Array, record: _Record, made: Any) -> _Record:
        position = lanes.get(deck, step * made).astype("int32")
        word, (best, stale, size) = position >> 5, record
        best = lanes.put(best, word, jnp.where(made & improved & kept, lanes.get(strings, word), lanes.get(best, word)))
        best = toggled(lanes, best, position, made & improved & ~kept)
        return _Record(best, lanes.put(stale, size, word), jnp.minimum(size + made, words))

    best = lanes.loop(lambda step, _: step < size * improved, catch_up, best)
    return lanes.loop(lambda step, _: step < flipped * (kept | improved), note, _Record(best, stale, size * ~improved))
