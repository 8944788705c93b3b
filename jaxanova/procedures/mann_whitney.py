"""The centered Mann–Whitney tests of Babu & Padmanabhan (2007)."""

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.errors import check_choice
from jaxanova.estimators.quantiles import sorted_median
from jaxanova.numerics.arrays import one_at_a_time, option, stored, take, total
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.sharing import once
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import MOST_PAIRED_GROUPS, ONE_WAY, Resampling, by_alternative, data_faults
from jaxanova.procedures.results import Result, result
from jaxanova.resampling.plans import Draws, map_resamples, pool_indices
from jaxanova.resampling.pvalues import pvalue
from jaxanova.statistics.mann_whitney import aligned, expected_share, pairs_below, standard_deviation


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

    def __check_init__(self) -> None:
        check_choice("scheme", self.scheme, ("I", "II"))
        check_choice("ties", self.ties, ("half", "le"))

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        return {"anova": ONE_WAY, "trend": ONE_WAY}

    def _pair_terms(
        self, groups: Groups, scales: Array | None = None
    ) -> tuple[Float[Array, "pairs ..."], Array, Array]:
        """T, U and p̃ of each pair: of the data, or with `scales` of resampled Z that are yet to be given them."""
        tie_weight, resampled = (0.5 if self.ties == "half" else 1.0), scales is not None

        def parts(sample: Sample, deviation: Array, scale: Array) -> tuple[Sample, Sample, Array]:
            z = sample.values if resampled and self.scheme == "I" else aligned(sample, deviation)
            return Sample(sample.values * scale, sample.size), Sample(stored(z), sample.size), deviation * scale

        def term(first: tuple[Sample, Array, Array], second: tuple[Sample, Array, Array]) -> tuple[Array, Array, Array]:
            (x, z_x, s_x), (y, z_y, s_y) = parts(*first), parts(*second)
            share = pairs_below(x, y, tie_weight, computed=resampled) / (x.n * y.n)
            expected = expected_share(z_x, z_y, s_x, s_y, tie_weight)
            return jnp.sqrt(y.n) * (share - expected), share, expected

        return groups.map_pairs(
            term, groups.map(standard_deviation), jnp.ones_like(groups.n) if scales is None else scales
        )

    @once
    def _resampled_terms(self, groups: Groups, draws: Draws) -> Float[Array, "pairs resamples"]:
        def terms(values: Array, scales: Array, indices: Groups) -> Array:
            return self._pair_terms(indices.transform(lambda own: stored(take(values, own.values))), scales)[0]

        scales = groups.map(standard_deviation)
        pool = groups.transform(aligned, scales).pooled()
        return one_at_a_time(terms, pool.values, scales, pool_indices(draws, groups, pool))

    def _tested(self, groups: Groups, key: PRNGKeyArray, alternative: str | None) -> Result:
        def combined(terms: Array) -> Array:
            return total(jnp.abs(terms) if alternative is None else terms)

        def resample(draws: Draws) -> Array:
            return combined(self._resampler()._resampled_terms(groups, draws))

        terms, shares, expected = self._pair_terms(groups)
        cost = 4 * groups.widths.sum() + len(terms)
        observed, null = combined(terms), map_resamples(resample, key, self.n_resamples, cost)
        p = by_alternative(
            alternative or "increasing", lambda sign: pvalue(sign * null, sign * observed, self.pvalue_rule)
        )
        faults = [*data_faults(groups), ((groups.map(standard_deviation) == 0).any(), Status.ZERO_SPREAD)]
        details = {"T_pair": terms, "U": shares, "p_tilde": expected}
        return result(observed, p, faults, groups.map(sorted_median), null=null, details=details)

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._tested(groups, key, None)

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        return self._tested(groups, key, alternative)
