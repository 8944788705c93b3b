"""The Welch–James statistic: one-way with its corrections for skewness, and Johansen's general form."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxanova.estimators.trimming import Summary, precision
from jaxanova.kernels.arrays import cast, drop_noise, einsum, positive_or_one
from jaxanova.kernels.fusion import FEW, reciprocal
from jaxanova.kernels.reductions import total, weighted_sums
from jaxanova.numerics.linalg import squared_length, whiten

CORRECTIONS = ("none", "johnson", "hall")


class _Pool(NamedTuple):
    """Groups merged into one: their precision-weighted mean, its variance, and Σ w u² about it."""

    center: Array
    variance: Array
    squares: Array


def _merge(a: _Pool, b: _Pool) -> _Pool:
    """Weighing each by the other's variance needs one division, and no special case for a variance of 0."""
    gap, both = a.center - b.center, a.variance + b.variance
    inverse = reciprocal(jnp.where(both > 0, both, jnp.nan))
    of_a, of_b = b.variance * inverse, a.variance * inverse
    return _Pool(of_a * a.center + of_b * b.center, of_a * a.variance, a.squares + b.squares + gap * gap * inverse)


def _merge_along(pool: _Pool) -> _Pool:
    """All entries of the first axis, half against half."""
    half, odd = divmod(len(pool.center), 2)
    if not half:
        return _Pool(*(x[0] for x in pool))
    merged = _merge_along(_merge(_Pool(*(x[:half] for x in pool)), _Pool(*(x[half : 2 * half] for x in pool))))
    return _merge(merged, _Pool(*(x[-1] for x in pool))) if odd else merged


def _merge_all(pools: Sequence[_Pool]) -> _Pool:
    half = len(pools) // 2
    return _merge(_merge_all(pools[:half]), _merge_all(pools[half:])) if half else pools[0]


def one_way(parts: Sequence[Summary], correction: str) -> Float[Array, "..."]:
    """T = Σ w u² (Fradette et al. 2002), over groups on the first axis of each part.

    One group without variance gives the limit: it becomes the center. Two give NaN.
    """
    if sum(len(part.location) for part in parts) <= FEW:
        parts = [Summary(*(x[j : j + 1] for x in part)) for part in parts for j in range(len(part.location))]
    pool = _merge_all([_merge_along(_Pool(x.location, x.variance, jnp.full_like(x.location, -0.0))) for x in parts])
    if correction == "none":
        return pool.squares

    def corrected(part: Summary) -> Array:
        u = part.location - pool.center
        bend = part.skew * u
        series = 1 + bend * (1 / 3 + bend / 27 if correction == "hall" else 1 / 3)
        u = part.skew * part.variance / 6 + u * series
        return total(precision(part.variance) * u * u)

    return functools.reduce(jnp.add, map(corrected, parts))


def one_way_spread(variance: Float[Array, " groups"], kept: Float[Array, " groups"]) -> Float[Array, ""]:
    """Λ, the one-way case of Johansen's A."""
    flat = variance == 0
    weights = jnp.where(flat.any(), cast(flat, variance), 1 / variance)
    return ((1 - weights / weights.sum()) ** 2 / (kept - 1)).sum()


def f_approximation(spread: Array, df1: int) -> tuple[Array, Array]:
    """The F distribution that Johansen's T nearly follows.

    Parameters
    ----------
    spread
        The term A from `johansen`.
    df1
        The number q of rows of the hypothesis.

    Returns
    -------
    tuple of Array
        The divisor c = q + 2A − 6A / (q + 2) and df2 = q (q + 2) / (3A). T / c is referred to F(q, df2).

    References
    ----------
    - Johansen (1980), Biometrika 67, 85–92.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import statistics
    >>> [float(value) for value in statistics.f_approximation(jnp.array(0.0625), 1)]
    [1.0, 16.0]
    """
    return df1 + 2 * spread - 6 * spread / (df1 + 2), df1 * (df1 + 2) / (3 * spread)


class Moments(NamedTuple):
    """The estimates of independent cells, each with p measures, and their covariances.

    Attributes
    ----------
    means
        The estimates, cells × p.
    covariance
        That of each cell's estimates (not of its values), cells × p × p.

    Examples
    --------
    Two independent groups, whose estimates have a standard error of 1:

    >>> import jax.numpy as jnp
    >>> from jaxanova import statistics
    >>> moments = statistics.Moments(jnp.array([[5.0], [1.0]]), jnp.ones((2, 1, 1)))
    >>> moments.means.shape, moments.covariance.shape
    ((2, 1), (2, 1, 1))
    """

    means: Float[Array, "cells p *batch"]
    covariance: Float[Array, "cells p p *batch"]

    @classmethod
    def from_summary(cls, summary: Summary) -> "Moments":
        return cls(summary.location[:, None], summary.variance[:, None, None])


def _by_cell(rows: Float[Array, "k measures"], moments: Moments) -> Float[Array, "k cells p"]:
    return cast(rows, moments.means).reshape(len(rows), *moments.means.shape[:2])


def contrast_values(rows: Float[Array, "k measures"], moments: Moments) -> tuple[Array, Array]:
    """Each contrast's estimate and its variance, which is exactly 0 if it is all cancellation."""
    blocks = _by_cell(rows, moments)
    estimate = einsum("kjp,jp...->k...", blocks, moments.means)
    variance = einsum("kjpq,jpq...->k...", blocks[..., None] * blocks[:, :, None], moments.covariance)
    if blocks.shape[-1] == 1:
        return estimate, variance
    return estimate, drop_noise(variance, einsum("kjp,jpp...->k...", blocks**2, moments.covariance), 16)


def satterthwaite(rows: Float[Array, "k measures"], moments: Moments, kept: Array) -> Float[Array, " k"]:
    """The approximate degrees of freedom of contrasts, without assuming equal variances.

    Parameters
    ----------
    rows
        A row per contrast, and a column per cell and measure.
    moments
        The cells' estimates and covariances.
    kept
        The number of values behind each cell's estimates, as floats.

    Returns
    -------
    Array
        The df of each contrast.

    References
    ----------
    - Satterthwaite (1946), Biometrics Bulletin 2, 110–114.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import statistics
    >>> moments = statistics.Moments(jnp.array([[5.0], [1.0]]), jnp.ones((2, 1, 1)))
    >>> statistics.satterthwaite(jnp.array([[1.0, -1.0]]), moments, jnp.array([9.0, 9.0])).tolist()
    [16.0]
    """
    blocks = _by_cell(rows, moments)
    shares = einsum("kjp,jpq,kjq->kj", blocks, moments.covariance, blocks)
    return 1 / ((shares / positive_or_one(shares.sum(1, keepdims=True))) ** 2 / (kept - 1)).sum(1)


def johansen(hypothesis: Float[Array, "df measures"], moments: Moments, kept: Array) -> tuple[Array, Array]:
    """The Welch–James statistic T = (Rμ)ᵀ (RΣRᵀ)⁻¹ Rμ for the hypothesis Rμ = 0.

    Parameters
    ----------
    hypothesis
        R, of full row rank, with a column per cell and measure.
    moments
        μ and the diagonal blocks of Σ.
    kept
        The number of values behind each cell's estimates, as floats.

    Returns
    -------
    tuple of Array
        T, and the term A that `f_approximation` needs. Both are NaN if RΣRᵀ is singular.

    References
    ----------
    - Johansen (1980), Biometrika 67, 85–92.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import statistics
    >>> moments = statistics.Moments(jnp.array([[5.0], [1.0]]), jnp.ones((2, 1, 1)))
    >>> t, a = statistics.johansen(jnp.array([[1.0, -1.0]]), moments, jnp.array([9.0, 9.0]))
    >>> print(f"{t:.1f} {a:.4f}")
    8.0 0.0625
    """
    blocks = _by_cell(hypothesis, moments)
    estimate, variance = contrast_values(hypothesis, moments)
    covariance = einsum("kjp,jpq,ljq->kl", blocks, moments.covariance, blocks)
    covariance = jnp.where((variance > 0).all(), covariance, jnp.nan)
    whitened = whiten(covariance, blocks.reshape(len(blocks), -1)).reshape(blocks.shape)
    products = einsum("jpq,kjq,kjr->jpr", moments.covariance, whitened, whitened)
    traces = einsum("jpq,jqp->j", products, products) + einsum("jpp->j", products) ** 2
    return (whiten(covariance, estimate[:, None]) ** 2).sum(), (traces / (kept - 1)).sum() / 2


def johansen_statistics(hypothesis: Float[Array, "df measures"], moments: Moments) -> Float[Array, " resamples"]:
    """`johansen`'s T for moments with the resamples last."""
    if len(hypothesis) > FEW:
        return jax.vmap(lambda own: johansen(hypothesis, own, own.means[:, 0])[0], in_axes=-1)(moments)
    blocks, (first, second) = _by_cell(hypothesis, moments), np.tril_indices(len(hypothesis))
    entries = iter(weighted_sums(blocks[first, :, :, None] * blocks[second, :, None], moments.covariance))
    lower = [[next(entries) for _ in range(k + 1)] for k in range(len(hypothesis))]
    if (p := blocks.shape[-1]) > 1:
        magnitudes = weighted_sums(blocks[..., None] ** 2 * jnp.eye(p, dtype=blocks.dtype), moments.covariance)
        lower = [[*row[:-1], drop_noise(row[-1], own, 16)] for row, own in zip(lower, magnitudes, strict=True)]
    return squared_length(lower, list(weighted_sums(blocks, moments.means)))
