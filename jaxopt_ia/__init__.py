"""Runtime distributions of Opt-IA and other randomised search heuristics, simulated exactly on JAX.

The names in `__all__` are the public interface. Everything that begins with an underscore may change.
"""

# ruff: noqa: F403, F405
import importlib as _importlib
import typing as _typing

from jaxopt_ia._errors import InputError
from jaxopt_ia._version import __version__

if _typing.TYPE_CHECKING:
    from jaxopt_ia import plot
    from jaxopt_ia._api import *

__all__ = [
    "BCA",
    "CGA",
    "CLONALG",
    "EA",
    "GA",
    "IA",
    "LABS",
    "MAHH",
    "NK",
    "RLS",
    "SDEA",
    "SSWM",
    "UMDA",
    "Algorithm",
    "Cells",
    "Cliff",
    "CommaEA",
    "Comparison",
    "EAAgeing",
    "Exact",
    "FastEA",
    "FastIA",
    "Function",
    "Heuristic",
    "HiddenPath",
    "HyperTrap",
    "Info",
    "InputError",
    "Ising",
    "Jump",
    "Knapsack",
    "LambdaGA",
    "LeadingOnes",
    "Linear",
    "MaxCut",
    "MaxSAT",
    "Metropolis",
    "Needle",
    "OneMax",
    "OptIA",
    "OptIAStar",
    "Partition",
    "Plateau",
    "PlusEA",
    "Problem",
    "RLSAgeing",
    "Recipe",
    "Result",
    "Ridge",
    "Run",
    "Scaling",
    "SimpleTrap",
    "Snapshot",
    "State",
    "StateWithMemory",
    "Study",
    "Summary",
    "Trace",
    "TwoMax",
    "VertexCover",
    "ZeroMax",
    "__version__",
    "compare",
    "exact",
    "load",
    "parse_algorithm",
    "parse_problem",
    "plot",
    "run_study",
    "scaling",
    "simulate",
]


def __getattr__(name: str) -> _typing.Any:
    """Import JAX only when a name that needs it is first used, so that the command's help comes at once."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "plot":
        return _importlib.import_module("jaxopt_ia.plot")
    return getattr(_importlib.import_module("jaxopt_ia._api"), name)


def __dir__() -> list[str]:
    return list(__all__)
