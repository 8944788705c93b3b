"""Means of the rows that are not outlying (SP) or that lie deep enough (DG)."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.estimators.multivariate.base import Basis, Fit, MultivariateEstimator, mean_of_rows
from jaxanova.estimators.multivariate.projection import SCALINGS, depth_counts, flag_outliers
from jaxanova.estimators.multivariate.subsets import Mcd
from jaxanova.kernels.arrays import cast
from jaxanova.numerics.settings import Scalar, constant, one_of, times_count


class Skipped(MultivariateEstimator):
    """SP: the mean of the rows that are not `projection_outliers`.

    Parameters
    ----------
    scaling
        What the columns are first divided by: "sqrt_mad", as in Wilcox's code, "mad" or "none". Only "mad" is
        equivariant to rescaling one column.

    References
    ----------
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> print(multivariate.Skipped()(rows).round(2))  # the mean of the first seven
    [3. 3.]
    """

    scaling: str = one_of(*SCALINGS, positional=True)

    equivariant = flags_outliers = True

    @property
    def quantity(self) -> str:
        return "skipped means (SP)"

    def fit(self, x: Float[Array, "n p *batch"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        outliers, median, zero_mad = flag_outliers(x, self.scaling)
        none_left = outliers.all(0)
        center = jnp.where(none_left, median, mean_of_rows(x, ~outliers, median))
        return Fit(center, ~outliers, zero_mad | none_left)

    def fit_many(self, x: Float[Array, "n p batch"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return self.fit(x, key, basis)


class DepthTrimmed(MultivariateEstimator):
    """DG: the Donoho–Gasko mean of the rows that lie deep enough, or of the deepest if none does.

    Parameters
    ----------
    trim
        The least halfspace depth of a row that is kept, from 0 to 0.5.
    center
        The estimator of the point from which the directions start.

    References
    ----------
    - Donoho & Gasko (1992), Annals of Statistics 20, 1803–1827.
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> print(multivariate.DepthTrimmed(center=multivariate.Skipped())(rows).round(2))
    [3.5 2.5]
    """

    trim: Scalar = constant(0.2, 0, 0.5, "[]", positional=True)
    center: MultivariateEstimator = eqx.field(default=Mcd(), kw_only=True)

    equivariant = True

    @property
    def quantity(self) -> str:
        return "depth-trimmed means (DG)"

    def fewest_rows(self, columns: int) -> int:
        return self.center.fewest_rows(columns)

    def cost(self, rows: int, columns: int) -> int:
        return max(self.center.cost(rows, columns), rows * rows)

    def _around(self, x: Array, start: Fit) -> Fit:
        depth = depth_counts(x, start.center)
        n = cast(len(x), x)
        needed = jnp.where(self.trim == 0.5, n, jnp.ceil(times_count(self.trim, n)))
        kept = cast(depth, x) >= jnp.minimum(needed, cast(depth.max(0), x))
        return Fit(mean_of_rows(x, kept, start.center), kept, start.degenerate)

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return self._around(x, self.center.fit(x, key, basis))

    def fit_many(self, x: Float[Array, "n p batch"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return self._around(x, self.center.fit_many(x, key, basis))
