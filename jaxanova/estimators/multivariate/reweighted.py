"""Deterministic robust covariance estimators: the median ball, OGK and the translated biweight."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxanova.estimators.multivariate.base import chi2_quantile, median_and_mad, median_of
from jaxanova.estimators.multivariate.scatter import Scatter, ScatterEstimator, distances, mean_and_covariance
from jaxanova.kernels.arrays import matmul, positive_or_one, tie_tolerance
from jaxanova.kernels.fusion import until_settled
from jaxanova.numerics.linalg import eigenvectors
from jaxanova.numerics.settings import option


def _within(squared: Array, limit: ArrayLike) -> Array:
    return squared <= limit * (1 + tie_tolerance(squared.dtype))


class MedianBall(ScatterEstimator):
    """The reweighted median ball estimator. `scatter(x)` also gives its covariance.

    References
    ----------
    - Olive (2004), A resistant estimator of multivariate location and dispersion, Computational Statistics & Data
      Analysis 46.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> print(multivariate.MedianBall()(rows).round(2))  # the last row has no say
    [3. 3.]
    """

    @property
    def quantity(self) -> str:
        return "median ball locations"

    def fit_standardized(self, x: Float[Array, "n p"], unit: Array, key: PRNGKeyArray) -> Scatter:
        def refit(squared: Array, limit: ArrayLike, was_singular: Array) -> tuple[Scatter, Array, Array]:
            kept = _within(squared, limit)
            center, covariance = mean_and_covariance(x, kept)
            squared, log_det, singular = distances(x, center, covariance)
            return Scatter(center, covariance, kept, singular | was_singular), squared, log_det

        def concentrate(squared: Array, steps: int) -> tuple[Scatter, Array, Array]:
            first = refit(squared, median_of(squared), jnp.array(False))
            return lax.fori_loop(1, steps, lambda _, last: refit(last[1], median_of(last[1]), last[0].singular), first)

        classical = concentrate(distances(x, *mean_and_covariance(x, jnp.ones(len(x), bool)))[0], 5)
        ball = concentrate(((x * (unit / unit.max())) ** 2).sum(1), 6)
        take_ball = classical[0].singular | (~ball[0].singular & (ball[2] < classical[2]))
        fit, squared, _ = jax.tree.map(lambda a, b: jnp.where(take_ball, a, b), ball, classical)
        typical, limit = chi2_quantile(0.5, x.shape[1]), chi2_quantile(0.975, x.shape[1])
        for _ in range(2):
            fit, squared, _ = refit(squared, limit * median_of(squared) / typical, fit.singular)
        return fit._replace(covariance=fit.covariance * median_of(squared) / typical)


def _tau(v: Float[Array, "n ..."]) -> tuple[Array, Array]:
    """Yohai and Zamar's location and squared scale."""
    median, mad = median_and_mad(v)
    z = (v - median) / positive_or_one(mad)
    weights = jnp.maximum(1 - (z / 4.5) ** 2, 0) ** 2
    shift = (weights * z).sum(0) / weights.sum(0)
    return median + mad * shift, mad**2 * jnp.minimum((z - shift) ** 2, 9).mean(0)


class Ogk(ScatterEstimator):
    """The reweighted orthogonalized Gnanadesikan–Kettenring estimator. `scatter(x)` also gives its covariance.

    References
    ----------
    - Maronna & Zamar (2002), Technometrics 44, 307–317.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> print(multivariate.Ogk()(rows).round(2))  # the last row has no say
    [3. 3.]
    """

    @property
    def quantity(self) -> str:
        return "OGK locations"

    def fit_standardized(self, x: Float[Array, "n p"], unit: Array, key: PRNGKeyArray) -> Scatter:
        def orthogonalize(z: Array, _: None) -> tuple[Array, Array]:
            variance = _tau(z)[1]
            y = z / jnp.sqrt(positive_or_one(variance))
            # The diagonal comes out as τ²(2Y) / 4 = 1.
            correlation = (_tau(y[:, :, None] + y[:, None])[1] - _tau(y[:, :, None] - y[:, None])[1]) / 4
            return matmul(y, eigenvectors(correlation)), variance

        z, variances = lax.scan(orthogonalize, x, length=2)
        location, variance = _tau(z)
        squared = ((z - location) ** 2 / positive_or_one(variance)).sum(1)
        kept = _within(squared, median_of(squared) * chi2_quantile(0.9, x.shape[1]) / chi2_quantile(0.5, x.shape[1]))
        singular = jnp.minimum(variances.min(), variance.min()) <= tie_tolerance(x.dtype) ** 1.5
        return Scatter(*mean_and_covariance(x, kept, ddof=0), kept, singular)


def _rho(d: Any, flat: float, fade: float, xp: Any) -> Any:
    """∫ t·w(t) dt up to d, where w is 1 up to `flat` and falls to 0 over the next `fade`."""
    s = xp.clip((d - flat) / fade, 0, 1)
    return (
        xp.minimum(d, flat) ** 2 / 2
        + fade * flat * (s - 2 * s**3 / 3 + s**5 / 5)
        + fade**2 * (s**2 / 2 - s**4 / 2 + s**6 / 6)
    )


@functools.cache
def biweight_constants(n: int, p: int) -> tuple[float, float, float]:
    """Rocke's M, a and b, for a breakdown point of at most 0.45 and a rejection probability of 0.05."""
    from scipy import integrate, optimize, special

    end, breakdown = chi2_quantile(0.95, p) ** 0.5, min(0.45, (n - p) / (2 * n))

    def expected(flat: float, fade: float) -> float:
        def weighted_tail(d: float) -> float:
            return d * (1 - np.clip((d - flat) / fade, 0, 1) ** 2) ** 2 * special.chdtrc(p, d * d)

        return integrate.quad(weighted_tail, 0, flat)[0] + integrate.quad(weighted_tail, flat, flat + fade)[0]

    def excess(flat: float) -> float:
        return expected(flat, end - flat) - breakdown * _rho(np.inf, flat, end - flat, np)

    if excess(end - 0.001) > 0:
        return end, 0.001, expected(end, 0.001)
    flat = 0.0 if excess(0.0) < 0 else float(optimize.brentq(excess, 0, end - 0.001, xtol=1e-13))
    return flat, end - flat, expected(flat, end - flat)


class TranslatedBiweight(ScatterEstimator):
    """The translated-biweight S-estimator. `scatter(x)` also gives its covariance.

    Parameters
    ----------
    start
        The estimator of the center and covariance from which it iterates.

    References
    ----------
    - Rocke (1996), Annals of Statistics 24, 1327–1345.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> print(multivariate.TranslatedBiweight()(rows).round(1))  # the last row has no say
    [3. 3.]
    """

    start: ScatterEstimator = option(Ogk())

    @property
    def quantity(self) -> str:
        return "translated-biweight S-estimates"

    def cost(self, rows: int, columns: int) -> int:
        return self.start.cost(rows, columns)

    def fit_standardized(self, x: Float[Array, "n p"], unit: Array, key: PRNGKeyArray) -> Scatter:
        flat, fade, target = biweight_constants(*x.shape)

        def rescaled(d: Array) -> Array:
            def halve(_: Array, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
                middle = (bounds[0] + bounds[1]) / 2
                too_small = _rho(d * jnp.exp(-middle), flat, fade, jnp).mean() > target
                return jnp.where(too_small, middle, bounds[0]), jnp.where(too_small, bounds[1], middle)

            reach = jnp.asarray(20, x.dtype)
            root = lax.fori_loop(0, 45, halve, (-reach, reach))[1]
            # Bisection has no derivative. A Newton step of length 0 gives the root its true one.
            mean, slope = jax.jvp(
                lambda s: _rho(d * jnp.exp(-s), flat, fade, jnp).mean(), (root,), (jnp.ones_like(root),)
            )
            return d * jnp.exp(-root - (mean - lax.stop_gradient(mean)) / positive_or_one(-lax.stop_gradient(slope)))

        def reweight(x: Array, state: tuple[Scatter, Array]) -> tuple[tuple[Scatter, Array], Array]:
            fit, last_weights = state
            squared, _, singular = distances(x, fit.center, fit.covariance)
            d = rescaled(jnp.sqrt(squared))
            weights = (1 - jnp.clip((d - flat) / fade, 0, 1) ** 2) ** 2
            center, covariance = mean_and_covariance(x, weights, ddof=0)
            covariance *= x.shape[1] * weights.sum() / jnp.where(weights > 0, weights * d * d, 0).sum()
            moving = jnp.abs(weights - last_weights).max() > 0.001 * weights.max()
            return (Scatter(center, covariance, weights > 0, fit.singular | singular), weights), moving

        return until_settled(reweight, x, (self.start.fit_standardized(x, unit, key), jnp.ones(len(x), x.dtype)), 20)[0]
