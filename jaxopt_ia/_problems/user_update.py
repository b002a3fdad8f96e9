"""A user's `update`, which is trusted."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopt_ia._arrays.jaxprs import traced
from jaxopt_ia._tracing import sparse_reads
from jaxopt_ia._updates.base import Flip, InFull


@dataclasses.dataclass(frozen=True, kw_only=True)
class UsersUpdate(InFull):
    """The memo is the score."""

    update: Callable[[Array, Array, Array], Any]
    n: int
    oriented: Callable[[Array], Array]  # turns values into scores, and back
    doubtful: float | None = None  # the score from which rounding could decide a success, so that the function must

    def after(self, flip: Flip, memo: Array) -> Array:
        shapes = (jax.ShapeDtypeStruct(*each) for each in (((self.n,), bool), ((), "int32"), ((), memo.dtype)))
        program = traced(lambda *given: jnp.asarray(self.update(*given)).astype(memo.dtype).reshape(()), *shapes)
        score = self.oriented(
            flip.each(functools.partial(sparse_reads.evaluate, program), flip.position, self.oriented(memo))
        )
        if self.doubtful is None:
            return score
        near = (score >= self.doubtful) & flip.made

        def settled() -> Array:
            return jnp.where(near, InFull.after(self, flip._replace(made=near), memo), score)

        return lax.cond(jnp.any(near), settled, lambda: score)
