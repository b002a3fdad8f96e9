"""The cells of one run, as an algorithm sees them."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._limits import MAX_CLONES
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._toolkit import actions
from jaxopt_ia._toolkit.recording import Recorder

COUNT = Range(1, MAX_CLONES, whole=True)


@dataclasses.dataclass(frozen=True, eq=False)
class Cells:
    """A row of places, each with a bit string, its fitness and its age, or else empty. They never change: every
    operator gives new ones. `len` counts the places, `+` joins two rows, and an index, a slice or an array of indices
    picks some.

    The number of places is fixed when the generation is traced. To vary the number of cells, empty some with `keep`:
    operators pass over an empty place, and it costs nothing. What is read there, but for `alive`, means nothing.
    """

    _recorder: Recorder = dataclasses.field(repr=False)
    _number: int = dataclasses.field(repr=False)
    _size: int
    _living: int = dataclasses.field(repr=False)  # at least
    _evaluated: bool = dataclasses.field(default=True, repr=False)

    def __len__(self) -> int:
        return self._size

    @property
    def _gaps(self) -> bool:
        return self._living < self._size

    def _operand(self, *, with_fitness: bool = False) -> int:
        if not self._size:
            raise InputError("With mu=0 there are no cells to work on. Make some with run.evaluate.")
        if with_fitness and not self._evaluated:
            raise InputError("Cells from a crossover have no fitness yet. Mutate them, or pass them to run.evaluate.")
        return self._number

    def _derived(self, action: Any, *arrays: Any, size: int | None = None, living: int, **options: Any) -> "Cells":
        (number,) = self._recorder.emit(action, [self._operand()], arrays, makes=1, **options)
        return dataclasses.replace(self, _number=number, _size=size or self._size, _living=living)

    def _read(self, what: str, dtype: Any, *shape: int) -> Array:
        operand = self._operand(with_fitness=what in ("fitness", "rank"))
        result = (self._size, *shape), jax.dtypes.canonicalize_dtype(dtype)
        return self._recorder.emit(actions.read, [operand], results=[result], what=what)[0]

    def _against(self, action: Any, other: "Cells", dtype: Any, *, with_fitness: bool) -> Array:
        pair = matched(self, other)
        operands = [cells._operand(with_fitness=with_fitness) for cells in pair]
        return self._recorder.emit(action, operands, results=[((len(pair[0]),), jax.dtypes.canonicalize_dtype(dtype))])[
            0
        ]

    @property
    def fitness(self) -> Array:
        """[cells], in the problem's own units and direction."""
        score = jax.ShapeDtypeStruct((), self._recorder.score_type)
        return self._read("fitness", jax.eval_shape(self._recorder.problem.fitness, score).dtype)

    @property
    def rank(self) -> Array:
        """[cells]: numbers with exactly the order and the ties of the fitness, where larger is always better."""
        return self._read("rank", self._recorder.score_type)

    @property
    def ages(self) -> Array:
        """int[cells]"""
        return self._read("ages", int)

    @property
    def alive(self) -> Array:
        """bool[cells]: the places that are not empty."""
        return self._read("alive", bool)

    @property
    def ones(self) -> Array:
        """int[cells]: the number of ones. It can be read on the levels engine."""
        return self._read("ones", int)

    @property
    def bits(self) -> Array:
        """bool[cells, n]. Reading it rules out the levels engine, and costs O(n)."""
        return self._read("bits", bool, self._recorder.problem.n)

    def gain(self, other: "Cells") -> Array:
        """float[cells]: by how much each is fitter than its counterpart in `other`, or than the one cell there."""
        return self._against(actions.gain, other, float, with_fitness=True)

    def distance(self, other: "Cells") -> Array:
        """int[cells]: in how many bits each differs from its counterpart in `other`, or from the one cell there."""
        return self._against(actions.distance, other, int, with_fitness=False)

    def with_ages(self, ages: ArrayLike) -> "Cells":
        """The same cells with other ages: one for all, or one for each."""
        return self._derived(
            actions.with_ages, self._recorder.for_each("ages", ages, self._size, "iu"), living=self._living
        )

    def keep(self, mask: ArrayLike) -> "Cells":
        """With the places emptied where `mask` is False."""
        return self._derived(actions.keep, self._recorder.for_each("mask", mask, self._size, "b"), living=0)

    def repeat(self, count: int) -> "Cells":
        """Each cell so many times in a row."""
        count = COUNT.number("count", count)
        return self._derived(actions.repeat, size=self._size * count, living=self._living * count, count=count)

    def __add__(self, other: "Cells") -> "Cells":
        (number,) = self._recorder.emit(actions.join, [self._operand(), checked(other)._operand()], makes=1)
        evaluated = self._evaluated and other._evaluated
        return Cells(self._recorder, number, self._size + other._size, self._living + other._living, evaluated)

    def __getitem__(self, index: Any) -> "Cells":
        """A traced index wraps round."""
        places = index.ravel() if isinstance(index, jax.core.Tracer) else np.arange(self._size)[index].ravel()
        if places.dtype.kind not in "iu" or not places.size:
            raise InputError("Pick one or more cells by whole numbers. For a mask, use cells.keep.")
        return self._derived(actions.pick, jnp.asarray(places), size=places.size, living=places.size * (not self._gaps))


def checked(cells: Any) -> Cells:
    if not isinstance(cells, Cells):
        raise InputError(f"Expected cells, not {quoted(cells)}. run.evaluate makes cells of bits.")
    return cells


def matched(first: Cells, second: Cells) -> tuple[Cells, Cells]:
    """Of one size: a single cell is repeated."""
    size = max(len(checked(first)), len(checked(second)))
    if not {len(first), len(second)} <= {1, size}:
        raise InputError(f"Cannot pair {len(first)} cells with {len(second)}.")
    return first if len(first) == size else first.repeat(size), second if len(second) == size else second.repeat(size)
