"""The median, other quantiles, and spread about the median."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.base import LinearEstimator, of_vector
from jaxanova.kernels.arrays import by_size, cast, take
from jaxanova.kernels.samples import kth_deviation
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.settings import Scalar, constant, times_count
from jaxanova.numerics.tails import incomplete_beta

_Z_995 = 2.5758293035489004


def sorted_median(sample: Sample) -> Float[Array, "*batch"]:
    return sample.at((sample.size - 1) // 2) / 2 + sample.at(sample.size // 2) / 2


def median_deviations(sample: Sample) -> Float[Array, "width *batch"]:
    """x − median, computed so that the two middle values are exactly opposite."""
    low = sample.at((sample.size - 1) // 2)
    return (sample.values - low) - (sample.at(sample.size // 2) - low) / 2


def sorted_mad(sample: Sample, median: Array | None = None) -> Float[Array, "*batch"]:
    deviation = functools.partial(kth_deviation, sample, sorted_median(sample) if median is None else median)
    if isinstance(sample.size, int) and sample.size % 2:
        return deviation(sample.size // 2 + 1)
    return deviation((sample.size + 1) // 2) / 2 + deviation(sample.size // 2 + 1) / 2


def sorted_median_error(sample: Sample) -> Float[Array, "*batch"]:
    """McKean and Schrader's standard error of the median."""

    def depth(n: np.ndarray) -> np.ndarray:
        return np.maximum(np.round((n + 1) / 2 - _Z_995 * np.sqrt(n / 4)), 1).astype(np.int32)

    k = by_size(depth, sample.size, sample.width)
    return (sample.at(sample.size - k) - sample.at(k - 1)) / (2 * _Z_995)


class Median(LinearEstimator):
    """The sample median."""

    @property
    def quantity(self) -> str:
        return "medians"

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        return cast(jnp.clip(2 * rank - sample.size + 1, 0, 2), sample.values)

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        return sorted_median(sample)


class Quantile(LinearEstimator):
    """The sample quantile with linear interpolation: NumPy's default, and R's type 7."""

    quantile: Scalar = constant(0.5, 0, 1, positional=True)

    @property
    def quantity(self) -> str:
        return f"{self.quantile:g} quantiles"

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        # Rounded, so that a whole position gives its neighbor no weight at all.
        if isinstance(self.quantile, jax.Array):
            place = times_count(self.quantile, sample.n - 1)
        else:
            place = by_size(lambda n: np.round(self.quantile * np.maximum(n - 1, 0), 11), sample.size, sample.width)
        return jnp.clip(cast(rank, sample.values) - cast(place, sample.values), 0, 1)


class HarrellDavis(LinearEstimator):
    """The Harrell–Davis quantile: all order statistics, weighted by a beta distribution."""

    quantile: Scalar = constant(0.5, 0, 1, positional=True)

    @property
    def quantity(self) -> str:
        return f"{self.quantile:g} quantiles (Harrell–Davis)"

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        n, ranks = sample.n, jnp.arange(sample.width + 1, dtype=sample.values.dtype)
        quantile, reached = cast(self.quantile, n), jnp.where(ranks >= n, 1, ranks / n)
        return take(incomplete_beta((n + 1) * quantile, (n + 1) * (1 - quantile), reached), rank)


def median(x: ArrayLike) -> Float[Array, ""]:
    """The median of a vector."""
    return Median()(x)


def mad(x: ArrayLike) -> Float[Array, ""]:
    """The median absolute deviation from the median, not rescaled."""
    return of_vector(sorted_mad, x)


def median_standard_error(x: ArrayLike) -> Float[Array, ""]:
    """McKean and Schrader's standard error of the median. It is unreliable with ties."""
    return of_vector(sorted_median_error, x)


def harrell_davis(x: ArrayLike, quantile: Scalar = 0.5) -> Float[Array, ""]:
    """The Harrell–Davis estimate of a quantile."""
    return HarrellDavis(quantile)(x)
