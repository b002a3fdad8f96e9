"""What JAX computes without complaint, though its author can hardly have meant it."""

from typing import Any

import numpy as np
from jax import lax

from jaxopt_ia._arrays.jaxprs import Step


def check(step: Step, values: list[Any]) -> dict[str, str]:
    """Warnings, by their kind. Of `values`, the constants are NumPy arrays."""
    if step.name == "dot_general" and step.output.dtype == bool and step.params["dimension_numbers"][0][0]:
        return {
            "any": f'multiplies two arrays of booleans{step.line}, which gives "any" and not a count. '
            "Convert one first, as in x.astype(int) @ x."
        }
    for index, axis, extent in _constant_indices(step, values):
        size = step.inputs[0].shape[axis]
        if len(wrong := index[(index < 0) | (index > size - extent)]):
            shown = int(wrong[0]) - size * bool(wrong[0] < 0)  # JAX has added the size to a negative one
            return {
                "index": f"uses the index {shown} on an axis of size {size}{step.line}. NumPy would raise an error, "
                "but JAX takes another element, a filler or nothing. Indices count from 0."
            }
    return {}


def _constant_indices(step: Step, values: list[Any]) -> list[tuple[Any, int, int]]:
    """Each with its axis, and the length of the slices that it starts."""
    if step.name == "dynamic_slice":
        starts = zip(values[1:], range(len(values)), step.params["slice_sizes"], strict=False)
        return [(start.ravel(), axis, extent) for start, axis, extent in starts if isinstance(start, np.ndarray)]
    indexed = step.name == "gather" or step.name.startswith("scatter")
    if not indexed or step.params["mode"] == lax.GatherScatterMode.CLIP or not isinstance(values[1], np.ndarray):
        return []
    numbers = step.params["dimension_numbers"]
    axes = numbers.start_index_map if step.name == "gather" else numbers.scatter_dims_to_operand_dims
    return [(values[1][..., at].ravel(), axis, 1) for at, axis in enumerate(axes)]
