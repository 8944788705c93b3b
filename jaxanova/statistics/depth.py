"""How far a hypothesis lies from a cloud of bootstrap estimates, and how far each of them does."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.estimators.multivariate.projection import projection_distance
from jaxanova.numerics.arrays import cast, matmul, positive_or_one, total
from jaxanova.numerics.linalg import whiten

Distances = tuple[Float[Array, ""], Float[Array, " resamples"]]


def between_variance(estimates: Float[Array, "groups ..."], n: Float[Array, " groups"]) -> Float[Array, "..."]:
    """H = Σ n (θ − θ̄)² / N, about the unweighted mean (Schrader & Hettmansperger 1980)."""
    shares = (n / n.sum()).reshape(-1, *(1,) * (estimates.ndim - 1))
    return total(shares * (estimates - total(estimates) / len(estimates)) ** 2)


def mahalanobis(gap: Float[Array, " q"], cloud: Float[Array, "q resamples"]) -> Distances:
    """Squared distances under the cloud's covariance. The gap and the cloud are measured from the estimate."""
    usable = jnp.isfinite(cloud).all(0)
    unit = positive_or_one(jnp.where(usable, jnp.abs(cloud), 0).max(1, keepdims=True))
    points, size = jnp.where(usable, cloud / unit, 0), cast(usable, cloud).sum()
    centered = jnp.where(usable, points - points.sum(1, keepdims=True) / size, 0)
    whitened = whiten(matmul(centered, centered.T) / (size - 1), jnp.concatenate([gap[:, None] / unit, points], axis=1))
    squared = (whitened**2).sum(0)
    return squared[0], jnp.where(usable, squared[1:], jnp.nan)


def projection(gap: Float[Array, " q"], cloud: Float[Array, "q resamples"], from_median: bool) -> Distances:
    """Projection distances, from the estimate or from the coordinate-wise median. The hypothesis counts as a point."""
    usable = jnp.isfinite(cloud).all(0)
    points = jnp.concatenate([gap[:, None], jnp.where(usable, cloud, 0)], axis=1).T
    distance = projection_distance(points, None if from_median else jnp.zeros_like(gap))
    return distance[0], jnp.where(usable, distance[1:], jnp.nan)
