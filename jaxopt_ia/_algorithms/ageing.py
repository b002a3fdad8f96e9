"""The algorithms that have a population and hybrid ageing."""

import dataclasses
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm, Generation
from jaxopt_ia._algorithms.one_plus_one import FastIA
from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import reduce_rows
from jaxopt_ia._operators.ageing import hybrid_ageing
from jaxopt_ia._operators.hypermutation import Hypermacromutation, hypermutation
from jaxopt_ia._operators.mutation import FlipOrCopy, Mutation, StandardBitMutation, UsersMutation, mutate
from jaxopt_ia._operators.population import choose_parent, clone, fill_up, join
from jaxopt_ia._operators.selection import select
from jaxopt_ia._spaces.base import Cells, Space
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import ChoiceOrFunction, Range


@dataclasses.dataclass(frozen=True, kw_only=True)
class Ageing(Algorithm):
    """The frame that Algorithms 1, 6, 8 and 9 of the paper share."""

    mu: Number = parameters.mu()
    tau: Number = parameter(Range(0, whole=True, infinite=True), "the age past which a cell may die")
    p_die: Number = parameter(Range(0, 1), "the chance that an old cell dies", default=None, derived="1-1/mu")
    diversity: bool | str = parameters.diversity(default=False)

    def _reproduce(self, key: Key, parents: Cells) -> Cells:
        """The copies that are mutated."""
        raise NotImplementedError

    def _generation(self, key: Key, parents: Cells, space: Space) -> Generation:
        mutations = self._operators(space.problem.n)
        clone_key, age_key, select_key, birth_key, *mutation_keys = key.split(4 + len(mutations))

        clones = self._reproduce(clone_key, parents)
        broods = [mutate(*pair, clones, space) for pair in zip(mutation_keys, mutations, strict=True)]
        offspring = join(*(brood.cells for brood in broods))
        parents, offspring = hybrid_ageing(age_key, parents, offspring, self.tau, self.p_die)
        survivors = select(select_key, parents, offspring, self.diversity)
        if self.tau is None:
            return Generation(survivors, tuple(broods))
        filled = fill_up(birth_key, survivors, space)
        return Generation(filled.cells, (*broods, filled))

    @property
    def _parents(self) -> int:
        return self.mu

    @property
    def _compares_bits(self) -> bool:
        return bool(self.diversity)

    def _numbers(self) -> dict[str, Any]:
        never = np.iinfo(jax.dtypes.canonicalize_dtype(int)).max
        return {"tau": min(self.tau, never), "p_die": float(1 - 1 / self.mu if self.p_die is None else self.p_die)}

    def _doubts(self) -> list[str]:
        if self.mu == 1 and self.p_die is None and self.tau < math.inf:
            return ["With mu=1, p_die = 1 - 1/mu is 0 and no cell ever dies. Set p_die, or tau=inf."]
        return []


@dataclasses.dataclass(frozen=True, kw_only=True)
class Clonal(Ageing):
    """Every parent is cloned `dup` times."""

    dup: Number = parameters.dup(default=1)
    c: Number = parameters.c()
    fcm: str = parameters.fcm()
    potential: str = parameters.potential()

    @property
    def _clones(self) -> int:
        return self.mu * self.dup

    def _reproduce(self, key: Key, parents: Cells) -> Cells:
        return clone(key, parents, self.dup)


@dataclasses.dataclass(frozen=True, kw_only=True)
class OptIA(Clonal):
    """Opt-IA: cloning, static hypermutation, hybrid ageing.

    Algorithm 6 of the paper. `mutation` puts another operator in hypermutation's place: hypermacromutation, standard
    bit mutation, fast hypermutation, or your own pure JAX function `mutation(key, x)` from bool[n] to bool[n].
    """

    _name = "opt-ia"
    mutation: Any = parameter(
        ChoiceOrFunction("hyper", "macro", "sbm", "fast"), "the mutation operator", default="hyper"
    )
    chi: Number = parameters.chi()
    gamma: Number = parameter(Range(0, 2), parameters.GAMMA, default=None, derived="1/log(n)")

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        match self.mutation:
            case "hyper":
                return (hypermutation(n, self.c, self.fcm, self.potential),)
            case "macro":
                return (Hypermacromutation(self.fcm),)
            case "sbm":
                return (StandardBitMutation(self.chi),)
            case "fast":
                fast = FastIA(fcm=self.fcm, **{} if self.gamma is None else {"gamma": self.gamma})
                return fast._at(n)._mutations(n)
        return (UsersMutation(self.mutation),)

    def _doubts(self) -> list[str]:
        used = {"hyper": ["c", "fcm", "potential"], "macro": ["fcm"], "sbm": ["chi"], "fast": ["fcm", "gamma"]}
        unused = [key for key in ("c", "fcm", "potential", "chi", "gamma") if key not in used.get(self.mutation, [])]
        ignored = [f"{key} has no effect with mutation={self.mutation}." for key in unused if self._is_given(key)]
        return super()._doubts() + ignored


@dataclasses.dataclass(frozen=True, kw_only=True)
class OptIAStar(Clonal):
    """Opt-IA*: every clone is both hypermutated and hypermacromutated.

    Algorithm 1 of the paper.
    """

    _name = "opt-ia-star"
    diversity: bool | str = parameters.diversity(default=True)

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return hypermutation(n, self.c, self.fcm, self.potential), Hypermacromutation(self.fcm)


class SteadyState(Ageing):
    """One parent, chosen uniformly, has one offspring."""

    _has_calm_form = True  # beside one offspring, ageing and births are most of the work

    def _is_calm(self, parents: Cells) -> Array:
        return reduce_rows(jnp.maximum, parents.age) < self.tau

    def _calm_form(self) -> Self:
        return self._with(tau=None)

    def _reproduce(self, key: Key, parents: Cells) -> Cells:
        return choose_parent(key, parents)


@dataclasses.dataclass(frozen=True, kw_only=True)
class RLSAgeing(SteadyState):
    """(mu+1) RLS_p with hybrid ageing.

    Algorithm 8 of the paper, and Algorithm 9 with `diversity=True`.
    """

    _name = "rls-ageing"
    p: Number = parameter(Range(0, 1, open_high=True), "the chance that the offspring is a copy", default=0)

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (FlipOrCopy(self.p),)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EAAgeing(SteadyState):
    """(mu+1) EA with hybrid ageing."""

    _name = "ea-ageing"
    chi: Number = parameters.chi()

    def _mutations(self, n: int) -> tuple[Mutation, ...]:
        return (StandardBitMutation(self.chi),)
