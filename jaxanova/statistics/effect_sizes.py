"""Robust effect sizes. Axes after a sample's first are a batch."""

import math
from statistics import NormalDist

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.estimators.trimming import TrimmedMean, winsorized_moment
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.groups import Sample

STANDARDIZERS = ("pooled", "first", "average")


def normal_winsorized_variance(trim: float) -> float:
    """κ: rescaling by it makes each measure equal its classical twin on normal data."""
    if trim == 0:
        return 1.0
    z = NormalDist().inv_cdf(1 - trim)
    return 1 - 2 * trim - 2 * z * NormalDist().pdf(z) + 2 * trim * z * z


def akp(x: Sample, y: Sample, trim: float, standardizer: str) -> Float[Array, "*batch"]:
    """Algina, Keselman and Penfield's (2005) robust Cohen's d."""
    trimming = TrimmedMean(trim)
    first, second = (winsorized_moment(sample, trimming, 2) for sample in (x, y))
    scale = {
        "pooled": jnp.sqrt(((x.n - 1) * first + (y.n - 1) * second) / (x.n + y.n - 2)),
        "first": jnp.sqrt(first),
        "average": (jnp.sqrt(first) + jnp.sqrt(second)) / 2,
    }[standardizer]
    return math.sqrt(normal_winsorized_variance(trim)) * (trimming.on_sorted(x) - trimming.on_sorted(y)) / scale


def xi(ordered: Float[Array, "n groups *batch"], trim: float, bounded: bool) -> Float[Array, "*batch"]:
    """Wilcox and Tian's (2011) explanatory measure, for sorted groups of one size.

    If it is `bounded`, a value above 1 gives way to the correlation ratio of the Winsorized data.
    """
    trimming = TrimmedMean(trim)
    pooled = Sample(sort(ordered.reshape(-1, *ordered.shape[2:])), ordered.shape[0] * ordered.shape[1])
    explained = trimming.on_sorted(Sample(ordered, len(ordered))).var(0, ddof=1)
    squared = normal_winsorized_variance(trim) * explained / winsorized_moment(pooled, trimming, 2)
    if bounded:
        start, stop = trimming.kept_range(pooled)
        winsorized = jnp.clip(ordered, pooled.at(start), pooled.at(stop - 1)) - pooled.at(start)
        squared = jnp.where(squared > 1, winsorized.mean(0).var(0) / winsorized.var((0, 1)), squared)
    return jnp.sqrt(squared)
