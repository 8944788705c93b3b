"""Small dense linear algebra that reports a singular covariance instead of returning noise.

It is written out, not left to LAPACK. jaxlib's batched LAPACK calls wait on the thread pool that
they themselves run on, so several at once can hang a CPU for good.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxanova.kernels.arrays import positive_or_one, take
from jaxanova.kernels.fusion import reciprocal


def _pivot_floor(like: Array) -> float:
    return 1e-10 if like.dtype == jnp.float64 else 1e-5


def whiten(covariance: Float[Array, "q q"], vectors: Float[Array, "q k"]) -> Float[Array, "q k"]:
    """L⁻¹ · vectors, with L Lᵀ the covariance; NaN if that is singular."""
    size, floor = len(covariance), _pivot_floor(covariance) / 100 * jnp.diagonal(covariance)

    def eliminate(rows: Array, k: Array) -> tuple[Array, Array]:
        row = take(rows, k)
        pivot = take(row, k)
        row = row / jnp.sqrt(jnp.where(pivot > take(floor, k), pivot, jnp.nan))
        return rows - row[:size, None] * row, row[size:]

    start = jnp.concatenate([covariance, vectors], axis=1)
    return lax.scan(eliminate, start, jnp.arange(size, dtype=jnp.int32))[1]


def squared_length(lower: Sequence[Sequence[Array]], vector: Sequence[Array]) -> Array:
    """That of `whiten(covariance, vector)`, from the rows of the covariance up to its diagonal.

    Each entry is a batch, and the elimination is written out. So a small matrix takes one pass and no loop.
    """
    floors, length = [_pivot_floor(row[-1]) / 100 * row[-1] for row in lower], jnp.zeros_like(vector[0])
    for floor in floors:
        ((pivot,), *lower), (first, *vector) = lower, vector
        inverse = reciprocal(jnp.where(pivot > floor, pivot, jnp.nan))
        slopes = [row[0] * inverse for row in lower]
        length += first * first * inverse
        vector = [entry - slope * first for entry, slope in zip(vector, slopes, strict=True)]
        lower = [[entry - row[0] * slope for entry, slope in zip(row[1:], slopes, strict=False)] for row in lower]
    return length


def eigenvectors(symmetric: Float[Array, "p p"]) -> Float[Array, "p p"]:
    """In columns, in no particular order, by Jacobi's rotations."""
    identity = jnp.eye(len(symmetric), dtype=symmetric.dtype)

    def rotate(state: tuple[Array, Array], pair: Array) -> tuple[tuple[Array, Array], None]:
        (matrix, vectors), (i, j) = state, pair
        angle = jnp.nan_to_num(jnp.arctan(2 * matrix[i, j] / (matrix[i, i] - matrix[j, j]))) / 2
        cos, sin = jnp.cos(angle), jnp.sin(angle)

        def turn_columns(x: Array) -> Array:
            first, second = cos * x[:, i] + sin * x[:, j], cos * x[:, j] - sin * x[:, i]
            return x.at[:, i].set(first).at[:, j].set(second)

        return (turn_columns(turn_columns(matrix).T), turn_columns(vectors)), None

    # Convergence is quadratic, so ten sweeps are ample for the twenty columns that procedures allow.
    pairs = jnp.asarray(np.tile(np.column_stack(np.triu_indices(len(symmetric), 1)), (10, 1)), jnp.int32)
    return lax.scan(rotate, (symmetric, identity), pairs)[0][1]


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
