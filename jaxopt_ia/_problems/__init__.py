"""What is optimised: the paper's functions and users' own."""

from jaxopt_ia._errors import InputError, quoted
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._problems.clauses import MaxSAT
from jaxopt_ia._problems.graphs import MaxCut, VertexCover
from jaxopt_ia._problems.positional import HiddenPath, HyperTrap, LeadingOnes
from jaxopt_ia._problems.python_file import PythonFile
from jaxopt_ia._problems.standard import LABS, NK, Ising, Linear, Needle, Plateau, Ridge, TwoMax
from jaxopt_ia._problems.sums import Knapsack, Partition
from jaxopt_ia._problems.unitation import Cliff, Jump, OneMax, SimpleTrap, ZeroMax
from jaxopt_ia._spec.config import catalogue, parse

_PAPER = OneMax, ZeroMax, LeadingOnes, Jump, Cliff, SimpleTrap, HiddenPath, HyperTrap
_STANDARD = TwoMax, Plateau, Needle, Ridge, Ising, Linear, NK, LABS
_INSTANCES = MaxSAT, Partition, MaxCut, VertexCover, Knapsack
PROBLEMS: dict[str, type[Problem]] = catalogue("problem", *_PAPER, *_STANDARD, *_INSTANCES, PythonFile)


def parse_problem(spec: str | Problem) -> Problem:
    """The problem that a spec such as "cliff:n=40,d=n/5" describes. A problem is returned as it is."""
    if isinstance(spec, Problem):
        return spec
    if isinstance(spec, str):
        return parse(spec, "problem", PROBLEMS)
    raise InputError(
        f"Expected a problem, such as 'onemax:n=100', OneMax(n=100) or Function(f, n=100), not {quoted(spec)}."
    )
