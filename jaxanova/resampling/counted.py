"""Trimmed summaries of resampled subjects, for many features at once and without sorting any resample.

Sign flips, permutations and the bootstrap all take each value of a pool some number of times. So each
feature's pool is sorted once, and a walk up its ranks with a running count finds what trimming keeps.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxanova.estimators.trimming import Summary, trim_count
from jaxanova.kernels.arrays import cast, drop_noise, take

# With more, XLA repeats the running count inside each sum; with fewer, it stores the sums too often.
_RANKS_PER_TURN = 4
# Up to so many ranks, XLA makes one pass of a mirrored walk that is written out, which is three times as fast.
_WRITTEN_OUT = 40


class Ranked(NamedTuple):
    """Each feature's values in rising order, scaled to about 1. Missing values come last, as 0 and with owner −1."""

    values: Float[Array, "ranks features"]
    owners: Int[Array, "ranks features"]  # the row of `counts` that says how often a value is taken


class Pool(NamedTuple):
    """The subjects that a cell is drawn from."""

    ranked: tuple[Ranked, ...]  # for each measure
    values: Float[Array, "owners measures features"] | None  # if there are several measures; NaN is missing


class Walked(NamedTuple):
    """For each feature and resample."""

    summary: Summary
    n: Array
    kept: Array
    low: Array
    span: Array  # from the lowest kept value to the highest


def walk(pool: Ranked, counts: Float[Array, "owners resamples"], trim: float, size: int | None) -> Walked:
    """`size` is that of every resample, or None if missing values make it vary."""
    counts = jnp.pad(counts, ((1, 0), (0, 0)))
    zeros = jnp.zeros((pool.values.shape[1], counts.shape[1]), counts.dtype)
    if size is None:
        n = lax.scan(lambda total, owner: (total + take(counts, owner + 1), None), zeros, pool.owners)[0]
    else:
        n = cast(size, zeros)
    cut = jnp.floor(trim * n + max(1e-9, 1e3 * float(jnp.finfo(zeros.dtype).eps)))
    stop, kept = n - cut, n - 2 * cut

    def step(state: tuple[Array, ...], rank: Ranked) -> tuple[tuple[Array, ...], None]:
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
    return Walked(Summary.from_sums(location, squares, cubes, kept), n, kept, low, span)


def mirrored_walk(pool: Ranked, taken: Float[Array, "owners resamples"], trim: float) -> Summary:
    """The summary of `walk` for sign flips without missing values, from the upper half of the pool alone.

    Its sums run from 0, so they lose digits if a resample lies hundreds of its spreads from there.
    """
    size = len(pool.values) // 2
    cut = int(trim_count(trim, size))

    def step(state: tuple[Array, ...], rank: tuple[Ranked, Array]) -> tuple[tuple[Array, ...], None]:
        (positives, inner, ends, second), ((magnitude, owner), passed) = state, rank
        positive = take(taken, owner)
        # Going down the magnitudes, a value's depth from its own end is the number of its sign so far.
        depth = jnp.where(positive > 0, positives, passed - positives)
        value = jnp.where(positive > 0, magnitude[:, None], -magnitude[:, None])
        kept = jnp.where((depth >= cut) & (depth < size - cut), value, 0)
        end = jnp.where((depth == cut) | (depth == size - cut - 1), value, 0)
        return (positives + positive, inner + kept, ends + end, second + (kept + cut * end) * value), None

    ranks = Ranked(*(x[: size - 1 : -1] for x in pool)), jnp.arange(size, dtype=taken.dtype)
    start: tuple[Array, ...] = (jnp.zeros((pool.values.shape[1], taken.shape[1]), taken.dtype),) * 4
    _, inner, ends, second = lax.scan(step, start, ranks, unroll=size <= _WRITTEN_OUT or _RANKS_PER_TURN)[0]
    squares, kept = drop_noise(second - (inner + cut * ends) ** 2 / size, second, size), cast(size - 2 * cut, inner)
    return Summary.from_sums(inner / kept, squares, jnp.zeros_like(squares), kept)


def contrast_covariance(
    pool: Pool, counts: Float[Array, "owners resamples"], walks: Sequence[Walked], rows: Float[Array, "df measures"]
) -> Float[Array, "df df features resamples"]:
    """That of `rows` × the trimmed means, from the values Winsorized at the limits that the walks found."""
    if pool.values is None:
        return (rows * rows.T)[..., None, None] * walks[0].summary.variance

    def step(sums: tuple[Array, Array], subject: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        values, weight = subject
        # A missing subject adds 0, like one at the lower limits.
        present = jnp.where(jnp.isnan(values), -jnp.inf, values)
        clipped = [jnp.clip(x[:, None] - own.low, 0, own.span) for x, own in zip(present, walks, strict=True)]
        scores = functools.reduce(jnp.add, (rows[:, j, None, None] * x for j, x in enumerate(clipped)))
        return (sums[0] + weight * scores, sums[1] + weight * scores * scores[:, None]), None

    n, kept, low = walks[0].n, walks[0].kept, walks[0].low
    start = jnp.zeros((len(rows), *low.shape), low.dtype), jnp.zeros((len(rows), len(rows), *low.shape), low.dtype)
    first, second = lax.scan(step, start, (pool.values, counts))[0]
    return (second - first * first[:, None] / n) / (kept * (kept - 1))
