"""Opt-IA and Opt-IA*."""

import dataclasses
from typing import Any, Literal

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.ageing import Ageing
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import ChoiceOrFunction
from jaxopt_ia._toolkit import ranges
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run

_KEYS = {"hyper": ["c", "fcm", "potential", "repeats"], "macro": ["fcm"], "sbm": ["chi"], "fast": ["fcm", "gamma"]}


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Clonal(Ageing):
    dup: Number = parameters.dup(default=1)
    c: Number = parameters.c()
    fcm: Any = parameters.fcm()
    potential: Any = parameters.potential()


@dataclasses.dataclass(frozen=True, kw_only=True)
class OptIA(_Clonal):
    """Opt-IA: cloning, static hypermutation, hybrid ageing.

    Algorithm 6 of the paper. Each generation clones every cell `dup` times and hypermutates the clones. An offspring
    that is fitter than its parent has age 0, and any other its parent's. All grow one older, and one past `tau` dies
    with probability `p_die`. The best `mu` survive, and random newborns fill what is left.

    `mutation` puts another operator in hypermutation's place: hypermacromutation, standard bit mutation, fast
    hypermutation, or your own pure JAX function `mutation(key, x)` from bool[n] to bool[n].

        simulate(OptIA(mu=5, tau="n**2"), "cliff:n=40,d=3")
    """

    _name = "opt-ia"
    mutation: Any = parameter(ChoiceOrFunction(*_KEYS), "the mutation operator", default="hyper")
    chi: Number = parameters.chi()
    gamma: Number = parameter(ranges.GAMMA, parameters.GAMMA, default=None, derived="1/log(n)")
    repeats: bool = parameters.repeats()

    def _generation(self, run: Run, cells: Cells) -> Cells:
        clones = run.clone(cells, self.dup)
        offspring = self._born(self._mutated(run, clones), clones, cells)
        cells, offspring = run.age(cells, offspring, tau=self.tau, p_die=self.p_die)
        survivors = run.select(cells, offspring, diversity=self.diversity)
        return run.fill_up(survivors)

    def _mutated(self, run: Run, clones: Cells) -> Cells:
        match self.mutation:
            case "hyper":
                return run.hypermutate(clones, self.c, fcm=self.fcm, potential=self.potential, repeats=self.repeats)
            case "macro":
                return run.hypermacromutate(clones, fcm=self.fcm)
            case "sbm":
                return run.mutate(clones, self.chi)
            case "fast":
                return run.fast_hypermutate(clones, self.gamma, fcm=self.fcm)
        return run.mutate_with(clones, self.mutation)

    def _doubts(self) -> list[str]:
        return super()._doubts() + self._without_effect(_KEYS, "mutation")


@dataclasses.dataclass(frozen=True, kw_only=True)
class OptIAStar(_Clonal):
    """Opt-IA*: every clone is both hypermutated and hypermacromutated.

    Algorithm 1 of the paper.
    """

    _name = "opt-ia-star"
    diversity: bool | Literal["parents"] = parameters.diversity(default=True)

    def _generation(self, run: Run, cells: Cells) -> Cells:
        clones = run.clone(cells, self.dup)
        hyper = self._born(run.hypermutate(clones, self.c, fcm=self.fcm, potential=self.potential), clones, cells)
        macro = self._born(run.hypermacromutate(clones, fcm=self.fcm), clones, cells)
        cells, offspring = run.age(cells, hyper + macro, tau=self.tau, p_die=self.p_die)
        return run.fill_up(run.select(cells, offspring, diversity=self.diversity))
