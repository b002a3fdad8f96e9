"""A chunk as one CUDA graph, so that no loop in it waits for the host.

This has been compiled, but never run on a card. So a device first makes a small batch both ways, and keeps the graph
only if it works and gives the same runs.
"""

import threading
import warnings
from typing import Any

import jax
import numpy as np

from jaxopt_ia._engines import devices, programs
from jaxopt_ia._engines.chunk import Chunk, Orders
from jaxopt_ia._engines.process import Process
from jaxopt_ia._engines.programs import Program

OPTIONS: dict[str, Any] = {"xla_gpu_enable_command_buffer": "FUSION,CONDITIONAL,WHILE"}
_TRIAL_RUNS, _TRIAL_STEPS = 64, 48
_LOCK = threading.Lock()
verdicts: dict[Any, bool] = {}  # by device: whether graphs work there


def applies(device: Any) -> bool:
    return not devices.is_cpu(device) and devices.wants("GRAPHS")


def _give_up(device: Any, cause: str) -> None:
    verdicts[device] = False
    warnings.warn(
        f"CUDA graphs are not used on {device}, because {cause}. The runs are right without them, but slower. They "
        "need CUDA 12.3; JAXOPT_IA_GRAPHS=off spares this trial.",
        stacklevel=1,
    )


def _trial(device: Any, process: Process, **options: Any) -> list[Any]:
    """Two chunks, because a graph is recorded in one call and replayed in the next."""
    advance, shapes, _ = programs.lockstep(device.platform, process, _TRIAL_RUNS, **options)
    runs = jax.device_put(jax.tree.map(lambda array: np.zeros(array.shape, array.dtype), shapes), device)
    for seed in 1, 2:
        fresh = np.arange(_TRIAL_RUNS) % seed == 0
        orders = Orders(np.uint64(1), np.arange(_TRIAL_RUNS), fresh, np.int64(_TRIAL_STEPS // seed), np.int64(2**62))
        runs = advance(process, runs, orders).runs
    return [np.asarray(array).tobytes() for array in jax.tree.leaves(runs)]


def lockstep(device: Any, process: Process, width: int) -> Program:
    """As a graph wherever that can be trusted."""
    plain = programs.lockstep(device.platform, process, width)
    if not applies(device) or process.problem.calls_host:
        return plain
    with _LOCK:
        if device not in verdicts:
            expected = _trial(device, process)
            try:
                verdicts[device] = _trial(device, process, **OPTIONS) == expected
                if not verdicts[device]:
                    _give_up(device, "a trial gave other runs with one")
            except jax.errors.JaxRuntimeError as error:
                _give_up(device, f"a trial failed ({str(error).splitlines()[0]})")
    graph = programs.lockstep(device.platform, process, width, **OPTIONS)

    def advance(*arguments: Any) -> Chunk:
        if verdicts[device]:
            try:
                return jax.block_until_ready(graph.advance(*arguments))
            except jax.errors.JaxRuntimeError as error:  # the batch is still there, so the chunk can be made again
                _give_up(device, f"one failed ({str(error).splitlines()[0]})")
        return plain.advance(*arguments)

    return plain._replace(advance=advance)
