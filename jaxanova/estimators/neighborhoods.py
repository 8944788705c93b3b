"""Neighborhoods on a covariate, and an estimator run along it (Wilcox 2012)."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxanova.errors import InputError, check_between
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.m_estimators import HUBER_MAD_FACTOR
from jaxanova.estimators.named import as_estimator
from jaxanova.estimators.quantiles import sorted_mad
from jaxanova.estimators.trimming import TrimmedMean, winsorized_moment
from jaxanova.kernels.arrays import as_float, take, tie_tolerance
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.groups import Sample
from jaxanova.runtime import programs

_NORMAL_FOURTHS = 1.3489795003921634
_NORMAL_WINSORIZED_VARIANCE = 0.4129


def covariate_spread(x: Sample) -> Float[Array, ""]:
    """MADN. Where ties make that 0, the first positive of: the fourths' gap, the Winsorized SD and the SD."""
    depth = x.n / 4 + 5 / 12
    rank, share = jnp.floor(depth).astype(jnp.int32), depth - jnp.floor(depth)
    inner, outer = x.at(x.size - rank - 1) - x.at(rank), x.at(x.size - rank) - x.at(rank - 1)
    fourths = (outer + share * (inner - outer)) / _NORMAL_FOURTHS
    winsorized, plain = (lax.stop_gradient(winsorized_moment(x, TrimmedMean(trim), 2)) for trim in (0.2, 0.0))
    spreads = [HUBER_MAD_FACTOR * sorted_mad(x), fourths, jnp.sqrt(winsorized / _NORMAL_WINSORIZED_VARIANCE)]
    return jnp.select([spread > 0 for spread in spreads], spreads, jnp.sqrt(plain))


def is_near(x: Float[Array, "..."], point: Float[Array, "..."], reach: Float[Array, "..."]) -> Bool[Array, "..."]:
    """A value at the very edge is in, however it is rounded."""
    return jnp.abs(x - point) <= reach * (1 + tie_tolerance(x.dtype))


def neighbors_of(y: Float[Array, " width"], near: Bool[Array, " width"]) -> Sample:
    """The outcomes that are `near`, sorted and padded."""
    ordered, size = sort(jnp.where(near, y, jnp.inf)), near.sum(dtype=jnp.int32)
    return Sample(jnp.minimum(ordered, take(ordered, size - 1)), size)


@programs.jit
def _running(estimator: Estimator, x: Array, y: Array, span: float) -> Array:
    reach = span * covariate_spread(Sample.of(x))
    fitted = lax.map(lambda point: estimator.on_sorted(neighbors_of(y, is_near(x, point, reach))), x, batch_size=64)
    return jnp.where(jnp.isnan(x).any() | jnp.isnan(y).any(), jnp.nan, fitted)


def running_estimate(x: ArrayLike, y: ArrayLike, estimator: object = "trimmed-mean", span: float = 1.0) -> Array:
    """The running interval smoother: at each x, an estimate from the y of its neighbors.

    Parameters
    ----------
    x, y
        The covariate and the outcome, as vectors of one length.
    estimator
        A name, or one of the estimators of this package.
    span
        How far neighbors reach on each side, in units of the covariate's MADN.

    Returns
    -------
    Array
        A fitted value for each x, in the order given.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> import jaxanova as ja
    >>> ja.estimators.running_estimate([1, 2, 3, 4, 5], [1, 2, 90, 4, 5], "median").tolist()
    [1.5, 2.0, 4.0, 5.0, 4.5]
    """
    check_between("span", span, 0)
    covariate, outcome, chosen = as_float(x), as_float(y), as_estimator(estimator)
    if covariate.ndim != 1 or covariate.shape != outcome.shape:
        raise InputError(f"x and y must be vectors of one length, not of shapes {covariate.shape} and {outcome.shape}.")
    if not chosen.accepts_padding:
        raise InputError(
            "Neighborhoods differ in size, which a plain function cannot follow under JAX. "
            "Use a built-in estimator or an LEstimator."
        )
    return _running(chosen, covariate, outcome, float(span))
