"""The centered Mann–Whitney tests of Babu & Padmanabhan (2007)."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxanova.estimators.quantiles import sorted_median
from jaxanova.kernels.batching import one_at_a_time
from jaxanova.kernels.pairs import resampled_pairs_below, standard_deviation
from jaxanova.kernels.reductions import total
from jaxanova.numerics.draws import Draws
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import one_of
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording
from jaxanova.procedures.base import ONE_WAY, by_alternative, data_faults
from jaxanova.procedures.limits import ByPairsOfValues
from jaxanova.procedures.results import Faults, Result, result
from jaxanova.procedures.stages import Staged
from jaxanova.resampling.plans import Resamples, pool_counts, pool_indices
from jaxanova.resampling.pvalues import pvalue
from jaxanova.statistics.mann_whitney import aligned, expected_shares, expected_shares_by_halves, share_below


def _pairs(groups: int) -> Int[np.ndarray, "pairs 2"]:
    return np.transpose(np.triu_indices(groups, 1)).astype(np.int32)


class _Fit(NamedTuple):
    details: dict[str, Float[Array, " pairs"]]
    medians: Float[Array, " groups"]
    faults: Faults
    resample: Callable[[Draws], Float[Array, "pairs resamples"]]
    cost: int


class CenteredMannWhitney(ByPairsOfValues, Staged[_Fit]):
    """Tests equal medians in groups of one shape, skewed or not, whose scales may differ.

    Each pair is weighted by the root of its later group's size, so with unequal sizes the result
    depends on the order of the groups.

    Parameters
    ----------
    scheme
        "II" computes the whole statistic afresh on each resample. The paper's "I" leaves out the error of the medians,
        and is liberal when scales differ.
    ties
        A tied pair counts "half", or with "le" in full, as in the paper.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Babu & Padmanabhan (2007), Re-sampling methods for testing for location against unrestricted and ordered
      alternatives, Journal of Statistical Planning and Inference 137.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> result = procedures.CenteredMannWhitney(n_resamples=199)(ja.datasets.load("rats"), key=jax.random.key(0))
    >>> print(f"T = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    T = 2.53, p = 0.010
    """

    scheme: str = one_of("II", "I")
    ties: str = one_of("half", "le")

    wording = wording.CENTERED_MANN_WHITNEY
    designs = {"anova": ONE_WAY, "trend": ONE_WAY}

    @property
    def _tie_weight(self) -> float:
        return 0.5 if self.ties == "half" else 1.0

    def _terms(self, pool: Sample, scales: Array, indices: Groups, fewer: Array) -> Float[Array, "pairs resamples"]:
        """T of each pair in resamples of the pool, which each group then gives its own scale."""
        in_order = functools.partial(resampled_pairs_below, pool, fewer, scales, tie_weight=self._tie_weight)
        z = indices.transform(lambda drawn: pool.gathered(drawn.values))
        deviations, pairs = z.map(standard_deviation), _pairs(len(z))
        if self.scheme == "II":
            z = z.transform(aligned, deviations)
        expect = expected_shares_by_halves if self.scheme == "II" else expected_shares
        first, second = z.n[pairs.T][..., None]
        shares = lax.map(in_order, pairs) / (first * second)
        return jnp.sqrt(second) * (shares - expect(z, deviations * scales[:, None], self._tie_weight))

    def fit(self, groups: Groups) -> _Fit:
        scales = groups.map(standard_deviation)
        z = groups.transform(aligned, scales)
        shares = groups.map_pairs(lambda x, y: share_below(x[0], y[0], self._tie_weight))
        expected, pool = expected_shares(z, scales, self._tie_weight), z.pooled()
        terms = jnp.sqrt(groups.n[_pairs(len(groups))[:, 1]]) * (shares - expected)

        def resample(draws: Draws) -> Array:
            indices = pool_indices(draws, groups, pool)
            return one_at_a_time(type(self)._terms, self, pool, scales, indices, pool_counts(indices, pool))

        faults = [*data_faults(groups), ((scales == 0).any(), Status.ZERO_SPREAD)]
        details = {"T_pair": terms, "U": shares, "p_tilde": expected}
        cost = (4 + len(groups) // 2) * int(groups.widths.sum()) + len(terms)
        return _Fit(details, groups.map(sorted_median), faults, resample, cost)

    def _result(self, fit: _Fit, resamples: Resamples, statistic: Callable[[Array], Array], alternative: str) -> Result:
        observed, null = statistic(fit.details["T_pair"]), resamples.map(statistic)
        p = by_alternative(alternative, lambda sign: pvalue(sign * null, sign * observed, self.pvalue_rule))
        return result(observed, p, fit.faults, fit.medians, null=null, details=fit.details)

    def evaluate(self, fit: _Fit, resamples: Resamples) -> Result:
        return self._result(fit, resamples, lambda terms: total(jnp.abs(terms)), "increasing")

    def evaluate_trend(self, fit: _Fit, resamples: Resamples, alternative: str) -> Result:
        return self._result(fit, resamples, total, alternative)
