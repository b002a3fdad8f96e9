"""A whole chunk as one CPU kernel, which spares XLA's cost for each operation.

It rests on an attribute that is internal to XLA. Where that is rejected or ignored, there is no such program.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxopt_ia._arrays.jaxprs import equations
from jaxopt_ia._arrays.loops import form
from jaxopt_ia._engines.chunk import Chunk, Orders, in_turn
from jaxopt_ia._engines.devices import compiler_options
from jaxopt_ia._engines.process import Process, Runs

ATTRIBUTE = "xla_cpu_small_call"

# What such a kernel can hold, and computes to the same last digit as XLA's usual kernels do.
_PRIMITIVES = frozenset(
    """
    jit closed_call custom_jvp_call while cond scan platform_index stop_gradient copy iota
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


class _UnfitError(Exception):
    pass


def _as_kernel(function: Callable[..., Any], *arguments: Any) -> tuple[Any, Array]:
    from jax.experimental.xla_metadata import set_xla_metadata

    @jax.jit
    def kernel(*arguments: Any) -> tuple[Any, Array]:
        """XLA aborts the process if it finds that the kernel has no use for one of its arguments."""
        firsts = [array.ravel()[0] != 0 for array in jax.tree.leaves(arguments)]
        return function(*arguments), functools.reduce(operator.xor, firsts)

    with form("kernel"):
        if not all(array.size for array in jax.tree.leaves(arguments)):
            raise _UnfitError
        if not _PRIMITIVES.issuperset(each.primitive.name for each in equations(kernel.trace(*arguments).jaxpr.jaxpr)):
            raise _UnfitError
        return set_xla_metadata(kernel(*arguments), **{ATTRIBUTE: "true", "inlineable": "false"})


def compiled(*shapes: Any) -> Kernel | None:
    """`in_turn` for arguments of these shapes, if it can be one kernel."""
    options = compiler_options("cpu") | {"xla_cpu_copy_insertion_use_region_analysis": True}  # it copies less
    try:
        program = jax.jit(functools.partial(in_turn, _as_kernel), compiler_options=options).lower(*shapes).compile()
    except (_UnfitError, ImportError, jax.errors.JaxRuntimeError):
        return None
    lines = (program.as_text() or "").splitlines()
    return Kernel(program) if any(" call(" in line and f'{ATTRIBUTE}="true"' in line for line in lines) else None
