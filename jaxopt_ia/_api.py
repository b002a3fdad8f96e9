"""The public names that need JAX or SciPy. The package fetches them from here when they are first used."""

# ruff: noqa: F401
from jaxopt_ia import _algorithms, _exact, _problems, _simulate
from jaxopt_ia._algorithms.ageing import EAAgeing, RLSAgeing
from jaxopt_ia._algorithms.base import Algorithm
from jaxopt_ia._algorithms.distributions import CGA, UMDA
from jaxopt_ia._algorithms.heuristic import Heuristic
from jaxopt_ia._algorithms.non_elitist import MAHH, SSWM, CommaEA, Metropolis
from jaxopt_ia._algorithms.older_immune import BCA, CLONALG
from jaxopt_ia._algorithms.one_plus_one import EA, IA, RLS, FastEA, FastIA
from jaxopt_ia._algorithms.opt_ia import OptIA, OptIAStar
from jaxopt_ia._algorithms.populations import GA, PlusEA
from jaxopt_ia._algorithms.recipe import Recipe
from jaxopt_ia._algorithms.self_adjusting import SDEA, LambdaGA
from jaxopt_ia._algorithms.stepping import Info, State, StateWithMemory
from jaxopt_ia._exact import Exact
from jaxopt_ia._problems.base import Problem
from jaxopt_ia._problems.clauses import MaxSAT
from jaxopt_ia._problems.function import Function
from jaxopt_ia._problems.graphs import MaxCut, VertexCover
from jaxopt_ia._problems.positional import HiddenPath, HyperTrap, LeadingOnes
from jaxopt_ia._problems.standard import LABS, NK, Ising, Linear, Needle, Plateau, Ridge, TwoMax
from jaxopt_ia._problems.sums import Knapsack, Partition
from jaxopt_ia._problems.unitation import Cliff, Jump, OneMax, SimpleTrap, ZeroMax
from jaxopt_ia._results.comparison import Comparison, compare
from jaxopt_ia._results.result import Result
from jaxopt_ia._results.scaling import Scaling, scaling
from jaxopt_ia._results.summary import Summary
from jaxopt_ia._results.trace import Trace
from jaxopt_ia._spec.calls import explained
from jaxopt_ia._studies.loading import load
from jaxopt_ia._studies.running import run_study
from jaxopt_ia._studies.study import Study
from jaxopt_ia._toolkit.cells import Cells
from jaxopt_ia._toolkit.run import Run
from jaxopt_ia._toolkit.snapshots import Snapshot

exact = explained(_exact.exact, "jaxopt_ia")
parse_algorithm = explained(_algorithms.parse_algorithm, "jaxopt_ia")
parse_problem = explained(_problems.parse_problem, "jaxopt_ia")
simulate = explained(_simulate.simulate, "jaxopt_ia")
