"""How wide a device's batches are, and how code is compiled for it."""

import math
import os
from typing import Any

from jaxopt_ia._engines.process import Footprint

_VECTOR = 16  # runs in one vector register of a CPU
_CPU_CACHE = 2**18
_CPU_MOST_RUNS = 2**10
_CPU_MEMORY = 2**28  # for each batch
_KERNEL_MEMORY = 2**21
_ACCELERATOR_MOST_RUNS = 2**20
_ACCELERATOR_MEMORY = 2**32  # assumed where a device does not tell


def is_cpu(device: Any) -> bool:
    return device.platform == "cpu"


def wants(feature: str) -> bool:
    """Whether the user has left a feature on. Each changes the speed, and never a result."""
    return os.environ.get(f"JAXOPT_IA_{feature}", "").strip().lower() not in ("off", "0", "false", "no", "none")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def batch_width(device: Any, footprint: Footprint, runs: int) -> int:
    """How many runs one worker advances together: a power of two, so that few shapes are ever compiled."""
    if is_cpu(device):
        cached = min(_CPU_CACHE // footprint.hot, _CPU_MOST_RUNS)
        # A wide batch spreads each kernel's fixed cost, but more of it idles while the last runs end.
        most = min(max(min(cached, math.isqrt(cached * runs // 2)), _VECTOR), _CPU_MEMORY // footprint.peak)
    else:
        memory = device.memory_stats() or {}  # half of what is free goes to two batches
        free = memory.get("bytes_limit", _ACCELERATOR_MEMORY) - memory.get("bytes_in_use", 0)
        most = min(free // 4 // footprint.peak, _ACCELERATOR_MOST_RUNS)
    return min(2 ** (max(most, 1).bit_length() - 1), 2 ** (runs - 1).bit_length())


def kernel_width(batch_bytes: int) -> int:
    """How many runs wait for their turn in one kernel, given the bytes of one. It spreads the cost of a call."""
    return 2 ** (max(min(_KERNEL_MEMORY // batch_bytes, _CPU_MOST_RUNS), 1).bit_length() - 1)


def code_form(platform: str, fits_registers: bool) -> str:
    return "lockstep" if platform == "cpu" else "registers" if fits_registers else "gpu"


def compiler_options(platform: str) -> dict[str, Any]:
    """Options for our own compilations. They change the speed, and never a result."""
    if platform != "cpu":
        return {}
    passes = [
        "cse_barrier_expander",  # up to JAX 0.10 it removes every fence before fusion
        "small-while-loop-hoisting",  # the code that it generates cannot hold a fence
        "tree_reduction_rewriter",  # it keeps a user's sum from fusing with the unpacking of the bits
        "cpu-parallel-task-assigner",  # every core has its own batch already
    ]
    return {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": ",".join(passes)}
