"""Cells as their number of ones."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.counting import binomial
from jaxopt_ia._arrays.discrete import Table, draw_from, log_choose
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces import urn
from jaxopt_ia._spaces.base import Crowd, Editor, Mutants, Operator, Space


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Levels(Space):
    """The space of genes int32[C, R], and their `Editor`. It serves functions of the number of ones, under operators
    that treat all positions alike."""

    problem: Landscape
    makes_every_flip = False
    cell_bytes: ClassVar[int] = 4
    workspace: ClassVar[int] = 4

    @property
    def is_small(self) -> bool:
        return True

    def encode(self, bits: NDArray[np.bool_]) -> NDArray[np.int32]:
        return np.asarray(bits.sum(), np.int32)

    def decode(self, best: NDArray[np.int32]) -> NDArray[np.uint32]:
        return words.sorted_strings(best, self.problem.n)

    def random(self, key: Key, cells: int) -> Array:
        n = self.problem.n
        return draw_from(key, np.exp(log_choose(n) - n * np.log(2)), (cells,))

    def score(self, genes: Array, wanted: Any = True) -> Array:
        return lookup(self.problem.level_scores, genes)

    def ones(self, genes: Array) -> Array:
        return genes

    def apply(self, key: Key, mutation: Operator, clones: Crowd) -> Mutants:
        return mutation(key, clones, self)

    def moved(self, key: Key, genes: Array, ones: Array, flips: Array) -> Array:
        return ones

    def flip(self, key: Key, genes: Array, count: ArrayLike, unless: Any = False) -> Array:
        return jnp.where(unless, genes, genes + count - 2 * urn.ones_among(key, self.problem.n, genes, count))

    def flip_each(self, key: Key, genes: Array, rate: Array) -> Array:
        trials, rate = jnp.stack([genes, self.problem.n - genes]).astype(int), jnp.broadcast_to(rate, (2, *genes.shape))
        each = Key(fence(key.words(trials.shape[:-1]).ravel()))
        fewer = binomial(each, trials.ravel(), jnp.minimum(rate, 1 - rate).ravel()).reshape(trials.shape)
        lost, gained = jnp.where(rate > 0.5, trials - fewer, fewer).astype("int32")
        return genes - lost + gained

    def flip_more(self, key: Key, parent: Array, genes: Array, made: Array, count: Array) -> Array:
        """The counts are long and uneven, so this picks from a sorted string of the bits that are left."""
        like = jnp.zeros((words.word_count(self.problem.n), *genes.shape))
        chosen = words.random_subset(key, fence(words.prefix(self.problem.n - made, like)), count)
        return genes + count - 2 * words.count(chosen & words.prefix((parent + genes - made) // 2, like))

    def flip_block(self, genes: Array, start: Array, length: Array) -> Array:
        raise NotImplementedError("a level has no positions")

    def walk(self, course: Any, cells: Crowd, limit: ArrayLike, strict: bool) -> Mutants:
        lost, gained = urn.walk(course, self.problem, cells.genes, limit, strict)
        ones = cells.genes - lost + gained
        return Mutants(ones, self.score(ones), lost + gained)


def from_table(table: Table, key: Key, clones: Crowd, space: Editor) -> Mutants:
    """An operator as one draw from its law."""
    ones, cost = fence(table.draw(key, clones.genes))
    return Mutants(ones, space.score(ones), cost)
