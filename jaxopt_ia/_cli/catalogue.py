"""What `jaxopt-ia list` prints."""

from collections.abc import Mapping

import jax
from rich.console import Console
from rich.table import Table

from jaxopt_ia._algorithms import ALGORITHMS
from jaxopt_ia._engines.crew import crew
from jaxopt_ia._limits import MAX_RUNS
from jaxopt_ia._problems import PROBLEMS
from jaxopt_ia._spec.config import REQUIRED, Config, Parameter, keys_of, setting


def _usage(key: str, declared: Parameter) -> str:
    return key if declared.default is REQUIRED else setting(key, declared.derived or declared.default)


def _tables(title: str, classes: Mapping[str, type[Config]]) -> list[Table]:
    names = Table(title, "Keys, with defaults", "", box=None, pad_edge=False)
    keys = Table("Key", "Meaning", "Accepted", box=None, pad_edge=False)
    names.columns[0].no_wrap = keys.columns[0].no_wrap = True
    owners: dict[str, dict[tuple[str, str], list[str]]] = {}  # of each key, by what it means and accepts
    for name, cls in classes.items():
        usage = " ".join(_usage(*item) for item in keys_of(cls).items())
        names.add_row(name, usage, (cls.__doc__ or "").partition("\n")[0])
        for key, declared in keys_of(cls).items():
            owners.setdefault(key, {}).setdefault((declared.meaning, declared.kind.describe()), []).append(name)
    for key, senses in owners.items():
        for (meaning, accepted), own in senses.items():
            keys.add_row(key, f"in {', '.join(own)}: {meaning}" if len(senses) > 1 else meaning, accepted)
    return [names, keys]


def print_catalogue() -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    for table in *_tables("Algorithm", ALGORITHMS), *_tables("Problem", PROBLEMS):
        console.print(table, "")
    console.print("A spec is name:key=value,key=value. A number may be a formula in n, such as 2*n*log(n).")
    console.print(f"Devices: {crew('auto', MAX_RUNS)} (JAX {jax.__version__})")
