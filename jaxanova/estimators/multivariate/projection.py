"""Outliers, distance and depth from projections on the direction of each point (Wilcox & Hayes 2016).

Axes after the first two are a batch.
"""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxanova.errors import check_choice
from jaxanova.estimators.multivariate.base import chi2_quantile, median_and_mad, median_of
from jaxanova.kernels.arrays import as_float, positive_or_one, tie_tolerance
from jaxanova.kernels.ordering import of_order_statistics
from jaxanova.kernels.projections import ever_beyond, longest, projection_lengths, projection_ranks
from jaxanova.kernels.selection import neighbors

T = TypeVar("T")

SCALINGS = ("sqrt_mad", "mad", "none")


def _compiled(fn: Callable[..., T]) -> Callable[..., T]:
    """`jit` for a public function, whose first argument may be any list of numbers."""
    compiled = eqx.filter_jit(fn)
    return functools.wraps(fn)(lambda x, *arguments, **options: compiled(as_float(x), *arguments, **options))


def _depth_of_fourths(n: int) -> tuple[int, float]:
    k, twelfths = divmod(3 * n + 5, 12)
    return k, twelfths / 12


def _between(outer: Array, inner: Array, share: float) -> Array:
    return outer + share * (inner - outer)


@_compiled
def ideal_fourths(x: Array) -> tuple[Array, Array]:
    """The ideal fourths: quartiles at the depth n / 4 + 5 / 12.

    Parameters
    ----------
    x
        At least three values along the first axis. Further axes are a batch.

    Returns
    -------
    tuple of Array
        The lower and the upper fourth.

    References
    ----------
    - Frigge, Hoaglin & Iglewicz (1989), The American Statistician 43, 50–54.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> [round(float(fourth), 3) for fourth in multivariate.ideal_fourths([1, 2, 3, 4, 5])]
    [1.667, 4.333]
    """
    k, share = _depth_of_fourths(len(x))
    low, high = neighbors(x, (k, len(x) - k))
    return _between(*low, share), _between(*high[::-1], share)


def flag_outliers(x: Float[Array, "n p *batch"], scaling: str) -> tuple[Bool[Array, "n *batch"], Array, Array]:
    """The outlying rows, the column medians, and whether a column's MAD was zero."""
    median, mad = median_and_mad(x)
    cutoff, zero_mad = chi2_quantile(0.975, x.shape[1]) ** 0.5, (mad == 0).any(0)
    if x.shape[1] == 1:
        return (jnp.abs(x - median) > cutoff * 1.4826 * mad)[:, 0], median, zero_mad
    divisor = {"sqrt_mad": jnp.sqrt(mad), "mad": mad, "none": jnp.ones_like(mad)}[scaling]
    n, lengths = len(x), projection_lengths((x - median) / positive_or_one(divisor))
    k, share = _depth_of_fourths(n)

    def fence(ordered: Array | Sequence[Array]) -> Array:
        spread = _between(ordered[n - k], ordered[n - k - 1], share) - _between(ordered[k - 1], ordered[k], share)
        return ((ordered[(n - 1) // 2] + ordered[n // 2]) / 2 + cutoff * spread) * (1 + tie_tolerance(x.dtype))

    return ever_beyond(lengths, of_order_statistics(fence, lengths)), median, zero_mad & (scaling != "none")


@_compiled
def projection_outliers(x: Array, scaling: str = "sqrt_mad") -> Bool[Array, " n"]:
    """Flag the rows that a boxplot rule finds outlying along the direction of some row.

    Parameters
    ----------
    x
        A matrix with a row per subject.
    scaling
        What the columns are first divided by: "sqrt_mad", as in Wilcox's code, "mad" or "none".

    Returns
    -------
    Array
        True for each row that lies more than √χ²(0.975, p) interquartile ranges past the median of a projection.

    References
    ----------
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> multivariate.projection_outliers(rows).tolist()
    [False, False, False, False, False, False, False, True]
    """
    check_choice("scaling", scaling, SCALINGS)
    return flag_outliers(x, scaling)[0]


@_compiled
def projection_distance(x: Array, center: ArrayLike | None = None) -> Float[Array, " n"]:
    """How far each row lies from the center, in the direction in which it stands out most.

    Parameters
    ----------
    x
        A matrix with a row per subject.
    center
        By default the column medians.

    Returns
    -------
    Array
        Each row's largest projection, in interquartile ranges; NaN if no direction has any spread.

    References
    ----------
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> rows = [[1, 2], [2, 1], [2, 4], [3, 3], [4, 2], [4, 5], [5, 4], [40, -30]]
    >>> int(multivariate.projection_distance(rows).argmax())
    7
    """
    lengths = projection_lengths(x - (median_of(x) if center is None else jnp.asarray(center, x.dtype)))
    low, high = ideal_fourths(lengths)
    usable = high - low > tie_tolerance(x.dtype) * high
    distance = longest(lengths, jnp.where(usable, 1 / positive_or_one(high - low), 0))
    return jnp.where(usable.any(0), distance, jnp.nan)


@_compiled
def depth_counts(x: Array, center: ArrayLike | None = None) -> Int[Array, "n ..."]:
    """The approximate halfspace depth of each row, from the projections on the direction of every row.

    Parameters
    ----------
    x
        A matrix with a row per subject.
    center
        Where the directions start; by default the column medians.

    Returns
    -------
    Array
        n times the depth: the fewest rows, itself included, that lie on one side of a row.

    References
    ----------
    - Donoho & Gasko (1992), Annals of Statistics 20, 1803–1827.
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> from jaxanova.estimators import multivariate
    >>> multivariate.depth_counts([[0, 0], [2, 0], [0, 2], [2, 2], [1, 1]]).tolist()  # a square and its center
    [1, 1, 1, 1, 4]
    """
    u = x - (median_of(x) if center is None else jnp.asarray(center, x.dtype))
    below, reached = projection_ranks(u)
    # A row at the center projects everything to 0. That counts n, and so is skipped.
    return jnp.minimum(reached, len(x) - below).min(1)
