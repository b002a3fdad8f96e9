"""A whole chunk as one CPU kernel, which spares XLA's cost for each operation.

It rests on an attribute that is internal to XLA. Where that is rejected or ignored, there is no such program.
"""

import functools
import operator
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxopt_ia._arrays.loops import one_kernel
from jaxopt_ia._engines.chunk import Chunk, Orders, in_turn
from jaxopt_ia._engines.process import Process, Runs
from jaxopt_ia._tracing.jaxprs import equations

ATTRIBUTE = "xla_cpu_small_call"

# What such a kernel can hold, and computes to the same last digit as XLA's usual kernels do.
_PRIMITIVES = frozenset(
    """
    xla_metadata_value jit closed_call custom_jvp_call while cond scan platform_index stop_gradient copy iota
    broadcast_in_dim reshape squeeze transpose rev pad slice split concatenate stack unstack tile
    dynamic_slice dynamic_update_slice gather select_n clamp convert_element_type bitcast_convert_type
    eq ne lt le gt ge lt_to le_to eq_to and or xor not shift_left shift_right_logical shift_right_arithmetic
    population_count clz add add_any sub mul mulhi neg abs sign div rem min max integer_pow square
    floor ceil round is_finite sqrt exp log log1p expm1 pow dot_general
    reduce_sum reduce_prod reduce_min reduce_max reduce_and reduce_or reduce_xor argmin argmax
    cumsum cumprod cummin cummax
    random_wrap random_unwrap random_split random_bits random_fold_in threefry2x32
    """.split()  # noqa: SIM905
)


class Kernel(NamedTuple):
    program: Any

    def __call__(self, process: Process, runs: Runs, orders: Orders) -> Chunk:
        return self.program(process, runs, orders)[0]


def _using_all(*arguments: Any) -> tuple[Chunk, Array]:
    """XLA aborts the process if it finds that the kernel has no use for one of its arguments."""
    firsts = [array.ravel()[0] != 0 for array in jax.tree.leaves(arguments) if array.size]
    return in_turn(*arguments), functools.reduce(operator.xor, firsts)


def compiled(options: dict[str, Any], *shapes: Any) -> Kernel | None:
    """`in_turn` for arguments of these shapes, if it can be one kernel."""

    def chunk(*arguments: Any) -> tuple[Chunk, Array]:
        from jax.experimental.xla_metadata import set_xla_metadata

        with one_kernel(True):
            result = jax.jit(functools.partial(_using_all))(*arguments)
        return set_xla_metadata(result, **{ATTRIBUTE: "true", "inlineable": "false"})

    try:
        traced = jax.jit(chunk, compiler_options=options).trace(*shapes)
        if not _PRIMITIVES.issuperset(equation.primitive.name for equation in equations(traced.jaxpr.jaxpr)):
            return None
        program = traced.lower().compile()
    except (ImportError, jax.errors.JaxRuntimeError):
        return None
    lines = (program.as_text() or "").splitlines()
    return Kernel(program) if any(" call(" in line and f'{ATTRIBUTE}="true"' in line for line in lines) else None
