"""Bit strings packed into uint32[W, ...]. Position i is bit i % 32 of word i // 32; spare bits are 0."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxopt_ia._arrays.keys import Key, word_bits, word_type
from jaxopt_ia._arrays.loops import UNROLL, fence, fold, indices, reduce_rows

_ONE, _NONE, _ALL = np.uint32(1), np.uint32(0), np.uint32(0xFFFFFFFF)
_PREFIXES = np.array([2**length - 1 for length in range(33)], np.uint32)


def word_count(n: int) -> int:
    return -(-n // 32)


def pack(bits: Array) -> Array:
    """bool[n, ...] -> uint32[W, ...]"""
    n, *rest = bits.shape
    padded = jnp.pad(bits, [(0, -n % 32)] + [(0, 0)] * len(rest)).reshape(-1, 32, *rest)
    return (padded.astype(jnp.uint32) << indices(32, bits.ndim).astype(jnp.uint32)).sum(1, dtype=jnp.uint32)


def packed(bits: NDArray[np.bool_]) -> NDArray[np.uint32]:
    """On the host: bool[n] -> uint32[W]"""
    return np.packbits(np.pad(bits, (0, -len(bits) % 32)), bitorder="little").view("<u4")


def unpack(words: Array, n: int) -> Array:
    """uint32[W, ...] -> bool[n, ...]"""
    bits = words[:, None] >> indices(32, words.ndim).astype(jnp.uint32) & 1
    return bits.astype(bool).reshape(-1, *words.shape[1:])[:n]


def unpack_rows(words: Array, n: int) -> Array:
    """uint32[W, P] -> bool[P, n]. Given 64-bit words, one product spreads eight bits over eight bytes."""
    if word_bits() == 32:
        return unpack(words, n).T
    octets = lax.bitcast_convert_type(fence(words.T), "uint8").reshape(words.shape[1], -1).astype("uint64")
    spread = fence(octets * np.uint64(0x0101010101010101) & np.uint64(0x8040201008040201))
    return (lax.bitcast_convert_type(spread, "uint8") != 0).reshape(words.shape[1], -1)[:, :n]


def popcount(word: Array) -> Array:
    return lax.population_count(word).astype(jnp.int32)


def count(words: Array) -> Array:
    """The number of ones."""
    return reduce_rows(jnp.add, popcount(words))


def counts_behind(words: Array) -> Array:
    """For each word, the number of ones in the words behind it."""
    counts = popcount(words)
    if len(words) > UNROLL:
        return lax.cumsum(counts, reverse=True) - counts
    index = indices(len(words), words.ndim)
    return fold(lambda total, word: total + word[0] * (word[1] > index), jnp.zeros_like(counts), (counts, index))


def position_sum(words: Array, dtype: np.dtype) -> Array:
    """The sum of the positions of the ones, added up one binary digit of the positions at a time."""
    sums = (32 * indices(len(words), words.ndim) * popcount(words)).astype(dtype)
    for digit, mask in enumerate([0xAAAAAAAA, 0xCCCCCCCC, 0xF0F0F0F0, 0xFF00FF00, 0xFFFF0000]):
        sums += popcount(words & np.uint32(mask)) << digit
    return reduce_rows(jnp.add, sums)


def unsorted(word: Array) -> Array:
    """The fewest flips that put all ones of a word before all its zeros.

    It is worked out for fields of 2, 4, ... bits side by side. Either the upper half loses all its ones, or the lower
    half all its zeros.
    """
    ones, flips = word - (word >> 1 & np.uint32(0x55555555)), ~word & word >> 1 & np.uint32(0x55555555)
    for half in 2, 4, 8, 16:
        unit = np.uint32(_ALL // (2 ** (2 * half) - 1))  # 1 in every field
        low, top = unit * np.uint32(2**half - 1), unit << 2 * half - 1
        cleared = (flips & low) + (ones >> half & low)
        filled = unit * np.uint32(half) - (ones & low) + (flips >> half & low)
        excess = (cleared | top) - filled  # its top bit stays unless that is negative
        flips = cleared - (excess & (excess & top) - ((excess & top) >> 2 * half - 1))
        ones = (ones & low) + (ones >> half & low)
    return flips.astype("int32")


def last(words: Array, n: int) -> Array:
    """The last 32 bits as one word, with the string's last bit on top."""
    spare = -n % 32
    return words[-1] << spare | words[-2] >> (32 - spare) if spare and n > 32 else words[-1] << spare


def trailing_ones(word: Array) -> Array:
    return popcount(word & ~(word + 1))


def leading_ones(words: Array) -> Array:
    """The position of the first zero."""
    offsets = 32 * indices(len(words), words.ndim)
    return reduce_rows(jnp.minimum, jnp.where(words == _ALL, 32 * len(words), offsets + trailing_ones(words)))


def prefix(length: ArrayLike, like: Array) -> Array:
    """The string whose first `length` bits are set. It broadcasts against `like`."""
    inside = jnp.clip(length - 32 * indices(len(like), like.ndim), 0, 32).astype(jnp.uint32)
    return ~(_ALL << inside)  # XLA defines a shift by 32 as 0


def sorted_strings(ones: NDArray[np.int32], n: int) -> NDArray[np.uint32]:
    """On the host: the strings 1^u 0^(n-u), [W, R]."""
    return _PREFIXES.take(ones - np.arange(0, n, 32)[:, None], mode="clip")


def single(position: Array, like: Array) -> Array:
    """The string with a one at `position`, or with none where that is negative."""
    return _ONE << (position - 32 * indices(len(like), like.ndim)).astype(jnp.uint32)


def is_set(words: Array, position: Array) -> Array:
    return reduce_rows(jnp.bitwise_or, words & single(position, words)) != 0


def find(words: Array, rank: Array) -> Array:
    """The position of the one that has `rank` ones before it."""

    def skip(state: tuple[Array, Array, Array], width: int, low: Array, high: Array) -> tuple[Array, Array, Array]:
        word, rank, position = state
        past = rank >= popcount(low)
        return (jnp.where(past, high, word), jnp.where(past, rank - popcount(low), rank), position + width * past)

    state = words[0], rank, jnp.zeros_like(rank)
    state = fold(lambda state, following: skip(state, 32, state[0], following), state, words[1:])
    for width in 16, 8, 4, 2, 1:
        state = skip(state, width, state[0] & (2**width - 1), state[0] >> width)
    return state[2]


def random_words(key: Key, shape: tuple[int, ...], step: ArrayLike = 0) -> Array:
    """Uniform uint32[*shape, R], spare bits included."""
    return (key.words(shape, step) >> (word_bits() - 32)).astype(jnp.uint32)


def random_strings(key: Key, n: int, cells: int) -> Array:
    strings = random_words(key, (word_count(n), cells))
    return strings & prefix(n, strings)


def random_mask(key: Key, pool: Array, rate: Array) -> Array:
    """Each one of `pool` with probability `rate`, in about log(ones) rounds.

    Every position compares a uniform number with the rate, one binary digit at a time, until a digit differs.
    """
    top = word_bits() - 1
    digits = fence((rate * 2.0**top).astype(word_type()))

    def next_digit(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        step, open_, chosen = state
        differs = fence(open_ & random_words(key, pool.shape[:-1], step))
        is_one = digits >> (top - 1 - step).astype(digits.dtype) & 1 == 1
        return step + 1, open_ ^ differs, chosen | jnp.where(is_one, differs, _NONE)

    state = jnp.int32(0), jnp.where((rate > 0) & (rate < 1), pool, _NONE), jnp.where(rate < 1, _NONE, pool)
    return lax.while_loop(lambda state: jnp.any(state[1]) & (state[0] < top), next_digit, state)[2]


def random_subset(key: Key, pool: Array, size: Array) -> Array:
    """`size` of the ones of `pool`, chosen uniformly, in about log n rounds.

    This is quickselect on random labels, drawn one binary digit at a time: toss a coin for every candidate;
    take all the heads if there is room for them, and otherwise discard the tails.
    """

    def toss(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        step, candidates, chosen, missing = state
        heads = fence(candidates & random_words(key, pool.shape[:-1], step))
        number = fence(count(heads))
        take = number <= missing
        chosen = chosen | jnp.where(take, heads, _NONE)
        return step + 1, jnp.where(take, candidates ^ heads, heads), chosen, missing - number * take

    everything = fence(size == count(pool))
    state = (jnp.int32(0), jnp.where(everything, _NONE, pool), jnp.where(everything, pool, _NONE), size * ~everything)
    return lax.while_loop(lambda state: jnp.any(state[3] > 0), toss, state)[2]
