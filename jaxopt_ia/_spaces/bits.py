"""Cells as whole bit strings, packed into words."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence, repeat
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces import urn, walks
from jaxopt_ia._spaces.base import Cells, Mutants, Operator


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Bits:
    """The space of genes uint32[W, C, R]. It serves every problem and every operator."""

    problem: Problem

    @property
    def cell_bytes(self) -> int:
        return 4 * words.word_count(self.problem.n)

    @property
    def workspace(self) -> int:
        return self.problem._workspace

    def encode(self, bits: NDArray[np.bool_]) -> NDArray[np.uint32]:
        return np.packbits(np.pad(bits, (0, -len(bits) % 32)), bitorder="little").view("<u4")

    def decode(self, genes: NDArray[np.uint32]) -> NDArray[np.uint32]:
        return genes

    def random(self, key: Key, cells: int) -> Array:
        return words.random_strings(key, self.problem.n, cells)

    def score(self, genes: Array) -> Array:
        return self.problem._score(genes)

    def apply(self, key: Key, mutation: Operator, clones: Cells) -> Mutants:
        return mutation(key, clones, self)

    def flip(self, key: Key, genes: Array, count: ArrayLike) -> Array:
        """Floyd's sampling: draw among the first n - k + 1, ..., n positions; take the last for a repeat."""
        n, shape = self.problem.n, genes.shape[1:-1]
        if isinstance(count, int) and count == n:  # hypermutation without FCM, which leaves nothing to draw
            return genes ^ words.prefix(n, genes)

        def add_position(step: Array, mask: Array) -> Array:
            last = n - count + step
            drawn = fence(key.below(last + 1, shape, step))
            position = jnp.where(last >= n, -1, jnp.where(words.is_set(mask, drawn), last, drawn))
            return mask | words.single(fence(position), mask)

        return genes ^ repeat(count, add_position, jnp.zeros_like(genes))

    def flip_each(self, key: Key, genes: Array, rate: Array) -> Array:
        return genes ^ words.random_mask(key, jnp.broadcast_to(words.prefix(self.problem.n, genes), genes.shape), rate)

    def flip_more(self, key: Key, parent: Array, genes: Array, made: Array, count: Array) -> Array:
        return genes ^ words.random_subset(key, fence(genes ^ parent ^ words.prefix(self.problem.n, genes)), count)

    def walk(self, key: Key, cells: Cells, limit: ArrayLike, strict: bool) -> Mutants:
        if self.problem._level_scores is not None:
            return self._walk_on_counts(key, cells.genes, limit, strict)
        return walks.walk(self.problem, key, cells, limit, strict)

    def _walk_on_counts(self, key: Key, genes: Array, limit: ArrayLike, strict: bool) -> Mutants:
        walk_key, subset_key = key.split()
        lost, gained = urn.walk(walk_key, self.problem, fence(words.count(genes)), limit, strict)
        zeros = genes ^ words.prefix(self.problem.n, genes)
        flipped = words.random_subset(subset_key, jnp.stack([genes, zeros], 1), jnp.stack([lost, gained]))
        genes = fence(genes ^ flipped[:, 0] ^ flipped[:, 1])
        return Mutants(genes, self.score(genes), lost + gained)
