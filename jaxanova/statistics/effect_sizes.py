"""Robust effect sizes. Axes after a sample's first are a batch."""

import math
from statistics import NormalDist
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.estimators.trimming import TrimmedMean, winsorized_moment
from jaxanova.kernels.arrays import cast, tie_tolerance
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.groups import Sample
from jaxanova.statistics.placements import superiority

STANDARDIZERS = ("pooled", "first", "average")


def normal_winsorized_variance(trim: float) -> float:
    """κ: rescaling by it makes each measure equal its classical twin on normal data."""
    if trim == 0:
        return 1.0
    z = NormalDist().inv_cdf(1 - trim)
    return 1 - 2 * trim - 2 * z * NormalDist().pdf(z) + 2 * trim * z * z


def akp(
    locations: Float[Array, "cells *batch"],
    variances: Float[Array, "cells *batch"],
    n: Float[Array, " cells"],
    weights: Float[Array, " cells"],
    trim: float,
    standardizer: str,
) -> Float[Array, "*batch"]:
    """Algina, Keselman and Penfield's (2005) robust Cohen's d, from trimmed means and Winsorized variances.

    The `weights` are those of a contrast, or for difference scores those of an average.
    """

    def weighted(shares: Array, values: Array) -> Array:
        return (shares * values.T).T.sum(0)

    if standardizer == "average":
        scale = jnp.sqrt(variances).mean(0)
    else:
        df = jnp.where((weights > 0) | (standardizer == "pooled"), n - 1, 0)
        scale = jnp.sqrt(weighted(df / df.sum(), variances))
    return math.sqrt(normal_winsorized_variance(trim)) * weighted(weights, locations) / scale


def quantile_shift(differences: Sample, center: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """Wilcox's QS: the share of the centered differences that lie below their center. A tie counts half."""
    quartiles = jnp.abs(differences.at(differences.size // 4)) + jnp.abs(differences.at(3 * differences.size // 4))
    gap, slack = differences.values - 2 * center, tie_tolerance(center.dtype) * (jnp.abs(center) + quartiles)
    return differences.sum(cast(gap < -slack, gap) + cast(gap <= slack, gap)) / (2 * differences.n)


def cliff(x: Sample, y: Sample, alpha: float) -> Float[Array, "3"]:
    """Cliff's δ and its limits, which stay within −1 and 1. If all values are equal there are none."""
    share, (of_x, of_y), tied = superiority(x, y)
    delta, z = 2 * share - 1, NormalDist().inv_cdf(1 - alpha / 2)
    of_pairs = jnp.maximum(1 - tied - delta**2, 0) / (x.n * y.n - 1)
    variance = 4 * of_x * (y.n - 1) / y.n + 4 * of_y * (x.n - 1) / x.n + of_pairs
    room = 1 - delta**2
    reach = z * jnp.sqrt(variance * (room**2 + z**2 * variance))
    limits = (delta * room + jnp.stack([-reach, reach])) / (room + z**2 * variance)
    # Groups that do not overlap have no variance, so their limit is binomial.
    inner = delta * (2 * alpha ** (1 / jnp.maximum(x.n, y.n)) - 1)
    apart = jnp.stack([jnp.minimum(delta, inner), jnp.maximum(delta, inner)])
    return jnp.where(tied == 1, jnp.nan, jnp.append(delta, jnp.where(room == 0, apart, limits)))


class Xi(NamedTuple):
    """ξ with its parts: unless it is bounded, ξ² is the variance of the `locations` over `spread`."""

    value: Float[Array, "*batch"]
    locations: Float[Array, "groups *batch"]
    spread: Float[Array, "*batch"]


def xi(ordered: Float[Array, "n groups *batch"], trim: float, bounded: bool) -> Xi:
    """Wilcox and Tian's (2011) explanatory measure, for sorted groups of one size.

    If it is `bounded`, a value above 1 gives way to the correlation ratio of the Winsorized data.
    """
    trimming = TrimmedMean(trim)
    pooled = Sample(sort(ordered.reshape(-1, *ordered.shape[2:])), ordered.shape[0] * ordered.shape[1])
    locations = trimming.on_sorted(Sample(ordered, len(ordered)))
    spread = winsorized_moment(pooled, trimming, 2) / normal_winsorized_variance(trim)
    squared = locations.var(0, ddof=1) / spread
    if bounded:
        start, stop = trimming.kept_range(pooled)
        winsorized = jnp.clip(ordered, pooled.at(start), pooled.at(stop - 1)) - pooled.at(start)
        squared = jnp.where(squared > 1, winsorized.mean(0).var(0) / winsorized.var((0, 1)), squared)
    return Xi(jnp.sqrt(squared), locations, spread)
