"""Box-type tests on trimmed means: for small or tied cells, many cells, and more measures than subjects."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.kernels.arrays import matmul
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import Scalar, flag, share
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile, modulus_tail
from jaxanova.numerics.tails import f_tail, t_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import CROSSED, ONE_WAY, Procedure, by_alternative
from jaxanova.procedures.families import t_family
from jaxanova.procedures.questions import Data
from jaxanova.procedures.results import Comparisons, Faults, Result, result, stack_results
from jaxanova.procedures.trimmed_fit import fit_moments
from jaxanova.statistics.box import Cells, box_ratio, contrast_errors


def _smallest_step(ordered: Float[Array, "n ..."], rounding: Array | float = 0) -> Float[Array, ""]:
    steps = jnp.diff(ordered, axis=0)
    return jnp.where(steps > rounding, steps, jnp.inf).min(initial=jnp.inf)


def _resolution(data: Data, estimates: Float[Array, " measures"], flat: Array) -> Float[Array, ""]:
    """The smallest step within a cell, which moving the cells apart leaves alone; failing that, between cells."""
    if isinstance(data, Groups):
        step = data.map(lambda sample: _smallest_step(sample.values)).min()
    else:
        # Subjects may lie far apart while their changes differ by little. Those of rounding size are no steps.
        rounding = 8 * float(jnp.finfo(estimates.dtype).eps) * jnp.abs(estimates).max()
        step = jnp.stack([_smallest_step(sort(jnp.hstack([x, jnp.diff(x)])), rounding) for x in data]).min()
    step = jnp.where(flat, jnp.minimum(step, _smallest_step(sort(estimates))), step)
    return jnp.where(jnp.isfinite(step), step, 0)


class _Fit(NamedTuple):
    cells: Cells
    unit: Float[Array, ""]
    estimates: Float[Array, " measures"]
    faults: Faults


class Box(Procedure):
    """Tests that trimmed means are equal by dividing by the sum of their variances, so that nothing is inverted.

    It suits tiny or tied cells, and more measures than subjects. Comparisons and trends are Yuen's t
    with Satterthwaite's df.

    Parameters
    ----------
    trim
        The share cut from each tail.
    weighted
        Whether a cell counts for less the smaller it is and the more it varies. That form is our own.
    name
        Its label in reports and studies.

    References
    ----------
    - Box (1954), Annals of Mathematical Statistics 25, 290–302.
    - Brunner, Dette & Munk (1997), Journal of the American Statistical Association 92, 1494–1502.

    Examples
    --------
    >>> from jaxanova import procedures
    >>> result = procedures.Box(weighted=True)([[1.0, 2, 3], [2.0, 3, 4], [4.0, 5, 6]])
    >>> print(f"F = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    F = 6.72, p = 0.035
    """

    trim: Scalar = share(0.1)
    weighted: bool = flag(False)

    wording = wording.BOX
    designs = {"anova": CROSSED, "pairwise": CROSSED, "trend": ONE_WAY}

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    @property
    def estimands(self) -> tuple[TrimmedMean, ...]:
        return (TrimmedMean(self.trim),)

    def _fit(self, data: Data) -> _Fit:
        fit = fit_moments(data, self.estimands)
        covariance = fit.observed.covariance
        # The variances of the cells, or with repeated measures those of the changes from the first measure.
        variances = jnp.diagonal(covariance, axis1=1, axis2=2)
        changes = variances if isinstance(data, Groups) else variances - 2 * covariance[:, 0] + variances[:, :1]
        flat = (changes <= 64 * float(jnp.finfo(variances.dtype).eps) * variances).all()
        step = _resolution(data, fit.estimates, flat) / fit.unit
        # As if one value more than is trimmed from a tail lay half a step off.
        least = ((fit.n - fit.kept) / 2 + 1) * step**2 / 4
        constant = (variances == 0).all() & (fit.estimates == fit.estimates[0]).all()
        faults = [*fit.faults, (constant, Status.ZERO_SPREAD)]
        return _Fit(Cells(*fit.observed, fit.kept, least), fit.unit, fit.estimates, faults)

    def _f_test(self, fit: _Fit, hypothesis: Array | None) -> Result:
        f, df1, df2 = box_ratio(hypothesis, fit.cells, self.weighted)
        return result(f, f_tail(f, df1, df2), fit.faults, fit.estimates, df1=df1, df2=df2)

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._f_test(self._fit(groups), None)

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        fit = self._fit(data)
        return stack_results([self._f_test(fit, rows) for rows in hypotheses])

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        fit, steps = self._fit(groups), jnp.arange(len(groups), dtype=groups.dtype) - (len(groups) - 1) / 2
        (error,), (df,) = contrast_errors(steps[None], fit.cells)
        t = matmul(steps, fit.cells.means.ravel()) / error
        return result(
            t, by_alternative(alternative, lambda sign: t_tail(sign * t, df)), fit.faults, fit.estimates, df1=df
        )

    def _compare(
        self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        fit, size = self._fit(data), len(contrasts)
        estimate, (error, df) = matmul(contrasts, fit.cells.means.ravel()), contrast_errors(contrasts, fit.cells)
        tail, critical = lambda t: modulus_tail(t, size, df), modulus_quantile(alpha, size, df)
        return t_family(
            fit.unit * estimate, fit.unit * error, df, tail, critical, fit.faults, fit.estimates, alpha, alternative
        )
