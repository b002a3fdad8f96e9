"""The tables of the `levels` and `chain` engines, built on the host from the laws of the mutations."""

import functools
from concurrent import futures
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._arrays.discrete import Rows, Table, padded, stack
from jaxopt_ia._chains.chain import Chain, blocks, has_affordable_law
from jaxopt_ia._engines import devices
from jaxopt_ia._engines.leaps import Leaps, by_cost, chances, leaving_rate
from jaxopt_ia._operators import laws
from jaxopt_ia._operators.laws import NEGLIGIBLE
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._problems.landscape import Landscape

MOST_ENTRIES = 7 * 10**6
_THREADS = 4
_FLIPS_PER_LOOKUP = 4  # about how many draws from an urn take as long as one from a table
_NARROW = 100  # outcomes of a level up to which the chain has a table for every n
_SKIPS_PER_BINOMIAL = 64  # about what a leap costs for each kind of idle generation


def fits(mutation: Mutation, problem: Landscape) -> bool:
    affordable = has_affordable_law(mutation, problem)
    return affordable and mutation.law_width(problem, NEGLIGIBLE) * (problem.n + 1) <= MOST_ENTRIES


def pays(mutation: Mutation, problem: Landscape) -> bool:
    """Whether a level is mutated faster by a table than flip by flip."""
    return mutation.most_flips(problem.n) > _FLIPS_PER_LOOKUP


def fits_chain(mutation: Mutation, problem: Landscape) -> bool:
    narrow = has_affordable_law(mutation, problem) and mutation.law_width(problem, NEGLIGIBLE) <= _NARROW
    return narrow or fits(mutation, problem)


@functools.lru_cache(maxsize=2)
def mutation_table(mutation: Mutation, problem: Landscape) -> Table:
    parts = (mutation.law(problem, levels, NEGLIGIBLE) for levels in blocks(mutation, problem, NEGLIGIBLE))
    return Table.of([Rows.of(law.level, law.cost, np.exp(law.log_p)) for law in parts]).padded()


class SkipTables(NamedTuple):
    scores: Any  # [n + 1]
    rate: Any  # float64[n + 1]: -log(the probability that a generation is passed over)
    moves: Table  # the generation that is not passed over
    usual_cost: Any  # int32[n + 1]: of the generations that a skip passes over; None where all cost 1
    leaps: Leaps | None  # None if no level wants one
    wants_leap: Any  # bool[n + 1], or None
    longest: Any  # int64: the most generations in one stretch, so that their cost fits into 62 bits


class _Block(NamedTuple):
    """`SkipTables` for some of the levels."""

    rate: laws.Floats  # [B]
    moves: Rows
    wants_leap: NDArray[np.bool_]  # [B]
    idle_cost: NDArray[np.int32]  # [B, D]
    idle_chance: laws.Floats  # [B, D]


@functools.lru_cache(maxsize=2)
def skip_tables(chain: Chain, start: int | None) -> SkipTables:
    """A very large one leaves out the levels that no run can reach. Elsewhere they stay: they decide its width, and
    with that the draws."""
    mutation = chain.law.mutation
    reached = np.ones(chain.problem.n + 1, bool) if fits(mutation, chain.problem) else chain.reachable(start)

    def part(levels: laws.LevelArray) -> _Block:
        stay = laws.Law(levels[:, None], np.ones((len(levels), 1), int), np.zeros((len(levels), 1)))
        return _skip_block(levels, chain.generation(levels, NEGLIGIBLE) if reached[levels].any() else stay)

    with futures.ThreadPoolExecutor(min(devices.cores(), _THREADS)) as pool:
        parts = list(pool.map(part, blocks(mutation, chain.problem, NEGLIGIBLE)))
    rate, rows, wants_leap, idle_cost, idle_chance = zip(*parts, strict=True)
    leaps, wanted = Leaps(stack(idle_cost).T, stack(idle_chance).T), np.concatenate(wants_leap)
    most_cost = max(int(leaps.cost.max()), 1)
    return SkipTables(
        scores=chain.scores,
        rate=np.concatenate(rate),
        moves=Table.of(rows).padded(),
        usual_cost=None if (leaps.cost[0] == 1).all() else leaps.cost[0],
        leaps=Leaps(*map(padded, leaps)) if wanted.any() else None,
        wants_leap=wanted if wanted.any() else None,
        longest=np.int64(2**62 // most_cost),
    )


def _skip_block(levels: laws.LevelArray, law: laws.Law) -> _Block:
    stays, p = law.level == levels[:, None], np.exp(law.log_p)
    costs, idle = by_cost(law.cost, p * stays)
    kinds = (idle > NEGLIGIBLE).sum(1)
    leap = idle[:, 1:].sum(1) > _SKIPS_PER_BINOMIAL * kinds * (p * ~stays).sum(1) + NEGLIGIBLE
    passed = stays & (leap[:, None] | (law.cost == costs[:, :1]))
    kept = slice(max(1, (kinds * leap).max()))
    rate = leaving_rate((p * passed).sum(1), (p * ~passed).sum(1))
    moves = Rows.of(law.level, law.cost, p * ~passed)
    return _Block(rate, moves, leap, costs[:, kept].astype(np.int32), chances(idle[:, kept]))
