"""Which devices work on a simulation, and with how many threads."""

import functools
import re
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxopt_ia._arrays.host import cpus
from jaxopt_ia._arrays.modes import in_64_bits
from jaxopt_ia._engines import devices
from jaxopt_ia._errors import InputError, quoted

HANDFUL = 256  # runs, below which a GPU's time for a step is taken to outweigh its width
_OVERLAP_FROM = 2**17  # runs for each GPU, from which a second batch works while the host serves the first
_THREADS_PER_CPU_DEVICE = 32  # XLA runs no more computations at once on one
_NAME = re.compile(r"(cpu|gpu|cuda|rocm|tpu|metal)\s*(?::\s*(\d{1,4}))?")


class Crew(NamedTuple):
    workers: list[Any]  # a device for each thread
    notes: dict[str, str]

    def __str__(self) -> str:
        distinct = list(dict.fromkeys(self.workers))
        if not all(map(devices.is_cpu, distinct)):
            kinds = [device.device_kind for device in distinct]
            return " and ".join(f"{kinds.count(kind)} x {kind}" for kind in dict.fromkeys(kinds))
        count, unit = (
            (len(distinct), "device") if len(distinct) == len(self.workers) > 1 else (len(self.workers), "core")
        )
        return f"{count} CPU {unit}{'s' * (count > 1)}"


def cpu_devices() -> int:
    """How many it takes to use every core."""
    return -(-devices.cores() // _THREADS_PER_CPU_DEVICE)


def everything() -> dict[str, Any]:
    """All local devices, by the names that `named` takes."""
    found = list(dict.fromkeys([*cpus(), *jax.local_devices()]))
    kinds = [device.platform.lower() for device in found]
    return {
        f"{kind}:{kinds[:at].count(kind)}": device for at, (kind, device) in enumerate(zip(kinds, found, strict=True))
    }


def accelerators() -> list[Any]:
    return [device for device in jax.local_devices() if not devices.is_cpu(device) and has_float64(device)]


def named(asked: Any) -> list[Any]:
    """The devices that a user means."""
    if isinstance(asked, jax.Device):
        return [asked]
    parts = asked.split(",") if isinstance(asked, str) else list(asked) if isinstance(asked, list | tuple) else []
    if len(parts) > 1 or (parts and not isinstance(asked, str)):
        return list(dict.fromkeys(device for part in parts for device in named(part)))
    known = everything()
    if isinstance(asked, str) and (match := _NAME.fullmatch(asked.strip().lower())):
        kind = "gpu" if match[1] in ("cuda", "rocm") else match[1]
        wanted = [
            device
            for name, device in known.items()
            if re.fullmatch(rf"{kind}:{int(match[2]) if match[2] else '.*'}", name)
        ]
        if wanted:
            return wanted
    advice = ' For an NVIDIA GPU, install the extra: pip install ".[cuda]".' * all(map(devices.is_cpu, known.values()))
    raise InputError(f"There is no device {quoted(asked)}. Choose from: auto, {', '.join(known)}.{advice}")


def is_auto(asked: Any) -> bool:
    return asked is None or (isinstance(asked, str) and asked.strip().lower() == "auto")


@functools.cache
def has_float64(device: Any) -> bool:
    """By trying, since some back ends refuse it and others compute in 32 bits."""
    try:
        with in_64_bits():
            whole, real = jax.jit(lambda a, b: (a * a, b + 1))(
                *jax.device_put((np.uint64(2**31 + 1), 2.0**-50), device)
            )
            return int(whole) == (2**31 + 1) ** 2 and float(real) == 1 + 2.0**-50
    except (RuntimeError, TypeError, ValueError):
        return False


def crew(asked: Any, runs: int, *, calls_host: bool = False, cores: int | None = None) -> Crew:
    """`cores` limits the threads on a CPU."""
    asked = jax.default_device.value if is_auto(asked) else asked
    team, reason = jax.local_devices() if asked is None else named(asked), None
    if others := [device for device in team if not devices.is_cpu(device)]:
        if not all(map(has_float64, others)):
            reason = f"{others[0].device_kind} has no 64-bit numbers, which exact runs need"
            if not cpus():
                raise InputError(f"{reason}, and JAX_PLATFORMS leaves out the CPU.")
            warnings.warn(f"{reason}. The CPU makes the runs.", stacklevel=4)
        elif asked is None and cpus() and (calls_host or runs < HANDFUL):
            work = "a function that Python evaluates" if calls_host else f"fewer than {HANDFUL} runs"
            reason = f'a GPU would only slow down {work}; device="gpu" or --device gpu insists'
    team = cpus() if reason else team
    if all(map(devices.is_cpu, team)):
        threads = cores or max(min(devices.cores(), len(team) * _THREADS_PER_CPU_DEVICE), len(team))
    else:
        threads = len(team) * (2 if runs >= _OVERLAP_FROM * len(team) else 1)
    notes = {"device": f"the CPU, because {reason}"} if reason else {}
    return Crew([team[at % len(team)] for at in range(min(threads, runs))], notes)
