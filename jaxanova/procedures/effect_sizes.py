"""Effect sizes with percentile-bootstrap intervals."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.estimators.base import Estimator
from jaxanova.estimators.trimming import TrimmedMean, winsorized_moment
from jaxanova.kernels.arrays import cast, take
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.draws import Draws, draw_indices, map_resamples
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.resampling.plans import sorted_resamples
from jaxanova.resampling.pvalues import percentile_interval
from jaxanova.statistics.effect_sizes import Xi, akp, quantile_shift, xi


def akp_interval(
    cells: Groups,
    weights: Float[Array, " cells"],
    key: PRNGKeyArray,
    trim: float,
    standardizer: str,
    resamples: int,
    alpha: float,
) -> Float[Array, "3"]:
    """The estimate and its limits."""
    trimming = TrimmedMean(trim)

    def measure(drawn: Callable[[Sample, Array], Sample]) -> Array:
        def summary(sample: Sample, stream: Array) -> tuple[Array, Array]:
            sample = drawn(sample, stream)
            return trimming.on_sorted(sample), winsorized_moment(sample, trimming, 2)

        return akp(*cells.map(summary, cells.streams), cells.n, weights, trim, standardizer)

    def resample(draws: Draws) -> Array:
        return measure(lambda sample, stream: sorted_resamples(draws, stream, sample))

    limits = percentile_interval(map_resamples(resample, key, resamples, int(cells.widths.sum())), alpha)
    return jnp.stack([measure(lambda sample, _: sample), *limits])


def quantile_shift_interval(
    differences: Sample, center: Estimator, key: PRNGKeyArray, resamples: int, alpha: float
) -> Float[Array, "3"]:
    """The estimate and its limits."""

    def measure(sample: Sample) -> Array:
        return quantile_shift(sample, center.on_sorted(sample))

    def resample(draws: Draws) -> Array:
        return measure(sorted_resamples(draws, 0, differences))

    limits = percentile_interval(map_resamples(resample, key, resamples, differences.width), alpha)
    return jnp.stack([measure(differences), *limits])


def xi_interval(
    groups: list[Array], key: PRNGKeyArray, trim: float, bounded: bool, resamples: int, alpha: float
) -> Float[Array, "3"]:
    """The estimate and its limits, for sorted groups.

    ξ is defined for equal sizes. So every group is cut to the smallest size: without replacement
    for the estimate, which is the median over those subsamples, and with it for the interval.
    """
    size, cost = min(map(len, groups)), sum(map(len, groups))

    def measure(indices: list[Array]) -> Xi:
        return xi(
            jnp.stack([take(x, sort(chosen)) for x, chosen in zip(groups, indices, strict=True)], axis=1), trim, bounded
        )

    def subsample(draws: Draws) -> Array:
        indices = [jnp.argsort(draws.words(stream, len(x))[1], axis=0)[:size] for stream, x in enumerate(groups)]
        return measure(indices).value

    def resample(draws: Draws) -> Xi:
        return measure([draw_indices(draws, stream, size, len(x)) for stream, x in enumerate(groups)])

    subsamples = 1 if size * len(groups) == cost else resamples
    estimate = jnp.nanmedian(map_resamples(subsample, key, subsamples, cost))
    drawn = map_resamples(resample, key, resamples, cost)
    low, high = percentile_interval(drawn.value, alpha)
    # With two groups, the bias is small beside the width of the interval.
    if len(groups) > 2:
        low = jnp.where(low > 0, jnp.sqrt(jnp.maximum(low**2 - _squared_xi_bias(groups, drawn, trim), 0)), low)
    return jnp.stack([estimate, low, high])


def _squared_xi_bias(groups: list[Array], drawn: Xi, trim: float) -> Float[Array, ""]:
    """Resampled ξ² holds the sampling error of the resample, at the smallest size, and that of the data."""
    centers = jnp.stack([TrimmedMean(trim).on_sorted(Sample(x, len(x))) for x in groups])
    noise, sizes = (
        (drawn.locations - centers[:, None]) ** 2 / drawn.spread,
        cast(np.array([len(x) for x in groups]), centers),
    )
    return (noise.mean(1, where=jnp.isfinite(noise)) * (1 + sizes.min() / sizes)).mean()
