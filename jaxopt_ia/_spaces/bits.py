"""Cells as whole bit strings, packed into words."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence, repeat
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces import urn, walks
from jaxopt_ia._spaces.base import Crowd, Mutants, Operator, Space
from jaxopt_ia._spaces.drafts import Draft, Drafts, new_deck
from jaxopt_ia._updates.base import InFull


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Bits(Space):
    """The space of genes uint32[W, C, R], and their `Editor`. It serves every problem and every operator."""

    problem: Landscape
    room: Array | None = None

    @property
    def cell_bytes(self) -> int:
        return 4 * words.word_count(self.problem.n)

    @property
    def workspace(self) -> int:
        return self.problem.workspace

    def random(self, key: Key, cells: int) -> Array:
        return words.random_strings(key, self.problem.n, cells)

    def open(self, scratch: None, room: Array) -> Self:
        return dataclasses.replace(self, room=room)

    def score(self, genes: Array, wanted: Any = True) -> Array:
        if self.room is not None:
            wanted &= jnp.broadcast_to(wanted, genes.shape[1:]).cumsum(0) <= self.room
        return self.problem.score(genes, wanted)

    def apply(self, key: Key, mutation: Operator, clones: Crowd) -> Mutants:
        return mutation(key, clones, self)

    def moved(self, key: Key, genes: Array, ones: Array, flips: Array) -> Array:
        lost = fence((flips + words.count(genes) - ones) >> 1)
        return self._flip_by_kind(key, genes, lost, flips - lost)

    def _flip_by_kind(self, key: Key, genes: Array, lost: Array, gained: Array) -> Array:
        zeros = genes ^ words.prefix(self.problem.n, genes)
        flipped = words.random_subset(key, jnp.stack([genes, zeros], 1), jnp.stack([lost, gained]))
        return fence(genes ^ flipped[:, 0] ^ flipped[:, 1])

    def flip(self, key: Key, genes: Array, count: ArrayLike, unless: Any = False) -> Array:
        """Floyd's sampling: draw among the first n - k + 1, ..., n positions; take the last for a repeat."""
        n, shape = self.problem.n, genes.shape[1:-1]
        if isinstance(count, int) and count == n:  # hypermutation without FCM, which leaves nothing to draw
            return jnp.where(unless, genes, genes ^ words.prefix(n, genes))

        def add_position(step: Array, mask: Array) -> Array:
            last = n - count + step
            drawn = fence(key.below(last + 1, shape, step))
            position = jnp.where(last >= n, -1, jnp.where(words.is_set(mask, drawn), last, drawn))
            return mask | words.single(fence(position), mask)

        return jnp.where(unless, genes, genes ^ repeat(count, add_position, jnp.zeros_like(genes)))

    def flip_each(self, key: Key, genes: Array, rate: Array) -> Array:
        return genes ^ words.random_mask(key, jnp.broadcast_to(words.prefix(self.problem.n, genes), genes.shape), rate)

    def flip_more(self, key: Key, parent: Array, genes: Array, made: Array, count: Array) -> Array:
        return genes ^ words.random_subset(key, fence(genes ^ parent ^ words.prefix(self.problem.n, genes)), count)

    def flip_block(self, genes: Array, start: Array, length: Array) -> Array:
        n, end = self.problem.n, fence(start + length)
        return (
            genes ^ words.prefix(start, genes) ^ words.prefix(jnp.minimum(end, n), genes) ^ words.prefix(end - n, genes)
        )

    def walk(self, course: Key | Array, cells: Crowd, limit: ArrayLike, strict: bool) -> Mutants:
        """Each of the three ways has draws of its own, so a problem keeps the one that it declares."""
        if self.problem.walks_on_counts and not isinstance(course, Array):
            return self._walk_on_counts(course, cells.genes, limit, strict)
        if self.problem.walks_on_words:
            return walks.walk(self.problem, course, cells, limit, strict)
        return self._walk_in_place(course, cells, limit, strict)

    def _walk_in_place(self, course: Key | Array, cells: Crowd, limit: ArrayLike, strict: bool) -> Mutants:
        problem, shape = self.problem, cells.score.shape
        updates = problem.updates or InFull(problem.score)
        memo = updates.memo(cells.genes, score=cells.score)
        draft = Draft(cells.genes, new_deck(problem.n, shape), memo, jnp.zeros(shape, "int32"))
        draft, score, cost = Drafts(problem, updates, self.room).walk(
            course, cells._replace(genes=draft), limit, strict
        )
        return Mutants(draft.strings, self.score(draft.strings) if updates.drifts else score, cost)

    def _walk_on_counts(self, key: Key, genes: Array, limit: ArrayLike, strict: bool) -> Mutants:
        walk_key, subset_key = key.split()
        lost, gained = urn.walk(walk_key, self.problem, fence(words.count(genes)), limit, strict)
        genes = self._flip_by_kind(subset_key, genes, lost, gained)
        return Mutants(genes, self.score(genes), lost + gained)
