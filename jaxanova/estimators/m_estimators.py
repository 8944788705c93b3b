"""M-estimators of location. With a MAD of zero each is the median."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxanova.estimators.base import Estimator
from jaxanova.estimators.quantiles import sorted_mad, sorted_median
from jaxanova.kernels.arrays import cast
from jaxanova.kernels.reductions import larger, smaller, sums
from jaxanova.kernels.samples import mean_within
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.settings import Scalar, constant

# The sources round the normal's MAD differently, and each one's numbers need its own rounding.
MOM_MAD_FACTOR = 1 / 0.6745
HUBER_MAD_FACTOR = 1.4826


class Mom(Estimator):
    """The modified one-step M-estimator: the mean of the values within `bend` MADN of the median.

    Parameters
    ----------
    bend
        The reach, in units of MADN = MAD / 0.6745.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.Mom(bend=3.0)([1, 2, 3, 4, 100]))
    2.5
    """

    bend: Scalar = constant(2.24, 0.6745, positional=True)

    accepts_padding = equivariant = True

    @property
    def quantity(self) -> str:
        return "modified one-step M-estimates (MOM)"

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        mads = cast(self.bend * MOM_MAD_FACTOR, sample.values)
        return mean_within(sample, sorted_median(sample), lambda median: mads * sorted_mad(sample, median))


class OneStep(Estimator):
    """One Newton step from the median towards Huber's M-estimate.

    Parameters
    ----------
    bend
        Where residuals are clipped, in units of 1.4826 MAD.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.OneStep()([1, 2, 3, 6, 100]):.3f}")
    3.949
    """

    bend: Scalar = constant(1.28, 0.6745, positional=True)

    accepts_padding = equivariant = True

    @property
    def quantity(self) -> str:
        return "one-step M-estimates"

    def reach(self, sample: Sample) -> Float[Array, "*batch"]:
        return cast(self.bend, sample.values) * HUBER_MAD_FACTOR * sorted_mad(sample)

    def step(self, sample: Sample, center: Array, reach: Array) -> Float[Array, "*batch"]:
        residuals = sample.values - center
        inside = cast(sample.valid & (jnp.abs(residuals) <= reach), center)
        pull, size = sums(jnp.where(sample.valid, smaller(larger(residuals, -reach), reach), 0), inside)
        return center + pull / jnp.maximum(size, 1)

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        return self.step(sample, sorted_median(sample), self.reach(sample))


class Huber(OneStep):
    """Huber's M-estimate with the MAD held fixed: the point at which the clipped residuals add up to 0.

    Parameters
    ----------
    bend
        Where residuals are clipped, in units of 1.4826 MAD.

    References
    ----------
    - Huber (1964), Annals of Mathematical Statistics 35, 73–101.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.Huber()([1, 2, 3, 6, 100]):.3f}")
    3.949
    """

    @property
    def quantity(self) -> str:
        return "Huber M-estimates"

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        # The equation is piecewise linear, so Newton's method ends exactly, within a few steps.
        reach = self.reach(sample)
        return lax.fori_loop(0, 10, lambda _, center: self.step(sample, center, reach), sorted_median(sample))


def mom(x: ArrayLike, bend: Scalar = 2.24) -> Float[Array, ""]:
    """The modified one-step M-estimate: the mean of the values that are not outliers.

    Parameters
    ----------
    x
        A vector.
    bend
        A value is an outlier beyond bend × MAD / 0.6745 from the median.

    Returns
    -------
    Array
        A scalar. With a MAD of 0 it is the median.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> float(estimators.mom([1, 2, 3, 4, 100]))
    2.5
    """
    return Mom(bend)(x)


def one_step(x: ArrayLike, bend: Scalar = 1.28) -> Float[Array, ""]:
    """The one-step M-estimate: one Newton step from the median towards `huber`.

    Parameters
    ----------
    x
        A vector.
    bend
        Where residuals are clipped, in units of 1.4826 MAD.

    Returns
    -------
    Array
        A scalar. With a MAD of 0 it is the median.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.one_step([1, 2, 3, 6, 100]):.3f}")
    3.949
    """
    return OneStep(bend)(x)


def huber(x: ArrayLike, bend: Scalar = 1.28) -> Float[Array, ""]:
    """Huber's M-estimate, with the scale fixed at 1.4826 MAD.

    The equation is solved exactly, where WRS2's `mest` stops at a step of 10⁻⁴.

    Parameters
    ----------
    x
        A vector.
    bend
        Where residuals are clipped, in units of that scale.

    Returns
    -------
    Array
        A scalar. With a MAD of 0 it is the median.

    References
    ----------
    - Huber (1964), Annals of Mathematical Statistics 35, 73–101.

    Examples
    --------
    How far out an outlier lies makes no difference:

    >>> from jaxanova import estimators
    >>> [round(float(estimators.huber([1, 2, 3, 6, far])), 3) for far in (100, 10_000)]
    [3.949, 3.949]
    """
    return Huber(bend)(x)
