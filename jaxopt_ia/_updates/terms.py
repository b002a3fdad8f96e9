"""Scores that follow from a few sums of whole numbers, whose terms each read some bits.

Instances declare themselves in this form, and users' functions are brought into it. Only the sums are remembered: a
flip reads the other bits of its own terms from the string. So a clone copies nothing but its words, and undoing a
flip touches nothing but its bit.
"""

import dataclasses
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._arrays import words
from jaxopt_ia._arrays.loops import fence, indices, reduce_rows
from jaxopt_ia._arrays.order import lookup
from jaxopt_ia._updates.base import Flip
from jaxopt_ia._updates.lists import Lists

_MOST_SELECTED = 3  # bits of a term whose value is picked by selects, which vectorise over the runs as no gather does
_CACHED = 2**20  # bytes of lists. It decides the draws of the flips engine
_LONGEST_TABLED = 4  # of clauses


class Group(Protocol):
    """Terms of one form. They may add to several sums at once, such as the digits of a long one."""

    @property
    def size(self) -> int:
        """How many bits all terms read between them."""

    def totals(self, bits: Array, dtype: Any) -> list[Array]:
        """What they add to each of their sums [P], at the points int8[n, P]."""

    def rises(self, flip: Flip, dtype: Any) -> list[Array]:
        """By how much each sum is larger with a one at the flipped position than with a zero."""


@dataclasses.dataclass(frozen=True, eq=False)
class Terms:
    """An `Updates` whose memo is the sums. They wrap round in `dtype`, so only their final values need to fit."""

    n: int
    groups: Sequence[tuple[int, Group]]  # each with the first of its sums
    constants: Sequence[int]  # one for each sum
    dtype: Any
    head: Callable[..., Array]  # the score, from the sums
    drifts = False

    @property
    def workspace(self) -> int:
        return 6 * self.n + 6 * sum(group.size for _, group in self.groups)

    @property
    def fetch(self) -> Callable[[Array], Array] | None:
        lists = [group._by_bit[0] for _, group in self.groups if isinstance(group, Tables)]
        if sum(each.words.nbytes for each in lists) < _CACHED:
            return None
        return lambda position: functools.reduce(operator.xor, (each.touch(position) for each in lists))

    def _added(self, sums: Sequence[Array], each: Callable[[Group], list[Array]]) -> tuple[Array, ...]:
        sums = list(sums)
        for first, group in self.groups:
            for index, value in enumerate(each(group), first):
                sums[index] += value
        return tuple(sums)

    def memo(self, strings: Array, score: Array | None = None) -> tuple[Array, ...]:
        bits = fence(words.unpack(strings.reshape(len(strings), -1), self.n).astype("int8"))
        constants = [jnp.full(bits.shape[1:], constant, self.dtype) for constant in self.constants]
        sums = self._added(constants, lambda group: group.totals(bits, self.dtype))
        return fence(tuple(total.reshape(strings.shape[1:]) for total in sums))

    def after(self, flip: Flip, memo: tuple[Array, ...]) -> tuple[Array, ...]:
        sign = 2 * flip.bit - 1
        return self._added(memo, lambda group: [sign * rise for rise in group.rises(flip, self.dtype)])

    def score(self, memo: tuple[Array, ...]) -> Array:
        return self.head(*memo)


def _compact(array: NDArray[Any]) -> NDArray[Any]:
    """In the narrowest type that holds it, so that more of an instance stays in the cache."""
    most = max(int(array.max(initial=0)), ~int(array.min(initial=0)))
    return array.astype(next(dtype for dtype in ("int8", "int16", "int32", "int64") if most <= np.iinfo(dtype).max))


@dataclasses.dataclass(frozen=True, eq=False)
class Linear:
    """Each one adds its weight."""

    weights: NDArray[np.int64]  # [sums, n]

    @property
    def size(self) -> int:
        return self.weights.size

    def totals(self, bits: Array, dtype: Any) -> list[Array]:
        return [reduce_rows(jnp.add, bits * row.astype(dtype)[:, None]) for row in self.weights]

    def rises(self, flip: Flip, dtype: Any) -> list[Array]:
        return [lookup(_compact(row), flip.position).astype(dtype) for row in self.weights]


@dataclasses.dataclass(frozen=True, eq=False)
class Tables:
    """Terms of k > 1 distinct bits, with a value for each of their assignments. The first bit is the lowest digit."""

    n: int
    bits: NDArray[np.int32]  # [T, k]
    values: NDArray[np.int64]  # [sums, T, 2**k]

    @property
    def size(self) -> int:
        return self.bits.size

    def totals(self, bits: Array, dtype: Any) -> list[Array]:
        count, k = self.bits.shape
        digits = fence([lookup(bits, column) for column in self.bits.T])

        def selected(table: NDArray[Any]) -> Array:
            options = list(table.T[..., None])
            for digit in digits:
                options = [jnp.where(digit, one, zero) for zero, one in zip(options[::2], options[1::2], strict=True)]
            return options[0]

        def gathered(table: NDArray[Any]) -> Array:
            return lookup(table.ravel(), (indices(count, 2) << k) + _number([d.astype("int32") for d in digits]))

        value = selected if k <= _MOST_SELECTED else gathered
        return [reduce_rows(jnp.add, fence(value(_compact(table))).astype(dtype)) for table in self.values]

    @functools.cached_property
    def _by_bit(self) -> tuple[Lists, list[NDArray[Any]]]:
        """An entry for each bit of each term: its kind, and the term's other bits. And for each sum, the rise of each
        kind at each assignment of those. Kind 0 is for empty slots."""
        k = self.bits.shape[1]
        tables, kind = _distinct(self.values.swapaxes(0, 1))
        halves = [np.diff(tables.reshape(*tables.shape[:2], -1, 2, 2**place), axis=3) for place in range(k)]
        rises, rise = _distinct(np.concatenate([half.reshape(*tables.shape[:2], -1) for half in halves]))
        kinds = 1 + rise.reshape(k, -1)[:, kind].ravel()
        others = np.concatenate([np.delete(self.bits, place, 1) for place in range(k)])
        padded = np.pad(rises, ((1, 2 ** len(rises).bit_length() - len(rises) - 1), (0, 0), (0, 0)))  # for any field
        return Lists.of(self.n, self.bits.T.ravel(), [kinds, *others.T]), [
            _compact(each.ravel()) for each in padded.swapaxes(0, 1)
        ]

    def rises(self, flip: Flip, dtype: Any) -> list[Array]:
        (lists, tables), rest = self._by_bit, self.bits.shape[1] - 1
        tables = jax.tree.map(jnp.asarray, tables)  # once, and not for each slot

        def visit(kind: Array, *others: Array) -> list[Array]:
            place = kind << rest | _number([flip.bits(other) for other in others]).astype("uint32")
            return [lookup(table, place).astype(dtype) for table in tables]

        return lists.total(flip, visit)


def _distinct(rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """The distinct rows, and which of them each row is."""
    flat = np.ascontiguousarray(_compact(rows).reshape(len(rows), -1))
    _, first, which = np.unique(flat.view(f"V{flat[0].nbytes}")[:, 0], return_index=True, return_inverse=True)
    return rows[first], which


def _number(digits: list[Array]) -> Array:
    return functools.reduce(lambda high, digit: 2 * high + digit, reversed(digits))


@dataclasses.dataclass(frozen=True, eq=False)
class LongClauses:
    """Terms that are worth their weight until one of their literals is true. A literal is 2 * position + the value that
    makes it true. A flip reads a clause only as far as another true literal."""

    n: int
    literals: NDArray[np.int32]  # clause after clause
    lengths: NDArray[np.int64]
    weights: NDArray[np.int64]

    @property
    def size(self) -> int:
        return len(self.literals)

    def totals(self, bits: Array, dtype: Any) -> list[Array]:
        truth = fence(jnp.stack([1 - bits, bits], 1).reshape(-1, bits.shape[1]))
        starts, sizes = self.lengths.cumsum() - self.lengths, np.log2(self.lengths).astype(int)
        total = jnp.zeros(bits.shape[1:], dtype)
        for size in np.unique(sizes):  # clauses of like lengths, each filled up with its last literal
            start, length, weight = (array[sizes == size] for array in (starts, self.lengths, self.weights))
            literals = self.literals[start + np.minimum(np.arange(length.max())[:, None], length - 1)]
            satisfied = fence(reduce_rows(jnp.bitwise_or, lookup(truth, literals)))
            total += reduce_rows(jnp.add, (satisfied == 0) * weight.astype(dtype)[:, None])
        return [total]

    @functools.cached_property
    def _by_bit(self) -> tuple[NDArray[Any], ...]:
        """Each bit's first entry. For each entry, the ends of its clause and the rise if it alone decides."""
        order = np.argsort(self.literals >> 1, kind="stable")
        starts = (self.literals[order] >> 1).searchsorted(np.arange(self.n + 1))
        clause, ends = np.arange(len(self.lengths)).repeat(self.lengths)[order], self.lengths.cumsum()
        rises = self.weights[clause] * (1 - 2 * (self.literals[order] & 1))
        return *(array.astype("int32") for array in (starts, (ends - self.lengths)[clause], ends[clause])), rises

    def rises(self, flip: Flip, dtype: Any) -> list[Array]:
        starts, firsts, ends, rises = self._by_bit
        last = lookup(starts, flip.position + 1) * flip.made

        def read(_: Array, state: tuple[Array, Array, Array], going: Any) -> tuple[Array, Array, Array]:
            entry, seen, total = state
            at = entry * going
            place = lookup(firsts, at) + seen * going
            literal = lookup(self.literals, place)
            satisfied = (flip.bits(literal >> 1) == literal & 1) & (literal >> 1 != flip.position)
            over = (satisfied | (place + 1 == lookup(ends, at))) & going
            rise = lookup(_compact(rises), at).astype(dtype) * (over & ~satisfied)
            return entry + over, jnp.where(over, 0, seen + 1), total + rise

        state = lookup(starts, flip.position), jnp.zeros_like(last), jnp.zeros(last.shape, dtype)
        return [flip.lanes.loop(lambda _, state: state[0] < last, read, state)[2]]


def clause_terms(n: int, literals: NDArray[Any], lengths: NDArray[Any], weights: NDArray[Any], dtype: Any) -> Terms:
    """The total weight of the falsified clauses, which are given as `LongClauses` takes them."""
    starts, groups = lengths.cumsum() - lengths, list[tuple[int, Group]]()
    constant = int(weights[lengths == 0].sum())
    for k in np.intersect1d(lengths, range(1, _LONGEST_TABLED + 1)):
        own, weight = literals[starts[lengths == k, None] + np.arange(k)], weights[lengths == k]
        values = weight[:, None] * (np.arange(2**k) == ((1 - (own & 1)) << np.arange(k)).sum(1, keepdims=True))
        if k == 1:
            rises = np.zeros(n, np.int64)
            np.add.at(rises, own[:, 0] >> 1, values[:, 1] - values[:, 0])
            constant += int(values[:, 0].sum())
        groups.append((0, Linear(rises[None]) if k == 1 else Tables(n, own >> 1, values[None])))
    if (long := lengths > _LONGEST_TABLED).any():
        groups.append((0, LongClauses(n, literals[long.repeat(lengths)], lengths[long], weights[long])))
    return Terms(n, groups, [constant], dtype, lambda weight: weight)
