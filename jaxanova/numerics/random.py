"""Random numbers addressed by (key, stream, row, column).

Each number is Threefry-2x32 (Salmon et al. 2011) of its address, so it does not depend on
padding, batching, devices or JAX's settings. The rounds are unrolled here because JAX runs
them as a loop on CPUs, ten times slower.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int, PRNGKeyArray, UInt32

from jaxanova.kernels.fusion import stored

Words = tuple[UInt32[Array, "..."], UInt32[Array, "..."]]

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)
_STREAM_STEP = np.uint32(0x9E3779B9)


def threefry(key: Words, counter: Words) -> Words:
    first, second, left, right = jnp.broadcast_arrays(*key, *counter)
    # Plain lax calls: jax.numpy would triple the time to trace these hundred operations.
    schedule = (first, second, lax.bitwise_xor(lax.bitwise_xor(first, second), _PARITY))
    left, right = lax.add(left, first), lax.add(right, second)
    for step in range(1, 6):
        for bits in _ROTATIONS[(step - 1) % 2]:
            left = lax.add(left, right)
            raised, lowered = (
                lax.shift_left(right, np.uint32(bits)),
                lax.shift_right_logical(right, np.uint32(32 - bits)),
            )
            right = lax.bitwise_xor(lax.bitwise_or(raised, lowered), left)
        left = lax.add(left, schedule[step % 3])
        right = lax.add(right, lax.add(schedule[(step + 1) % 3], np.uint32(step)))
    return left, right


def key_from_seed(seed: int) -> UInt32[np.ndarray, "2"]:
    """The words of `jax.random.key(seed)`, made without touching a device."""
    return np.array([seed >> 32, seed & 0xFFFFFFFF], np.uint32)


@jax.jit
def words(key: PRNGKeyArray, stream: ArrayLike, row: ArrayLike, column: ArrayLike) -> Words:
    """Two random words for each address; `stream`, `row` and `column` broadcast."""
    data = jax.random.key_data(key) if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) else key
    stream, row, column = (jnp.asarray(part).astype(jnp.uint32) for part in (stream, row, column))
    # Stream 0 is moved too, to stay clear of what jax.random draws from the same key.
    return threefry((data[0] + (stream + np.uint32(1)) * _STREAM_STEP, data[1]), (row, column))


@jax.jit
def subkey(key: PRNGKeyArray, stream: ArrayLike, number: ArrayLike = 0) -> PRNGKeyArray:
    """A new key for each (stream, number), independent of the words that `key` gives."""
    data = jnp.stack(words(key, stream, np.uint32(0xFFFFFFFF), number), axis=-1)
    return jax.random.wrap_key_data(stored(data), impl="threefry2x32")


def below(word: UInt32[Array, "..."], bound: ArrayLike) -> Int[Array, "..."]:
    """An integer in [0, bound), uniform to within bound / 2³².

    A remainder is also an operation that XLA will not repeat inside each consumer, so the
    generator runs once per number. Multiplying and shifting made plans 15 times slower.
    """
    if isinstance(bound, jax.Array):
        # Dividing by a variable is not vectorized, and would hold back the generator if they shared a loop.
        word, bound = stored(word), jnp.maximum(bound, 1)
    return lax.rem(*jnp.broadcast_arrays(word, jnp.asarray(bound).astype(jnp.uint32))).astype(jnp.int32)


def unit_interval(pair: Words, dtype: DTypeLike) -> Float[Array, "..."]:
    """A uniform number strictly between 0 and 1; float32 rounds the number that float64 gives."""
    leading = (pair[0] >> np.uint32(9)).astype(jnp.int32).astype(dtype)
    if jnp.finfo(dtype).bits < 64:
        return (leading + 0.5) * 2.0**-23
    trailing = (pair[1] >> np.uint32(3)).astype(jnp.int32).astype(dtype)
    return (leading + (trailing + 0.5) * 2.0**-29) * 2.0**-23


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _uniform(key: PRNGKeyArray, count: int, dtype: DTypeLike, stream: int) -> Float[Array, " count"]:
    return stored(unit_interval(words(key, stream, jnp.arange(count, dtype=jnp.uint32), 0), dtype))


def uniform(key: PRNGKeyArray, shape: tuple[int, ...], dtype: DTypeLike, stream: int = 0) -> Float[Array, "..."]:
    return _uniform(key, int(np.prod(shape)), dtype, stream).reshape(shape)
