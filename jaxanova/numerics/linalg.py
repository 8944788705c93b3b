"""Mahalanobis distances that report a singular covariance instead of returning noise."""

import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from jaxanova.numerics.arrays import positive_or_one


def _pivot_floor(like: Array) -> float:
    return 1e-10 if like.dtype == jnp.float64 else 1e-5


def whiten(covariance: Float[Array, "q q"], vectors: Float[Array, "q k"]) -> Float[Array, "q k"]:
    """L⁻¹ · vectors, with L Lᵀ the covariance; NaN if that is singular."""
    scale = jnp.sqrt(positive_or_one(jnp.diagonal(covariance)))
    root = jnp.linalg.cholesky(covariance / scale / scale[:, None])
    regular = (jnp.diagonal(root) ** 2 > _pivot_floor(root) / 100).all()
    return jnp.where(regular, solve_triangular(root, vectors / scale[:, None], lower=True), jnp.nan)


def mahalanobis_many(
    covariance: Float[Array, "p p *batch"], residuals: Float[Array, "p n *batch"], magnitude: Float[Array, "p *batch"]
) -> tuple[Float[Array, "n *batch"], Float[Array, "*batch"], Bool[Array, "*batch"]]:
    """Squared distances, the log determinant and whether the covariance is singular.

    Gaussian elimination written out, with the batch last: for a small p it vectorizes, where a
    library call per matrix does not. A pivot is zero if it is negligible beside `magnitude`.
    """
    distance, log_det = jnp.zeros_like(residuals[0]), jnp.zeros_like(magnitude[0])
    singular = jnp.zeros(log_det.shape, bool)
    for column in range(len(magnitude)):
        singular |= ~(covariance[0, 0] > _pivot_floor(covariance) * magnitude[column])
        pivot = positive_or_one(covariance[0, 0])
        slopes = covariance[1:, 0] / pivot
        distance += residuals[0] ** 2 * (1 / pivot)
        log_det += jnp.log(pivot)
        residuals = residuals[1:] - slopes[:, None] * residuals[0]
        covariance = covariance[1:, 1:] - slopes[:, None] * covariance[0, 1:]
    return distance, log_det, singular
