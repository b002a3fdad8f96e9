"""The immune system's mutations: many flips, and evaluations along the way."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence, indices
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._errors import InputError
from jaxopt_ia._operators import laws, walk_laws
from jaxopt_ia._operators.laws import Floats, Law, LevelArray
from jaxopt_ia._operators.mutation import FlipBits, Mutation, evaluated_once
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Crowd, Editor, Mutants, Operator, constructive
from jaxopt_ia._spec.formulas import rational


def _limit(potential: str, size: Any, problem: Landscape, score: Any) -> Any:
    if potential == "static":
        return size
    xp, share = score.__array_namespace__(), problem.fitness(score).astype(float) / problem.optimum
    flips = (share if potential == "proportional" else 1 - share) * size
    rounding = 8 * np.finfo(flips.dtype).eps * problem.n  # must not lift a whole number to the next
    return xp.clip(xp.ceil(flips - rounding), 1, problem.n).astype("int32")


@dataclasses.dataclass(frozen=True)
class _Sized:
    """A hypermutation that is given M, or c * n where M follows the fitness."""

    fcm: str
    potential: str

    def __call__(self, size: Any, key: Key, clones: Crowd, space: Editor) -> Mutants:
        limit = _limit(self.potential, size, space.problem, clones.score)
        if self.fcm == "off":
            return evaluated_once(space.flip(key, clones.genes, limit), space)
        return space.walk(key, clones, limit if isinstance(limit, int) else fence(limit), strict=self.fcm == "gt")


@dataclasses.dataclass(frozen=True)
class Hypermutation(Mutation):
    """Algorithm 3 of the paper: flip up to M distinct bits in random order, and stop at the first constructive
    mutation. The mutation potential M is static, or follows the parent's fitness."""

    c: float
    fcm: str
    potential: str

    @property
    def walks(self) -> bool:
        return self.fcm != "off"

    def check(self, problem: Landscape) -> None:
        if self.potential != "static" and (problem.minimize or (problem.optimum or 0) <= 0 or problem.may_be_negative):
            raise InputError(
                f"potential={self.potential} scales with fitness / optimum. It needs a maximised problem with a known "
                f"optimum above 0 and no fitness below 0, which {problem} is not."
            )

    def _limit(self, problem: Landscape, score: Any) -> Any:
        """M, in NumPy or in JAX as `score` is."""
        return _limit(self.potential, self._size(problem.n), problem, score)

    def _size(self, n: int) -> Any:
        return self.most_flips(n) if self.potential == "static" else self.c * n

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        return _Sized(self.fcm, self.potential)(self._size(space.problem.n), key, clones, space)

    def compiled(self, n: int) -> Operator:
        size = np.asarray(self._size(n), "int32" if self.potential == "static" else float)
        return Partial(self) if self.c == 1 else Partial(_Sized(self.fcm, self.potential), size)

    def law(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        limits = np.broadcast_to(self._limit(problem, problem.scores_by_level[levels]), levels.shape)
        if self.fcm == "off":
            return laws.joined([FlipBits(k).law(problem, u[None], 0) for u, k in zip(levels, limits, strict=True)])
        if problem.counts_leading_ones:
            return walk_laws.on_leading_ones(problem.n, levels, limits, self.fcm == "gt")
        return walk_laws.on_ones(problem, levels, limits, self.fcm == "gt", negligible)

    def law_width(self, problem: Landscape, negligible: float) -> int:
        return 3 if problem.counts_leading_ones and self.fcm == "geq" else self.most_flips(problem.n) + 1

    law_of_flips = law

    def width_of_flips(self, problem: Landscape, negligible: float) -> float:
        return self.law_width(problem, negligible) if self.walks else math.inf

    def law_work(self, problem: Landscape) -> float:
        return 1000 * problem.n**2 if self.fcm == "off" else 0  # a step of Python's for each level and cancelled flip

    def law_underflows(self, problem: Landscape) -> bool:
        return not problem.counts_leading_ones and problem.n > walk_laws.LARGEST_EXACT_N

    def most_flips(self, n: int) -> int:
        return max(1, (math.floor if self.potential == "static" else math.ceil)(rational(self.c) * n))


@dataclasses.dataclass(frozen=True)
class RepeatingHypermutation(Mutation):
    """Each of the M flips picks from all n positions, so a bit may flip back."""

    like: Hypermutation
    unbiased = undoable = False  # it names its positions

    def check(self, problem: Landscape) -> None:
        self.like.check(problem)

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        limit, fcm = self.like._limit(space.problem, clones.score), self.like.fcm

        def going(step: Array, last: Mutants) -> Array:
            found = fcm != "off" and constructive(last.score, clones.score, fcm == "gt") & (step > 0)
            return jnp.broadcast_to((step < limit) & ~jnp.asarray(found), last.cost.shape)

        def flip_next(state: tuple[Array, Mutants]) -> tuple[Array, Mutants]:
            (step, last), made = state, fence(going(*state))
            genes = space.flip_block(last.genes, key.below(space.problem.n, (clones.size,), step), made.astype("int32"))
            score = last.score if fcm == "off" else jnp.where(made, space.score(genes, made), last.score)
            return step + 1, Mutants(genes, score, last.cost + made)

        state = jnp.int32(0), Mutants(clones.genes, clones.score, jnp.zeros(clones.score.shape, "int32"))
        last = lax.while_loop(lambda state: jnp.any(going(*state)), flip_next, state)[1]
        return evaluated_once(last.genes, space) if fcm == "off" else last


def hypermutation(n: int, c: float, fcm: str, potential: str = "static", repeats: bool = False) -> Mutation:
    operator = Hypermutation(c, fcm, potential)
    if repeats:
        return RepeatingHypermutation(operator)
    return FlipBits(operator.most_flips(n)) if (fcm, potential) == ("off", "static") else operator


class _Progress(NamedTuple):
    round: Array
    flips: Array  # made so far; n once the walk is over
    mutants: Mutants


@dataclasses.dataclass(frozen=True)
class FastHypermutation(Mutation):
    """Flip all n bits in random order, evaluate now and then, and stop at the first constructive evaluation. The
    mutant is the last point evaluated: without one, a copy that costs nothing."""

    gamma: float
    strict: bool

    def _chances(self, n: int) -> Floats:
        """Of an evaluation after flip 1 ... n: a parabola that is highest at both ends."""
        i = np.arange(1, n + 1)
        return np.where((i == 1) | (i == n), 1 / math.e, np.minimum(self.gamma / np.minimum(i, n - i).clip(1), 1))

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        """It goes straight from one evaluation to the next: an exponential draw says when their hazard is used up."""
        n, (gap_key, flip_key) = space.problem.n, key.split()
        hazard = np.append(0, -laws.log(1 - self._chances(n)).clip(-50).cumsum())  # no draw is as large as 50

        def evaluate_next(state: _Progress) -> _Progress:
            round, made, last = state
            spent = lookup(hazard, made) - jnp.log(gap_key.uniform((clones.size,), round))
            flips = jnp.maximum(jnp.searchsorted(hazard, fence(spent)).astype("int32"), made + 1)
            flips, evaluates = fence((flips, flips <= n))
            genes = space.flip_more(flip_key.fold(round), clones.genes, last.genes, made, (flips - made) * evaluates)
            genes = fence(genes)
            last = Mutants(
                genes, jnp.where(evaluates, space.score(genes, evaluates), last.score), last.cost + evaluates
            )
            return _Progress(
                round + 1, jnp.where(evaluates & ~constructive(last.score, clones.score, self.strict), flips, n), last
            )

        none = jnp.zeros(clones.score.shape, "int32")
        state = _Progress(jnp.int32(0), none, Mutants(clones.genes, clones.score, none))
        return lax.while_loop(lambda state: jnp.any(state.flips < n), evaluate_next, state).mutants

    def law(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        return walk_laws.sampled(problem, levels, self._chances(problem.n), self.strict)

    def law_width(self, problem: Landscape, negligible: float) -> int:
        return (3 if problem.counts_leading_ones else problem.n + 1) * walk_laws.most_evaluations(
            self._chances(problem.n)
        )

    def law_work(self, problem: Landscape) -> float:
        return 40 * problem.n**2 * (3 if problem.counts_leading_ones else problem.n)


@dataclasses.dataclass(frozen=True)
class Hypermacromutation(Mutation):
    """Draw i < j uniformly and flip bits i, i + 1, ..., j in order, under `fcm`."""

    fcm: str
    unbiased = undoable = False

    def check(self, problem: Landscape) -> None:
        if problem.n < 2:
            raise InputError(f"Hypermacromutation draws two positions, so it needs n >= 2; here n = {problem.n}.")

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        n, (one_key, other_key) = space.problem.n, key.split()
        one, other = one_key.below(n, (clones.size,)), other_key.below(n - 1, (clones.size,))
        other += other >= one
        i, j = fence((jnp.minimum(one, other), jnp.maximum(one, other)))
        if self.fcm == "off":
            return evaluated_once(space.flip_block(clones.genes, i, j - i + 1), space)
        return space.walk(i, clones, j - i + 1, strict=self.fcm == "gt")


@dataclasses.dataclass(frozen=True)
class ContiguousHypermutation(Mutation):
    """The B-cell algorithm's: one of every `brood` clones gets standard bit mutation. Then each clone has a block
    flipped, with a uniform start and a uniform length in 0 ... n, wrapping round."""

    brood: int
    unbiased = undoable = False

    def __call__(self, key: Key, clones: Crowd, space: Editor) -> Mutants:
        n, (choice_key, bits_key, start_key, length_key) = space.problem.n, key.split(4)
        chosen = choice_key.below(self.brood, (clones.size // self.brood,)).repeat(self.brood, 0)
        genes = space.flip_each(bits_key, clones.genes, (chosen == indices(clones.size, 2) % self.brood) / n)
        start = fence(start_key.below(n, (clones.size,)))
        return evaluated_once(space.flip_block(genes, start, length_key.below(n + 1, (clones.size,))), space)
