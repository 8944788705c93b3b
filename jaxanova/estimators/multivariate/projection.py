"""Outliers, distance and depth from projections on the direction of each point (Wilcox & Hayes 2016).

Axes after the first two are a batch. With the batch last, every step vectorizes on a CPU.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxanova.errors import check_choice
from jaxanova.estimators.multivariate.base import chi2_quantile, median_and_mad, median_of
from jaxanova.numerics.arrays import (
    FUSED_LENGTH,
    compiled_for_arrays,
    count,
    fold,
    larger,
    positive_or_one,
    stored,
    tame,
    tie_tolerance,
    total,
)
from jaxanova.numerics.ordering import COMPARE_LENGTH, of_order_statistics, sort, tie_span
from jaxanova.numerics.selection import neighbors

SCALINGS = ("sqrt_mad", "mad", "none")


def _depth_of_fourths(n: int) -> tuple[int, float]:
    k, twelfths = divmod(3 * n + 5, 12)
    return k, twelfths / 12


def _between(outer: Array, inner: Array, share: float) -> Array:
    return outer + share * (inner - outer)


@compiled_for_arrays
def ideal_fourths(x: Array) -> tuple[Array, Array]:
    """The lower and upper ideal fourths along the first axis, of at least three values."""
    k, share = _depth_of_fourths(len(x))
    low, high = neighbors(x, (k, len(x) - k))
    return _between(*low, share), _between(*high[::-1], share)


def _projections(u: Float[Array, "n p *batch"]) -> Float[Array, "point direction *batch"]:
    # A common unit keeps the products from overflowing or vanishing. No rule depends on it.
    lengths = jnp.abs(u).max(1)
    typical = median_of(lengths[:: -(-len(u) // FUSED_LENGTH)])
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
    n, lengths = len(x), stored(jnp.abs(_projections((x - median) / positive_or_one(divisor))))
    k, share = _depth_of_fourths(n)

    def fence(ordered: Any) -> Array:
        spread = _between(ordered[n - k], ordered[n - k - 1], share) - _between(ordered[k - 1], ordered[k], share)
        return ((ordered[(n - 1) // 2] + ordered[n // 2]) / 2 + cutoff * spread) * (1 + tie_tolerance(x.dtype))

    limit = of_order_statistics(fence, lengths)
    return stored(count(jnp.moveaxis(lengths > limit, 1, 0))) > 0, median, zero_mad & (scaling != "none")


@compiled_for_arrays
def projection_outliers(x: Array, scaling: str = "sqrt_mad") -> Bool[Array, " n"]:
    """Flag the rows that a boxplot rule finds outlying along the direction of some row."""
    check_choice("scaling", scaling, SCALINGS)
    return flag_outliers(x, scaling)[0]


@compiled_for_arrays
def projection_distance(x: Array, center: ArrayLike | None = None) -> Float[Array, " n"]:
    """Each row's largest projection, in interquartile ranges; NaN if no direction has any spread.

    `center` defaults to the column medians.
    """
    lengths = stored(jnp.abs(_projections(x - (median_of(x) if center is None else jnp.asarray(center, x.dtype)))))
    low, high = ideal_fourths(lengths)
    usable = high - low > tie_tolerance(x.dtype) * high
    # The products are symmetric, so the first axis serves as the directions.
    distance = fold(larger, lengths * stored(jnp.where(usable, 1 / (high - low), 0))[:, None])
    return jnp.where(usable.any(0), distance, jnp.nan)


@compiled_for_arrays
def depth_counts(x: Array, center: ArrayLike | None = None) -> Int[Array, " n"]:
    """n times each row's approximate halfspace depth. `center` defaults to the column medians."""
    u = x - (median_of(x) if center is None else jnp.asarray(center, x.dtype))
    projected = stored(_projections(u))
    # The slack keeps duplicate rows tied, however their products were rounded.
    slack = stored(tie_tolerance(x.dtype) * _projections(jnp.abs(u)))
    below, reached = tie_span(projected if len(x) <= COMPARE_LENGTH else sort(projected), len(x), projected, slack)
    # A row at the center projects everything to 0. That counts n, and so is skipped.
    return jnp.minimum(reached, len(x) - below).min(1)
