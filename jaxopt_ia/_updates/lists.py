"""For each bit, a list of entries. A large instance does not fit into a cache, so a list lies in one place."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays.loops import fence, indices, reduce_rows
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._updates.base import Flip

_MOST_SLOTS = 32
_BRANCH = 6  # what a mispredicted branch costs, in slots


class Lists(NamedTuple):
    """Lists come in blocks of one length, filled up with entries of zeros. Block i begins the list of bit i."""

    words: NDArray[Any]  # [blocks, slots, words of an entry]
    fields: list[tuple[int, int, int]]  # of an entry: each one's word, shift and mask
    more: NDArray[np.int32] | None  # [n + 1]: where each list's other blocks begin, if any has some

    @classmethod
    def of(cls, n: int, bit: NDArray[Any], columns: Sequence[NDArray[Any]]) -> "Lists":
        """An entry has a `bit`, and a field from each of `columns`, which hold whole numbers from 0."""
        degrees = np.bincount(bit, minlength=n)
        slots = _best_slots(degrees)
        more = n + np.append(0, (np.maximum(degrees - 1, 0) // slots).cumsum())
        order = np.argsort(bit, kind="stable")
        block, slot = np.divmod(np.arange(len(bit)) - (degrees.cumsum() - degrees).repeat(degrees), slots)
        block = np.where(block == 0, bit[order], more[bit[order]] + block - 1)
        fields, word, used = [], 0, 0
        for column in columns:
            width = max(int(column.max(initial=0)).bit_length(), 1)
            word, used = (word + 1, 0) if used + width > 32 else (word, used)
            fields.append((word, used, 2**width - 1))
            used += width
        words = np.zeros((more[-1], slots, word + 1), np.min_scalar_type(2 ** (32 if word else used) - 1))
        for (word, shift, _), column in zip(fields, columns, strict=True):
            words[block, slot, word] |= column[order].astype(words.dtype) << shift
        return cls(words, fields, more.astype("int32") if more[-1] > n else None)

    def total(self, flip: Flip, visit: Callable[..., list[Array]]) -> list[Array]:
        """The sums of `visit(*fields)` over the list of the flipped bit."""
        words, slots = jnp.asarray(self.words), self.words.shape[1]

        def in_slot(block: Array, slot: Any) -> list[Array]:
            entry = fence([lookup(words, block, slot, word) for word in range(words.shape[2])])
            return visit(*((entry[word] >> shift & mask).astype("uint32") for word, shift, mask in self.fields))

        def in_block(block: Array) -> list[Array]:
            if block.ndim:
                return [reduce_rows(jnp.add, values) for values in in_slot(block, indices(slots, block.ndim + 1))]
            each = [in_slot(block, slot) for slot in range(slots)]
            return [sum(values[1:], values[0]) for values in zip(*each, strict=True)]

        if self.more is None:
            return in_block(flip.position)
        first, end = fence((lookup(self.more, flip.position), lookup(self.more, flip.position + 1) * flip.made))

        def add(step: Array, sums: list[Array], going: Any) -> list[Array]:
            return [a + b * going for a, b in zip(sums, in_block((first + step) * going), strict=True)]

        return flip.lanes.loop(lambda step, _: first + step < end, add, in_block(flip.position))


def _best_slots(degrees: NDArray[Any]) -> int:
    lengths, counts = np.unique(np.maximum(degrees, 1), return_counts=True)

    def cost(slots: int) -> float:
        shares = np.bincount(-(-lengths // slots), counts) / len(degrees)
        return slots * (shares @ np.arange(len(shares))) + (len(shares) > 2) * (1 + _BRANCH * (1 - shares.max()))

    return min(range(1, _MOST_SLOTS + 1), key=cost)
