"""The one compiled program: start some lanes of a batch afresh, and advance them all for a while."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_ia._arrays import order
from jaxopt_ia._arrays.keys import fold_in
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._engines.process import Process, Runs, can_advance, unfinished

EMPTY = -1


class Orders(NamedTuple):
    """What the host asks of one chunk."""

    seed: Any  # uint64
    run: Any  # int64[R]: the number of the run in each lane, or EMPTY
    fresh: Any  # bool[R]: the lanes whose run begins now
    steps: Any  # int64: advance at most this often
    patience: Any  # int64: stop once finished lanes have waited this many steps between them


class Chunk(NamedTuple):
    runs: Runs
    going: Array  # bool[R]
    steps: Array


def advance_chunk(process: Process, runs: Runs, orders: Orders) -> Chunk:
    seeds = fence(fold_in(orders.seed, orders.run))
    if runs.log:
        runs = runs._replace(log=runs.log._replace(size=0 * runs.log.size))
    runs = order.where(orders.fresh, process.begin(seeds), runs)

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
    chunk = lax.while_loop(goes_on, step, (Chunk(runs, first, zero), jnp.sum(~first, dtype="int32"), zero))[0]
    return chunk._replace(going=unfinished(process, chunk.runs.tally) & (orders.run != EMPTY))
