"""Effect sizes with percentile-bootstrap intervals."""

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.kernels.arrays import take
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.draws import Draws, draw_indices, map_resamples
from jaxanova.numerics.groups import Sample
from jaxanova.resampling.plans import sorted_resamples
from jaxanova.resampling.pvalues import percentile_interval
from jaxanova.statistics.effect_sizes import akp, xi


def akp_interval(
    x: Sample, y: Sample, key: PRNGKeyArray, trim: float, standardizer: str, resamples: int, alpha: float
) -> Float[Array, "3"]:
    """The estimate and its limits."""

    def resample(draws: Draws) -> Array:
        return akp(sorted_resamples(draws, 0, x), sorted_resamples(draws, 1, y), trim, standardizer)

    limits = percentile_interval(map_resamples(resample, key, resamples, x.width + y.width), alpha)
    return jnp.stack([akp(x, y, trim, standardizer), *limits])


def xi_interval(
    groups: list[Array], key: PRNGKeyArray, trim: float, bounded: bool, resamples: int, alpha: float
) -> Float[Array, "3"]:
    """The estimate and its limits, for sorted groups.

    ξ is defined for equal sizes. So every group is cut to the smallest size: without replacement
    for the estimate, which is the median over those subsamples, and with it for the interval.
    """
    size, cost = min(map(len, groups)), sum(map(len, groups))

    def measure(indices: list[Array]) -> Array:
        return xi(
            jnp.stack([take(x, sort(chosen)) for x, chosen in zip(groups, indices, strict=True)], axis=1), trim, bounded
        )

    def subsample(draws: Draws) -> Array:
        return measure([jnp.argsort(draws.words(stream, len(x))[1], axis=0)[:size] for stream, x in enumerate(groups)])

    def resample(draws: Draws) -> Array:
        return measure([draw_indices(draws, stream, size, len(x)) for stream, x in enumerate(groups)])

    subsamples = 1 if size * len(groups) == cost else resamples
    estimate = jnp.nanmedian(map_resamples(subsample, key, subsamples, cost))
    return jnp.stack([estimate, *percentile_interval(map_resamples(resample, key, resamples, cost), alpha)])
