"""All that engines know about the package's algorithms and cannot tell from their operators."""

import dataclasses
from typing import Any

import numpy as np

from jaxopt_ia._operators import laws
from jaxopt_ia._operators.laws import Law, LevelArray
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._operators.tally import solved
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._toolkit.needs import GenerationLaw, Plus

_ELITIST = "rls", "ea", "ia", "fast-ia", "fast-ea"
_BY_CHANCE = "mahh", "sswm", "metropolis"
_AGEING = "opt-ia", "opt-ia-star", "rls-ageing", "ea-ageing"
_PLUS = "opt-ia", "rls-ageing", "ea-ageing", "plus-ea"
_NEVER = 2**63 - 1


@dataclasses.dataclass(frozen=True)
class _Elitist:
    mutation: Mutation
    elitist = True

    def __call__(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        law, scores = self.mutation.law(problem, levels, negligible), problem.scores_by_level
        return law._replace(level=np.where(scores[law.level] >= scores[levels, None], law.level, levels[:, None]))


@dataclasses.dataclass(frozen=True)
class _ByChance:
    mutation: Mutation
    algorithm: Any
    elitist = False

    def __call__(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        law, scores, own = self.mutation.law(problem, levels, negligible), problem.scores_by_level, levels[:, None]
        better = scores[law.level] > scores[own]
        accepted = self.algorithm._log_acceptance(problem.gain(scores[law.level], scores[own]), better)
        log_p = np.hstack([law.log_p + accepted, law.log_p + laws.log(-np.expm1(accepted))])
        return Law(np.hstack([law.level, np.where(better, ~law.level, own)]), np.ones(1, np.int64), log_p)


@dataclasses.dataclass(frozen=True)
class _BestOf:
    mutation: Mutation
    count: int
    elitist = False

    def __call__(self, problem: Landscape, levels: LevelArray, negligible: float) -> Law:
        law, scores = self.mutation.law(problem, levels, negligible / self.count), problem.scores_by_level
        return laws.best_of(law, self.count, scores, solved(problem, scores))


def law_of(algorithm: Any, mutations: tuple[Mutation, ...]) -> GenerationLaw | None:
    if algorithm._name in _ELITIST:
        return _Elitist(mutations[0])
    if algorithm._name in _BY_CHANCE:
        return _ByChance(mutations[0], algorithm)
    return _BestOf(mutations[0], algorithm.lam) if algorithm._name == "comma-ea" else None


def plus_of(algorithm: Any) -> Plus | None:
    if algorithm._name not in _PLUS:
        return None
    mortal = algorithm._name in _AGEING and algorithm.tau < _NEVER and _p_die(algorithm) > 0
    return Plus(algorithm.tau, algorithm.age != "zero") if mortal else Plus(None, True)


def _p_die(algorithm: Any) -> float:
    return float(1 - 1 / algorithm.mu if algorithm.p_die is None else algorithm.p_die)


def first_streams(algorithm: Any) -> tuple[str, ...]:
    """The operators that take their keys before all others. Stored runs rest on this order."""
    return ("clone", "choose", "age", "select", "fill_up") if algorithm._name in _AGEING else ()


def identity(algorithm: Any) -> str:
    """What goes into the random keys, which stored runs rest on too."""
    if algorithm._name not in _AGEING:
        return algorithm._identity
    return str(algorithm._with(tau=min(algorithm.tau, _NEVER), p_die=_p_die(algorithm)))
