"""The engines by name, and which one serves a simulation."""

from collections.abc import Callable
from typing import NamedTuple, TypeGuard

from jax.tree_util import Partial

from jaxopt_ia._chains.chain import why_no_chain
from jaxopt_ia._engines import tables
from jaxopt_ia._engines.process import Process, Request
from jaxopt_ia._engines.skipping import Skipping
from jaxopt_ia._engines.stepwise import Stepwise
from jaxopt_ia._engines.waiting import Waiting
from jaxopt_ia._errors import InputError
from jaxopt_ia._operators import milestones
from jaxopt_ia._operators.hypermutation import Hypermutation
from jaxopt_ia._operators.laws import NEGLIGIBLE
from jaxopt_ia._operators.mutation import Mutation
from jaxopt_ia._spaces.bits import Bits
from jaxopt_ia._spaces.flips import Flips
from jaxopt_ia._spaces.levels import Levels, from_table
from jaxopt_ia._spaces.one_string import OneString
from jaxopt_ia._spec.kinds import Choice


class Engine(NamedTuple):
    obstacle: Callable[[Request], str | None]  # why it does not apply
    process: Callable[[Request], Process]


_BY_ONES = "{} is not known to depend only on the number of ones"
_BY_POSITIONS = "a contiguous or repeating mutation, like crossover and a user's own, depends on where the ones are"
_TOO_LARGE = f"its table would have more than {tables.MOST_ENTRIES:,} entries"
_OBSERVER = "the observer reads more than the level"


def _population_obstacle(request: Request) -> str | None:
    needs, problem = request.algorithm.needs, request.problem
    (mutation,) = needs.mutations
    if problem.level_scores is None:
        return _BY_ONES.format(problem)
    if not mutation.unbiased:
        return _BY_POSITIONS
    if not tables.fits(mutation, problem):
        return _TOO_LARGE
    if needs.reads_strings and mutation.width_of_flips(problem, NEGLIGIBLE) * (problem.n + 1) > tables.MOST_ENTRIES:
        return "diversity looks at whole bit strings, and there is no table of how many bits this mutation flips"
    return _OBSERVER if (request.observed or set()) - {"fitness", "ones", "deaths", "births"} else None


def _chain_obstacle(request: Request) -> str | None:
    algorithm, problem = request.algorithm, request.problem
    if algorithm.plus:
        return _population_obstacle(request)
    if obstacle := why_no_chain(algorithm, problem, request.start is not None):
        return obstacle
    if algorithm.needs.offspring > 1:
        return "a budget or a trace may end between the offspring of one generation, which the chain does not see"
    if not tables.fits_chain(algorithm.needs.mutations[0], problem):
        return _TOO_LARGE
    if (request.observed or set()) - ({"fitness"} if problem.counts_leading_ones else {"fitness", "ones"}):
        return _OBSERVER
    return None


def _chain(request: Request) -> Process:
    return Waiting.of(request) if request.algorithm.plus else Skipping.of(request)


def _levels_obstacle(request: Request) -> str | None:
    needs, problem = request.algorithm.needs, request.problem
    if problem.level_scores is None:
        return _BY_ONES.format(problem)
    if needs.reads_strings or "bits" in (request.observed or ()):
        return "diversity, like an algorithm or an observer that reads bits, looks at whole bit strings"
    if needs.makes_strings or not all(mutation.unbiased for mutation in needs.mutations):
        return _BY_POSITIONS
    return None


def _levels(request: Request) -> Process:
    problem = request.problem
    tabulated = [
        Partial(from_table, tables.mutation_table(mutation, problem))
        if tables.pays(mutation, problem) and tables.fits(mutation, problem)
        else None
        for mutation in request.algorithm.needs.mutations
    ]
    return Stepwise.of(request, Levels(problem), tabulated)


def _flips_obstacle(request: Request) -> str | None:
    if request.problem.updates is None:
        return f"{request.problem} has no update after a flip"
    if request.algorithm.needs.makes_strings:
        return "crossover and sampling, like a user's own operator, make whole bit strings"
    return None


def _flips(request: Request) -> Process:
    needs, problem = request.algorithm.needs, request.problem
    if not needs.lone_offspring:
        return Stepwise.of(request, Flips(problem, needs.broods))
    skipping = needs.mutations[0].past_copies(problem.n) if needs.copies_are_idle else None
    return Stepwise.of(
        request, OneString(problem, needs.broods, elitist=needs.elitist, past_copies=bool(skipping)), [skipping]
    )


def _may_stride(mutation: Mutation) -> TypeGuard[Hypermutation]:
    return isinstance(mutation, Hypermutation) and mutation.walks and mutation.potential == "static"


def _strides_obstacle(request: Request) -> str | None:
    if request.problem.level_bands is None:
        return f"{request.problem} does not declare on which levels the positions of the ones matter"
    if not any(map(_may_stride, request.algorithm.needs.mutations)):
        return "it serves static hypermutation with FCM"
    return f"its tables end at n = {milestones.LARGEST_N:,}" if request.problem.n > milestones.LARGEST_N else None


def _strides(request: Request) -> Process:
    problem = request.problem
    operators = [
        milestones.strides(problem, each.most_flips(problem.n), each.fcm == "gt") if _may_stride(each) else None
        for each in request.algorithm.needs.mutations
    ]
    return Stepwise.of(request, Bits(problem), operators)


ENGINES = {  # the fastest first
    "chain": Engine(_chain_obstacle, _chain),
    "levels": Engine(_levels_obstacle, _levels),
    "flips": Engine(_flips_obstacle, _flips),
    "strides": Engine(_strides_obstacle, _strides),
    "bits": Engine(lambda request: None, lambda request: Stepwise.of(request, Bits(request.problem))),
}


def choose(engine: str, request: Request) -> str:
    """The engine's name. The choice never depends on the runs, the budget or the machine."""
    asked = str(Choice("auto", *ENGINES).read("engine", engine))
    obstacles = {name: engine.obstacle(request) for name, engine in ENGINES.items()}
    usable = [name for name, obstacle in obstacles.items() if obstacle is None]
    name = usable[0] if asked == "auto" else asked
    if name not in usable:
        raise InputError(f"The {name} engine does not apply: {obstacles[name]}. Use auto or {' or '.join(usable)}.")
    return name
