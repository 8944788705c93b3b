"""The one-way test of medians with McKean–Schrader standard errors."""

import jax.numpy as jnp
from jax.scipy import special
from jaxtyping import Array, PRNGKeyArray

from jaxanova.estimators.quantiles import sorted_median, sorted_median_error
from jaxanova.estimators.trimming import Summary
from jaxanova.kernels.arrays import positive_or_one
from jaxanova.numerics.draws import Draws, map_resamples
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording
from jaxanova.procedures.base import Resampling, data_faults
from jaxanova.procedures.results import Result, result
from jaxanova.resampling.plans import sorted_uniforms
from jaxanova.resampling.pvalues import pvalue
from jaxanova.statistics.welch_james import one_way


def _statistic(groups: Groups) -> Array:
    medians, errors = groups.map(sorted_median), groups.map(sorted_median_error)
    unit = positive_or_one(errors.max(0))
    summary = Summary((medians - medians[0]) / unit, (errors / unit) ** 2, jnp.zeros_like(errors))
    return one_way([summary], "none") / (len(groups) - 1)


class MedianTest(Resampling):
    """Welch's numerator on medians, with McKean–Schrader standard errors. It is unreliable with ties.

    Its null distribution is simulated from normal samples of the same sizes, as in WRS2's `med1way`.

    Parameters
    ----------
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> result = procedures.MedianTest(n_resamples=199)(ja.datasets.load("rats"), key=jax.random.key(0))
    >>> print(f"F = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    F = 5.92, p = 0.005
    """

    wording = wording.MEDIAN_TEST

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        def simulate(draws: Draws) -> Array:
            def normal(sample: Sample, stream: Array) -> Array:
                return special.ndtri(jnp.minimum(sorted_uniforms(draws, stream, sample), 1 - 1e-7))

            return _statistic(groups.transform(normal, groups.streams))

        f, null = _statistic(groups), map_resamples(simulate, key, self.n_resamples, int(groups.widths.sum()))
        faults = [*data_faults(groups), (jnp.isnan(f), Status.ZERO_SPREAD)]
        return result(f, pvalue(null, f, self.pvalue_rule), faults, groups.map(sorted_median), null=null)
