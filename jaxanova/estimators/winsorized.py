"""The Winsorized mean and its standard error."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.base import LinearEstimator, of_vector
from jaxanova.estimators.trimming import TrimmedMean, values_cut, winsorized_moment
from jaxanova.kernels.arrays import cast
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.settings import Scalar, share


class WinsorizedMean(LinearEstimator):
    """The mean after clipping a sample to the range that trimming keeps.

    Parameters
    ----------
    trim
        The share of each tail that is clipped.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> round(float(estimators.WinsorizedMean(0.2)([1, 2, 3, 7, 100])), 2)
    4.2
    """

    trim: Scalar = share(0.2, positional=True)

    @property
    def quantity(self) -> str:
        return f"{100 * self.trim:g}% Winsorized means"

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        cut = values_cut(self.trim, sample)
        return cast(jnp.where(rank <= cut, 0, jnp.where(rank >= sample.size - cut, sample.size, rank)), sample.values)


def _standard_error(sample: Sample, trimming: TrimmedMean) -> Float[Array, ""]:
    start, stop = trimming.kept_range(sample)
    spread = jnp.sqrt(winsorized_moment(sample, trimming, 2) / sample.n)
    return (sample.n - 1) * spread / cast(stop - start - 1, spread)


def winsorized_standard_error(x: ArrayLike, trim: Scalar = 0.2) -> Float[Array, ""]:
    """The standard error of the Winsorized mean, (n − 1) s / ((h − 1) √n), where h values are not clipped.

    Parameters
    ----------
    x
        A vector.
    trim
        The share of each tail that is clipped.

    Returns
    -------
    Array
        One number.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> round(float(estimators.winsorized_standard_error([1, 2, 3, 7, 100])), 2)
    2.32
    """
    return of_vector(_standard_error, x, TrimmedMean(trim))
