"""The scripts under experiments/ still work. No time is judged here."""

import shutil
from pathlib import Path

import jax
import pytest

from experiments import gpu, kernels
from experiments.workloads import Workload


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_benchmark(python):
    arguments = "--only", "ea-leadingones", "ia-maxsat", "--runs", "64", "--repeats", "1"
    done = python("-m", "experiments.benchmark", *arguments, PYTHONPATH=str(Path(gpu.__file__).parents[1]))
    assert done.returncode == 0, done.stderr
    assert [row.split(" | ")[2] for row in done.stdout.splitlines() if "`" in row] == ["`chain`", "`bits`", "`flips`"]


def test_the_count_of_kernels_sees_loops_and_sorts():
    program = jax.jit(lambda x: jax.lax.fori_loop(0, x[0], lambda _, x: x.sort() * 3, x)).lower(jax.numpy.arange(4096))
    sorts = [kernel for kernel in kernels.kernels(program.compile().as_text()) if "sort" in kernel.opcodes]
    assert [([around.opcode for around in kernel.within], kernel.scalar) for kernel in sorts] == [(["while"], False)]


def test_a_loop_blocks_unless_it_is_in_a_graph():
    thunks = """000: kCommandBuffer
    001: kWhile
condition:
        002: kWhile
003: kWhile
      body:
        004: kCommandBuffer
            005: kWhile
        006: kWhile
"""
    assert kernels.blocking_loops(thunks) == 2


def test_a_generation_has_no_sort_and_no_scatter():
    workload = Workload("opt-ia:mu=5,tau=9", "onemax:n=9", 100, None)
    program, _ = gpu.compiled_for(jax.devices()[0], workload, "bits", 128)
    opcodes = set().union(*(kernel.opcodes for kernel in kernels.kernels(program.as_text())))
    assert "popcnt" in opcodes
    assert not opcodes & {"sort", "scatter"}
