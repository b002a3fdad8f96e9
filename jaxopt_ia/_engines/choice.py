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
    obstacle = why_no_chain(algorithm, problem, request.start is not None)
    if not obstacle and algorithm._clones > 1:
        return "a budget or a trace may end between the offspring of one generation, which the chain does not see"
    if not obstacle and not tables.fits_chain(algorithm._mutations(problem.n)[0], problem):
        return f"its table would have more than {tables.MOST_ENTRIES:,} entries"
    return obstacle


def _levels_obstacle(request: Request) -> str | None:
    algorithm, problem = request.algorithm, request.problem
    if problem._level_scores is None:
        return f"{problem} is not known to depend only on the number of ones"
    if algorithm._compares_bits:
        return "diversity, like a user's own algorithm, looks at whole bit strings"
    if not all(mutation.unbiased for mutation in algorithm._mutations(problem.n)):
        return "a contiguous mutation, like a user's own, depends on where the ones are"
    return None


def _levels(request: Request) -> Process:
    problem = request.problem
    tabulated = [
        Partial(from_table, tables.mutation_table(mutation, problem))
        if mutation.most_flips(problem.n) > _FLIPS_PER_LOOKUP and tables.fits(mutation, problem)
        else None
        for mutation in request.algorithm._mutations(problem.n)
    ]
    return Stepwise.of(request, Levels(problem), tabulated)


def _flips_obstacle(request: Request) -> str | None:
    algorithm, problem = request.algorithm, request.problem
    if problem._updates is None:
        return f"{problem} has no update after a flip"
    mutations = algorithm._mutations(problem.n)
    if not (mutations and all(mutation.by_flips for mutation in mutations)):
        return "a user's own operator works on whole bit strings"
    return None


def _flips(request: Request) -> Process:
    algorithm, problem = request.algorithm, request.problem
    if algorithm._has_law and algorithm._clones == 1:
        # An elitist gains nothing from a copy of its parent, so one draw passes over the generations that make one.
        skipping = algorithm._mutations(problem.n)[0].past_copies(problem.n) if algorithm._elitist else None
        return Stepwise.of(
            request, OneString(problem, 1, elitist=algorithm._elitist, past_copies=bool(skipping)), [skipping]
        )
    return Stepwise.of(request, Flips(problem, algorithm._clones))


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
