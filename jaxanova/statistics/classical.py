"""F statistics that pool their error term."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.kernels.arrays import drop_noise, einsum, matmul
from jaxanova.numerics.linalg import whiten


def pooled_variance(variance: Float[Array, " groups"], n: Float[Array, " groups"]) -> tuple[Array, Array]:
    """The pooled variance of single values, and its df, from the variances of the group means."""
    df = (n - 1).sum()
    return (variance * n * (n - 1)).sum() / df, df


def between_squares(means: Float[Array, " groups"], n: Float[Array, " groups"]) -> Float[Array, ""]:
    return (n * (means - (n * means).sum() / n.sum()) ** 2).sum()


def huynh_feldt(sphericity: Array, df: Array | int, n: Array) -> Array:
    """Their ε, from Greenhouse and Geisser's for `df` within contrasts, when the covariance has n − 1 df."""
    room = df * (n - 1 - df * sphericity)
    return jnp.where(room > 0, jnp.minimum(1, (n * df * sphericity - 2) / room), 1)


class PooledF(NamedTuple):
    statistic: Float[Array, ""]  # NaN if the error term is 0
    df2: Float[Array, ""]  # if the covariance is spherical
    greenhouse_geisser: Float[Array, ""]
    huynh_feldt: Float[Array, ""]


def pooled_f(
    hypothesis: Float[Array, "df measures"],
    means: Float[Array, "cells p"],
    covariance: Float[Array, "cells p p"],
    n: Float[Array, " cells"],
) -> PooledF:
    """The univariate F of a full-rank hypothesis on the cell means, whose covariance is given, and its two ε.

    The error term is the pooled variance of those combinations of a subject's measures that the hypothesis uses.
    """
    cells, p = means.shape
    weighted = matmul(hypothesis / jnp.repeat(n, p), hypothesis.T)
    squares = (whiten(weighted, matmul(hypothesis, means.reshape(-1, 1))) ** 2).sum()
    basis = whiten(matmul(hypothesis, hypothesis.T), hypothesis).reshape(-1, cells, p)
    used = einsum("kjs,kjt->st", basis, basis)
    used /= jnp.trace(used)
    dimensions, residual_df = 1 / (used**2).sum(), (n - 1).sum()
    # For a crossed effect the number is whole.
    dimensions = jnp.where(jnp.abs(dimensions - jnp.round(dimensions)) < 1e-3, jnp.round(dimensions), dimensions)
    pooled = einsum("j,jst->st", n * (n - 1), covariance) / residual_df
    product = matmul(used, pooled)
    error = drop_noise(jnp.trace(product), jnp.abs(used * pooled).sum(), 16)
    sphericity = jnp.clip(1 / (dimensions * (product / error * product.T / error).sum()), 1 / dimensions, 1)
    adjusted = jnp.where(residual_df > 1, huynh_feldt(sphericity, dimensions, residual_df + 1), sphericity)
    f = jnp.where(error > 0, squares / len(hypothesis) / error, jnp.nan)
    return PooledF(f, dimensions * residual_df, sphericity, jnp.maximum(adjusted, sphericity))


def repeated_f(
    means: Float[Array, "p *batch"], covariance: Float[Array, "p p *batch"], n: Float[Array, ""]
) -> tuple[Array, Array]:
    """The F of trimmed means in a within design, and Huynh and Feldt's ε (Wilcox 2012).

    `covariance` is that of the trimmed means. F is NaN if the conditions differ by constants.
    """
    df = len(means) - 1
    centered = covariance - covariance.mean(0) - covariance.mean(1, keepdims=True) + covariance.mean((0, 1))
    error = drop_noise(jnp.trace(centered), jnp.trace(covariance), 16)
    epsilon = huynh_feldt(error**2 / (df * (centered**2).sum((0, 1))), df, n)
    return jnp.where(error > 0, ((means - means.mean(0)) ** 2).sum(0) / error, jnp.nan), epsilon
