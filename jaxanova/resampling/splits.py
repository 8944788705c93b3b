"""Splits of a sorted pool into two groups: all of them where they are few enough, and otherwise random ones."""

import jax.numpy as jnp
from jax import lax
from jax.scipy import special
from jaxtyping import Array, Float, Int

from jaxanova.kernels.arrays import cast
from jaxanova.numerics import random
from jaxanova.numerics.draws import Draws
from jaxanova.numerics.groups import Sample

# Counts up to this are exact. It lies above the most resamples allowed, and below C(24, 12) and C(2000, 2).
_COUNTED = 1_500_000


def split_count(x: Sample, y: Sample) -> Float[Array, ""]:
    """The number of ways to deal the values of both into groups of their sizes."""
    rough = jnp.exp(special.gammaln(x.n + y.n + 1) - special.gammaln(x.n + 1) - special.gammaln(y.n + 1))
    sizes = jnp.asarray([x.size, y.size], jnp.int32)
    exact = jnp.int32(1)
    for i in range(1, 12):
        exact = jnp.where(i <= sizes.min(), exact * (sizes.max() + i) // i, exact)
    return jnp.where((rough < _COUNTED) & (x.n + y.n < 2000), cast(exact, rough), rough)


def running_splits(
    draws: Draws, pool: Sample, size: Array, enumerated: Int[Array, ""]
) -> Int[Array, "bounds resamples"]:
    """How many of the pool's 0, 1, 2, … smallest values go to the group of `size`.

    If `enumerated` is the number of splits, resample r is the r-th in lexical order. If it is 0, they are random.
    """

    def step(state: tuple[Array, ...], given: tuple[Array, Array]) -> tuple[tuple[Array, ...], Array]:
        (needed, ways, number), (left, drawn) = state, given
        taking = ways * needed // left
        taken = jnp.where(enumerated > 0, number < taking, drawn < needed) & (needed > 0)
        needed -= cast(taken, needed)
        return (needed, jnp.where(taken, taking, ways - taking), jnp.where(taken, number, number - taking)), needed

    size = cast(size, draws.numbers)
    left = jnp.maximum(cast(pool.size, size) - jnp.arange(pool.width, dtype=jnp.int32), 1)
    drawn = random.below(draws.words(0, pool.width)[0], left[:, None])
    start: tuple[Array, ...] = (
        jnp.full_like(draws.numbers, size),
        jnp.full_like(draws.numbers, enumerated),
        draws.numbers,
    )
    return jnp.pad(size - lax.scan(step, start, (left, drawn))[1], ((1, 0), (0, 0)))
