"""Hogg's indices of tail weight (Q2) and skewness (Q1), and the choices made from them."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxanova.estimators.base import of_vector
from jaxanova.estimators.quantiles import median_deviations
from jaxanova.kernels.arrays import cast, positions, tie_tolerance
from jaxanova.numerics.groups import Groups, Sample

SYMMETRIC, RIGHT_SKEWED, LEFT_SKEWED = range(3)


def _slice_mean(sample: Sample, low: int, high: int, cut: ArrayLike) -> Array:
    """The mean between two twentieths of the sample without `cut` values at each end.

    Weights are whole twentieths of a value, so rounding never lets an outlier in.
    """
    size, rank = sample.size - 2 * cut, 20 * (positions(sample.values) - cut)
    weights = jnp.minimum(rank + 20, high * size) - jnp.maximum(rank, low * size)
    terms = jnp.where(weights > 0, cast(weights, sample.values) * median_deviations(sample), 0)
    return terms.sum(0) / cast((high - low) * size, terms)


def sorted_tail_weight(sample: Sample) -> Float[Array, "*batch"]:
    extremes = _slice_mean(sample, 19, 20, 0) - _slice_mean(sample, 0, 1, 0)
    return extremes / jnp.abs(_slice_mean(sample, 10, 20, 0) - _slice_mean(sample, 0, 10, 0))


def sorted_skewness(sample: Sample, cut: ArrayLike = 0) -> Float[Array, "*batch"]:
    middle = _slice_mean(sample, 5, 15, cut)
    return (_slice_mean(sample, 19, 20, cut) - middle) / jnp.abs(middle - _slice_mean(sample, 0, 1, cut))


def mean_over_groups(index: Float[Array, " groups"], weights: Array) -> Float[Array, ""]:
    """A weighted mean that leaves out constant groups, whose index is 0 / 0."""
    weights = jnp.where(jnp.isnan(index), 0, cast(weights, index))
    return jnp.where(weights > 0, weights * index, 0).sum() / weights.sum()


def exceeds(index: Array, threshold: float) -> Bool[Array, ""]:
    """Whole-number data can land on a threshold exactly; rounding must not decide then."""
    return index > threshold * (1 + tie_tolerance(index.dtype))


def reaches(index: Array, threshold: float) -> Bool[Array, ""]:
    return index >= threshold * (1 - tie_tolerance(index.dtype))


def direction(skewness: Array) -> Int[Array, ""]:
    left = ~reaches(skewness, 0.5) & ~jnp.isnan(skewness)
    return jnp.where(exceeds(skewness, 2), RIGHT_SKEWED, jnp.where(left, LEFT_SKEWED, SYMMETRIC)).astype(jnp.int32)


class Symmetry(NamedTuple):
    """The symmetry test of Babu et al. (1999), as Fradette et al. (2002) apply it."""

    tail_weight: Float[Array, ""]
    skewness: Float[Array, ""]
    direction: Int[Array, ""]
    tail_weights: Float[Array, " groups"]
    skewnesses: Float[Array, " groups"]
    sizes: Int[Array, " groups"]  # after the trimming that precedes Q1


def symmetry(groups: Groups) -> Symmetry:
    tail_weights = groups.map(sorted_tail_weight)
    tail_weight = mean_over_groups(tail_weights, groups.sizes)
    cuts = jnp.where(
        reaches(tail_weight, 5), groups.sizes // 5, jnp.where(reaches(tail_weight, 3), groups.sizes // 10, 0)
    )
    skewnesses, sizes = groups.map(sorted_skewness, cuts), groups.sizes - 2 * cuts
    skewness = mean_over_groups(skewnesses, sizes)
    return Symmetry(tail_weight, skewness, direction(skewness), tail_weights, skewnesses, sizes)


def tail_weight(x: ArrayLike) -> Float[Array, ""]:
    """Hogg's Q2: the gap between the means of the outer 5% tails, over that between the means of the two halves.

    Parameters
    ----------
    x
        A vector.

    Returns
    -------
    Array
        1.9 for a uniform population, 2.6 for a normal one, and more for heavy tails. NaN if x is constant.

    References
    ----------
    - Hogg, Fisher & Randles (1975), Journal of the American Statistical Association 70, 656–661.
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.tail_weight(range(20)):.1f}")
    1.9
    """
    return of_vector(sorted_tail_weight, x)


def skewness(x: ArrayLike) -> Float[Array, ""]:
    """Hogg's Q1: how far the mean of the top 5% lies from that of the middle half, over the same for the bottom 5%.

    Parameters
    ----------
    x
        A vector.

    Returns
    -------
    Array
        1 under symmetry, above 2 for a long right tail, and below ½ for a long left tail.

    References
    ----------
    - Hogg, Fisher & Randles (1975), Journal of the American Statistical Association 70, 656–661.
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.skewness([1, 2, 3, 4, 13]):.1f}")
    5.0
    """
    return of_vector(sorted_skewness, x)
