"""MCD and MVE: searches for the tightest half of the rows, over many starts at once."""

import itertools
import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from jaxanova.errors import InputError, check_whole
from jaxanova.estimators.multivariate.base import chi2_quantile
from jaxanova.estimators.multivariate.scatter import Scatter, ScatterEstimator, distances, mean_and_covariance
from jaxanova.kernels.arrays import cast, matmul, tie_tolerance
from jaxanova.kernels.ordering import smallest, sort
from jaxanova.numerics.linalg import mahalanobis_many
from jaxanova.numerics.random import uniform
from jaxanova.numerics.settings import option

MOST_STARTS = 200_000
_START_STREAM = 1 << 20


def _half(x: Array) -> int:
    return (x.shape[0] + x.shape[1] + 1) // 2


def _random_starts(x: Array, starts: int, key: PRNGKeyArray) -> Bool[Array, "n starts"]:
    return smallest(uniform(key, (len(x), starts), jnp.float32, _START_STREAM), x.shape[1] + 1)


def _fit_subsets(x: Float[Array, "n p"], subsets: Bool[Array, "n starts"], size: int) -> tuple[Array, Array, Array]:
    """`distances` for every subset of `size` rows. One matrix product gives all their moments."""
    n, p = x.shape
    rows, columns = np.triu_indices(p)
    sums = matmul(jnp.concatenate([x, x[:, rows] * x[:, columns]], axis=1).T / size, cast(subsets, x))
    place = np.zeros((p, p), np.int32)
    place[rows, columns] = place[columns, rows] = p + np.arange(len(rows))
    means = sums[:p]
    covariance = (sums[place] - means * means[:, None]) * (size / (size - 1))
    return mahalanobis_many(covariance, x.T[:, :, None] - means[:, None], sums[np.diagonal(place)])


def _reweight(x: Float[Array, "n p"], subset: Bool[Array, " n"], singular: Array) -> Scatter:
    """Keep the rows that are not far from the best subset, by the rule of R's MASS."""
    n, p = x.shape
    squared, _, flat = distances(x, *mean_and_covariance(x, subset))
    share = _half(x) / n
    kept = squared < chi2_quantile(0.975, p) / chi2_quantile(share, p) * jnp.quantile(squared, share)
    return Scatter(*mean_and_covariance(x, kept), kept, singular | flat)


class Mcd(ScatterEstimator):
    """The minimum covariance determinant estimator, reweighted as in R's MASS.

    Parameters
    ----------
    starts
        How many random subsets of p + 1 rows the search starts from. A call's `key` picks them.
    steps
        The concentration steps from each start.

    References
    ----------
    - Rousseeuw & Van Driessen (1999), Technometrics 41, 212–223.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> print(multivariate.Mcd()(rows).round(2))  # the last row has no say
    [3. 3.]
    """

    starts: int = option(500, positional=True)
    steps: int = option(3)

    def __check_init__(self) -> None:
        check_whole("starts", self.starts, 1, MOST_STARTS)
        check_whole("steps", self.steps, 1, 100)

    @property
    def quantity(self) -> str:
        return "MCD locations"

    def cost(self, rows: int, columns: int) -> int:
        return rows * self.starts * columns

    def best_subset(self, x: Float[Array, "n p"], key: PRNGKeyArray) -> tuple[Bool[Array, " n"], Bool[Array, ""]]:
        """The subset with the smallest determinant, and whether every start turned singular."""

        def concentrate(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
            subsets = smallest(state[0], _half(x))
            squared, log_det, singular = _fit_subsets(x, subsets, _half(x))
            return squared, log_det, singular | state[2], subsets

        starts = _random_starts(x, self.starts, key)
        _, log_det, singular, subsets = lax.fori_loop(
            0, self.steps, concentrate, (*_fit_subsets(x, starts, x.shape[1] + 1), starts)
        )
        return subsets[:, jnp.argmin(jnp.where(singular, jnp.inf, log_det))], singular.all()

    def fit_standardized(self, x: Float[Array, "n p"], unit: Array, key: PRNGKeyArray) -> Scatter:
        return _reweight(x, *self.best_subset(x, key))


class Mve(ScatterEstimator):
    """The minimum volume ellipsoid estimator, reweighted as in R's MASS.

    Parameters
    ----------
    starts
        Every subset of p + 1 rows is tried if there are at most this many, and otherwise this many are drawn. By
        default the bound is 4,999, and past it min(500 (p + 1), 3000) are drawn.

    References
    ----------
    - Rousseeuw & Leroy (1987), Robust Regression and Outlier Detection.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> bool(multivariate.Mve().scatter(rows).kept[-1])
    False
    """

    starts: int | None = option(None, positional=True)

    def __check_init__(self) -> None:
        if self.starts is not None:
            check_whole("starts", self.starts, 1, MOST_STARTS)

    @property
    def quantity(self) -> str:
        return "MVE locations"

    def cost(self, rows: int, columns: int) -> int:
        return rows * (self.starts or 5000) * columns

    def best_subset(self, x: Float[Array, "n p"], key: PRNGKeyArray) -> tuple[Bool[Array, " n"], Bool[Array, ""]]:
        n, p = x.shape
        if n <= p:
            raise InputError(f"MVE needs more rows than columns, not shape {x.shape}.")
        if math.comb(n, p + 1) <= (self.starts or 4999):
            chosen = np.array(list(itertools.combinations(range(n), p + 1)))
            starts = jnp.asarray((chosen == np.arange(n)[:, None, None]).any(-1))
        else:
            starts = _random_starts(x, self.starts or min(500 * (p + 1), 3000), key)
        squared, log_det, singular = _fit_subsets(x, starts, p + 1)
        radius = sort(squared)[_half(x) - 1]
        best = jnp.argmin(jnp.where(singular, jnp.inf, log_det + p * jnp.log(radius)))
        # The rows of a start are equally far from its center, so ties at the radius are usual.
        return squared[:, best] <= radius[best] * (1 + tie_tolerance(x.dtype)), singular.all()

    def fit_standardized(self, x: Float[Array, "n p"], unit: Array, key: PRNGKeyArray) -> Scatter:
        return _reweight(x, *self.best_subset(x, key))
