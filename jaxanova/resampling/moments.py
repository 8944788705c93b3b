"""Trimmed means and Winsorized moments of resamples, from the resamples' counts."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.trimming import Summary, TrimmedMean, trim_count
from jaxanova.kernels.arrays import cast, drop_noise
from jaxanova.kernels.reductions import larger, smaller
from jaxanova.kernels.rows import most
from jaxanova.kernels.samples import Size
from jaxanova.kernels.subjects import order_statistics, over_subjects
from jaxanova.kernels.winsorized import winsorized_sums
from jaxanova.numerics.groups import Sample
from jaxanova.statistics.welch_james import Moments


def _summary(sample: Sample, kept: Array, location: Array, first: Array, second: Array, third: Array) -> Summary:
    """From the Winsorized sums of x, x² and x³."""
    mean = first * (1 / sample.n)
    squares = drop_noise(second - mean * first, second, sample.width)
    return Summary.from_sums(location, squares, third - mean * (3 * second - 2 * mean * first), kept)


def resampled_summary(
    sample: Sample,
    running: Int[Array, "width resamples"],
    trimmings: Sequence[TrimmedMean],
    choice: ArrayLike,
    kept: Array,
    skewed: bool,
) -> Summary:
    """Summaries of all resamples under `trimmings[choice]`. The sample must be centered and scaled."""

    def spanned(n: np.ndarray, *shares: float) -> np.ndarray:
        return n - trim_count(min(shares[::2]), n) - trim_count(min(shares[1::2]), n)

    span = most(spanned, sample, *(share for trimming in trimmings for share in trimming.shares))
    return winsorized_sums(_summary, sample, (trimmings, running), jnp.asarray(choice, jnp.int32), kept, span, skewed)


def weighted_moments(
    x: Float[Array, "n p"], counts: Float[Array, "n batch"], trimming: TrimmedMean, size: Size
) -> Moments:
    """Trimmed means of the columns and their covariance, with row i taken `counts[i]` times and `size` in all.

    Columns order the subjects differently, so no weights are free of the data here.
    """
    start, stop = trimming.kept_range(Sample(x, size))
    low, high = order_statistics(x, counts, jnp.stack([start, stop - 1]))
    n, kept, above = (cast(number, x) for number in (size, stop - start, size - stop))

    def clipped(row: Array, low: Array, high: Array) -> Array:
        return smaller(larger(row[:, None], low), high)

    def weighted(row: Array, count: Array, low: Array, high: Array) -> Array:
        return count * (clipped(row, low, high) - low)

    def product(row: Array, count: Array, low: Array, high: Array, mean: Array) -> Array:
        deviations = clipped(row, low, high) - mean
        return (count * deviations)[:, None] * deviations

    # Counting from the lowest value leaves a tied column with no spread at all.
    totals = over_subjects(weighted, x, counts, size, low, high)
    products = over_subjects(product, x, counts, size, low, high, low + totals / n)
    return Moments((low + (totals - above * (high - low)) / kept)[None], (products * (1 / (kept * (kept - 1))))[None])
