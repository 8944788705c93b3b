"""Trimmed summaries of resampled subjects, for many features at once and without sorting any resample.

Sign flips, permutations and the bootstrap all take each value of a pool some number of times. So each
feature's pool is sorted once, and a walk up its ranks with a running count finds what trimming keeps.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxanova.estimators.trimming import Summary
from jaxanova.kernels.arrays import cast, take

# With more, XLA repeats the running count inside each sum; with fewer, it stores the sums too often.
_RANKS_PER_TURN = 4


class Pool(NamedTuple):
    """Each feature's values in rising order, scaled to about 1. Missing values come last, as 0 and with owner −1."""

    values: Float[Array, "ranks features"]
    owners: Int[Array, "ranks features"]  # the row of `counts` that says how often a value is taken


def counted_summary(
    pool: Pool, counts: Float[Array, "owners resamples"], trim: float, size: int | None
) -> tuple[Summary, Array]:
    """Features × resamples, and how many values were kept. `size` is None if missing values make it vary."""
    counts = jnp.pad(counts, ((1, 0), (0, 0)))
    zeros = jnp.zeros((pool.values.shape[1], counts.shape[1]), counts.dtype)
    if size is None:
        n = lax.scan(lambda total, owner: (total + take(counts, owner + 1), None), zeros, pool.owners)[0]
    else:
        n = cast(size, zeros)
    cut = jnp.floor(trim * n + max(1e-9, 1e3 * float(jnp.finfo(zeros.dtype).eps)))
    stop, kept = n - cut, n - 2 * cut

    def step(state: tuple[Array, ...], rank: Pool) -> tuple[tuple[Array, ...], None]:
        before, low, span, first, second, third = state
        value, after = rank.values[:, None], before + take(counts, rank.owners + 1)
        # Sums run from the lowest kept value, so that they do not cancel and ties give exactly 0.
        low = jnp.where(before <= cut, value, low)
        gap = value - low
        weighted = (jnp.clip(after, cut, stop) - jnp.clip(before, cut, stop)) * gap
        squared = weighted * gap
        span = jnp.where(before < stop, gap, span)
        return (after, low, span, first + weighted, second + squared, third + squared * gap), None

    start: tuple[Array, ...] = (zeros,) * 6
    _, low, span, first, second, third = lax.scan(step, start, pool, unroll=_RANKS_PER_TURN)[0]
    location = low + first * jnp.where(kept >= 2, 1 / kept, jnp.nan)
    first, second, third = first + cut * span, second + cut * span**2, third + cut * span**3
    mean = first * (1 / n)
    squares, cubes = second - mean * first, third - mean * (3 * second - 2 * mean * first)
    return Summary.from_sums(location, squares, cubes, kept), kept
