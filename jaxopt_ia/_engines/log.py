"""A bounded log of the improvements of each run. The host empties it between chunks."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopt_ia._arrays.loops import fence, in_one_kernel, repeat
from jaxopt_ia._operators.tally import Tally
from jaxopt_ia._spaces.base import Evaluated

ENTRY_BYTES = 16


class Log(NamedTuple):
    size: Array  # int32[R]
    evaluations: Array  # int64[K, R]
    score: Array  # [K, R]

    @property
    def has_room(self) -> Array:
        """For whatever one step may add. A run without room waits for the next chunk."""
        return self.size <= len(self.score) // 2


def log_rows(most_per_step: int) -> int:
    return 2 * max(most_per_step, 64) + 1


def empty_log(rows: int, score: Array) -> Log:
    shape = rows, len(score)
    return Log(jnp.zeros(len(score), "int32"), jnp.zeros(shape, int), jnp.zeros(shape, score.dtype))


def append(log: Log, wanted: Array, evaluations: Array, score: Array) -> Log:
    """Add the entries [C, R] that are `wanted`."""

    def write(_: Array, log: Log) -> Log:
        row = jnp.where(wanted, log.size + wanted.cumsum(0, dtype="int32") - 1, len(log.score))
        place = row, jnp.arange(len(log.size), dtype="int32")
        return Log(
            log.size + wanted.sum(0, dtype="int32"),
            log.evaluations.at[place].set(evaluations, mode="drop"),
            log.score.at[place].set(score, mode="drop"),
        )

    def write_each(cell: Array, log: Log) -> Log:
        """Without a scatter. What is not wanted lands past the end, and the next entry replaces it."""
        rows = (lax.dynamic_update_index_in_dim(a, b[cell], log.size[0], 0) for a, b in zip(log[1:], new, strict=True))
        return Log(log.size + wanted[cell], *rows)

    if in_one_kernel():
        new = evaluations, score
        return repeat(len(wanted), write_each, log)
    wanted = fence(wanted)
    return repeat(wanted.astype("int32"), write, log)  # once or not at all; unlike a branch, a loop works in place


def with_improvements(log: Log, before: Tally, after: Tally, evaluated: Sequence[Evaluated]) -> Log:
    """Add those of the cells that were counted between two tallies and beat all before them."""
    cost = jnp.concatenate([group.cost for group in evaluated])
    score = jnp.concatenate([group.cells.score for group in evaluated])
    spent = before.evaluations + cost.cumsum(0, dtype=int)
    best = lax.cummax(jnp.concatenate([before.best_score[None], jnp.where(cost > 0, score, before.best_score)[:-1]]))
    return append(log, (cost > 0) & (spent <= after.evaluations) & ((score > best) | (spent == 1)), spent, score)
