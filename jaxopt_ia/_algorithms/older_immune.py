"""Two older artificial immune systems. Neither has ageing."""

import dataclasses

import jax.numpy as jnp

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_CLONES
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run


@dataclasses.dataclass(frozen=True, kw_only=True)
class BCA(Algorithm):
    """B-cell algorithm: contiguous hypermutation, and each parent against its own best clone."""

    _name = "bca"
    mu: Number = parameters.mu()
    lam: Number = parameters.lam()

    def _generation(self, run: Run, cells: Cells) -> Cells:
        parents = run.clone(cells)
        offspring = run.contiguous_hypermutate(parents.repeat(self.lam), self.lam)
        return run.accept(parents, run.fittest(offspring, self.lam))


@dataclasses.dataclass(frozen=True, kw_only=True)
class CLONALG(Algorithm):
    """CLONALG: fitter cells mutate less, the best survive, and newborns replace the worst.

    A clone flips each bit with probability exp(-rho a). The affinity a runs from 0 for the worst to 1 for the best.
    """

    _name = "clonalg"
    mu: Number = parameters.mu(default=10)
    dup: Number = parameters.dup(default=5)
    rho: Number = parameter(Range(0, 40), "the best cell flips each bit with probability exp(-rho)", default="log(n)")
    fresh: Number = parameter(
        Range(0, MAX_CLONES, whole=True), "the newborns in each generation", default=None, derived="floor(mu/5)"
    )

    def _generation(self, run: Run, cells: Cells) -> Cells:
        fresh = self.mu // 5 if self.fresh is None else self.fresh
        if fresh >= self.mu:
            raise InputError(f"clonalg needs fresh < mu; here fresh = {self.fresh}, mu = {self.mu}.")
        clones = run.clone(cells, self.dup)
        lead = clones.gain(cells[cells.rank.argmin()])
        affinity = jnp.nan_to_num(lead / lead.max(), nan=1)  # all are equal, or a finite value is above -inf
        offspring = run.mutate(clones, run.n * jnp.exp(-self.rho * affinity))
        best_first = run.select(*run.age(cells, offspring))
        return run.fill_up(best_first.keep(jnp.arange(self.mu) < self.mu - fresh))
