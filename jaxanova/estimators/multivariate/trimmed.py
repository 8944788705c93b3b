"""Means of the rows that are not outlying (SP) or that lie deep enough (DG)."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.errors import check_between, check_choice
from jaxanova.estimators.multivariate.base import Basis, Fit, MultivariateEstimator, mean_of_rows
from jaxanova.estimators.multivariate.projection import SCALINGS, depth_counts, flag_outliers
from jaxanova.estimators.multivariate.subsets import Mcd
from jaxanova.numerics.arrays import option


class Skipped(MultivariateEstimator):
    """SP: the mean of the rows that are not projection outliers.

    Columns are first divided by √MAD, as in Wilcox's code. Only `scaling="mad"` is equivariant
    to rescaling one column.
    """

    scaling: str = option("sqrt_mad", positional=True)

    def __check_init__(self) -> None:
        check_choice("scaling", self.scaling, SCALINGS)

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
    """DG: the Donoho–Gasko mean of the rows with depth ≥ `trim`, or of the deepest if there are none."""

    trim: float = option(0.2, positional=True)
    center: MultivariateEstimator = option(Mcd())

    def __check_init__(self) -> None:
        check_between("trim", self.trim, 0, 0.5, "[]")

    @property
    def quantity(self) -> str:
        return "depth-trimmed means (DG)"

    def fewest_rows(self, columns: int) -> int:
        return self.center.fewest_rows(columns)

    def cost(self, rows: int, columns: int) -> int:
        return max(self.center.cost(rows, columns), rows * rows)

    def _around(self, x: Array, start: Fit) -> Fit:
        depth = depth_counts(x, start.center)
        needed = len(x) if self.trim == 0.5 else math.ceil(self.trim * len(x) - 1e-9)
        kept = depth >= jnp.minimum(needed, depth.max(0))
        return Fit(mean_of_rows(x, kept, start.center), kept, start.degenerate)

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return self._around(x, self.center.fit(x, key, basis))

    def fit_many(self, x: Float[Array, "n p batch"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return self._around(x, self.center.fit_many(x, key, basis))
