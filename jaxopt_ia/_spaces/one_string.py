"""A parent and its one offspring in a single string, which is never copied."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.lanes import Lanes, on_lanes
from jaxopt_ia._spaces.base import Best, Cells, Mutants, Operator
from jaxopt_ia._spaces.drafts import toggled
from jaxopt_ia._spaces.flips import Flips


class Change(NamedTuple):
    """The genes of a cell: the parent's string, with so many of the deck's first positions flipped."""

    flips: Array
    memo: Any


class _Record(NamedTuple):
    """The best string, for an algorithm that may leave it behind."""

    strings: Array  # [W, 1, R]
    stale: Array  # [W + 1, 1, R]: a list of the words in which it may differ from the parent
    size: Array  # int32[1, R]: of that list. W stands for all words


class _Scratch(NamedTuple):
    strings: Array  # [W, 1, R]
    deck: Array
    record: _Record | None


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class OneString(Flips):
    """The space of `Change`s. A mutation flips the string, and what selection rejects is flipped back."""

    elitist: bool = dataclasses.field(default=True, metadata={"static": True})  # so that the parent is a best point
    flipped: Any = None  # by this generation's mutation

    def best(self, genes: Any, scratch: _Scratch) -> Array:
        return (scratch.record or scratch).strings

    def adopt(self, first: Cells) -> tuple[Cells, _Scratch]:
        (strings, memo), none = first.genes, jnp.zeros(first.score.shape, "int32")
        record = None if self.elitist else _Record(strings, jnp.zeros((len(strings) + 1, *none.shape), "int32"), none)
        return first._replace(genes=Change(none, memo)), _Scratch(strings, super().adopt(first)[1], record)

    def apply(self, key: Key, mutation: Operator, clones: Cells) -> Mutants:
        draft, score, cost = self._mutated(key, mutation, clones, *self.scratch[:2])
        self.scratch, self.flipped = self.scratch._replace(strings=draft.strings, deck=draft.deck), draft.dealt
        return Mutants(Change(draft.dealt, draft.memo), score, cost)

    def close(self, cells: Cells, best: Best) -> tuple[Cells, Any, _Scratch]:
        kept, improved = cells.genes.flips > 0, best.genes.flips[None] > 0
        if self.elitist:  # the budget may end before a better offspring, and NaN must come to light
            kept = jnp.where(cells.score == best.score, kept, improved)

        def settle(lanes: Lanes, scratch: _Scratch, size: Any) -> tuple[_Scratch, Any]:
            deck, flipped, keeps = scratch.deck, lanes.own(self.flipped), lanes.own(kept)
            strings = lanes.loop(
                lambda step, _: step < flipped * ~keeps,
                lambda step, strings, made: toggled(lanes, strings, lanes.get(deck, step * made), made),
                scratch.strings,
            )
            scratch = scratch._replace(strings=strings)
            if scratch.record is None:
                return scratch, None
            record = _followed(lanes, scratch, size, flipped, keeps, lanes.own(improved))
            return scratch._replace(record=record._replace(size=scratch.record.size)), record.size

        scratch, size = on_lanes(settle, self.scratch, self.scratch.record and self.scratch.record.size)
        if scratch.record:
            scratch = scratch._replace(record=scratch.record._replace(size=size))
        cells = cells._replace(genes=cells.genes._replace(flips=0 * cells.genes.flips))
        return cells, best.genes._replace(flips=0 * best.genes.flips), scratch


def _followed(lanes: Lanes, scratch: Any, size: Array, flipped: Array, kept: Array, improved: Array) -> _Record:
    """The record after a generation. It catches up only on a new best, and then by the words that have changed."""
    strings, deck, (best, stale, _) = scratch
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
