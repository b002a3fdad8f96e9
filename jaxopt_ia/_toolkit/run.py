"""The operators, for one run."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxopt_ia._errors import InputError
from jaxopt_ia._operators import hypermutation as hyper
from jaxopt_ia._operators import mutation as plain
from jaxopt_ia._spec.kinds import Choice, Range
from jaxopt_ia._toolkit import actions, ranges
from jaxopt_ia._toolkit.cells import COUNT, Cells, checked, matched
from jaxopt_ia._toolkit.recording import Recorder

_T = TypeVar("_T")
_FCM = Literal["geq", "gt", "off"]


def _varies(value: Any) -> bool:
    """Whether it is an array, or is worked out during the run."""
    return isinstance(value, jax.core.Tracer) or np.ndim(value) > 0


class Run:
    """One run in one generation: its operators, its randomness and its memory. A generation gets it as an argument.

    Every mutation returns evaluated offspring. One that is strictly fitter than its parent has age 0, and any other has
    its parent's age. Evaluations are counted in the order of the calls, up to the first optimum or the budget, whether
    or not the cells are used. A number may be a formula in n, such as "n**2".
    """

    def __init__(self, _recorder: Recorder) -> None:
        self._recorder = _recorder

    @property
    def n(self) -> int:
        """The number of bits."""
        return self._recorder.problem.n

    def _read(self, name: str, kind: Any, value: Any) -> Any:
        if _varies(value):
            raise InputError(f"{name} must be one number or word that is known before the run.")
        return kind.read(name, value, self.n)

    def _made(self, action: Any, operands: list[Cells], *arrays: Any, size: int, living: int, **options: Any) -> Cells:
        numbers = [checked(cells)._operand(with_fitness=True) for cells in operands]
        return Cells(self._recorder, self._recorder.emit(action, numbers, arrays, makes=1, **options)[0], size, living)

    def clone(self, cells: Cells, dup: int = 1) -> Cells:
        """`dup` copies of each cell in a row, with the cells in uniformly random order. Algorithm 2 of the paper."""
        dup = self._read("dup", COUNT, dup)
        return checked(cells)._derived(
            actions.clone, size=len(cells) * dup, living=cells._living * dup, draws=True, dup=dup
        )

    def choose(self, cells: Cells, count: int = 1) -> Cells:
        """Copies of `count` places, chosen uniformly with replacement."""
        count = self._read("count", COUNT, count)
        return checked(cells)._derived(
            actions.choose, size=count, living=count * (not cells._gaps), draws=True, count=count
        )

    def _mutated(self, cells: Cells, mutation: plain.Mutation, *given: Array, compares: bool = False) -> Cells:
        recorder, operand = self._recorder, checked(cells)._operand(with_fitness=compares)
        mutation.check(recorder.problem)
        options = {"index": len(recorder.mutations), "gaps": cells._gaps}
        (number,) = recorder.emit(actions.mutation, [operand], given, makes=1, draws=True, **options)  # type: ignore[arg-type]
        recorder.mutations.append((mutation, len(cells)))
        recorder.count(len(cells))
        return Cells(recorder, number, len(cells), cells._living)

    def flip(self, cells: Cells, k: ArrayLike = 1, *, p_copy: float | None = None) -> Cells:
        """Flip exactly k distinct bits. k may vary with the cell and the run. With `p_copy`, make a copy with that
        probability, and else flip one bit."""
        if p_copy is not None:
            self._read("With p_copy, k", Range(1, 1), k)
            return self._mutated(cells, plain.FlipOrCopy(self._read("p_copy", ranges.P_COPY, p_copy)))
        if _varies(k):
            counts = jnp.clip(self._recorder.for_each("k", k, len(cells), "iu"), 0, self.n).astype("int32")
            return self._mutated(cells, plain.GivenCounts(), counts)
        return self._mutated(cells, plain.FlipBits(self._read("k", ranges.K, k)))

    def mutate(
        self, cells: Cells, chi: ArrayLike = 1, *, empty: Literal["count", "redraw", "shift"] = "count"
    ) -> Cells:
        """Standard bit mutation: flip each bit with probability chi/n. chi may vary with the cell and the run. If it
        does not, `empty` says what happens when no bit flips: the copy counts, is drawn again, or has one bit
        flipped."""
        if _varies(chi):
            self._read("Where chi varies, empty", Choice("count"), empty)
            rates = jnp.clip(self._recorder.for_each("chi", chi, len(cells), "iuf").astype(float) / self.n, 0, 1)
            return self._mutated(cells, plain.GivenRates(), rates)
        return self._mutated(
            cells,
            plain.StandardBitMutation(self._read("chi", ranges.CHI, chi), self._read("empty", ranges.EMPTY, empty)),
        )

    def heavy_mutate(self, cells: Cells, beta: float = 1.5, *, limit: int | None = None) -> Cells:
        """Standard bit mutation with a chi from 1 ... `limit`, by default n/2, that is drawn with weight chi^-beta."""
        limit = max(self.n // 2, 1) if limit is None else self._read("limit", ranges.K, limit)
        return self._mutated(cells, plain.HeavyTailedMutation(self._read("beta", ranges.BETA, beta), limit))

    def hypermutate(
        self,
        cells: Cells,
        c: float = 1,
        *,
        fcm: _FCM = "geq",
        potential: Literal["static", "inverse", "proportional"] = "static",
        repeats: bool = False,
    ) -> Cells:
        """Flip up to c*n distinct bits in random order. Algorithm 3 of the paper.

        With `fcm`, evaluate after each flip and stop at the first point that is as fit as the parent (geq) or fitter
        (gt). `potential` scales the flips with the parent's fitness. With `repeats`, a bit may flip again.
        """
        c, fcm, potential = (
            self._read("c", ranges.C, c),
            self._read("fcm", ranges.FCM, fcm),
            self._read("potential", ranges.POTENTIAL, potential),
        )
        operator = hyper.hypermutation(self.n, c, fcm, potential, self._read("repeats", ranges.SWITCH, repeats))
        return self._mutated(cells, operator, compares=(fcm, potential) != ("off", "static"))

    def fast_hypermutate(self, cells: Cells, gamma: float | None = None, *, fcm: Literal["geq", "gt"] = "geq") -> Cells:
        """Flip all bits in random order, and evaluate flip i with probability gamma / min(i, n - i); the first and the
        last with 1/e. By default gamma is 1/ln n."""
        gamma = self._read("gamma", ranges.GAMMA, "1/log(n)" if gamma is None else gamma)
        return self._mutated(
            cells, hyper.FastHypermutation(gamma, self._read("fcm", ranges.STOPPING, fcm) == "gt"), compares=True
        )

    def hypermacromutate(self, cells: Cells, *, fcm: _FCM = "geq") -> Cells:
        """Draw i < j uniformly and flip bits i ... j in order, under `fcm`."""
        return self._mutated(cells, hyper.Hypermacromutation(self._read("fcm", ranges.FCM, fcm)), compares=fcm != "off")

    def contiguous_hypermutate(self, cells: Cells, brood: int = 1) -> Cells:
        """The B-cell algorithm's: one of every `brood` cells gets standard bit mutation, and then each has a block of a
        uniform start and length flipped."""
        return self._mutated(cells, hyper.ContiguousHypermutation(self._brood(cells, brood)))

    def mutate_with(self, cells: Cells, function: Callable[[Array, Array], Array]) -> Cells:
        """Your own `function(key, x)` from bool[n] to bool[n], and one evaluation. It needs the bits engine."""
        return self._mutated(cells, plain.UsersMutation(function))

    def crossover(self, first: Cells, second: Cells, p: ArrayLike = 0.5) -> Cells:
        """Cells of age 0 that take each bit from `second` with probability p, and else from `first`. They are not yet
        evaluated: mutate or evaluate them. It needs the bits engine."""
        first, second = matched(first, second)
        rates = self._recorder.for_each("p", p if _varies(p) else self._read("p", Range(0, 1), p), len(first), "iuf")
        operands = [first._operand(), second._operand()]
        (number,) = self._recorder.emit(actions.crossover, operands, [rates.astype(float)], makes=1, draws=True)
        return Cells(self._recorder, number, len(first), len(first) * (not first._gaps and not second._gaps), False)

    def evaluate(self, points: Cells | ArrayLike) -> Cells:
        """One evaluation each, of cells or of bits: bool[cells, n], or bool[n] for one. Bits become cells of age 0. It
        needs the bits engine."""
        if isinstance(points, Cells):
            made = dataclasses.replace(
                points._derived(actions.evaluate_cells, living=points._living, gaps=points._gaps), _evaluated=True
            )
        else:
            points = jnp.atleast_2d(jnp.asarray(points))
            if points.dtype != bool or points.shape[1:] != (self.n,) or not len(points):
                raise InputError(
                    f"evaluate takes bool[cells, {self.n}] or bool[{self.n}], not {points.dtype}{list(points.shape)}."
                )
            made = self._made(actions.evaluate_points, [], points, size=len(points), living=len(points))
        self._recorder.count(len(made))
        return made

    def age(self, *groups: Cells, tau: Any = None, p_die: ArrayLike | None = None) -> tuple[Cells, ...]:
        """Each group, one older. A cell past `tau` dies with probability `p_die`, by default 1 - 1/mu, and leaves its
        place empty. Algorithm 4 of the paper. Both may vary with the run. Without `tau` nothing dies."""
        limits: list[Any] = []
        if tau is not None:
            never = np.iinfo(jax.dtypes.canonicalize_dtype(int)).max
            p_die = 1 - 1 / max(self._recorder.mu, 1) if p_die is None else p_die
            if not _varies(tau):
                tau = self._recorder.fixed_tau = np.asarray([min(self._read("tau", ranges.TAU, tau), never)])
            p_die = p_die if _varies(p_die) else np.asarray([self._read("p_die", Range(0, 1), p_die)], float)
            limits = [self._recorder.for_each("tau", tau, 1, "iuf"), self._recorder.for_each("p_die", p_die, 1, "iuf")]
        operands, gaps = [checked(cells)._operand() for cells in groups], any(cells._gaps for cells in groups)
        numbers = self._recorder.emit(
            actions.age, operands, limits, makes=len(groups), draws=True, shared=True, groups=len(groups), gaps=gaps
        )
        return tuple(
            dataclasses.replace(cells, _number=number, _living=cells._living * (tau is None))
            for cells, number in zip(groups, numbers, strict=True)
        )

    def select(
        self,
        parents: Cells,
        offspring: Cells | None = None,
        *,
        mu: int | None = None,
        diversity: bool | Literal["parents"] = False,
        prefer_offspring: bool = False,
    ) -> Cells:
        """The `mu` fittest living cells, by default as many as `parents` has places. Ties are broken uniformly, unless
        offspring are preferred. Algorithm 5 of the paper, up to the births. The best come first, but a lone offspring
        just takes the loser's place.

        `diversity` drops offspring with the bits of a living parent or of an earlier offspring; "parents" only the
        former.
        """
        groups = [parents] if offspring is None else [parents, offspring]
        mu = len(checked(parents)) if mu is None else self._read("mu", Range(1, sum(map(len, groups)), whole=True), mu)
        diversity = self._read("diversity", ranges.DIVERSITY, diversity)
        living = min(mu, sum(checked(cells)._living for cells in groups[: 1 if diversity else 2]))
        self._recorder.thins |= bool(diversity) and mu > len(parents)
        options = {"mu": mu, "diversity": diversity, "prefer": bool(prefer_offspring)}
        return self._made(actions.select, groups, size=mu, living=living, draws=True, **options)

    def _brood(self, cells: Cells, brood: int) -> int:
        if len(checked(cells)) % (brood := self._read("brood", COUNT, brood)):
            raise InputError(f"{len(cells)} cells do not make broods of {brood}.")
        return brood

    def fittest(self, cells: Cells, brood: int | None = None) -> Cells:
        """The fittest living cell, or that of every `brood` cells in a row. Ties are broken uniformly."""
        brood = self._brood(cells, len(checked(cells)) if brood is None else brood)
        size, living = len(cells) // brood, math.ceil(cells._living / brood)
        return self._made(actions.fittest, [cells], size=size, living=living, draws=True, brood=brood, gaps=cells._gaps)

    def accept(self, parents: Cells, offspring: Cells, where: ArrayLike | None = None) -> Cells:
        """Each parent, or its living offspring if that is at least as fit; one older. `where` decides in place of the
        fitness: as a bool, or as a float that is a probability."""
        parents, offspring = matched(parents, offspring)
        given = [] if where is None else [self._recorder.for_each("where", where, len(parents), "bf")]
        options = {"draws": True, "gaps": parents._gaps or offspring._gaps}
        return self._made(
            actions.accept, [parents, offspring], *given, size=len(parents), living=parents._living, **options
        )

    def fill_up(self, cells: Cells) -> Cells:
        """With a uniformly random newborn of age 0 in every empty place, at one evaluation each."""
        self._recorder.newborns += len(checked(cells))
        return self._made(actions.fill_up, [cells], size=len(checked(cells)), living=len(cells), draws=True)

    def uniform(self, shape: int | tuple[int, ...] = ()) -> Array:
        """Random floats between 0 and 1. They cost much less than `key` does."""
        shape = tuple(np.atleast_1d(shape).astype(int).tolist())
        result = shape, jax.dtypes.canonicalize_dtype(float)
        return self._recorder.emit(actions.uniform, results=[result], draws=True, shape=shape)[0]

    def key(self) -> Array:
        """A new key for `jax.random`."""
        dtype = jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32")).dtype
        return self._recorder.emit(actions.jax_key, results=[((), dtype)], draws=True)[0]

    def recall(self, initial: _T) -> _T:
        """The run's memory: what the last generation has remembered, or else `initial`, which is any pytree of arrays
        and numbers that is the same in every run. Call it once."""
        if self._recorder.memory:
            raise InputError("Call run.recall once. To remember several things, give it a tuple or a dict.")
        leaves, tree = jax.tree.flatten(jax.tree.map(jnp.asarray, initial))
        self._recorder.memory = tree, [(leaf.shape, leaf.dtype) for leaf in leaves]
        return jax.tree.unflatten(
            tree, self._recorder.emit(actions.recall, (), leaves, results=self._recorder.memory[1], shared=True)
        )

    def remember(self, memory: Any) -> None:
        """Keep `memory` for the next generation. It has the structure, the shapes and the kinds of what `recall`
        gave."""
        leaves, tree = jax.tree.flatten(jax.tree.map(jnp.asarray, memory))
        if not self._recorder.memory or tree != self._recorder.memory[0]:
            raise InputError(f"run.remember takes what run.recall gave, in the same structure, and not {tree}.")
        for leaf, (shape, dtype) in zip(leaves, self._recorder.memory[1], strict=True):
            if leaf.shape != shape or not (leaf.dtype == dtype or np.can_cast(leaf.dtype, dtype, "same_kind")):
                raise InputError(
                    f"run.remember got {leaf.dtype}{list(leaf.shape)} where run.recall gave {dtype}{list(shape)}. "
                    "For a float, recall 1.0 and not 1."
                )
        cast = [leaf.astype(dtype) for leaf, (_, dtype) in zip(leaves, self._recorder.memory[1], strict=True)]
        self._recorder.emit(actions.remember, (), cast)
