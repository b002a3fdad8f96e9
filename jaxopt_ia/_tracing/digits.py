"""A proof as `Terms`: sums of any type as exact sums of whole numbers, so that no rounding error can gather."""

import collections
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxopt_ia._tracing import forms
from jaxopt_ia._tracing.analysis import Proof
from jaxopt_ia._tracing.forms import Sums, UnprovedError
from jaxopt_ia._updates.terms import Group, Linear, Tables, Terms

_MOST_DIGITS = 8

Whole = NDArray[np.int64]


class _Code(NamedTuple):
    encode: Callable[[NDArray[Any]], list[Whole]]  # a table, as one for each of some sums of whole numbers
    decode: Callable[..., Array]  # the value, from those sums


def _code(total: Sums) -> _Code:
    if total.dtype.kind in "biu":  # wrapping round in 64 bits and then in fewer is wrapping round in fewer
        return _Code(lambda table: [table.astype(np.int64)], lambda whole: whole.astype(total.dtype))
    if total.dtype.kind != "f" or forms.may_overflow(total):
        raise UnprovedError("one of its sums may overflow" if total.dtype.kind == "f" else f"it sums {total.dtype}")
    values = np.concatenate([[], *(block.terms.table.ravel() for block in total.blocks)])
    lowest, highest = _exponents(values[np.isfinite(values) & (values != 0)])
    spare = sum(len(block.owner) for block in total.blocks).bit_length()
    width = highest - lowest if highest - lowest + spare <= 62 else 52 - spare  # then each digit's sum is a float64
    places = range(lowest, highest, width)
    if len(places) > _MOST_DIGITS or lowest < -1022:
        raise UnprovedError(f"the terms of one of its sums span {highest - lowest} binary digits")
    infinities = [] if np.isfinite(values).all() else [np.inf, -np.inf]  # NaN counts as one of each

    def encode(table: NDArray[Any]) -> list[Whole]:
        rest, digits = np.nan_to_num(table.astype(float), posinf=0, neginf=0), list[Any]()
        for place in reversed(places):
            digits.insert(0, np.trunc(np.ldexp(rest, -place)))
            rest = rest - np.ldexp(digits[0], place)
        return [
            part.astype(np.int64) for part in (*digits, *((table == each) | np.isnan(table) for each in infinities))
        ]

    def decode(*sums: Array) -> Array:
        digits = [digit.astype("int64") for digit in sums[: len(places)]]
        for at in range(len(digits) - 1):  # with the carries made, equal sums have equal digits
            digits[at : at + 2] = digits[at] & (2**width - 1), digits[at + 1] + (digits[at] >> width)
        parts = [digit.astype("float64") * 2.0**place for digit, place in zip(digits, places, strict=True)][::-1]
        parts += [jnp.where(count > 0, each, 0) for count, each in zip(sums[len(places) :], infinities, strict=True)]
        return functools.reduce(jnp.add, parts).astype(total.dtype)

    return _Code(encode, decode)


def _exponents(values: NDArray[np.float64]) -> tuple[int, int]:
    """All values are multiples of 2 to the first, and less than 2 to the second."""
    if not len(values):
        return 0, 1
    fraction, exponent = np.frexp(abs(values))
    whole = np.ldexp(fraction, 53).astype(np.int64)
    return int((exponent - 54 + np.frexp(whole & -whole)[1]).min()), int(exponent.max())


def _tidied(total: Sums, code: _Code) -> Iterator[tuple[NDArray[np.int32], Whole]]:
    """Bits [T, k] and values [sums, T, 2**k] for each k, down to 0. No term has a bit that makes no difference to it,
    and no two have the same bits."""
    none = np.stack(code.encode(np.zeros((1, 1), total.dtype)))
    by_width: dict[int, list[Any]] = {k: [] for k in range(forms.MOST_BITS + 1)} | {
        0: [(np.zeros((1, 0), np.int32), none)]
    }
    for _, (bits, table) in total.blocks:
        by_width[bits.shape[1]].append((bits, np.stack(code.encode(table))))
    for k in reversed(range(1, forms.MOST_BITS + 1)):
        if not by_width[k]:
            continue
        bits, values = _merged(
            np.vstack([part[0] for part in by_width[k]]), np.hstack([part[1] for part in by_width[k]])
        )
        for place in range(k):
            halves = values.reshape(*values.shape[:2], 2 ** (k - 1 - place), 2, 2**place)
            idle = (halves[:, :, :, 0] == halves[:, :, :, 1]).all((0, 2, 3))
            if idle.any():
                fewer = halves[:, idle][:, :, :, 0].reshape(len(values), -1, 2 ** (k - 1))
                by_width[k - 1].append((np.delete(bits[idle], place, 1), fewer))
                bits, values = bits[~idle], values[:, ~idle]
        if len(bits):
            yield bits, values
    yield by_width[0][0][0], np.hstack([part[1] for part in by_width[0]]).sum(1, keepdims=True)


def _merged(bits: NDArray[np.int32], values: Whole) -> tuple[NDArray[np.int32], Whole]:
    if not len(bits):
        return bits, values
    order = np.lexsort(bits.T)
    firsts = np.flatnonzero(np.append(True, np.diff(bits[order], axis=0).any(1)))
    return bits[order[firsts]], np.add.reduceat(values[:, order], firsts, 1)


class Structure(NamedTuple):
    terms: Terms  # whose score is the function's value
    of_ones: Callable[[Array], Array] | None  # the value from the number of ones, where that decides it
    rounds: bool  # whether it sums floats, so that its value may differ from the jaxpr's in the last digits
    description: str


def structure(proof: Proof, n: int) -> Structure:
    groups, constants, decoders, largest = list[tuple[int, Group]](), list[int](), list[list[Any]](), 0.0
    slopes: dict[int, Any] = {}  # of the sums in which all bits weigh the same
    symmetric, widths = True, collections.Counter[int]()
    for sums in proof.sums:
        decoders.append([])
        for element in range(sums.size):
            total, first = sums.at(np.array([element])), len(constants)
            code = _code(total)
            *parts, (_, constant) = _tidied(total, code)
            sizes = [abs(values.astype(float)).max(2).sum(1) for values in (constant, *(part[1] for part in parts))]
            largest = max(largest, np.sum(sizes, 0).max())
            for bits, values in parts:
                widths[bits.shape[1]] += len(bits)
                if bits.shape[1] > 1:
                    groups.append((first, Tables(n, bits, values)))
                    symmetric = False
                    continue
                weights = np.zeros((len(values), n), np.int64)
                weights[:, bits[:, 0]] = values[..., 1] - values[..., 0]
                constant = constant + values[..., :1].sum(1, keepdims=True)
                groups.append((first, Linear(weights)))
                symmetric &= bool((weights == weights[:, :1]).all())
                slopes |= dict(enumerate(weights[:, 0], first))
            constants += constant.ravel().tolist()
            decoders[-1].append((code.decode, slice(first, len(constants))))
    if proof.crowded and not symmetric:
        raise UnprovedError(proof.crowded.reason)

    def value(*sums: Array) -> Array:
        return proof.head([jnp.stack([decode(*sums[own]) for decode, own in each]) for each in decoders])

    def of_ones(ones: Array) -> Array:
        return value(*(np.int64(base) + slopes.get(at, 0) * ones.astype("int64") for at, base in enumerate(constants)))

    def head(*sums: Array) -> Array:
        return (jax.vmap(jax.vmap(value)) if sums[0].ndim else value)(*sums)

    terms = Terms(n, groups, constants, "int32" if largest < 2**31 else "int64", head)
    return Structure(
        terms,
        of_ones if symmetric else None,
        any(sums.dtype.kind == "f" for sums in proof.sums),
        _described(sum(map(len, decoders)), widths),
    )


def _described(sums: int, widths: collections.Counter[int]) -> str:
    count, most = widths.total(), max(widths, default=1)
    terms = f"{count:,} term{'s' * (count != 1)} of {'up to ' * (len(widths) > 1)}{most} bit{'s' * (most > 1)}"
    return f"a sum of {terms}" if sums == 1 else f"a function of {sums} sums, with {terms} in all"
