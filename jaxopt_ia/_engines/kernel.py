"""A whole chunk as one CPU kernel, which spares XLA's cost for each operation.

It rests on an attribute that is internal to XLA. Where that is rejected or ignored, there is no such program.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxopt_ia._arrays.jaxprs import equations
from jaxopt_ia._arrays.loops import form
from jaxopt_ia._engines.chunk import Chunk, Orders, in_turn, take_turns, turn_shapes
from jaxopt_ia._engines.devices import compiler_options
from jaxopt_ia._engines.process import Process, Runs

ATTRIBUTE = "xla_cpu_small_call"
_LARGE = 2**18  # bytes of a constant

# What such a kernel can hold, and computes to the same last digit as XLA's usual kernels do.
_PRIMITIVES = frozenset(
    """
    jit closed_call custom_jvp_call while cond scan platform_index stop_gradient copy iota
    broadcast_in_dim reshape squeeze transpose rev pad slice split concatenate stack unstack tile
    dynamic_slice dynamic_update_slice gather select_n clamp convert_element_type bitcast_convert_type
    eq ne lt le gt ge lt_to le_to eq_to and or xor not shift_left shift_right_logical shift_right_arithmetic
    population_count clz add add_any sub mul mulhi neg abs sign div rem min max integer_pow square
    floor ceil round is_finite sqrt exp log log1p expm1 pow dot_general polynomial
    reduce_sum reduce_prod reduce_min reduce_max reduce_and reduce_or reduce_xor argmin argmax
    cumsum cumprod cummin cummax
    random_wrap random_unwrap random_split random_bits random_fold_in threefry2x32
    """.split()  # noqa: SIM905
)


class Kernel(NamedTuple):
    program: Any
    tables: dict[int, Array]

    def __call__(self, process: Process, runs: Runs, orders: Orders) -> Chunk:
        return self.program(self.tables, process, runs, orders)[0]


class _Body:
    """What goes into the kernel. Its large constants become arguments: XLA would give a copy to each loop that reads
    one, and each copy would miss the cache on its own."""

    def __init__(self, function: Callable[..., Any], *shapes: Any) -> None:
        with form("kernel"):
            self._program, self._result = jax.make_jaxpr(function, return_shape=True)(*shapes)
        self.tables: dict[int, Any] = {}
        self._places = [self._place(each) if each.nbytes >= _LARGE else None for each in self._program.consts]

    def _place(self, table: Any) -> int:
        place = next((at for at, other in self.tables.items() if _same(table, other)), len(self.tables))
        self.tables[place] = np.asarray(table)
        return place

    @property
    def fits(self) -> bool:
        names = (each.primitive.name for each in equations(self._program.jaxpr))
        return all(each.size for each in self._program.in_avals) and _PRIMITIVES.issuperset(names)

    def __call__(self, tables: dict[int, Array], *arguments: Any) -> tuple[Any, Array]:
        from jax.experimental.xla_metadata import set_xla_metadata

        @jax.jit
        def kernel(tables: dict[int, Array], leaves: list[Array]) -> tuple[Any, Array]:
            """XLA aborts the process if it finds that the kernel has no use for one of its arguments."""
            constants = [
                c if at is None else tables[at] for c, at in zip(self._program.consts, self._places, strict=True)
            ]
            results = jax.core.eval_jaxpr(self._program.jaxpr, constants, *leaves)
            firsts = [array.ravel()[0] != 0 for array in (*tables.values(), *leaves)]
            return jax.tree.unflatten(jax.tree.structure(self._result), results), functools.reduce(operator.xor, firsts)

        return set_xla_metadata(
            kernel(tables, jax.tree.leaves(arguments)), **{ATTRIBUTE: "true", "inlineable": "false"}
        )


def _same(one: Any, other: Any) -> bool:
    return (one.dtype, one.shape) == (other.dtype, other.shape) and np.asarray(one).tobytes() == other.tobytes()


def compiled(device: Any, process: Process, runs: Runs, orders: Orders) -> Kernel | None:
    """`in_turn` for arguments of these shapes, if it can be one kernel."""
    body = _Body(take_turns, process, runs, *turn_shapes(orders))
    if not body.fits:
        return None

    def chunk(tables: dict[int, Array], *arguments: Any) -> tuple[Chunk, Any]:
        return in_turn(functools.partial(body, tables), *arguments)

    tables = jax.device_put(body.tables, device)
    options = compiler_options("cpu") | {"xla_cpu_copy_insertion_use_region_analysis": True}  # it copies less
    try:
        program = jax.jit(chunk, compiler_options=options).lower(tables, process, runs, orders).compile()
    except (ImportError, jax.errors.JaxRuntimeError):
        return None
    lines = (program.as_text() or "").splitlines()
    return (
        Kernel(program, tables) if any(" call(" in line and f'{ATTRIBUTE}="true"' in line for line in lines) else None
    )
