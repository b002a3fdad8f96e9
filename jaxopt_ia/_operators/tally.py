"""The rules of counting, in one place for every algorithm."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.loops import fence, fold, indices
from jaxopt_ia._problems.landscape import Landscape
from jaxopt_ia._spaces.base import Crowd, Evaluated


class Tally(NamedTuple):
    """What a run has spent and found."""

    evaluations: Array  # [R]
    best_score: Array  # [R]
    best_genes: Any  # arrays [..., R]


def _first(genes: Any) -> Any:
    return jax.tree.map(lambda array: array[..., 0, :], genes)


def empty_tally(cells: Crowd) -> Tally:
    """Nothing spent. Its best point is the first of `cells`, which must be the first to be recorded."""
    score = cells.score[0]
    return Tally(jnp.zeros(score.shape, int), jnp.full_like(score, order.lowest(score.dtype)), _first(cells.genes))


def solved(problem: Landscape, best_score: Any) -> Any:
    """Whether an optimum has been evaluated. NaN ends a run too, so that it can be reported."""
    target = problem.target(best_score.dtype)
    return best_score != best_score if target is None else ~(best_score < target)


def record(tally: Tally, evaluated: Iterable[Evaluated], problem: Landscape, budget: ArrayLike) -> Tally:
    """Count evaluations in order, up to the first optimum or the budget. A run that has ended must have no cost."""

    def count(state: tuple[Array, ...], cell: tuple[Array, Array, Array]) -> tuple[Array, ...]:
        (spent, best, best_index, over), (cost, score, index) = state, cell
        cost = jnp.where(over, 0, cost)
        better = (cost > 0) & (cost <= budget - spent) & ~(score <= best)
        spent, best = spent + jnp.minimum(cost, budget - spent), jnp.where(better, score, best)
        return spent, best, jnp.where(better, index, best_index), solved(problem, best) & (spent > 0)

    for group, (cells, cost) in enumerate(evaluated):
        over = solved(problem, tally.best_score) & (tally.evaluations > 0) & (group > 0)
        state: tuple[Array, ...] = tally.evaluations, tally.best_score, jnp.full(over.shape, -1, "int32"), over
        spent, best, index = fence(fold(count, state, (cost, cells.score, indices(cells.size, 1)))[:3])
        genes = _first(order.take(cells.genes, jnp.maximum(index, 0)[None]))
        tally = Tally(spent, best, order.where(index >= 0, genes, tally.best_genes))
    return tally
