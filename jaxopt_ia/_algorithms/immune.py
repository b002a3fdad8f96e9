"""Two older artificial immune systems. Neither has ageing."""

import dataclasses

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm, Generation
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._errors import InputError
from jaxopt_ia._limits import MAX_CLONES
from jaxopt_ia._operators.ageing import hybrid_ageing
from jaxopt_ia._operators.hypermutation import AffinityMutation, ContiguousHypermutation
from jaxopt_ia._operators.mutation import Mutation, mutate
from jaxopt_ia._operators.population import clone, copies, fill_up
from jaxopt_ia._operators.selection import fittest, replace_if, select, without_last
from jaxopt_ia._spaces.base import Cells, Space
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Range


@dataclasses.dataclass(frozen=True, kw_only=True)
class BCA(Algorithm):
    """B-cell algorithm: contiguous hypermutation, and each parent against its own best clone."""

    _name = "bca"
    mu: Number = parameters.mu()
    lam: Number = parameter(Range(1, MAX_CLONES, whole=True), "the offspring of each parent")

    @property
    def _parents(self) -> int:
        return self.mu

    @property
    def _clones(self) -> int:
        return self.mu * self.lam

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (ContiguousHypermutation(self.lam),)

    def _generation(self, key: Key, parents: Cells, space: Space) -> Generation:
        order_key, mutation_key, select_key = key.split(3)
        parents = clone(order_key, parents, 1)
        (mutation,) = self._operators(space.problem.n)
        offspring = mutate(mutation_key, mutation, copies(parents, self.lam), space)
        best = fittest(select_key, offspring.cells, self.lam)
        return Generation(replace_if(best.score >= parents.score, parents, best), (offspring,))


@dataclasses.dataclass(frozen=True, kw_only=True)
class CLONALG(Algorithm):
    """CLONALG: fitter cells mutate less, the best survive, and newborns replace the worst."""

    _name = "clonalg"
    mu: Number = parameters.mu(default=10)
    dup: Number = parameters.dup(default=5)
    rho: Number = parameter(Range(0, 40), "the best cell flips each bit with probability exp(-rho)", default="log(n)")
    fresh: Number = parameter(
        Range(0, MAX_CLONES, whole=True), "the newborns in each generation", default=None, derived="floor(mu/5)"
    )

    @property
    def _parents(self) -> int:
        return self.mu

    @property
    def _clones(self) -> int:
        return self.mu * self.dup

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        if (self.fresh or 0) >= self.mu:
            raise InputError(f"clonalg needs fresh < mu; here fresh = {self.fresh}, mu = {self.mu}.")
        return (AffinityMutation(self.rho),)

    def _generation(self, key: Key, parents: Cells, space: Space) -> Generation:
        clone_key, mutation_key, age_key, select_key, birth_key = key.split(5)
        (mutation,) = self._operators(space.problem.n)
        offspring = mutate(mutation_key, mutation, clone(clone_key, parents, self.dup), space)
        best_first = select(select_key, *hybrid_ageing(age_key, parents, offspring.cells, None, 0), diversity=False)
        filled = fill_up(birth_key, without_last(best_first, self.mu // 5 if self.fresh is None else self.fresh), space)
        return Generation(filled.cells, (offspring, filled))
