"""What a compiled program does: start some lanes of a batch afresh, and advance them for a while.

There are two schedules. They make the same runs, and a batch can move from one to the other between chunks.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopt_ia._arrays import order, registers
from jaxopt_ia._arrays.keys import fold_in
from jaxopt_ia._arrays.loops import fence, in_registers
from jaxopt_ia._engines.process import Process, Runs, can_advance, unfinished

EMPTY = -1


class Orders(NamedTuple):
    """What the host asks of one chunk."""

    seed: Any  # uint64
    run: Any  # int64[R]: the number of the run in each lane, or EMPTY
    fresh: Any  # bool[R]: the lanes whose run begins now
    steps: Any  # int64: advance at most this often
    patience: Any  # int64: stop once finished lanes have waited this many steps between them

    @classmethod
    def idle(cls, width: int) -> "Orders":
        return cls(np.uint64(0), np.full(width, EMPTY), np.zeros(width, bool), np.int64(0), np.int64(0))


class Chunk(NamedTuple):
    runs: Runs
    going: Array  # bool[R]
    steps: Array
    spent: Any = None  # at its end: the evaluations of the runs that go on, as a float


def _ended(process: Process, seeds: Array, runs: Runs, orders: Orders, steps: Array) -> Chunk:
    going = unfinished(process, runs.tally) & (orders.run != EMPTY)
    return Chunk(process.paused(seeds, runs), going, steps, jnp.sum(runs.tally.evaluations * going, dtype=float))


def _begun(process: Process, runs: Runs, orders: Orders) -> tuple[Array, Runs]:
    """The runs' keys, and the batch with its fresh runs and an empty log."""
    seeds = fence(fold_in(orders.seed, orders.run))
    runs = runs._replace(log=runs.log and runs.log._replace(size=0 * runs.log.size))
    return seeds, lax.cond(
        jnp.any(orders.fresh), lambda: order.where(orders.fresh, process.begin(seeds, orders.fresh), runs), lambda: runs
    )


def in_lockstep(process: Process, runs: Runs, orders: Orders) -> Chunk:
    seeds, runs = _begun(process, runs, orders)

    def going(runs: Runs) -> Array:
        return fence(can_advance(process, runs) & (orders.run != EMPTY))

    def step(state: tuple[Chunk, Array, Array]) -> tuple[Chunk, Array, Array]:
        chunk, idle, waited = state
        runs = process.advance(seeds, chunk.runs, chunk.going)
        still = going(runs)
        return Chunk(runs, still, chunk.steps + 1), jnp.sum(~still, dtype="int32"), waited + idle

    def goes_on(state: tuple[Chunk, Array, Array]) -> Array:
        chunk, idle, waited = state
        return (chunk.steps < orders.steps) & (idle < len(seeds)) & (waited < orders.patience)

    first, zero = going(runs), jnp.int64(0)
    loop = functools.partial(registers.while_loop, kept=1) if in_registers() else lax.while_loop
    chunk = loop(goes_on, step, (Chunk(runs, first, zero), jnp.sum(~first, dtype="int32"), zero))[0]
    return _ended(process, seeds, chunk.runs, orders, chunk.steps)


def in_turn(as_kernel: Callable[..., Any], process: Process, runs: Runs, orders: Orders) -> tuple[Chunk, Any]:
    """One run after another. `as_kernel` gives what `take_turns` does, and a value to be kept alive."""
    seeds, runs = _begun(process, runs, orders)
    occupied = orders.run != EMPTY
    turns = jnp.max(occupied * jnp.arange(1, len(seeds) + 1, dtype="uint32"))
    (runs, steps), kept = as_kernel(process, runs, seeds, orders.steps * occupied, turns)
    return _ended(process, seeds, runs, orders, steps), kept


def turn_shapes(orders: Orders) -> tuple[jax.ShapeDtypeStruct, ...]:
    """Of the last three arguments of `take_turns`."""
    lanes = orders.run.shape
    return jax.ShapeDtypeStruct(lanes, "uint64"), jax.ShapeDtypeStruct(lanes, int), jax.ShapeDtypeStruct((), "uint32")


def take_turns(process: Process, runs: Runs, seeds: Array, until: Array, turns: Array) -> tuple[Runs, Array]:
    """The first `turns` lanes each go on `until` [R] so many steps are made in all. Effort counts as steps."""

    def take_turn(lane: Array, state: tuple[Runs, Array]) -> tuple[Runs, Array]:
        runs, spent = state
        run, seed, most = jax.tree.map(lambda a: lax.dynamic_slice_in_dim(a, lane, 1, a.ndim - 1), (runs, seeds, until))

        def goes_on(state: tuple[Runs, Array]) -> Array:
            run, steps = state
            return (can_advance(process, run) & (steps + process.effort(run) < most))[0]

        def step(state: tuple[Runs, Array]) -> tuple[Runs, Array]:
            return process.advance(seed, state[0], jnp.ones(1, bool)), state[1] + 1

        run, steps = lax.while_loop(goes_on, step, (run, spent - process.effort(run)[0]))
        runs = jax.tree.map(lambda all_, one: lax.dynamic_update_slice_in_dim(all_, one, lane, one.ndim - 1), runs, run)
        return runs, steps + process.effort(run)[0]

    return lax.fori_loop(np.uint32(0), turns, take_turn, (runs, jnp.int64(0)))
