"""Trimmed means and Winsorized moments (Fradette et al. 2002)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.base import LinearEstimator, of_vector
from jaxanova.kernels.arrays import as_float, by_size, cast, positions
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.settings import Scalar, share, times_count


def trim_count(trim: Scalar, size: ArrayLike) -> Int[np.ndarray, "..."]:
    """⌊trim × size⌋ on the host. The guard keeps 0.29 × 100 from flooring to 28."""
    rounding = 2 * float(jnp.finfo(as_float(trim).dtype).eps) if isinstance(trim, jax.Array) else 0
    return np.asarray(np.floor(np.asarray(trim, float) * (1 + rounding) * np.asarray(size, float) + 1e-9), np.int32)


def values_cut(trim: Scalar, sample: Sample) -> Int[Array, ""]:
    """`trim_count` where the share or the size may be traced. A share that is NaN cuts everything."""
    if not isinstance(trim, jax.Array):
        return by_size(lambda n: trim_count(trim, n), sample.size, sample.width)
    return jnp.where(jnp.isnan(trim), sample.n, jnp.floor(times_count(trim, sample.n))).astype(jnp.int32)


class TrimmedMean(LinearEstimator):
    """The mean without ⌊trim × n⌋ values from each tail.

    Parameters
    ----------
    trim
        The share cut from each tail, from 0 up to but not including 0.5.
    lower, upper
        One tail's share, in place of `trim`.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> one_sided = estimators.TrimmedMean(0.0, upper=0.2)
    >>> one_sided.quantity, float(one_sided([1, 2, 3, 4, 100]))
    ('means without the highest 20%', 2.5)
    """

    trim: Scalar = share(0.2, positional=True)
    lower: Scalar | None = share(None)
    upper: Scalar | None = share(None)

    @property
    def shares(self) -> tuple[Scalar, Scalar]:
        return self.trim if self.lower is None else self.lower, self.trim if self.upper is None else self.upper

    @property
    def quantity(self) -> str:
        lower, upper = (f"{100 * cut:g}%" for cut in self.shares)
        if lower == upper:
            return "means" if lower == "0%" else f"{lower} trimmed means"
        tails = [f"the {side} {cut}" for side, cut in (("lowest", lower), ("highest", upper)) if cut != "0%"]
        return f"means without {' and '.join(tails)}"

    def kept_range(self, sample: Sample) -> tuple[Int[Array, ""], Int[Array, ""]]:
        """The kept values are those from `start` up to but not including `stop`."""
        lower, upper = self.shares
        return values_cut(lower, sample), sample.size - values_cut(upper, sample)

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        start, stop = self.kept_range(sample)
        return jnp.where(start < stop, cast(jnp.clip(rank, start, stop) - start, sample.values), jnp.nan)


def precision(variance: Array) -> Array:
    """1 / variance, or 0 for a group without any."""
    return jnp.where(variance == 0, 0, 1 / variance)


class Summary(NamedTuple):
    """What a studentized statistic needs from a group."""

    location: Float[Array, "..."]
    variance: Float[Array, "..."]  # of the location: s² / h
    skew: Float[Array, "..."]  # m3 / s⁴, the one form in which the third moment is used

    @classmethod
    def from_sums(cls, location: Array, squares: Array, cubes: Array, kept: Array) -> "Summary":
        """From the sums of squared and cubed deviations of the Winsorized values."""
        variance, share = squares * (1 / (kept * (kept - 1))), 1 / kept
        inverse = precision(variance) * share
        return cls(location, variance, cubes * inverse * share * inverse)


def winsorized_summary(sample: Sample, start: ArrayLike, stop: ArrayLike, unit: ArrayLike = 1.0) -> Summary:
    """The summary of `(sample − its value at start) / unit`; that origin makes tied values exactly 0."""
    low, index = sample.at(start), positions(sample.values)
    winsorized = (jnp.clip(sample.values, low, sample.at(jnp.asarray(stop) - 1)) - low) / unit
    kept = cast(jnp.asarray(stop) - start, winsorized)
    deviations = winsorized - sample.sum(winsorized) / sample.n
    location = jnp.where((index >= start) & (index < stop), winsorized, 0).sum(0) / kept
    return Summary.from_sums(location, sample.sum(deviations**2), sample.sum(deviations**3), kept)


def winsorized_moment(sample: Sample, trimming: TrimmedMean, power: int) -> Float[Array, "*batch"]:
    start, stop = trimming.kept_range(sample)
    winsorized = jnp.clip(sample.values, sample.at(start), sample.at(stop - 1)) - sample.at(start)
    moment = sample.sum((winsorized - sample.sum(winsorized) / sample.n) ** power) / (sample.n - 1)
    return jnp.where(start < stop, moment, jnp.nan)


def trimmed_mean(
    x: ArrayLike, trim: Scalar = 0.2, *, lower: Scalar | None = None, upper: Scalar | None = None
) -> Float[Array, ""]:
    """The mean without ⌊trim × n⌋ values from each tail.

    Parameters
    ----------
    x
        A vector.
    trim
        The share cut from each tail. 29% of 100 values is 29 here, and by a rounding error 28 in R.
    lower, upper
        One tail's share, in place of `trim`.

    Returns
    -------
    Array
        A scalar; NaN if any value is.

    References
    ----------
    - Tukey & McLaughlin (1963), Sankhyā A 25, 331–352.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.trimmed_mean([1, 2, 3, 4, 100]))
    3.0
    """
    return TrimmedMean(trim, lower=lower, upper=upper)(x)


def winsorized_variance(x: ArrayLike, trim: Scalar = 0.2) -> Float[Array, ""]:
    """The variance after clipping the values to the range that trimming keeps.

    Parameters
    ----------
    x
        A vector.
    trim
        The share clipped in each tail.

    Returns
    -------
    Array
        A scalar, with the divisor n − 1.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.winsorized_variance([1, 2, 3, 4, 100]))  # the variance of 2, 2, 3, 4, 4
    1.0
    """
    return of_vector(winsorized_moment, x, TrimmedMean(trim), 2)


def trimmed_standard_error(x: ArrayLike, trim: Scalar = 0.2) -> Float[Array, ""]:
    """Tukey and McLaughlin's standard error of the trimmed mean.

    Parameters
    ----------
    x
        A vector.
    trim
        The share cut from each tail.

    Returns
    -------
    Array
        s / ((1 − 2·trim) √n), where s² is the `winsorized_variance`.

    References
    ----------
    - Tukey & McLaughlin (1963), Sankhyā A 25, 331–352.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.trimmed_standard_error([1, 2, 3, 4, 100]):.3f}")
    0.745
    """
    variance = winsorized_variance(x, trim)
    return jnp.sqrt(variance / jnp.size(jnp.asarray(x))) / cast(1 - 2 * trim, variance)
