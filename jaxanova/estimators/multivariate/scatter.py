"""Estimators that fit a center together with a covariance matrix: their shared steps."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from jaxanova.estimators.multivariate.base import Basis, Fit, MultivariateEstimator, as_rows, median_and_mad, median_of
from jaxanova.kernels.arrays import cast, clip_for_cubes, matmul, positive_or_one
from jaxanova.numerics.linalg import mahalanobis_many
from jaxanova.numerics.random import key_from_seed
from jaxanova.runtime import programs


class Scatter(NamedTuple):
    center: Float[Array, " p"]
    covariance: Float[Array, "p p"]
    kept: Bool[Array, " n"]
    singular: Bool[Array, ""]


def mean_and_covariance(x: Float[Array, "n p"], kept: Array, ddof: int = 1) -> tuple[Array, Array]:
    weights = cast(kept, x)
    center = matmul(weights, x) / weights.sum()
    return center, matmul((x - center).T * weights, x - center) / (weights.sum() - ddof)


def distances(x: Float[Array, "n p"], center: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """Squared Mahalanobis distances, the log determinant, and whether the covariance is singular."""
    return mahalanobis_many(covariance, (x - center).T, jnp.diagonal(covariance) + center**2)


class ScatterEstimator(MultivariateEstimator):
    """Called on singular data it gives NaN. Inside a test it falls back on the column medians."""

    equivariant = flags_outliers = True

    def fewest_rows(self, columns: int) -> int:
        return columns + 2

    def fit_standardized(self, x: Float[Array, "n p"], unit: Float[Array, " p"], key: PRNGKeyArray) -> Scatter:
        """Fit columns from which the median was subtracted, and which were then divided by `unit`."""
        raise NotImplementedError

    def scatter(self, x: ArrayLike, *, key: PRNGKeyArray | None = None) -> Scatter:
        """Fit the center together with the covariance.

        Parameters
        ----------
        x
            A matrix with a row per subject.
        key
            Picks the random starts, if there are any. By default it is fixed.

        Returns
        -------
        Scatter
            The `center`, the `covariance`, the rows that were `kept`, and whether the fit was `singular`.

        Examples
        --------
        >>> from jaxanova.estimators import multivariate
        >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
        >>> [round(value, 2) for value in multivariate.Ogk().scatter(rows).covariance[0].tolist()]
        [1.71, 0.86]
        """
        return self._scatter(as_rows(x), key)

    @programs.jit
    def _scatter(self, x: Float[Array, "n p"], key: PRNGKeyArray | None) -> Scatter:
        median, mad = median_and_mad(x)
        unit = positive_or_one(jnp.where(mad > 0, mad, jnp.abs(x - median).mean(0)))
        fit = self.fit_standardized(
            clip_for_cubes((x - median) / unit), unit, jnp.asarray(key_from_seed(0)) if key is None else key
        )
        singular = fit.singular | ~jnp.isfinite(fit.center).all() | ~jnp.isfinite(x).all()
        center = jnp.where(singular, jnp.nan, median + unit * fit.center)
        return Scatter(center, jnp.where(singular, jnp.nan, fit.covariance * unit * unit[:, None]), fit.kept, singular)

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        independent = x if basis is None else x[:, : basis.shape[1]]
        fit = self.scatter(independent, key=key)
        center = jnp.where(fit.singular, median_of(independent), fit.center)
        return Fit(center if basis is None else matmul(cast(basis, x), center), fit.kept | fit.singular, fit.singular)

    def __call__(self, x: ArrayLike, *, key: PRNGKeyArray | None = None) -> Float[Array, " p"]:
        return self.scatter(x, key=key).center
