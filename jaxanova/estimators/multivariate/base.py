"""What every estimator of repeated measures offers. Rows are subjects."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray, PyTree

from jaxanova.errors import InputError
from jaxanova.estimators.base import Estimator, apply_user_function, with_arrays
from jaxanova.estimators.quantiles import sorted_mad, sorted_median
from jaxanova.kernels.arrays import as_float, cast
from jaxanova.kernels.ordering import sort
from jaxanova.kernels.reductions import count
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.random import key_from_seed
from jaxanova.numerics.settings import Module
from jaxanova.runtime import programs

# Maps the first, independent columns of rank-deficient data to all of them.
Basis = Float[np.ndarray, "columns rank"] | None


class Fit(NamedTuple):
    """What `MultivariateEstimator.fit` finds.

    Attributes
    ----------
    center
        A location for each column.
    kept
        The rows that the center averages.
    degenerate
        Whether a zero MAD or a singular fit forced a fallback.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> from jaxanova.estimators import multivariate
    >>> rows = jnp.array([[1.0, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]])
    >>> multivariate.Skipped().fit(rows, jax.random.key(0)).kept.tolist()
    [True, True, True, True, True, True, True, False]
    """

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


class MultivariateEstimator(Module):
    """A multivariate location estimator. Call it on a matrix with one row per subject.

    A subclass implements `estimate`; or `fit`, to say also which rows it kept.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> class Midrange(multivariate.MultivariateEstimator):
    ...     def estimate(self, x):
    ...         return (x.min(0) + x.max(0)) / 2
    >>> Midrange()([[1, 10], [2, 30], [5, 20]]).tolist()
    [3.0, 20.0]
    """

    # Whether it moves with the data, which may then be centered first to keep their digits.
    equivariant: ClassVar[bool] = False
    # Whether the rows that `fit` leaves out are the outliers to report.
    flags_outliers: ClassVar[bool] = False

    @property
    def quantity(self) -> str:
        return f"values of {type(self).__name__}"

    def fewest_rows(self, columns: int) -> int:
        return 3

    def cost(self, rows: int, columns: int) -> int:
        """About how many numbers one fit holds at once."""
        return rows * max(rows, columns)

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        center = apply_user_function(self.estimate, "estimator", x.shape[1:], x)
        failed = ~jnp.isfinite(center).all()
        return Fit(jnp.where(failed, median_of(x), center), jnp.ones(len(x), bool), failed)

    def estimate(self, x: Float[Array, "n p"]) -> Float[Array, " p"]:
        """A location for each column."""
        raise InputError(f"{type(self).__name__} must define estimate(self, x), which gets a row per subject.")

    def fit_many(self, x: Float[Array, "n p batch"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return jax.vmap(lambda one: self.fit(one, key, basis), in_axes=-1, out_axes=-1)(x)

    def __call__(self, x: ArrayLike, *, key: PRNGKeyArray | None = None) -> Float[Array, " p"]:
        x = as_rows(x)
        center = _fitted(self, x, jnp.asarray(key_from_seed(0)) if key is None else key).center
        return jnp.where(jnp.isfinite(x).all(), center, jnp.nan)


@programs.jit
def _fitted(estimator: MultivariateEstimator, x: Array, key: PRNGKeyArray) -> Fit:
    return estimator.fit(x, key)


class Marginal(MultivariateEstimator):
    """An estimator of one sample, applied to each column."""

    estimator: Estimator

    @property
    def equivariant(self) -> bool:  # type: ignore[override]
        return self.estimator.equivariant

    @property
    def quantity(self) -> str:
        return self.estimator.quantity

    def fit(self, x: Float[Array, "n p"], key: PRNGKeyArray, basis: Basis = None) -> Fit:
        return Fit(self.estimator.on_sorted(Sample(sort(x), len(x))), jnp.ones(len(x), bool), jnp.array(False))


class MatrixFunction(MultivariateEstimator):
    """Any JAX function from a matrix to one value per column."""

    function: Callable[[Array], ArrayLike] = eqx.field(static=True)
    arrays: PyTree = None

    @property
    def quantity(self) -> str:
        return "values of your estimator"

    def estimate(self, x: Float[Array, "n p"]) -> Float[Array, " p"]:
        return apply_user_function(with_arrays(self.function, self.arrays), "estimator", x.shape[1:], x)
