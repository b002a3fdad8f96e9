"""Algorithms with one parent that remember how it has gone, and adjust their mutation."""

import dataclasses
import math

import jax.numpy as jnp

from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._spec.config import Number, parameter
from jaxopt_ia._spec.kinds import Range
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run

_HALF = 0.5 + 1e-9  # rounds halves up, also where a product has fallen just short of one


@dataclasses.dataclass(frozen=True, kw_only=True)
class LambdaGA(Algorithm):
    """Self-adjusting (1+(lambda,lambda)) GA, with the one-fifth rule. Its memory is lambda.

    Lambda mutants flip one binomial number of bits. The best is crossed with the parent lambda times, at the bias
    1/lambda. The best new point replaces the parent if it is at least as fit.
    """

    _name = "lambda-ga"
    f: Number = parameter(Range(1), "lambda shrinks by f after a gain, and else grows by f^(1/4)", default=1.5)
    lam_max: Number = parameter(Range(1, "n"), "the largest lambda", default="n")

    def _generation(self, run: Run, cells: Cells) -> Cells:
        lam, most = run.recall(1.0), math.floor(self.lam_max + _HALF)
        copies = cells.repeat(most).keep(jnp.arange(most) < jnp.floor(lam + _HALF))
        winner = run.fittest(run.flip(copies, (run.uniform(run.n) < lam / run.n).sum()))
        pool = winner + run.evaluate(run.crossover(copies, winner, 1 / lam))
        best = run.fittest(pool.keep(pool.distance(cells) > 0))
        gained = (best.alive & (best.rank > cells.rank))[0]
        run.remember(jnp.where(gained, jnp.maximum(lam / self.f, 1), jnp.minimum(lam * self.f**0.25, self.lam_max)))
        return run.accept(cells, best)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SDEA(Algorithm):
    """(1+1) EA with stagnation detection. Its memory is the strength r and the steps made at it.

    It mutates at rate r/n, and raises r after (en/r)^r ln(e n confidence) steps without a gain.
    """

    _name = "sd-ea"
    confidence: Number = parameter(Range(1), "how surely a gain at strength r is found before r grows", default="n")

    def _generation(self, run: Run, cells: Cells) -> Cells:
        r, steps = run.recall((1, 0))
        offspring = run.mutate(cells, r)
        gained, tied = (offspring.rank > cells.rank)[0], (offspring.rank == cells.rank)[0]
        stagnated = steps + 1 > (math.e * run.n / r) ** r * math.log(math.e * run.n * self.confidence)
        stronger = jnp.minimum(r + stagnated, math.ceil(run.n / 2))
        run.remember((jnp.where(gained, 1, stronger), jnp.where(gained | stagnated, 0, steps + 1)))
        return run.accept(cells, offspring, gained | (tied & (r == 1)))
