"""The centered Mann–Whitney tests of Babu & Padmanabhan (2007)."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxanova.errors import check_choice
from jaxanova.estimators.quantiles import sorted_median
from jaxanova.numerics.arrays import option, stored, total
from jaxanova.numerics.batching import one_at_a_time
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.sharing import once
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import MOST_PAIRED_GROUPS, ONE_WAY, Resampling, by_alternative, data_faults
from jaxanova.procedures.results import Result, result
from jaxanova.resampling.plans import Draws, map_resamples, pool_counts, pool_indices
from jaxanova.resampling.pvalues import pvalue
from jaxanova.statistics.mann_whitney import (
    aligned,
    expected_shares,
    expected_shares_by_halves,
    resampled_pairs_below,
    share_below,
    standard_deviation,
)


def _pairs(groups: int) -> Int[np.ndarray, "pairs 2"]:
    return np.transpose(np.triu_indices(groups, 1)).astype(np.int32)


class CenteredMannWhitney(Resampling):
    """Tests equal medians in groups of one shape, skewed or not, whose scales may differ.

    The paper's own reading is `scheme="I"` and `ties="le"`. Each pair is weighted by the root of
    its later group's size, so with unequal sizes the result depends on the order of the groups.
    """

    scheme: str = option("II")
    ties: str = option("half")

    title = "Centered Mann–Whitney test"
    citation = (
        "Babu & Padmanabhan (2007), Re-sampling methods for testing for location against unrestricted and "
        "ordered alternatives, Journal of Statistical Planning and Inference 137."
    )
    most_groups = MOST_PAIRED_GROUPS
    effort = 4

    def __check_init__(self) -> None:
        check_choice("scheme", self.scheme, ("I", "II"))
        check_choice("ties", self.ties, ("half", "le"))

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        return {"anova": ONE_WAY, "trend": ONE_WAY}

    @property
    def _tie_weight(self) -> float:
        return 0.5 if self.ties == "half" else 1.0

    def _terms(self, pool: Sample, scales: Array, indices: Groups, fewer: Array) -> Float[Array, "pairs resamples"]:
        """T of each pair in resamples of the pool, which each group then gives its own scale."""
        in_order = functools.partial(resampled_pairs_below, pool, fewer, scales, tie_weight=self._tie_weight)
        z = indices.transform(lambda own: stored(pool.at(own.values)))
        deviations, pairs = z.map(standard_deviation), _pairs(len(z))
        if self.scheme == "II":
            z = z.transform(aligned, deviations)
        expect = expected_shares_by_halves if self.scheme == "II" else expected_shares
        first, second = z.n[pairs.T][..., None]
        shares = lax.map(in_order, pairs) / (first * second)
        return jnp.sqrt(second) * (shares - expect(z, deviations * scales[:, None], self._tie_weight))

    @once
    def _resampled_terms(self, groups: Groups, draws: Draws) -> Float[Array, "pairs resamples"]:
        scales = groups.map(standard_deviation)
        pool = groups.transform(aligned, scales).pooled()
        indices = pool_indices(draws, groups, pool)
        return one_at_a_time(type(self)._terms, self, pool, scales, indices, pool_counts(indices, pool))

    def _tested(self, groups: Groups, key: PRNGKeyArray, alternative: str | None) -> Result:
        def combined(terms: Array) -> Array:
            return total(jnp.abs(terms) if alternative is None else terms)

        def resample(draws: Draws) -> Array:
            return combined(self._resampler()._resampled_terms(groups, draws))

        deviations = groups.map(standard_deviation)
        shares = groups.map_pairs(lambda x, y: share_below(x[0], y[0], self._tie_weight))
        expected = expected_shares(groups.transform(aligned, deviations), deviations, self._tie_weight)
        terms = jnp.sqrt(groups.n[_pairs(len(groups))[:, 1]]) * (shares - expected)
        cost = (4 + len(groups) // 2) * groups.widths.sum() + len(terms)
        observed, null = combined(terms), map_resamples(resample, key, self.n_resamples, cost)
        p = by_alternative(
            alternative or "increasing", lambda sign: pvalue(sign * null, sign * observed, self.pvalue_rule)
        )
        faults = [*data_faults(groups), ((deviations == 0).any(), Status.ZERO_SPREAD)]
        details = {"T_pair": terms, "U": shares, "p_tilde": expected}
        return result(observed, p, faults, groups.map(sorted_median), null=null, details=details)

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._tested(groups, key, None)

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        return self._tested(groups, key, alternative)
