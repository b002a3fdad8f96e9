"""The elitist (1+1) algorithms. They differ only in their mutation."""

import dataclasses
from typing import Any

from jaxopt_ia._algorithms import parameters
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._toolkit import ranges
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run


@dataclasses.dataclass(frozen=True, kw_only=True)
class RLS(Algorithm):
    """(1+1) RLS_k: flip exactly k bits."""

    _name = "rls"
    k: Number = parameter(ranges.K, "the number of bits flipped", default=1)

    def _generation(self, run: Run, cells: Cells) -> Cells:
        return run.accept(cells, run.flip(cells, self.k))


@dataclasses.dataclass(frozen=True, kw_only=True)
class EA(Algorithm):
    """(1+1) EA: standard bit mutation.

    When no bit flips, `empty` says whether the copy is evaluated (count), the mutation is drawn again at no cost
    (redraw), or one uniform bit flips (shift).
    """

    _name = "ea"
    chi: Number = parameters.chi()
    empty: Any = parameter(ranges.EMPTY, "what happens when no bit flips", default="count")

    def _generation(self, run: Run, cells: Cells) -> Cells:
        return run.accept(cells, run.mutate(cells, self.chi, empty=self.empty))


@dataclasses.dataclass(frozen=True, kw_only=True)
class IA(Algorithm):
    """(1+1) IA^hyp: static hypermutation.

    Algorithm 7 of the paper.
    """

    _name = "ia"
    c: Number = parameters.c()
    fcm: Any = parameters.fcm()
    potential: Any = parameters.potential()
    repeats: bool = parameters.repeats()

    def _generation(self, run: Run, cells: Cells) -> Cells:
        offspring = run.hypermutate(cells, self.c, fcm=self.fcm, potential=self.potential, repeats=self.repeats)
        return run.accept(cells, offspring)


@dataclasses.dataclass(frozen=True, kw_only=True)
class FastIA(Algorithm):
    """(1+1) Fast-IA: a hypermutation that evaluates only now and then."""

    _name = "fast-ia"
    gamma: Number = parameters.gamma()
    fcm: Any = parameter(ranges.STOPPING, "which point stops a hypermutation", default="geq")

    def _generation(self, run: Run, cells: Cells) -> Cells:
        return run.accept(cells, run.fast_hypermutate(cells, self.gamma, fcm=self.fcm))


@dataclasses.dataclass(frozen=True, kw_only=True)
class FastEA(Algorithm):
    """(1+1) Fast EA: a mutation rate from a power law."""

    _name = "fast-ea"
    beta: Number = parameter(ranges.BETA, "the exponent of the power law", default=1.5)
    limit: Number = parameter(ranges.K, "the largest rate, times n", default=None, derived="floor(n/2)")

    def _generation(self, run: Run, cells: Cells) -> Cells:
        return run.accept(cells, run.heavy_mutate(cells, self.beta, limit=self.limit))
