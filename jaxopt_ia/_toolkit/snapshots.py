"""What an observer sees of a run."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopt_ia._errors import InputError, described, printable
from jaxopt_ia._limits import MAX_OBSERVED_VALUES

FIELDS = frozenset({"bits", "ones", "fitness", "ages", "memory", "evaluations", "generations", "deaths", "births"})


def _field(name: str, meaning: str) -> Any:
    return property(lambda snapshot: snapshot._read(name), doc=meaning)


class Snapshot:
    """One run between two generations. What an observer reads decides which engines can serve it."""

    def __init__(self, _read: Callable[[str], Any]) -> None:
        self._read = _read

    population: Array = _field("bits", "bool[mu, n]")
    ones: Array = _field("ones", "int[mu]: the number of ones of each cell.")
    fitness: Array = _field("fitness", "[mu], in the problem's own units.")
    ages: Array = _field("ages", "int[mu]")
    memory: Any = _field("memory", "What the algorithm remembers, or None.")
    evaluations: Array = _field("evaluations", "So far.")
    generations: Array = _field("generations", "So far.")
    deaths: Array = _field("deaths", "The parents and offspring that ageing has removed so far.")
    births: Array = _field("births", "The newborns that have filled empty places so far.")


def _by_name(found: Any) -> dict[str, Array]:
    named = found._asdict() if hasattr(found, "_asdict") else found
    return {
        printable(name): jnp.asarray(value, float)
        for name, value in (named if isinstance(named, Mapping) else {"value": found}).items()
    }


@dataclasses.dataclass(frozen=True)
class Observer:
    function: Callable[[Snapshot], Any]
    reads: frozenset[str]
    columns: tuple[str, ...]

    @classmethod
    def of(cls, function: Any, shapes: dict[str, Any]) -> "Observer":
        """`shapes` are those of the fields for one run."""
        reads, sizes = set[str](), dict[str, tuple[int, ...]]()

        def probe(fields: dict[str, Any]) -> None:
            def read(name: str) -> Any:
                reads.add(name)
                return fields[name]

            sizes.update({name: value.shape for name, value in _by_name(function(Snapshot(read))).items()})

        try:
            jax.eval_shape(probe, shapes)
        except Exception as error:
            raise InputError(
                "observe must be a JAX function of a Snapshot that returns a number, an array or a dict of those. "
                + described(error)
            ) from error
        if not 0 < (count := sum(map(math.prod, sizes.values()))) <= MAX_OBSERVED_VALUES:
            raise InputError(f"observe returns {count:,} numbers, but it must be 1 to {MAX_OBSERVED_VALUES:,}.")
        if taken := sorted({"run", "t"} & sizes.keys()):
            raise InputError(f"observe must not name a value {taken[0]!r}: the frame has that column already.")
        columns = (f"{name}{list(place) or ''}" for name, shape in sizes.items() for place in np.ndindex(shape))
        return cls(function, frozenset(reads), tuple(columns))

    def __call__(self, fields: dict[str, Any], runs: int) -> Array:
        """float[columns, R], from the fields that it reads, with the runs on their last axis."""

        def observed(own: dict[str, Any]) -> Array:
            return jnp.concatenate(
                [value.ravel() for value in _by_name(self.function(Snapshot(own.__getitem__))).values()]
            )

        return jax.vmap(observed, -1, -1, axis_size=runs)(fields)
