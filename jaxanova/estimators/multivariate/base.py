"""What every estimator of repeated measures offers. Rows are subjects."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from jaxanova.errors import InputError
from jaxanova.estimators.base import Estimator, apply_user_function
from jaxanova.estimators.quantiles import sorted_mad, sorted_median
from jaxanova.numerics.arrays import as_float, cast, count
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.ordering import sort
from jaxanova.numerics.random import key_from_seed

# Maps the first, independent columns of rank-deficient data to all of them.
Basis = Float[np.ndarray, "columns rank"] | None


class Fit(NamedTuple):
    center: Float[Array, "p *batch"]
    kept: Bool[Array, "n *batch"]  # the rows that the center averages
    degenerate: Bool[Array, "*batch"]  # a zero MAD or a singular fit forced a fallback


def chi2_quantile(probability: float, df: int) -> float:
    from scipy import special

    return 2 * float(special.gammaincinv(df / 2, probability))


def median_and_mad(x: Float[Array, "n ..."]) -> tuple[Array, Array]:
    sample = Sample(sort(x), len(x))
    median = sorted_median(sample)
    return median, sorted_mad(sample, median)


def median_of(x: Float[Array, "n ..."]) -> Array:
    return sorted_median(Sample(sort(x), len(x)))


def mean_of_rows(x: Float[Array, "n p *batch"], kept: Bool[Array, "n *batch"], origin: Array) -> Array:
    return origin + jnp.where(kept[:, None], x - origin, 0).sum(0) / cast(count(kept), x)


def as_rows(x: ArrayLike) -> Float[Array, "n p"]:
    x = as_float(x)
    if x.ndim != 2 or len(x) < 3:
        raise InputError(f"Give a matrix with one row per subject and at least three rows, not shape {x.shape}.")
    return x


class MultivariateEstimator(eqx.Module):
    """A multivariate location estimator. Call it on a matrix with one row per subject."""

    @property
    def quantity(self) -> str:
        raise NotImplementedError

    def fewest_rows(self, columns: int) -> int:
        return 3

    def cost(self, rows: int, columns: int) -> int:
        """About how many numbers one fit holds at once."""
        return rows * max(rows, columns)

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        raise NotImplementedError

    def fit_many(self, x: Float[Array, "n p batch"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return jax.vmap(lambda one: self.fit(one, key, basis), in_axes=-1, out_axes=-1)(x)

    def __call__(self, x: ArrayLike, *, key: PRNGKeyArray | None = None) -> Float[Array, " p"]:
        x = as_rows(x)
        center = eqx.filter_jit(self.fit)(x, jnp.asarray(key_from_seed(0)) if key is None else key).center
        return jnp.where(jnp.isfinite(x).all(), center, jnp.nan)


class Marginal(MultivariateEstimator):
    """An estimator of one sample, applied to each column."""

    estimator: Estimator = eqx.field(static=True)

    @property
    def quantity(self) -> str:
        return self.estimator.quantity

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return Fit(self.estimator.on_sorted(Sample(sort(x), len(x))), jnp.ones(len(x), bool), jnp.array(False))


class MatrixFunction(MultivariateEstimator):
    """Any JAX function from a matrix to one value per column."""

    function: Callable[[Array], Any] = eqx.field(static=True)

    @property
    def quantity(self) -> str:
        return "values of your estimator"

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        center = apply_user_function(self.function, "estimator", x.shape[1:], x)
        failed = ~jnp.isfinite(center).all()
        return Fit(jnp.where(failed, median_of(x), center), jnp.ones(len(x), bool), failed)
