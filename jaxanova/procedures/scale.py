"""Tests that groups have equal spread."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.estimators.interpolated import mean_deviation
from jaxanova.estimators.quantiles import median_deviations
from jaxanova.estimators.shift import hodges_lehmann
from jaxanova.kernels.arrays import matmul, tie_tolerance
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import flag
from jaxanova.numerics.status import Status
from jaxanova.numerics.tails import chi2_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import ONE_WAY, Procedure, data_faults
from jaxanova.procedures.classical import classic_f
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.permuting import Permuting
from jaxanova.procedures.results import Result, result
from jaxanova.resampling.pvalues import pvalue
from jaxanova.statistics.ranks import fligner_killeen


class BrownForsythe(Procedure):
    """Tests equal spreads by the ordinary F test on |x − group median|.

    Parameters
    ----------
    name
        Its label in reports and studies.

    References
    ----------
    - Brown & Forsythe (1974), Journal of the American Statistical Association 69, 364–367.

    Examples
    --------
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> result = procedures.BrownForsythe()(ja.datasets.load("rats"))
    >>> print(f"F = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    F = 0.56, p = 0.578
    """

    wording = wording.BROWN_FORSYTHE
    designs = {"scale_test": ONE_WAY}

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        def sorted_deviations(sample: Sample) -> Array:
            deviations = Sample.from_unsorted(jnp.abs(median_deviations(sample)), sample.size).values
            # Deviations that differ by rounding alone must not pass for spread.
            return jnp.where(
                deviations[-1] - deviations[0] <= tie_tolerance(groups.dtype) * deviations[-1],
                deviations[0],
                deviations,
            )

        return classic_f(groups.transform(sorted_deviations))


def aligning_shifts(groups: Groups) -> Float[Array, " groups"]:
    """Each group's Hodges–Lehmann shift from the others, weighted by their sizes."""
    shifts = groups.map_pairs(lambda first, second: hodges_lehmann(first[0], second[0]))
    upper = jnp.zeros((len(groups),) * 2, groups.dtype).at[np.triu_indices(len(groups), 1)].set(shifts)
    return matmul(upper - upper.T, groups.n) / groups.n.sum()


class FlignerKilleen(ByPairsOfGroups, Permuting):
    """Tests equal spreads by the normal scores of |x − group median|.

    Parameters
    ----------
    permutation
        Whether the p-value comes from permutations of the aligned groups, or else from χ².
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Conover, Johnson & Johnson (1981), Technometrics 23, 351–361.

    Examples
    --------
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> result = procedures.FlignerKilleen(permutation=False)(ja.datasets.load("rats"))
    >>> print(f"{result.statistic:.2f}, p = {result.pvalue:.3f}")
    0.42, p = 0.809
    """

    permutation: bool = flag(True)

    wording = wording.FLIGNER_KILLEEN
    designs = {"scale_test": ONE_WAY}

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        observed, df, null = fligner_killeen(groups), len(groups) - 1, None
        if self.permutation:
            aligned = groups.transform(lambda sample, shift: sample.values - shift, aligning_shifts(groups))
            null = self._permuted(lambda permuted: jnp.nan_to_num(fligner_killeen(permuted)), aligned, key)
        p = chi2_tail(observed, df) if null is None else pvalue(null, observed, self.pvalue_rule)
        faults = [*data_faults(groups), (jnp.isnan(observed), Status.ZERO_SPREAD)]
        return result(observed, p, faults, groups.map(mean_deviation), df1=df, null=null)
