"""The Welch–James statistic: one-way with its corrections for skewness, and Johansen's general form."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxanova.estimators.trimming import Summary
from jaxanova.numerics.arrays import cast, drop_noise, positive_or_one, total
from jaxanova.numerics.linalg import whiten

CORRECTIONS = ("none", "johnson", "hall")


def one_way(parts: Sequence[Summary], correction: str) -> Float[Array, "..."]:
    """T = Σ w u² (Fradette et al. 2002), over groups on the first axis of each part.

    One group without variance gives the limit: it becomes the center. Two give NaN.
    """

    def over_groups(term: Callable[[Summary, Array], Array]) -> Array:
        sums = [total(term(part, weight)) for part, weight in zip(parts, weights, strict=True)]
        return sum(sums[1:], sums[0])

    def weighted_square(part: Summary, weight: Array) -> Array:
        u = part.location - center
        if correction != "none":
            bend = part.skew * u
            u = part.skew * part.variance / 6 + u * (1 + bend / 3 + (bend * bend / 27 if correction == "hall" else 0))
        return weight * u * u

    weights = [jnp.where(part.variance == 0, 0, 1 / part.variance) for part in parts]
    flats = over_groups(lambda part, weight: cast(part.variance == 0, weight))
    center = jnp.where(
        flats > 0,
        over_groups(lambda part, _: jnp.where(part.variance == 0, part.location, 0)),
        over_groups(lambda part, weight: weight * part.location) / over_groups(lambda _, weight: weight),
    )
    return jnp.where(flats > 1, jnp.nan, over_groups(weighted_square))


def one_way_spread(variance: Float[Array, " groups"], kept: Float[Array, " groups"]) -> Float[Array, ""]:
    """Λ, the one-way case of Johansen's A."""
    flat = variance == 0
    weights = jnp.where(flat.any(), cast(flat, variance), 1 / variance)
    return ((1 - weights / weights.sum()) ** 2 / (kept - 1)).sum()


def f_approximation(spread: Array, df1: int) -> tuple[Array, Array]:
    """The divisor c and df2 with which T / c follows an F distribution."""
    return df1 + 2 * spread - 6 * spread / (df1 + 2), df1 * (df1 + 2) / (3 * spread)


class Moments(NamedTuple):
    """The estimates of independent cells, each with p measures, and their covariances."""

    means: Float[Array, "cells p *batch"]
    covariance: Float[Array, "cells p p *batch"]

    @classmethod
    def from_summary(cls, summary: Summary) -> "Moments":
        return cls(summary.location[:, None], summary.variance[:, None, None])


def _einsum(spec: str, *operands: Array) -> Array:
    return jnp.einsum(spec, *operands, precision=lax.Precision.HIGHEST)


def _by_cell(rows: Float[Array, "k measures"], moments: Moments) -> Float[Array, "k cells p"]:
    return cast(rows, moments.means).reshape(len(rows), *moments.means.shape[:2])


def contrast_values(rows: Float[Array, "k measures"], moments: Moments) -> tuple[Array, Array]:
    """Each contrast's estimate and its variance, which is exactly 0 if it is all cancellation."""
    blocks = _by_cell(rows, moments)
    estimate = _einsum("kjp,jp...->k...", blocks, moments.means)
    variance = _einsum("kjpq,jpq...->k...", blocks[..., None] * blocks[:, :, None], moments.covariance)
    if blocks.shape[-1] == 1:
        return estimate, variance
    return estimate, drop_noise(variance, _einsum("kjp,jpp...->k...", blocks**2, moments.covariance), 16)


def satterthwaite(rows: Float[Array, "k measures"], moments: Moments, kept: Array) -> Float[Array, " k"]:
    blocks = _by_cell(rows, moments)
    shares = _einsum("kjp,jpq,kjq->kj", blocks, moments.covariance, blocks)
    return 1 / ((shares / positive_or_one(shares.sum(1, keepdims=True))) ** 2 / (kept - 1)).sum(1)


def johansen(hypothesis: Float[Array, "df measures"], moments: Moments, kept: Array) -> tuple[Array, Array]:
    """T and A of Johansen (1980) for a full-rank hypothesis; NaN if its covariance is singular."""
    blocks = _by_cell(hypothesis, moments)
    estimate, variance = contrast_values(hypothesis, moments)
    covariance = _einsum("kjp,jpq,ljq->kl", blocks, moments.covariance, blocks)
    covariance = jnp.where((variance > 0).all(), covariance, jnp.nan)
    whitened = whiten(covariance, blocks.reshape(len(blocks), -1)).reshape(blocks.shape)
    products = _einsum("jpq,kjq,kjr->jpr", moments.covariance, whitened, whitened)
    traces = _einsum("jpq,jqp->j", products, products) + _einsum("jpp->j", products) ** 2
    return (whiten(covariance, estimate[:, None]) ** 2).sum(), (traces / (kept - 1)).sum() / 2
