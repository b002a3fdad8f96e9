"""Control over how XLA fuses and loops."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_T = TypeVar("_T")

UNROLL = 32
"""Loops over at most this many rows become straight code, which fuses into one kernel."""

_MANY = 64  # rows. XLA for GPUs takes minutes to fuse the halvings of more
_FEW = 4

FEW_IN_REGISTERS = 8  # cells of a run, and words of a cell

form = jax.make_user_context("lockstep")
"""`with form(name)`, code is traced for one way of compiling it. All give the same results.

    lockstep    for a CPU's vector units, and right on any device
    kernel      for a batch of one run, all of whose loops become a single CPU kernel without fence, scatter or sort
    gpu         for few and large kernels
    registers   the same, where a run is so small that a whole generation can be one kernel
"""


def in_one_kernel() -> bool:
    return form.value == "kernel"


def for_gpus() -> bool:
    return form.value in ("gpu", "registers")


def in_registers() -> bool:
    return form.value == "registers"


def fence(value: _T) -> _T:
    """Have `value` computed once and stored.

    Otherwise XLA for CPUs recomputes an element-wise producer inside each consumer, and once for every element of a
    broadcast: a random number would be hashed again for each word of the string that it mutates.
    """
    return lax.optimization_barrier(value) if form.value == "lockstep" else value


def fold(step: Callable[[_T, Any], _T], state: _T, rows: Any) -> _T:
    """`functools.reduce` over the first axis of the arrays in `rows`."""
    length = len(jax.tree.leaves(rows)[0])
    if length > UNROLL:
        return lax.scan(lambda state, row: (step(state, row), None), state, rows, unroll=4)[0]
    for index in range(length):
        state = step(state, jax.tree.map(lambda array: array[index], rows))  # noqa: B023
    return state


def by_platform(rows: int, unrolled: Callable[[], _T], whole: Callable[[], _T]) -> _T:
    """Two forms of one computation. XLA for CPUs vectorises only code that names the rows one by one. XLA for GPUs
    gives each of many such rows a kernel of its own, but fuses whole gathers and reductions well."""
    if for_gpus():
        return unrolled() if rows <= _FEW or in_registers() else whole()
    return unrolled() if rows <= _FEW else lax.platform_dependent(cpu=unrolled, default=whole)


def total(term: Callable[[Any], Array], rows: Any) -> Array:
    """The sum of `term(row)` over the first axis of the arrays in `rows`, as int32."""

    def unrolled() -> Array:
        first = term(jax.tree.map(lambda array: array[0], rows)).astype("int32")
        return fold(lambda sum_, row: sum_ + term(row), first, jax.tree.map(lambda array: array[1:], rows))

    return by_platform(len(jax.tree.leaves(rows)[0]), unrolled, lambda: jax.vmap(term)(rows).sum(0, dtype="int32"))


def repeat(count: Any, step: Callable[[Array, _T], _T], state: _T) -> _T:
    """Apply `step(index, state)` as often as the largest of `count` says. A single step needs no loop."""
    if not isinstance(count, int):
        return lax.fori_loop(np.int32(0), count.max(), step, state)
    return step(jnp.int32(0), state) if count == 1 else lax.fori_loop(np.int32(0), np.int32(count), step, state)


def reduce_rows(operator: Callable[[Array, Array], Array], rows: Array) -> Array:
    """Reduce the first axis by halves, with element-wise operations only. Unlike XLA's reductions, these
    fuse with what follows and vectorise over the runs."""
    if for_gpus() and len(rows) > _MANY and isinstance(operator, jnp.ufunc) and rows.dtype.kind != "f":
        return operator.reduce(rows).astype(rows.dtype)
    while len(rows) > UNROLL:
        half = len(rows) // 2
        rows = lax.concatenate([operator(rows[:half], rows[half : 2 * half]), rows[2 * half :]], 0)
        rows = lax.optimization_barrier(rows) if for_gpus() and len(rows) > _MANY else rows
    return fold(operator, rows[0], rows[1:])


def counter(like: Array) -> Array:
    """0, to count the rounds of a loop. On a GPU every cell has its own: work on one number would be a kernel apart."""
    return jnp.zeros(like.shape if for_gpus() else (), "int32")


def indices(count: int, rank: int) -> Array:
    """0 ... count - 1 along the first of `rank` axes."""
    if for_gpus() and count <= UNROLL:  # what follows from constants is worked out by the compiler, and needs no kernel
        return jnp.asarray(np.arange(count, dtype="int32").reshape(count, *[1] * (rank - 1)))
    return lax.broadcasted_iota("int32", (count, *[1] * (rank - 1)), 0)
