"""Selection."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.keys import Key, word_bits, word_type
from jaxopt_ia._arrays.loops import fence, fold, indices, reduce_rows, total
from jaxopt_ia._operators.population import join
from jaxopt_ia._spaces.base import DEAD, Crowd


def fittest(key: Key, cells: Crowd, brood: int, gaps: bool) -> Crowd:
    """The best of every `brood` cells in a row, with ties broken uniformly. With `gaps`, some may be dead."""
    score, lots = (_standing(cells), _lots(key, cells)) if gaps else (cells.score, order.lots(key, cells.size))
    score, lots = (array.reshape(-1, brood, key.runs).swapaxes(0, 1) for array in (score, lots))
    lot = reduce_rows(jnp.maximum, fence(jnp.where(score == fence(reduce_rows(jnp.maximum, score)), lots, 0)))
    return order.take(cells, order.owner(lot, cells.size))


def select(
    key: Key, parents: Crowd, offspring: Crowd | None = None, *, mu: int, diversity: bool | str, prefer_offspring: bool
) -> Crowd:
    """Algorithm 5 of the paper, up to the births: the `mu` best living cells, with ties broken uniformly.

    Places that no living cell is left for stay empty. The best come first, unless one offspring replaces one parent.
    """
    if offspring and diversity:
        offspring = _without_duplicates(parents, offspring, among_offspring=diversity != "parents")
    if offspring and (offspring.size, mu, prefer_offspring) == (1, parents.size, False):
        return _replace_worst(key, parents, offspring)
    pool = fence(join(parents, offspring)) if offspring else parents
    preference = [pool.alive * (1 + (indices(pool.size, 2) >= parents.size).astype("int32"))] * prefer_offspring
    return order.take(pool, order.largest((_standing(pool), *preference, _lots(key, pool)), mu))


def _lots(key: Key, cells: Crowd) -> Array:
    """Those of the living are higher than those of the dead."""
    return order.lots(key, cells.size) | cells.alive.astype(word_type()) << (word_bits() - 1)


def _standing(cells: Crowd) -> Array:
    """The dead share the lowest score with any living cell that has it, so that tie must go against them."""
    return jnp.where(cells.alive, cells.score, order.lowest(cells.score.dtype))


def _replace_worst(key: Key, parents: Crowd, child: Crowd) -> Crowd:
    """With one offspring only one cell goes, so nothing needs to be ranked and one draw settles the tie."""
    least = jnp.minimum(reduce_rows(jnp.minimum, _standing(parents)), _standing(child))
    all_alive = reduce_rows(jnp.logical_and, parents.alive) & child.alive
    worst, child_is_worst = (jnp.where(all_alive, c.score == least, ~c.alive) for c in (parents, child))
    worst = worst.astype("int32")
    lot = key.below(reduce_rows(jnp.add, worst) + child_is_worst[0])

    def pass_by(state: tuple[Array, Array], tied: Array) -> tuple[Array, Array]:
        seen, place = state
        return seen + tied, place + (seen + tied <= lot)

    loser = fence(fold(pass_by, (jnp.zeros_like(lot),) * 2, worst)[1])
    return order.where(indices(parents.size, 2) == loser, child, parents)


def _without_duplicates(parents: Crowd, offspring: Crowd, among_offspring: bool) -> Crowd:
    """Remove offspring whose bits equal a living parent's or, if asked, an earlier living offspring's."""
    rivals = fence(join(parents, offspring)) if among_offspring else parents
    strings, others = (jax.tree.leaves(cells.genes)[0] for cells in (offspring, rivals))  # a memo follows from its bits
    place = parents.size + indices(offspring.size, 2)

    def repeats(rival: tuple[Array, Array, Array]) -> Array:
        genes, alive, index = rival
        return (reduce_rows(jnp.bitwise_or, strings ^ genes[:, None]) == 0) & alive & (index < place)

    duplicate = total(repeats, (others.swapaxes(0, 1), rivals.alive, indices(rivals.size, 1))) > 0
    return offspring._replace(age=fence(jnp.where(duplicate, DEAD, offspring.age)))
