"""JAX's 64-bit mode, beside a user's code that is in 32-bit mode."""

import contextlib
import functools
import weakref
from typing import Any

import jax
import numpy as np


def in_64_bits() -> contextlib.AbstractContextManager[Any]:
    """For this thread alone."""
    with contextlib.suppress(ImportError, AttributeError):  # a later JAX may do this elsewhere
        _keep_modes_apart()
    return jax.enable_x64(True)


@functools.cache
def _keep_modes_apart() -> None:
    """JAX remembers what it has made of a NumPy array by the array's identity, and not in which mode. So a user's
    `jit` would round the weights that we read, or our trace would make theirs fail. JAX has no public hook for this:
    its conversion is wrapped, so that 64-bit mode converts a view and remembers that by itself."""
    from jax._src import dtypes

    convert = dtypes.canonicalize_value
    remembered = weakref.WeakValueDictionary[int, Any]()

    def converted(value: Any) -> Any:
        if type(value) is not np.ndarray or value.itemsize < 8 or not jax.enable_x64.value:
            return convert(value)
        if (made := remembered.get(id(value))) is None:
            made = remembered[id(value)] = convert(value.view())
            weakref.finalize(made, id, value)  # holds the array, so that no other takes its identity meanwhile
        return made

    dtypes.canonicalize_value = converted
