"""For each bit, a list of entries. A large instance does not fit into a cache, so a list lies in one place."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays.loops import fence, reduce_rows
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._updates.base import Flip

_MOST_SLOTS = 32
_BRANCH = 6  # what a mispredicted branch costs, in slots


class Lists(NamedTuple):
    """Lists come in blocks of so many slots, filled up with entries of zeros. An entry that fits a word has one to
    itself. Longer ones follow each other bit by bit."""

    words: NDArray[Any]  # [blocks, words of a block]
    slots: int
    stride: int  # the bits from one entry to the next
    fields: list[tuple[int, int]]  # of an entry: each one's first bit and width
    starts: NDArray[np.int32] | None  # [n + 1]: each list's first block, unless all have one

    @classmethod
    def of(cls, n: int, bit: NDArray[Any], columns: Sequence[NDArray[Any]]) -> "Lists":
        """An entry has a `bit`, and a field from each of `columns`, which hold whole numbers from 0."""
        degrees = np.bincount(bit, minlength=n)
        slots = _best_slots(degrees)
        starts = np.append(0, (np.maximum(degrees - 1, 0) // slots + 1).cumsum())
        order = np.argsort(bit, kind="stable")
        block, slot = np.divmod(np.arange(len(bit)) - (degrees.cumsum() - degrees).repeat(degrees), slots)
        widths = [max(int(column.max(initial=0)).bit_length(), 1) for column in columns]
        dtype = np.min_scalar_type(2 ** min(sum(widths), 32) - 1)
        size = 8 * dtype.itemsize
        stride, fields = max(sum(widths), size), list(zip(itertools.accumulate([0, *widths]), widths, strict=False))
        words = np.zeros((starts[-1], -(-slots * stride // size) + 1), dtype)
        for (first, _), column in zip(fields, columns, strict=True):
            word, shift = np.divmod(slot * stride + first, size)
            for beyond in 0, 1:
                part = (column[order].astype(np.int64) << shift >> beyond * size).astype(dtype)
                np.bitwise_or.at(words, (starts[bit[order]] + block, word + beyond), part)
        return cls(words[:, :-1].copy(), slots, stride, fields, starts.astype("int32") if starts[-1] > n else None)

    def touch(self, position: Array) -> Array:
        """The words at both ends of a list, mixed."""
        first = last = position
        if self.starts is not None:
            first, last = lookup(self.starts, position), lookup(self.starts, position + 1) - 1
        words = jnp.asarray(self.words)
        return (lookup(words, first, 0) ^ lookup(words, last, words.shape[1] - 1)).astype("uint32")

    def total(self, flip: Flip, visit: Callable[..., list[Array]]) -> list[Array]:
        """The sums of `visit(*fields)` over the list of the flipped bit."""
        words, size = jnp.asarray(self.words), 8 * self.words.itemsize

        def in_slots(block: Array, slot: Any) -> list[Array]:
            @functools.cache
            def read(*places: int) -> Array:
                place = np.reshape(places, np.shape(slot)).astype("int32")
                return fence(lookup(words, block, place)).astype("uint32")

            def field(first: int, width: int) -> Array:
                word, shift = np.divmod(np.uint32(slot * self.stride + first), np.uint32(size))
                value = read(*word.flat) >> shift
                if np.any(split := shift + width > size):
                    value |= read(*(word + split).flat) << (size - shift)  # XLA defines a shift by 32 as 0
                return value & np.uint32(2**width - 1)

            return visit(*itertools.starmap(field, self.fields))

        def in_block(block: Array) -> list[Array]:
            if block.ndim:
                slots = np.arange(self.slots).reshape(-1, *[1] * block.ndim)
                return [reduce_rows(jnp.add, values) for values in in_slots(block, slots)]
            each = [in_slots(block, slot) for slot in range(self.slots)]
            return [sum(values[1:], values[0]) for values in zip(*each, strict=True)]

        if self.starts is None:
            return in_block(flip.position)
        first, end = fence((lookup(self.starts, flip.position), lookup(self.starts, flip.position + 1) * flip.made))

        def add(step: Array, sums: list[Array], going: Any) -> list[Array]:
            return [a + b * going for a, b in zip(sums, in_block((first + step) * going), strict=True)]

        # Only the loop reads the blocks: XLA keeps a copy of a constant for each place that does.
        zeros = [jnp.zeros(each.shape, each.dtype) for each in jax.eval_shape(in_block, first)]
        return flip.lanes.loop(lambda step, _: first + step < end, add, zeros)


def _best_slots(degrees: NDArray[Any]) -> int:
    lengths, counts = np.unique(np.maximum(degrees, 1), return_counts=True)

    def cost(slots: int) -> float:
        shares = np.bincount(-(-lengths // slots), counts) / len(degrees)
        return slots * (shares @ np.arange(len(shares))) + (len(shares) > 2) * (1 + _BRANCH * (1 - shares.max()))

    return min(range(1, _MOST_SLOTS + 1), key=cost)
