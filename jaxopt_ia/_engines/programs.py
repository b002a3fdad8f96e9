"""The compiled programs that a process keeps for reuse.

JAX would keep thousands. On a CPU each takes some hundreds of the 65,530 memory maps that Linux grants a process, so
a study would crash after about 250 settings. Here each has a function of its own, and goes when that is dropped.
"""

import functools
import threading
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxopt_ia._arrays.loops import form
from jaxopt_ia._engines import devices, kernel
from jaxopt_ia._engines.chunk import Chunk, Orders, in_lockstep
from jaxopt_ia._engines.process import Process, Runs

MOST_PROGRAMS = 48
_LOCK = threading.Lock()  # so that the workers of a job share one compilation


class Program(NamedTuple):
    advance: Any  # a schedule of chunk.py, under jit
    batch: Runs  # its shapes and types
    in_turn: bool


class _Subject(NamedTuple):
    """All that decides a compilation."""

    device: Any  # for the schedule `in_turn`; else just the platform
    width: int
    structure: Any
    leaves: tuple[jax.ShapeDtypeStruct, ...]
    options: tuple[tuple[str, Any], ...]


def lockstep(platform: str, process: Process, width: int, **options: Any) -> Program:
    """`options` go to the compiler, besides the platform's own."""
    return _kept(platform, process, width, options)


def one_kernel(device: Any, process: Process, width: int) -> Program | None:
    return _kept(device, process, width, {}) if devices.is_cpu(device) and devices.wants("KERNEL") else None


def _kept(device: Any, process: Process, width: int, options: dict[str, Any]) -> Any:
    leaves, structure = jax.tree.flatten(process)
    shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
    with _LOCK:
        return _program(_Subject(device, width, structure, shapes, tuple(options.items())))


def shapes_on(device: Any, *arguments: Any) -> Any:
    sharding = jax.sharding.make_single_device_sharding(device)
    return jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding), arguments)


def _in_form(name: str, *arguments: Any) -> Chunk:
    with form(name):
        return in_lockstep(*arguments)


@functools.lru_cache(maxsize=MOST_PROGRAMS)
def _program(subject: _Subject) -> Program | None:
    device, width, process = *subject[:2], jax.tree.unflatten(subject.structure, subject.leaves)
    batch = jax.eval_shape(lambda process, seeds: process.begin(seeds), process, np.zeros(width, np.uint64))
    if isinstance(device, str):
        options = devices.compiler_options(device) | dict(subject.options)
        return Program(
            jax.jit(
                functools.partial(_in_form, devices.code_form(device, process.fits_registers)), compiler_options=options
            ),
            batch,
            False,
        )
    advance = kernel.compiled(device, *shapes_on(device, process, batch, Orders.idle(width)))
    return advance and Program(advance, batch, True)
