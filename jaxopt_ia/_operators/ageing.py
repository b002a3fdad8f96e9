"""Ageing."""

import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxopt_ia._arrays.keys import Key
from jaxopt_ia._arrays.loops import fence
from jaxopt_ia._spaces.base import DEAD, Crowd


def hybrid_ageing(key: Key, cells: Crowd, tau: ArrayLike | None, p_die: ArrayLike) -> Crowd:
    """Algorithm 4 of the paper: every cell grows one older, and dies with probability `p_die` past `tau`.

    Static ageing is p_die = 1, and stochastic ageing is tau = 0. Where tau is None, nothing dies.
    """
    age = cells.age + 1
    if tau is None:
        return cells._replace(age=age)
    dies = (age > tau) & key.bernoulli(p_die, (cells.size,))
    return cells._replace(age=fence(jnp.where(dies, DEAD, age)))
