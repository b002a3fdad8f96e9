"""Where the package computes on its own behalf."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax

from jaxopt_ia._arrays.modes import in_64_bits


def cpus() -> list[Any]:
    """None if JAX has been told to leave the CPU out."""
    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:
        return []


@contextlib.contextmanager
def on_the_host() -> Iterator[None]:
    """In 64-bit mode and on a CPU, which always has that; and at once, even within a caller's trace."""
    with in_64_bits(), jax.default_device([*cpus(), None][0]), jax.core.eval_context():
        yield
