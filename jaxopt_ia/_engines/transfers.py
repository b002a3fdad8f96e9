"""Moving parts of a batch. Off the CPU they are picked on the device, so that nothing else crosses the bus."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxopt_ia._engines import devices

_T = TypeVar("_T")
_LEAST = 64


def _picked(tree: _T, index: tuple[Any, ...]) -> _T:
    return jax.tree.map(lambda array: array[(..., *index)], tree)


_picked_there = jax.jit(_picked)


def _device(tree: Any) -> Any:
    return jax.tree.leaves(tree)[0].device


def zeros(shapes: _T, device: Any) -> _T:
    xp: Any = np if devices.is_cpu(device) else jnp  # the worker's default device is its own
    return jax.device_put(jax.tree.map(lambda array: xp.zeros(array.shape, array.dtype), shapes), device)


def gathered(tree: _T, lanes: NDArray[np.intp]) -> _T:
    """These lanes, on the same device."""
    if devices.is_cpu(_device(tree)):
        return jax.device_put(fetched(tree, lanes), _device(tree))
    return _picked_there(tree, (lanes.astype("int32"),))


def fetched(tree: Any, *index: NDArray[np.intp]) -> Any:
    """On the host: the elements at `index` along the last axes. Their number is rounded up to a power of 4 on the way,
    so that few shapes are compiled."""
    if devices.is_cpu(_device(tree)):
        return _picked(jax.tree.map(np.asarray, tree), index)
    count = len(index[0])
    spare = max(4 ** -(-(count - 1).bit_length() // 2), _LEAST) - count
    there = _picked_there(tree, tuple(np.pad(part, (0, spare)).astype("int32") for part in index))
    return jax.tree.map(lambda array: array[..., :count], jax.device_get(there))
