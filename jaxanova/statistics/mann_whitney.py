"""The centered Mann–Whitney statistic of Babu & Padmanabhan (2007). Axes after a sample's first are a batch."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.estimators.quantiles import median_deviations
from jaxanova.numerics.arrays import cast, positive_or_one, stored, tie_tolerance
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.ordering import count_leading


def standard_deviation(sample: Sample) -> Float[Array, "*batch"]:
    spread = positive_or_one(sample.values[-1] - sample.values[0])
    scaled = (sample.values - sample.values[0]) / spread
    return spread * jnp.sqrt(sample.sum((scaled - sample.sum(scaled) / sample.n) ** 2) / (sample.n - 1))


def aligned(sample: Sample, deviation: Array) -> Float[Array, "width *batch"]:
    """Z = (x − median) / S; all 0 for a constant sample."""
    return median_deviations(sample) / positive_or_one(deviation)


def pairs_below(a: Sample, b: Sample, tie_weight: float, computed: bool = True) -> Float[Array, "*batch"]:
    """The number of pairs with a < b, plus `tie_weight` (½ or 1) for each tie. Computed values tie within rounding."""
    slack = tie_tolerance(b.values.dtype) * jnp.abs(b.values) if computed else 0.0
    values, low, high = stored((a.values, b.values - slack, b.values + slack))
    counts = count_leading(lambda value: value <= high, values, a.size, high.shape)
    if tie_weight < 1:
        counts += count_leading(lambda value: value < low, values, a.size, low.shape)
    return tie_weight * b.sum(cast(stored(counts), high))


def expected_share(z_first: Sample, z_second: Sample, s_first: Array, s_second: Array, tie_weight: float) -> Array:
    """p̃: the share of pairs in order when both groups' aligned values are given each group's scale."""
    both = (z_first, z_second)
    counts = [
        pairs_below(Sample(a.values * s_first, a.size), Sample(b.values * s_second, b.size), tie_weight)
        for a in both
        for b in both
    ]
    return sum(counts[1:], counts[0]) / (z_first.n + z_second.n) ** 2
