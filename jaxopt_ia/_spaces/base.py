"""Cells, and what operators may ask of their representation."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import FEW_IN_REGISTERS
from jaxopt_ia._problems.landscape import Landscape

DEAD = -1


class Crowd(NamedTuple):
    genes: Any  # arrays [..., C, R], in the form that the space chooses
    score: Array  # [C, R]
    age: Array  # [C, R]; DEAD marks a place whose cell has been removed

    @property
    def alive(self) -> Array:
        return self.age != DEAD

    @property
    def size(self) -> int:
        return len(self.score)


class Evaluated(NamedTuple):
    """New cells in the order of their evaluation, and the evaluations that each one took.

    Only a hypermutation's last point is here. The points before it are no better than the parent, so they can
    be neither an optimum nor a run's best.
    """

    cells: Crowd
    cost: Array  # int32[C, R]; 0 where no cell was made


class Mutants(NamedTuple):
    genes: Any
    score: Array
    cost: Array


class Best(NamedTuple):
    """The best point that each run has evaluated."""

    genes: Any
    score: Array  # [R]


class Editor(Protocol):
    """What a mutation may do to the genes of one problem."""

    @property
    def problem(self) -> Landscape: ...

    def score(self, genes: Any, wanted: Any = True) -> Array:
        """It may be wrong where it is not `wanted`."""

    def flip(self, key: Key, genes: Any, count: ArrayLike, unless: Any = False) -> Any:
        """Flip `count` distinct bits, chosen uniformly."""

    def flip_each(self, key: Key, genes: Any, rate: Array) -> Any:
        """Flip each bit with probability `rate` [C, R]."""

    def flip_more(self, key: Key, parent: Any, genes: Any, made: Array, count: Array) -> Any:
        """`genes` differ from `parent` in `made` bits. Flip `count` of the others, chosen uniformly."""

    def flip_block(self, genes: Any, start: Array, length: Array) -> Any:
        """Flip `length` bits in a row, wrapping round."""

    def walk(self, course: Key | Array, cells: Crowd, limit: ArrayLike, strict: bool) -> Mutants:
        """Flip distinct bits until a point is constructive or `limit` bits are flipped. `course` is a key for a random
        order, or the positions [C, R] from which to go bit by bit."""


Operator = Callable[[Key, Crowd, Editor], Mutants]


class Space:
    """A representation of the cells of one problem. Besides its cells, a run may have some *scratch* arrays."""

    problem: Landscape
    skipped: Any = 0
    """While it is open: the generations [R] before this one that it has passed over, because they change nothing."""
    idle: Any = 0
    """One more than `skipped` where the budget ends with such a generation."""

    in_place: ClassVar[bool] = False
    """Whether its work is gathers and scatters, which gain nothing from a CPU's vector units."""

    makes_every_flip: ClassVar[bool] = True

    @property
    def drifts(self) -> bool:
        return False

    @property
    def is_small(self) -> bool:
        """Whether a cell is a few numbers, which a few operations evaluate."""
        return self.problem.walks_on_words and self.cell_bytes <= 4 * FEW_IN_REGISTERS

    @property
    def cell_bytes(self) -> int:
        raise NotImplementedError

    @property
    def workspace(self) -> int:
        """About how many bytes the evaluation of one cell needs."""
        raise NotImplementedError

    def encode(self, bits: NDArray[np.bool_]) -> NDArray[Any]:
        """On the host: one string, as `copies` takes it."""
        return words.packed(bits)

    def best(self, genes: Any, scratch: Any) -> Array:
        """The one array that holds the runs' best points, given their best `genes`."""
        return genes

    def decode(self, best: NDArray[Any]) -> NDArray[np.uint32]:
        """On the host: packed strings [W, R] that have the fitness of those."""
        return best.reshape(len(best), -1)

    def copies(self, encoded: Array, cells: int, runs: int) -> Any:
        """The genes of so many cells that are all one string."""
        return jnp.broadcast_to(encoded[..., None, None], (*encoded.shape, cells, runs))

    def random(self, key: Key, cells: int) -> Any:
        """The genes of uniformly random strings."""
        raise NotImplementedError

    def score(self, genes: Any, wanted: Any = True) -> Array:
        raise NotImplementedError

    def strings(self, genes: Any) -> Array:
        """uint32[W, C, R], in a space that has them."""
        return genes

    def ones(self, genes: Any) -> Array:
        return words.count(self.strings(genes))

    def read(self, cells: Crowd, what: str) -> Array:
        """[C, R], or bool[C, n, R] for the bits."""
        readers: dict[str, Callable[[], Array]] = {
            "fitness": lambda: self.problem.fitness(cells.score),
            "rank": lambda: cells.score,
            "ages": lambda: cells.age,
            "alive": lambda: cells.alive,
            "ones": lambda: self.ones(cells.genes).astype(int),
            "bits": lambda: words.unpack(self.strings(cells.genes), self.problem.n).swapaxes(0, 1),
        }
        return readers[what]()

    def apply(self, key: Key, mutation: Operator, clones: Crowd) -> Mutants:
        """The clones after `mutation`, which gets an `Editor` for them."""
        raise NotImplementedError

    def moved(self, key: Key, genes: Any, ones: Array, flips: Array) -> Any:
        """In a space that can: the genes after so many uniform `flips` as lead to so many `ones`."""
        raise NotImplementedError

    def adopt(self, first: Crowd) -> tuple[Crowd, Any]:
        """The first population as it is kept between generations, and the scratch."""
        return first, None

    def unpacked(self, genes: Any, score: Array) -> Any:
        """Genes that were kept between generations, as a generation takes them."""
        return genes

    def open(self, scratch: Any, room: Array) -> Self:
        """This space for one generation, in which each run may make `room` [R] evaluations: none if it waits."""
        return self

    def close(self, cells: Crowd, best: Best) -> tuple[Crowd, Any, Any]:
        """End the generation. From its survivors and the best so far: the cells, the best genes and the scratch."""
        return cells, best.genes, None


def walking(flips: int) -> Any:
    """Names the loop of a hypermutation with its flips in each round, so that its kernels can be counted."""
    return jax.named_scope(f"walk_{flips}")


def constructive(score: Any, parent: Any, strict: bool) -> Any:
    """Better than the parent, or as good unless `strict`. NaN is constructive, so that it comes to light."""
    return ~(score <= parent) if strict else ~(score < parent)
