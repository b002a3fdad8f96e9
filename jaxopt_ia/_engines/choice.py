"""The engines by name, and which one serves a simulation."""

from collections.abc import Callable
from typing import NamedTuple

from jax.tree_util import Partial

from jaxopt_ia._chains.chain import why_no_chain
from jaxopt_ia._engines import tables
from jaxopt_ia._engines.process import Process, Request
from jaxopt_ia._engines.skipping import Skipping
from jaxopt_ia._engines.stepwise import Stepwise
from jaxopt_ia._errors import InputError
from jaxopt_ia._spaces.bits import Bits
from jaxopt_ia._spaces.flips import Flips
from jaxopt_ia._spaces.levels import Levels, from_table
from jaxopt_ia._spaces.one_string import OneString
from jaxopt_ia._spec.kinds import Choice

_FLIPS_PER_LOOKUP = 4  # about how many draws from an urn take as long as one from a table


class Engine(NamedTuple):
    obstacle: Callable[[Request], str | None]  # why it does not apply
    process: Callable[[Request], Process]


def _chain_obstacle(request: Request) -> str | None:
    algorithm, problem = request.algorithm, request.problem
    if obstacle := why_no_chain(algorithm, problem, request.start is not None):
        return obstacle
    if algorithm.needs.offspring > 1:
        return "a budget or a trace may end between the offspring of one generation, which the chain does not see"
    if not tables.fits_chain(algorithm.needs.mutations[0], problem):
        return f"its table would have more than {tables.MOST_ENTRIES:,} entries"
    if (request.observed or set()) - ({"fitness"} if problem.counts_leading_ones else {"fitness", "ones"}):
        return "the observer reads more than the level"
    return None


def _levels_obstacle(request: Request) -> str | None:
    needs, problem = request.algorithm.needs, request.problem
    if problem.level_scores is None:
        return f"{problem} is not known to depend only on the number of ones"
    if needs.reads_strings or "bits" in (request.observed or ()):
        return "diversity, like an algorithm or an observer that reads bits, looks at whole bit strings"
    if needs.makes_strings or not all(mutation.unbiased for mutation in needs.mutations):
        return "a contiguous or repeating mutation, like crossover and a user's own, depends on where the ones are"
    return None


def _levels(request: Request) -> Process:
    problem = request.problem
    tabulated = [
        Partial(from_table, tables.mutation_table(mutation, problem))
        if mutation.most_flips(problem.n) > _FLIPS_PER_LOOKUP and tables.fits(mutation, problem)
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


ENGINES = {  # the fastest first
    "chain": Engine(_chain_obstacle, Skipping.of),
    "levels": Engine(_levels_obstacle, _levels),
    "flips": Engine(_flips_obstacle, _flips),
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
