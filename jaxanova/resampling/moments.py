"""Trimmed means and Winsorized moments of resamples, from the resamples' counts."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.trimming import Summary, TrimmedMean, trim_count
from jaxanova.kernels.arrays import cast, drop_noise
from jaxanova.kernels.reductions import count, running_sum
from jaxanova.kernels.rows import most
from jaxanova.kernels.samples import Size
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
) -> Summary:
    """Summaries of all resamples under `trimmings[choice]`. The sample must be centered and scaled."""

    def spanned(n: np.ndarray, *shares: float) -> np.ndarray:
        return n - trim_count(min(shares[::2]), n) - trim_count(min(shares[1::2]), n)

    span = most(spanned, sample, *(share for trimming in trimmings for share in trimming.shares))
    return winsorized_sums(_summary, sample, (trimmings, running), jnp.asarray(choice, jnp.int32), kept, span)


def weighted_moments(
    x: Float[Array, "n p"], counts: Float[Array, "n batch"], trimming: TrimmedMean, size: Size
) -> Moments:
    """Trimmed means of the columns and their covariance, with row i taken `counts[i]` times and `size` in all.

    Columns order the subjects differently, so no weights are free of the data here.
    """
    n = cast(size, x)
    start, stop = (cast(end, x) for end in trimming.kept_range(Sample(x, size)))
    order = jnp.argsort(x, axis=0)
    running = running_sum(counts[order].reshape(len(x), -1)).reshape(*x.shape, -1)
    ordered = jnp.take_along_axis(x, order, axis=0)[..., None]
    low, high = (
        jnp.take_along_axis(ordered, count(passed)[None], axis=0, mode="clip")[0]
        for passed in (running <= start, running < stop)
    )
    winsorized = jnp.clip(x[..., None], low, high) - low
    totals = (counts[:, None] * winsorized).sum(0)
    deviations, kept = winsorized - totals / n, stop - start
    products = ((counts[:, None] * deviations)[:, :, None] * deviations[:, None]).sum(0)
    return Moments((low + (totals - (n - stop) * (high - low)) / kept)[None], (products / (kept * (kept - 1)))[None])
