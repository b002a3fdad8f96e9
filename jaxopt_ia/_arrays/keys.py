"""Functional PRNG keys for a whole batch of runs.

A run's key is derived from the seed by Threefry, bit for bit as `jax.random.fold_in` derives it. Below that,
the key of a generation and each of its draws are SplitMix64 hashes of a key and a counter, which cost a fifth
of a Threefry block. In JAX's 32-bit mode there is no 64-bit product, so draws are 32-bit Threefry words.

A draw depends only on its run's key and its own counter, never on the batch around it.
"""

import dataclasses
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxopt_ia._arrays.loops import fence, for_gpus, in_one_kernel

_GOLDEN = 0x9E3779B97F4A7C15
_MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
_MOST_CONSTANTS = 256
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def word_type() -> np.dtype:
    """The type of a draw: the widest unsigned integer that JAX's current mode has."""
    return jax.dtypes.canonicalize_dtype(np.uint64)


def word_bits() -> int:
    return 8 * word_type().itemsize


def _threefry(key: tuple[Array, Array], a: Any, b: Any) -> tuple[Array, Array]:
    """Threefry-2x32-20, unrolled: on a CPU, JAX's own is a loop that nothing can fuse with."""
    schedule = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    a, b = a + key[0], b + key[1]
    for group in range(5):
        for rotation in _ROTATIONS[group % 2]:
            a = a + b
            b = (b << rotation | b >> (32 - rotation)) ^ a
        a, b = a + schedule[(group + 1) % 3], b + schedule[(group + 2) % 3] + (group + 1)
    return a, b


def _splitmix(z: Any) -> Any:
    z = (z ^ z >> 30) * np.uint64(_MULTIPLIERS[0])
    z = (z ^ z >> 27) * np.uint64(_MULTIPLIERS[1])
    return z ^ z >> 31


def word_at(counter: Array) -> Array:
    """SplitMix64's one long sequence. Runs that begin at random places in it are independent."""
    return _splitmix(counter * np.uint64(_GOLDEN))


def _halves(word: Array) -> tuple[Array, Array]:
    return (word >> 32).astype(jnp.uint32), word.astype(jnp.uint32)


def fold_in(seed: Array, data: Array) -> Array:
    """A new 64-bit key from an old one and a 64-bit number, element by element."""
    high, low = _threefry(_halves(seed), *_halves(data.astype(jnp.uint64)))
    return high.astype(jnp.uint64) << 32 | low.astype(jnp.uint64)


def scaled(word: Array, bound: ArrayLike) -> Array:
    """The high word of word * bound, as int32."""
    factor = jnp.asarray(bound).astype(jnp.uint32).astype(word.dtype)
    if word_bits() == 32 or in_one_kernel():
        return lax.mulhi(*jnp.broadcast_arrays(word, factor)).astype(jnp.int32)
    # Two 32 x 32-bit products, which vector units have and a 128-bit product would need four of.
    return (((word >> 32) * factor + ((word & 0xFFFFFFFF) * factor >> 32)) >> 32).astype(jnp.int32)


@dataclasses.dataclass(frozen=True)
class Key:
    """One key for each run of a batch. Use it once, or `split` it.

    Draws have the shape `(*shape, R)`. A loop may draw from one key again and again with a new `step`.
    """

    seed: Array  # uint64[R]; uint32[2, R] in 32-bit mode
    salt: int = 0  # tells the results of `split` apart, at no cost at run time

    @classmethod
    def from_jax(cls, key: Array) -> Self:
        """A batch of one run."""
        return cls(jax.random.bits(key, (1,) if word_bits() == 64 else (2, 1), word_type()))

    def to_jax(self, shape: tuple[int, ...] = ()) -> Array:
        """Keys of `jax.random`."""
        halves = (self.words((2, *shape)) >> (word_bits() - 32)).astype("uint32")
        return jax.random.wrap_key_data(jnp.moveaxis(halves, 0, -1), impl="threefry2x32")

    @property
    def runs(self) -> int:
        return self.seed.shape[-1]

    def split(self, count: int = 2) -> list[Self]:
        salts = _splitmix(np.arange(1, count + 1, dtype=np.uint64) * np.uint64(_GOLDEN) ^ np.uint64(self.salt))
        return [dataclasses.replace(self, salt=int(salt)) for salt in salts]

    def fold(self, data: Array) -> Self:
        """A key of its own for each value of a traced number.

        The old key is mixed in a second time, or two keys could give the same sequence at an offset.
        """
        return dataclasses.replace(self, seed=fence(self.words(self.seed.shape[:-1], data) ^ self.seed), salt=0)

    def words(self, shape: tuple[int, ...] = (), step: ArrayLike = 0) -> Array:
        """Uniform words."""
        size = math.prod(shape)
        constant = size <= _MOST_CONSTANTS and (isinstance(step, int) or for_gpus())  # it then needs no kernel
        first = (np if isinstance(step, int) else jnp).asarray(step, word_type()) * size
        counter = first + (np if constant else jnp).arange(size, dtype=word_type()).reshape(*shape, 1)
        if word_bits() == 64:
            return _splitmix(self.seed + (counter * np.uint64(_GOLDEN) + np.uint64(self.salt)))
        high, low = map(np.uint32, divmod(self.salt, 2**32))
        return _threefry((self.seed[0] ^ high, self.seed[1]), low, counter)[0]

    def below(self, bound: ArrayLike, shape: tuple[int, ...] = (), step: ArrayLike = 0) -> Array:
        """Uniform int32 in 0 ... bound - 1."""
        return scaled(self.words(shape, step), bound)

    def uniform(self, shape: tuple[int, ...] = (), step: ArrayLike = 0) -> Array:
        """In (0, 1), with all its digits near 0."""
        value = (self.words(shape, step).astype(float) + 0.5) * 2.0 ** -word_bits()
        return jnp.minimum(value, 1 - jnp.finfo(value.dtype).epsneg)

    def bernoulli(self, probability: ArrayLike, shape: tuple[int, ...] = ()) -> Array:
        threshold = (jnp.asarray(probability, float) * 2.0 ** (word_bits() - 1)).astype(word_type())
        return self.words(shape) >> 1 < threshold
