"""The compiled programs that a process keeps for reuse.

JAX would keep thousands. On a CPU each takes some hundreds of the 65,530 memory maps that Linux grants a process, so
a study would crash after about 250 settings. Here each has a function of its own, and goes when that is dropped.
"""

import functools
import threading
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxopt_ia._engines.chunk import advance_chunk
from jaxopt_ia._engines.devices import compiler_options
from jaxopt_ia._engines.process import Process, Runs

MOST_PROGRAMS = 48
_LOCK = threading.Lock()  # so that the workers of a job share one compilation


class Program(NamedTuple):
    advance: Any  # `advance_chunk`, under jit
    batch: Runs  # its shapes and types


class _Subject(NamedTuple):
    """All that decides a compilation."""

    platform: str
    width: int
    structure: Any
    leaves: tuple[jax.ShapeDtypeStruct, ...]


def program(platform: str, process: Process, width: int) -> Program:
    leaves, structure = jax.tree.flatten(process)
    shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
    with _LOCK:
        return _program(_Subject(platform, width, structure, shapes))


@functools.lru_cache(maxsize=MOST_PROGRAMS)
def _program(subject: _Subject) -> Program:
    process = jax.tree.unflatten(subject.structure, subject.leaves)
    seeds = jax.ShapeDtypeStruct((subject.width,), np.uint64)
    return Program(
        jax.jit(functools.partial(advance_chunk), compiler_options=compiler_options(subject.platform)),
        jax.eval_shape(lambda process, seeds: process.begin(seeds), process, seeds),
    )
