"""The standard evolutionary algorithms with a population."""

import dataclasses

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run


@dataclasses.dataclass(frozen=True, kw_only=True)
class PlusEA(Algorithm):
    """(mu+lambda) EA: the best mu of parents and offspring survive, and offspring win ties."""

    _name = "plus-ea"
    mu: Number = parameters.mu()
    lam: Number = parameters.lam("the offspring of each generation")
    chi: Number = parameters.chi()

    def _generation(self, run: Run, cells: Cells) -> Cells:
        offspring = run.mutate(run.choose(cells, self.lam), self.chi)
        return run.select(*run.age(cells, offspring), prefer_offspring=True)


@dataclasses.dataclass(frozen=True, kw_only=True)
class GA(Algorithm):
    """(mu+1) GA: uniform crossover, standard bit mutation, and one of the worst is removed."""

    _name = "ga"
    mu: Number = parameters.mu()
    p_cross: Number = parameter(Range(0, 1), "the chance of a crossover", default=1)
    chi: Number = parameters.chi()

    def _generation(self, run: Run, cells: Cells) -> Cells:
        child = run.crossover(run.choose(cells), run.choose(cells), (run.uniform() < float(self.p_cross)) * 0.5)
        return run.select(*run.age(cells, run.mutate(child, self.chi)))
