"""Outliers, distance and depth from projections on the direction of each point (Wilcox & Hayes 2016).

Axes after the first two are a batch. With the batch last, every step vectorizes on a CPU.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxanova.errors import check_choice
from jaxanova.estimators.multivariate.base import chi2_quantile, median_and_mad, median_of
from jaxanova.numerics.arrays import as_float, positive_or_one, stored, tame, tie_tolerance, total
from jaxanova.numerics.ordering import COMPARE_LENGTH, neighbors, sort, tie_span

SCALINGS = ("sqrt_mad", "mad", "none")


def ideal_fourths(x: ArrayLike) -> tuple[Array, Array]:
    """The lower and upper ideal fourths along the first axis, of at least three values."""
    x = as_float(x)
    k, twelfths = divmod(3 * len(x) + 5, 12)
    (outer_low, inner_low), (inner_high, outer_high) = neighbors(x, (k, len(x) - k))
    share = twelfths / 12
    return outer_low + share * (inner_low - outer_low), outer_high + share * (inner_high - outer_high)


def _projections(u: Float[Array, "n p *batch"]) -> Float[Array, "point direction *batch"]:
    # A common unit keeps the products from overflowing or vanishing. No rule depends on it.
    lengths = jnp.abs(u).max(1)
    typical = median_of(lengths) if len(u) <= COMPARE_LENGTH else ideal_fourths(lengths)[1]
    columns = jnp.moveaxis(tame(u / positive_or_one(jnp.where(typical > 0, typical, lengths.max(0)))), 1, 0)
    columns = stored(columns)
    return total(columns[:, :, None] * columns[:, None])


def flag_outliers(x: Float[Array, "n p *batch"], scaling: str) -> tuple[Bool[Array, "n *batch"], Array, Array]:
    """The outlying rows, the column medians, and whether a column's MAD was zero."""
    median, mad = median_and_mad(x)
    cutoff, zero_mad = chi2_quantile(0.975, x.shape[1]) ** 0.5, (mad == 0).any(0)
    if x.shape[1] == 1:
        return (jnp.abs(x - median) > cutoff * 1.4826 * mad)[:, 0], median, zero_mad
    divisor = {"sqrt_mad": jnp.sqrt(mad), "mad": mad, "none": jnp.ones_like(mad)}[scaling]
    lengths = jnp.abs(_projections((x - median) / positive_or_one(divisor)))
    low, high = ideal_fourths(lengths)
    limit = (median_of(lengths) + cutoff * (high - low)) * (1 + tie_tolerance(x.dtype))
    return (lengths > limit).any(1), median, zero_mad & (scaling != "none")


def projection_outliers(x: ArrayLike, scaling: str = "sqrt_mad") -> Bool[Array, " n"]:
    """Flag the rows that a boxplot rule finds outlying along the direction of some row."""
    check_choice("scaling", scaling, SCALINGS)
    return flag_outliers(as_float(x), scaling)[0]


def projection_distance(x: ArrayLike, center: ArrayLike | None = None) -> Float[Array, " n"]:
    """Each row's largest projection, in interquartile ranges; NaN if no direction has any spread.

    `center` defaults to the column medians.
    """
    x = as_float(x)
    lengths = jnp.abs(_projections(x - (median_of(x) if center is None else jnp.asarray(center, x.dtype))))
    low, high = ideal_fourths(lengths)
    usable = high - low > tie_tolerance(x.dtype) * high
    distance = (lengths * jnp.where(usable, 1 / (high - low), 0)).max(1)
    return jnp.where(usable.any(0), distance, jnp.nan)


def depth_counts(x: ArrayLike, center: ArrayLike | None = None) -> Int[Array, " n"]:
    """n times each row's approximate halfspace depth. `center` defaults to the column medians."""
    x = as_float(x)
    u = x - (median_of(x) if center is None else jnp.asarray(center, x.dtype))
    projected = stored(_projections(u))
    # The slack keeps duplicate rows tied, however their products were rounded.
    slack = tie_tolerance(x.dtype) * _projections(jnp.abs(u))
    below, reached = tie_span(projected if len(x) <= COMPARE_LENGTH else sort(projected), len(x), projected, slack)
    # A row at the center projects everything to 0. That counts n, and so is skipped.
    return jnp.minimum(reached, len(x) - below).min(1)
