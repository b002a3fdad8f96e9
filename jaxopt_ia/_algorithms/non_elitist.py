"""Algorithms with one parent that may give it up for something worse."""

import dataclasses
import functools
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm, Generation
from jaxopt_ia._algorithms.one_plus_one import OnePlusOne
from jaxopt_ia._algorithms.tally import solved
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._limits import MAX_CLONES
from jaxopt_ia._operators import laws
from jaxopt_ia._operators.laws import Law, Levels
from jaxopt_ia._operators.mutation import FlipBits, Mutation, StandardBitMutation, mutate
from jaxopt_ia._operators.population import clone
from jaxopt_ia._operators.selection import fittest, replace_if
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces.base import Cells, Space
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Range


class RandomAcceptance(OnePlusOne):
    """Flip one bit, and accept the result by chance."""

    _elitist = False

    def _log_acceptance(self, problem: Problem, offspring: Any, parent: Any) -> Any:
        """From scores, in NumPy or in JAX as they are."""
        raise NotImplementedError

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (FlipBits(1),)

    def _accepts(self, key: Key, problem: Problem, offspring: Any, parent: Any) -> Any:
        return key.bernoulli(jnp.exp(self._log_acceptance(problem, offspring, parent)), (1,))

    def _law(self, problem: Problem, levels: Levels, negligible: float) -> Law:
        law, scores, own = FlipBits(1).law(problem, levels, negligible), problem._scores_by_level, levels[:, None]
        accepted = self._log_acceptance(problem, scores[law.level], scores[own])
        rejected = np.where(scores[law.level] > scores[own], ~law.level, own)
        log_p = np.hstack([law.log_p + accepted, law.log_p + laws.log(-np.expm1(accepted))])
        return Law(np.hstack([law.level, rejected]), np.ones(1, np.int64), log_p)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MAHH(RandomAcceptance):
    """Move-acceptance hyper-heuristic: accept an improvement always, and anything else with probability p."""

    _name = "mahh"
    p: Number = parameter(Range(0, 1), "the chance of accepting any move", default="1/(2*n)")

    @functools.cached_property
    def _log_p(self) -> Any:
        return laws.log(np.asarray(self.p, float))

    def _apart(self) -> tuple[Self, dict[str, Any]]:
        return super()._apart()[0], {"_log_p": self._log_p}

    def _log_acceptance(self, problem: Problem, offspring: Any, parent: Any) -> Any:
        return offspring.__array_namespace__().where(offspring > parent, 0, self._log_p)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SSWM(RandomAcceptance):
    """Strong selection, weak mutation: accept a move with Kimura's probability of fixation.

    For a gain d it is (1 - exp(-2 beta d)) / (1 - exp(-2 size beta d)), and 1 / size at d = 0.
    """

    _name = "sswm"
    size: Number = parameter(Range(1, 10**12), "the size of the population that is modelled")
    beta: Number = parameter(Range(0, 10**12, open_low=True), "the strength of selection", default=1)

    def _log_acceptance(self, problem: Problem, offspring: Any, parent: Any) -> Any:
        xp, size = offspring.__array_namespace__(), float(self.size)
        x = xp.clip(2.0 * self.beta * problem._gain(offspring, parent), -1e20, 1e20)
        magnitude = xp.maximum(abs(x), 1e-30)  # where the ratio is 1 / size to the last digit
        return xp.log(xp.expm1(-magnitude) / xp.expm1(-size * magnitude)) + (size - 1) * xp.minimum(x, 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class CommaEA(Algorithm):
    """(1,lambda) EA: the best of lam offspring replaces the parent."""

    _name, _elitist, _has_law = "comma-ea", False, True
    lam: Number = parameter(Range(1, MAX_CLONES, whole=True), "the offspring of each parent")
    chi: Number = parameters.chi()

    @property
    def _clones(self) -> int:
        return self.lam

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (StandardBitMutation(self.chi),)

    def _generation(self, key: Key, parents: Cells, space: Space) -> Generation:
        clone_key, mutation_key, select_key = key.split(3)
        (mutation,) = self._operators(space.problem.n)
        offspring = mutate(mutation_key, mutation, clone(clone_key, parents, self.lam), space)
        return Generation(replace_if(True, parents, fittest(select_key, offspring.cells, self.lam)), (offspring,))

    def _law(self, problem: Problem, levels: Levels, negligible: float) -> Law:
        (mutation,) = self._mutations(problem.n)
        law, scores = mutation.law(problem, levels, negligible / self.lam), problem._scores_by_level
        return laws.best_of(law, self.lam, scores, solved(problem, scores))
