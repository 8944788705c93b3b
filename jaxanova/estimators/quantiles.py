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
    """The sample median.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.Median()([1, 2, 3, 4, 100]))
    3.0
    """

    @property
    def quantity(self) -> str:
        return "medians"

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        return cast(jnp.clip(2 * rank - sample.size + 1, 0, 2), sample.values)

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        return sorted_median(sample)


class Quantile(LinearEstimator):
    """The sample quantile with linear interpolation: NumPy's default, and R's type 7.

    Parameters
    ----------
    quantile
        The probability, strictly between 0 and 1.

    References
    ----------
    - Hyndman & Fan (1996), The American Statistician 50, 361–365.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.Quantile(0.375)([1, 2, 3, 4, 100]))
    2.5
    """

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
    """The Harrell–Davis quantile: all order statistics, weighted by a beta distribution.

    Parameters
    ----------
    quantile
        The probability, strictly between 0 and 1.

    References
    ----------
    - Harrell & Davis (1982), Biometrika 69, 635–640.

    Examples
    --------
    Unlike the sample median, it is not stuck on a tied value:

    >>> from jaxanova import estimators
    >>> print(f"{estimators.HarrellDavis()([1, 2, 2, 5, 5]):.3f}")
    2.894
    """

    quantile: Scalar = constant(0.5, 0, 1, positional=True)

    @property
    def quantity(self) -> str:
        return f"{self.quantile:g} quantiles (Harrell–Davis)"

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        n, ranks = sample.n, jnp.arange(sample.width + 1, dtype=sample.values.dtype)
        quantile, reached = cast(self.quantile, n), jnp.where(ranks >= n, 1, ranks / n)
        return take(incomplete_beta((n + 1) * quantile, (n + 1) * (1 - quantile), reached), rank)


def median(x: ArrayLike) -> Float[Array, ""]:
    """The median.

    Parameters
    ----------
    x
        A vector.

    Returns
    -------
    Array
        A scalar; NaN if any value is.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.median([1, 2, 3, 4, 100]))
    3.0
    """
    return Median()(x)


def mad(x: ArrayLike) -> Float[Array, ""]:
    """The median absolute deviation from the median.

    Parameters
    ----------
    x
        A vector.

    Returns
    -------
    Array
        A scalar. It is not rescaled: R's `mad` is 1.4826 times this.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.mad([1, 2, 3, 4, 100]))
    1.0
    """
    return of_vector(sorted_mad, x)


def median_standard_error(x: ArrayLike) -> Float[Array, ""]:
    """McKean and Schrader's standard error of the median. It is unreliable with ties.

    Parameters
    ----------
    x
        A vector.

    Returns
    -------
    Array
        The length of the distribution-free 99% interval for the median, over 2 × 2.576.

    References
    ----------
    - McKean & Schrader (1984), Communications in Statistics: Simulation and Computation 13, 751–773.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.median_standard_error([1, 2, 3, 4, 5]):.3f}")
    0.776
    """
    return of_vector(sorted_median_error, x)


def harrell_davis(x: ArrayLike, quantile: Scalar = 0.5) -> Float[Array, ""]:
    """The Harrell–Davis estimate of a quantile q.

    The i-th smallest value is weighted by the mass of Beta((n + 1)q, (n + 1)(1 − q)) on ((i − 1) / n, i / n).

    Parameters
    ----------
    x
        A vector.
    quantile
        q, strictly between 0 and 1.

    Returns
    -------
    Array
        A scalar. Every value has some weight, so in a small sample an outlier moves it.

    References
    ----------
    - Harrell & Davis (1982), Biometrika 69, 635–640.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.harrell_davis([1, 2, 3, 4, 100]):.2f}")
    8.50
    """
    return HarrellDavis(quantile)(x)
