"""Estimation-of-distribution algorithms. They keep no cells: their memory is a frequency for each bit."""

import dataclasses

import jax.numpy as jnp
from jax import Array

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._errors import InputError
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._toolkit.cells import COUNT, Cells
from jaxopt_ia._toolkit.run import Run


class _Estimating(Algorithm):
    _size = 0

    def _generation(self, run: Run, cells: Cells) -> Cells:
        margin = min(1 / run.n, 0.5)
        run.remember(jnp.clip(self._updated(run, run.recall(jnp.full(run.n, 0.5))), margin, 1 - margin))
        return cells

    def _updated(self, run: Run, frequencies: Array) -> Array:
        raise NotImplementedError


@dataclasses.dataclass(frozen=True, kw_only=True)
class CGA(_Estimating):
    """Compact GA: the frequencies move by 1/size towards the better of two samples."""

    _name = "cga"
    size: Number = parameter(Range(1, 10**12), "the size of the population that is modelled")

    def _updated(self, run: Run, frequencies: Array) -> Array:
        samples = run.uniform((2, run.n)) < frequencies
        first, second = run.evaluate(samples).rank
        return frequencies + jnp.where(first >= second, 1.0, -1.0) * (samples[0] * 1.0 - samples[1]) / float(self.size)


@dataclasses.dataclass(frozen=True, kw_only=True)
class UMDA(_Estimating):
    """Univariate marginal distribution algorithm: the frequencies are those of the best mu of lam samples."""

    _name = "umda"
    mu: Number = parameter(COUNT, "the samples that are kept")
    lam: Number = parameters.lam("the samples of each generation")

    def _updated(self, run: Run, frequencies: Array) -> Array:
        if self.mu > self.lam:
            raise InputError(f"umda needs mu <= lam; here mu = {self.mu}, lam = {self.lam}.")
        samples = run.evaluate(run.uniform((self.lam, run.n)) < frequencies)
        return run.select(samples, mu=self.mu).bits.mean(0, dtype=float)
