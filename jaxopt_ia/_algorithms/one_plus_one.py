"""The elitist (1+1) algorithms. They differ only in their mutation."""

import dataclasses
from typing import Any

import numpy as np

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm, Generation
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._operators.hypermutation import FastHypermutation, hypermutation
from jaxopt_ia._operators.laws import Law, Levels
from jaxopt_ia._operators.mutation import FlipBits, HeavyTailedMutation, Mutation, StandardBitMutation, mutate
from jaxopt_ia._operators.selection import replace_if
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._spaces.base import Cells, Space
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Choice, Range


class OnePlusOne(Algorithm):
    _has_law = True

    def _generation(self, key: Key, parents: Cells, space: Space) -> Generation:
        (mutation,), (mutation_key, select_key) = self._operators(space.problem.n), key.split()
        offspring = mutate(mutation_key, mutation, parents, space)
        accepted = self._accepts(select_key, space.problem, offspring.cells.score, parents.score)
        return Generation(replace_if(accepted, parents, offspring.cells), (offspring,))

    def _accepts(self, key: Key, problem: Problem, offspring: Any, parent: Any) -> Any:
        return offspring >= parent

    def _law(self, problem: Problem, levels: Levels, negligible: float) -> Law:
        law, scores = self._mutations(problem.n)[0].law(problem, levels, negligible), problem._scores_by_level
        return law._replace(level=np.where(scores[law.level] >= scores[levels, None], law.level, levels[:, None]))


@dataclasses.dataclass(frozen=True, kw_only=True)
class RLS(OnePlusOne):
    """(1+1) RLS_k: flip exactly k bits."""

    _name = "rls"
    k: Number = parameter(Range(1, "n", whole=True), "the number of bits flipped", default=1)

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (FlipBits(self.k),)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EA(OnePlusOne):
    """(1+1) EA: standard bit mutation."""

    _name = "ea"
    chi: Number = parameters.chi()

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (StandardBitMutation(self.chi),)


@dataclasses.dataclass(frozen=True, kw_only=True)
class IA(OnePlusOne):
    """(1+1) IA^hyp: static hypermutation.

    Algorithm 7 of the paper.
    """

    _name = "ia"
    c: Number = parameters.c()
    fcm: str = parameters.fcm()
    potential: str = parameters.potential()

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (hypermutation(n, self.c, self.fcm, self.potential),)


@dataclasses.dataclass(frozen=True, kw_only=True)
class FastIA(OnePlusOne):
    """(1+1) Fast-IA: a hypermutation that evaluates only now and then."""

    _name = "fast-ia"
    gamma: Number = parameters.gamma()
    fcm: str = parameter(Choice("geq", "gt"), "which point stops a hypermutation", default="geq")

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (FastHypermutation(self.gamma, strict=self.fcm == "gt"),)


@dataclasses.dataclass(frozen=True, kw_only=True)
class FastEA(OnePlusOne):
    """(1+1) Fast EA: a mutation rate from a power law."""

    _name = "fast-ea"
    beta: Number = parameter(Range(0, 100), "the exponent of the power law", default=1.5)

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (HeavyTailedMutation(self.beta),)
