"""Bootstrap estimates as matrix products.

A resample of a sorted sample is a set of counts over its order statistics. The weights with
which those enter a trimmed mean or a Winsorized moment depend on the counts alone, so all
resamples are one product of x, x² or x³ with a weight matrix. For many data sets on a CPU,
`rows` gives the same sums with less arithmetic.
"""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.base import Estimator, LinearEstimator, steps
from jaxanova.estimators.trimming import Summary, TrimmedMean, trim_count
from jaxanova.numerics.arrays import cast, chosen, count, drop_noise, matmul, running_sum, stored, sums, take, tame
from jaxanova.numerics.batching import one_at_a_time
from jaxanova.numerics.groups import Sample
from jaxanova.resampling.plans import Draws, in_order, reached, sorted_indices
from jaxanova.resampling.rows import by_rows_or_products, most, over_ranks, row_numbers
from jaxanova.statistics.welch_james import Moments


def resampled_estimates(
    estimator: Estimator, sample: Sample, draws: Draws, stream: ArrayLike
) -> Float[Array, " resamples"]:
    """By a matrix product for a linear estimator, and on sorted resamples for any other."""
    if isinstance(estimator, LinearEstimator):
        return matmul(sample.values, estimator.weights(reached(draws, stream, sample), sample))

    def estimate(sample: Sample, indices: Array) -> Array:
        return estimator.on_sorted(Sample(stored(sample.at(indices)), sample.size))

    def a_few_at_a_time(sample: Sample, indices: Array) -> Array:
        """Eight resamples of all data sets stay in the cache."""
        resamples = indices.shape[1]
        batches = jnp.pad(indices, ((0, 0), (0, -resamples % 8))).reshape(sample.width, -1, 8).swapaxes(0, 1)
        return lax.map(functools.partial(estimate, sample), batches).reshape(-1, sample.values.shape[-1])[:resamples]

    each = functools.partial(one_at_a_time, estimate)
    return by_rows_or_products(a_few_at_a_time, each, sample, sorted_indices(draws, stream, sample))


def _winsorizing_weights(running: Int[Array, "width resamples"], trimming: TrimmedMean, sample: Sample) -> Array:
    start, stop = trimming.kept_range(sample)
    return cast(steps(jnp.where(running <= start, 0, jnp.where(running >= stop, sample.size, running))), sample.values)


def _summary(sample: Sample, kept: Array, location: Array, first: Array, second: Array, third: Array) -> Summary:
    """From the Winsorized sums of x, x² and x³."""
    mean = first * (1 / sample.n)
    squares = drop_noise(second - mean * first, second, sample.width)
    return Summary.from_sums(location, squares, third - mean * (3 * second - 2 * mean * first), kept)


def _by_products(
    trimmings: Sequence[TrimmedMean], sample: Sample, running: Array, choice: Array, kept: Array
) -> Summary:
    """The weights of all trimmings are stacked and the data zeroed under those not chosen.

    The matrices then stay free of the data, so a batch still shares them.
    """
    x = sample.values
    if len(trimmings) > 1:
        x = jnp.concatenate([jnp.where(choice == option, x, 0) for option in range(len(trimmings))])
    trimmed = jnp.concatenate([trimming.weights(running, sample) for trimming in trimmings])
    winsorized = jnp.concatenate([_winsorizing_weights(running, trimming, sample) for trimming in trimmings])
    # One product for two powers reads the weights once. The third is apart, so that the plain test can drop it.
    (first, second), third = matmul(jnp.stack([x, x * x]), winsorized), matmul(x * x * x, winsorized)
    return _summary(sample, kept, matmul(x, trimmed), first, second, third)


def _by_rows(trimmings: Sequence[TrimmedMean], sample: Sample, running: Array, choice: Array, kept: Array) -> Summary:
    """The Winsorized sums are those of the kept values, plus copies of the two at the ends."""
    indices, (x, cubes) = in_order(running), stored((sample.values, sample.values**3))
    starts, stops = zip(*(trimming.kept_range(sample) for trimming in trimmings), strict=True)
    start, stop = chosen(choice, starts), chosen(choice, stops)

    def powers(ranks: Int[Array, " ranks"]) -> tuple[Array, ...]:
        inside = cast((ranks[:, None, None] >= start) & (ranks[:, None, None] < stop), x)
        inside, numbers = stored(inside) if len(trimmings) > 1 else inside, row_numbers(indices, ranks)
        values = inside * take(x, numbers)
        return *sums(values, values * values), stored((inside * take(cubes, numbers)).sum(0))

    lower, upper = np.min([trimming.shares for trimming in trimmings], axis=0)
    span = most(lambda n: n - trim_count(lower, n) - trim_count(upper, n), sample)
    first, second, third = over_ranks(powers, functools.reduce(jnp.minimum, starts), span, piece=16)
    ends = [chosen(choice, [take(x, take(indices, k - back)) for k in own]) for own, back in ((starts, 0), (stops, 1))]
    low, high = stored(ends) if len(trimmings) > 1 else ends
    below, above = cast(start, x) * low, cast(sample.size - stop, x) * high
    winsorized = first + below + above, second + below * low + above * high, third + below * low**2 + above * high**2
    return _summary(sample, kept, first * (1 / kept), *winsorized)


def resampled_summary(
    sample: Sample,
    running: Int[Array, "width resamples"],
    trimmings: Sequence[TrimmedMean],
    choice: ArrayLike,
    kept: Array,
) -> Summary:
    """Summaries of all resamples under `trimmings[choice]`. The sample must be centered and scaled."""
    rows, products = (functools.partial(way, trimmings) for way in (_by_rows, _by_products))
    tamed = Sample(tame(sample.values), sample.size)
    return by_rows_or_products(rows, products, tamed, running, jnp.asarray(choice, jnp.int32), kept)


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
    totals = (counts[:, None] * winsorized).sum(0)
    deviations, kept = winsorized - totals / n, stop - start
    products = ((counts[:, None] * deviations)[:, :, None] * deviations[:, None]).sum(0)
    return Moments((low + (totals - (n - stop) * (high - low)) / kept)[None], (products / (kept * (kept - 1)))[None])
