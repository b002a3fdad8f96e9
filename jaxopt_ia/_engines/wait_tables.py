"""What `waiting.py` looks up, built on the host from the law of one mutation.

A population that is on one level is in one of two *states*: 2 * level where a tie with the parent's level is an idle
mutation, and 2 * level + 1 where only a worse offspring is.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._arrays.discrete import Rows, Table, padded, stack
from jaxopt_ia._chains.chain import blocks
from jaxopt_ia._engines.leaps import Leaps, by_cost, chances, leaving_rate
from jaxopt_ia._operators.laws import NEGLIGIBLE, Floats, Law, LevelArray
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._operators.tally import solved
from jaxopt_ia._problems.landscape import Landscape

NO_WAIT = -1
_WORTH_A_SKIP, _WORTH_A_LEAP = 16, 128  # idle generations in a row, on average. They decide the draws


class Waits(NamedTuple):
    """The W states in which a population waits long enough for skipping to pay."""

    index: Any  # int32[2 * (n + 1)]: of each state among these, or NO_WAIT
    first_row: Any  # int32: wait w has the row first_row + 2w for an idle mutation, and the next for any other
    rate: Any  # float64[W]: -log(the probability that a mutation is idle)
    final: Any  # bool[W]: whether every other mutation gives an optimum
    cost: Any  # float64[W]: of an idle mutation, on average
    leaps: Leaps | None  # None if every mutation costs 1
    shortest: Any  # int64: the fewest generations that are worth passing over
    longest: Any  # int64: the most, so that their cost fits into 62 bits


class _Block(NamedTuple):
    """`Waits` for some of the levels."""

    states: LevelArray
    rate: Floats
    final: NDArray[np.bool_]
    cost: Floats
    rows: Rows
    costs: NDArray[np.int64]
    chances: Floats


@functools.lru_cache(maxsize=2)
def wait_tables(
    mutation: Mutation, problem: Landscape, brood: int, *, strings: bool, all_levels: bool
) -> tuple[Table | None, Waits | None]:
    """A table of mutations, whose first rows are those of the levels if `all_levels` asks for them. For `strings` it
    has the flips in the place of the cost. A generation has a `brood` of mutations."""
    law_of = mutation.law_of_flips if strings else mutation.law
    rows, parts, most_cost = [], [], 1
    for levels in blocks(mutation, problem, NEGLIGIBLE):
        law = Law(*np.broadcast_arrays(*law_of(problem, levels, NEGLIGIBLE)))
        cost = np.ones_like(law.cost) if strings and not mutation.walks else law.cost
        rows += [Rows.of(law.level, law.cost, np.exp(law.log_p))] if all_levels else []
        most_cost = max(most_cost, int(cost.max()))
        parts += _blocks(problem, levels, law, cost, brood * (_WORTH_A_SKIP if (cost == 1).all() else _WORTH_A_LEAP))
    table = Table.of([*rows, *(part.rows for part in parts)]).padded() if rows or parts else None
    if not parts:
        return table, None
    states, rate, final, mean_cost, _, costs, chance = zip(*parts, strict=True)
    index = np.full(2 * (problem.n + 1), NO_WAIT, np.int32)
    index[np.concatenate(states)] = np.arange(sum(map(len, states)))
    leaps = Leaps(*(padded(padded(stack(each)).T) for each in (costs, chance)))
    return table, Waits(
        index=index,
        first_row=np.int32((problem.n + 1) * all_levels),
        rate=padded(np.concatenate(rate)),
        final=padded(np.concatenate(final)),
        cost=padded(np.concatenate(mean_cost)),
        leaps=None if most_cost == 1 else leaps._replace(cost=leaps.cost.astype(np.int32)),
        shortest=np.int64((_WORTH_A_SKIP if most_cost == 1 else _WORTH_A_LEAP) // 2),
        longest=np.int64(2**62 // (most_cost * brood)),
    )


def _blocks(problem: Landscape, levels: LevelArray, law: Law, cost: NDArray[np.int64], worth: int) -> list[_Block]:
    """One, or none if on none of the levels more than `worth` mutations in a row are idle, on average. The
    margin keeps rounding from deciding that."""
    scores, p = problem.level_scores, np.exp(law.log_p)
    worse = scores[law.level] < scores[levels, None]
    idle = np.stack([worse | (law.level == levels[:, None]), worse], 1)
    row, kind = np.nonzero(((p[:, None] * ~idle).sum(2) * worth < 1 - 1e-9) & ~solved(problem, scores[levels, None]))
    if not len(row):
        return []
    level, stay, leave = law.level[row], p[row] * idle[row, kind], p[row] * ~idle[row, kind]
    costs, by_kind = by_cost(cost[row], stay)
    kept = slice((by_kind > NEGLIGIBLE).sum(1).max())
    weights = np.stack([stay, leave], 1).reshape(-1, stay.shape[1])
    block = _Block(
        states=2 * levels[row] + kind,
        rate=leaving_rate(stay.sum(1), leave.sum(1)),
        final=((leave == 0) | solved(problem, scores[level])).all(1),
        cost=(costs * by_kind).sum(1) / by_kind.sum(1),
        rows=Rows.of(level.repeat(2, 0), law.cost[row].repeat(2, 0), weights),
        costs=costs[:, kept],
        chances=chances(by_kind[:, kept]),
    )
    return [block]
