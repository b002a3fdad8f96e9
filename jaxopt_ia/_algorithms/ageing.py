"""What the algorithms with hybrid ageing share, and those of them that make one offspring at a time."""

import dataclasses
import math
from typing import Literal

import jax.numpy as jnp

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Choice, Range
from jaxopt_ia._toolkit import ranges
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run


@dataclasses.dataclass(frozen=True, kw_only=True)
class Ageing(Algorithm):
    mu: Number = parameters.mu()
    tau: Number = parameter(ranges.TAU, "the age past which a cell may die")
    p_die: Number = parameter(Range(0, 1), "the chance that an old cell dies", default=None, derived="1-1/mu")
    diversity: bool | Literal["parents"] = parameters.diversity(default=False)
    age: str = parameter(Choice("inherit", "zero", "best"), "the rule for an offspring's age", default="inherit")

    def _born(self, offspring: Cells, clones: Cells, parents: Cells) -> Cells:
        """With the ages of the rule `age`. The operators have given them the paper's."""
        if self.age == "best":
            return offspring.with_ages(jnp.where(offspring.rank > parents.rank.max(), 0, clones.ages))
        return offspring.with_ages(0) if self.age == "zero" else offspring

    def _doubts(self) -> list[str]:
        if self.mu == 1 and self.p_die is None and self.tau < math.inf:
            return ["With mu=1, p_die = 1 - 1/mu is 0 and no cell ever dies. Set p_die, or tau=inf."]
        return []


class _SteadyState(Ageing):
    def _mutated(self, run: Run, parent: Cells) -> Cells:
        raise NotImplementedError

    def _generation(self, run: Run, cells: Cells) -> Cells:
        parent = run.choose(cells)
        offspring = self._born(self._mutated(run, parent), parent, cells)
        cells, offspring = run.age(cells, offspring, tau=self.tau, p_die=self.p_die)
        return run.fill_up(run.select(cells, offspring, diversity=self.diversity))


@dataclasses.dataclass(frozen=True, kw_only=True)
class RLSAgeing(_SteadyState):
    """(mu+1) RLS_p with hybrid ageing.

    Algorithm 8 of the paper, and Algorithm 9 with `diversity=True`. One parent, chosen uniformly, has one offspring.
    """

    _name = "rls-ageing"
    p: Number = parameter(ranges.P_COPY, "the chance that the offspring is a copy", default=0)

    def _mutated(self, run: Run, parent: Cells) -> Cells:
        return run.flip(parent, p_copy=self.p)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EAAgeing(_SteadyState):
    """(mu+1) EA with hybrid ageing.

    One parent, chosen uniformly, has one offspring by standard bit mutation.
    """

    _name = "ea-ageing"
    chi: Number = parameters.chi()

    def _mutated(self, run: Run, parent: Cells) -> Cells:
        return run.mutate(parent, self.chi)
