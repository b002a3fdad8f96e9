"""Algorithms with one parent that may give it up for something worse."""

import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Choice, Range
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run

_KEYS = {"one": [], "sbm": ["chi"]}


@dataclasses.dataclass(frozen=True, kw_only=True)
class RandomAcceptance(Algorithm):
    """Mutate, and accept the result by chance."""

    mutation: str = parameter(Choice(*_KEYS), "one bit, or standard bit mutation", default="one")
    chi: Number = parameters.chi()

    def _generation(self, run: Run, cells: Cells) -> Cells:
        offspring = run.flip(cells) if self.mutation == "one" else run.mutate(cells, self.chi)
        chance = jnp.exp(self._log_acceptance(offspring.gain(cells), offspring.rank > cells.rank))
        return run.accept(cells, offspring, chance)

    def _log_acceptance(self, gain: Any, better: Any) -> Any:
        """In NumPy or in JAX, as its arguments are."""
        raise NotImplementedError

    def _doubts(self) -> list[str]:
        return self._without_effect(_KEYS, "mutation")


@dataclasses.dataclass(frozen=True, kw_only=True)
class MAHH(RandomAcceptance):
    """Move-acceptance hyper-heuristic: accept an improvement always, and anything else with probability p."""

    _name = "mahh"
    p: Number = parameter(Range(0, 1), "the chance of accepting any move", default="1/(2*n)")

    def _log_acceptance(self, gain: Any, better: Any) -> Any:
        return gain.__array_namespace__().where(better, 0.0, float(np.log(float(self.p))) if self.p else -math.inf)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SSWM(RandomAcceptance):
    """Strong selection, weak mutation: accept a move with Kimura's probability of fixation.

    For a gain d it is (1 - exp(-2 beta d)) / (1 - exp(-2 size beta d)), and 1 / size at d = 0.
    """

    _name = "sswm"
    size: Number = parameter(Range(1, 10**12), "the size of the population that is modelled")
    beta: Number = parameter(Range(0, 10**12, open_low=True), "the strength of selection", default=1)

    def _log_acceptance(self, gain: Any, better: Any) -> Any:
        xp, size = gain.__array_namespace__(), float(self.size)
        x = xp.clip(2.0 * self.beta * gain, -1e20, 1e20)
        magnitude = xp.maximum(abs(x), 1e-30)  # where the ratio is 1 / size to the last digit
        return xp.log(xp.expm1(-magnitude) / xp.expm1(-size * magnitude)) + (size - 1) * xp.minimum(x, 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Metropolis(RandomAcceptance):
    """The Metropolis algorithm: accept a gain d < 0 with probability alpha^d, and any other always."""

    _name = "metropolis"
    alpha: Number = parameter(Range(1), "a loss of 1 is accepted with probability 1/alpha")

    def _log_acceptance(self, gain: Any, better: Any) -> Any:
        return gain.__array_namespace__().clip(gain, -1e20, 0) * math.log(self.alpha)


@dataclasses.dataclass(frozen=True, kw_only=True)
class CommaEA(Algorithm):
    """(1,lambda) EA: the best of lam offspring replaces the parent."""

    _name = "comma-ea"
    lam: Number = parameters.lam()
    chi: Number = parameters.chi()

    def _generation(self, run: Run, cells: Cells) -> Cells:
        offspring = run.mutate(run.clone(cells, self.lam), self.chi)
        return run.accept(cells, run.fittest(offspring), True)
