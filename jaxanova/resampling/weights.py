"""Bootstrap estimates as matrix products.

A resample of a sorted sample is a set of counts over its order statistics. The weights with
which those enter a trimmed mean or a Winsorized moment depend on the counts alone, so all
resamples are one product of x, x² or x³ with a weight matrix.
"""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.base import Estimator, LinearEstimator, steps
from jaxanova.estimators.trimming import Summary, TrimmedMean
from jaxanova.numerics.arrays import cast, count, drop_noise, matmul, one_at_a_time, running_sum, stored, tame
from jaxanova.numerics.groups import Sample
from jaxanova.resampling.plans import Draws, reached, sorted_indices
from jaxanova.statistics.welch_james import Moments


def resampled_estimates(
    estimator: Estimator, sample: Sample, draws: Draws, stream: ArrayLike
) -> Float[Array, " resamples"]:
    """By a matrix product for a linear estimator, and on sorted resamples for any other."""
    if isinstance(estimator, LinearEstimator):
        return matmul(sample.values, estimator.weights(reached(draws, stream, sample), sample))

    def estimate(sample: Sample, indices: Array) -> Array:
        return estimator.on_sorted(Sample(stored(sample.at(indices)), sample.size))

    return one_at_a_time(estimate, sample, sorted_indices(draws, stream, sample))


def _winsorizing_weights(running: Int[Array, "width resamples"], trimming: TrimmedMean, sample: Sample) -> Array:
    start, stop = trimming.kept_range(sample)
    return cast(steps(jnp.where(running <= start, 0, jnp.where(running >= stop, sample.size, running))), sample.values)


def resampled_summary(
    sample: Sample,
    running: Int[Array, "width resamples"],
    trimmings: Sequence[TrimmedMean],
    choice: ArrayLike,
    kept: Array,
) -> Summary:
    """Summaries of all resamples under `trimmings[choice]`. The sample must be centered and scaled.

    The weights of all trimmings are stacked and the data zeroed under those not chosen. The
    matrices then stay free of the data, so a batch still shares them.
    """
    x = tame(sample.values)
    if len(trimmings) > 1:
        x = jnp.concatenate([jnp.where(choice == option, x, 0) for option in range(len(trimmings))])
    trimmed = jnp.concatenate([trimming.weights(running, sample) for trimming in trimmings])
    winsorized = jnp.concatenate([_winsorizing_weights(running, trimming, sample) for trimming in trimmings])
    # One product for two powers reads the weights once. The third is apart, so that the plain test can drop it.
    (first, second), third = matmul(jnp.stack([x, x * x]), winsorized), matmul(x * x * x, winsorized)
    mean = first * (1 / sample.n)
    squares = drop_noise(second - mean * first, second, sample.width)
    return Summary.from_sums(matmul(x, trimmed), squares, third - mean * (3 * second - 2 * mean * first), kept)


def weighted_moments(x: Float[Array, "n p"], counts: Float[Array, "n batch"], trimming: TrimmedMean) -> Moments:
    """Trimmed means of the columns and their covariance, with row i taken `counts[i]` times.

    Columns order the subjects differently, so no weights are free of the data here.
    """
    n = len(x)
    start, stop = (cast(end, x) for end in trimming.kept_range(Sample(x, n)))
    order = jnp.argsort(x, axis=0)
    running = running_sum(counts[order].reshape(n, -1)).reshape(*x.shape, -1)
    ordered = jnp.take_along_axis(x, order, axis=0)[..., None]
    low, high = (
        jnp.take_along_axis(ordered, count(passed)[None], axis=0, mode="clip")[0]
        for passed in (running <= start, running < stop)
    )
    winsorized = jnp.clip(x[..., None], low, high) - low
    sums = (counts[:, None] * winsorized).sum(0)
    deviations, kept = winsorized - sums / n, stop - start
    products = ((counts[:, None] * deviations)[:, :, None] * deviations[:, None]).sum(0)
    return Moments((low + (sums - (n - stop) * (high - low)) / kept)[None], (products / (kept * (kept - 1)))[None])
