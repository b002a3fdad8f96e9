"""Compile every engine for an A100, with or without one, and report what the compiler made. It measures no time.

pip install . jax-cuda12-plugin jax-cuda12-pjrt nvidia-cuda-nvcc-cu12
JAX_PLATFORMS=cpu python -m experiments.gpu
"""

import argparse
import collections
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

import jaxopt_ia as ia
from experiments.tables import Table
from experiments.workloads import UPDATES, WORKLOADS, Workload
from jaxopt_ia._engines import choice
from jaxopt_ia._engines.chunk import Orders
from jaxopt_ia._engines.process import Request
from jaxopt_ia._engines.programs import lockstep

A100 = """
gpu_device_info {
  threads_per_block_limit: 1024  threads_per_warp: 32  threads_per_core_limit: 2048
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912  shared_memory_per_core: 167936
  core_count: 108  fpus_per_core: 64  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  memory_bandwidth: 2039000000000  l2_cache_size: 41943040  clock_rate_ghz: 1.41  device_memory_size: 85899345920
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA"
"""
_EXTRA = {
    "ia-maxcut": UPDATES["`MaxCut`"],
    "ia-jump": Workload("ia", "jump:n=100,k=8", 10**18, None),
    "optia-star-trap": Workload("opt-ia-star:mu=10,tau=10000", "simpletrap:n=100", 500_000, None),
}
_KERNELS = ("fusion", "copy", "sort", "custom-call")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%\S+ = (?P<shape>.*?) (?P<opcode>[a-z][\w-]*)\((?P<rest>.*)")


class Kernel(NamedTuple):
    within: tuple[str, ...]  # the loops and branches around it
    scalar: bool  # too small to occupy the device
    opcodes: set[str]


def kernels(hlo: str) -> Iterator[Kernel]:
    """The kernels of an optimised HLO module."""
    bodies = {
        match[2]: (bool(match[1]), [*filter(None, map(_INSTRUCTION.match, match[3].splitlines()))])
        for match in re.finditer(r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", hlo, re.M | re.S)
    }

    def visit(name: str, within: tuple[str, ...]) -> Iterator[Kernel]:
        for shape, opcode, rest in (line.groups() for line in bodies[name][1]):
            called = [other for other in re.findall(r"%([\w.-]+)", rest) if other in bodies]
            if opcode in _KERNELS:
                fused = {line["opcode"] for other in called for line in bodies[other][1]}
                yield Kernel(within, not re.search(r"[\[,]\d{3}", shape), {opcode, *fused})
            elif opcode in ("while", "conditional", "call"):
                for other in called:
                    yield from visit(other, within if opcode == "call" else (*within, opcode))

    return visit(next(name for name, (entry, _) in bodies.items() if entry), ())


def compiled_for(device: Any, workload: Workload, engine: str, runs: int) -> tuple[Any, int]:
    """The driver's program, and the bytes for each run that the driver would allow for it."""
    problem = ia.parse_problem(workload.problem())
    request = Request(ia.parse_algorithm(workload.algorithm)._on(problem), problem, workload.budget, None, False)
    with jax.enable_x64(True):
        process = choice.ENGINES[choice.choose(engine, request)].process(request)
        advance, batch, _ = lockstep(device.platform, process, runs)
        orders = Orders(np.uint64(0), np.zeros(runs, np.int64), np.zeros(runs, bool), np.int64(0), np.int64(0))
        sharding = jax.sharding.make_single_device_sharding(device)
        shapes = jax.tree.map(
            lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=sharding), (process, batch, orders)
        )
        return advance.lower(*shapes).compile(), process.footprint.peak


def report(device: Any, workloads: dict[str, Workload], runs: int) -> None:
    kinds = "Every generation", "of them scalar", "Inner loops", "Rare branches", "Sorts", "Scatters"
    table = Table("Workload", "Engine", *kinds, "Bytes a run", "Allowed")
    for name, workload in workloads.items():
        for engine in choice.ENGINES:
            try:
                compiled, allowed = compiled_for(device, workload, engine, runs)
            except ia.InputError:  # the engine does not apply
                continue
            counts: collections.Counter[str] = collections.Counter()
            for within, scalar, opcodes in kernels(compiled.as_text()):
                if "while" in within:
                    always = within == ("while",)
                    looped = not always and "conditional" not in within
                    found = always, always and scalar, looped, "conditional" in within
                    counts.update(dict(zip(kinds, (*found, "sort" in opcodes, "scatter" in opcodes), strict=True)))
            memory = compiled.memory_analysis()
            used = memory.argument_size_in_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
            table.row(name, engine, *(int(counts[kind]) for kind in kinds), round(used / runs), allowed)


def main() -> None:
    workloads = WORKLOADS | _EXTRA
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=workloads, default=list(workloads))
    options = parser.parse_args()
    try:
        device = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=A100).devices[0]
    except (RuntimeError, NotImplementedError) as error:
        parser.error(f"XLA's CUDA compiler is missing ({error}). --help names the packages.")
    print(f"Kernels and memory for 2^20 runs on an A100, JAX {jax.__version__}")
    report(device, {name: workloads[name] for name in options.only}, 2**20)


if __name__ == "__main__":
    main()
