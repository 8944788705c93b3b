"""Rank procedures: the adaptive ones of Hill, Padmanabhan & Puri (1988), and the classical ones that they contain."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from jaxtyping import Array, ArrayLike, PRNGKeyArray

from jaxanova.estimators import shape
from jaxanova.estimators.quantiles import sorted_median
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import one_of
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import normal_range_quantile, normal_range_tail
from jaxanova.numerics.tails import chi2_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import ONE_WAY, by_alternative, data_faults
from jaxanova.procedures.families import PairsOnly, open_ended, sign_of
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.permuting import Permuting
from jaxanova.procedures.results import Choice, Comparisons, Result, comparisons, result
from jaxanova.resampling.pvalues import pvalue
from jaxanova.statistics import ranks, scores
from jaxanova.statistics.scores import FAMILIES


class RankProcedure(Permuting):
    """Wilcoxon scores. The model is one shape and one scale for all groups, which differ only by shifts."""

    exchangeable = True
    uses_ranks = True

    def _family(self, groups: Groups) -> tuple[ArrayLike, Choice]:
        """The score family's code, and what the result should say of how it was chosen."""
        return scores.W, {"details": {}}

    def _trend_statistic(self, groups: Groups) -> tuple[Array, dict[str, Array]]:
        raise NotImplementedError

    def _result(self, statistic: Array, p: Array, groups: Groups, details: dict[str, Array], **fields: Any) -> Result:
        faults, shared = [*data_faults(groups), (jnp.isnan(statistic), Status.ZERO_SPREAD)], self._family(groups)[1]
        shared["details"] |= details
        return result(statistic, p, faults, groups.map(sorted_median), **shared, **fields)

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        def statistic(groups: Groups) -> Array:
            return ranks.score_together(groups, self._family(groups)[0]).omnibus(groups.n)

        observed, null, df = statistic(groups), self._permuted(statistic, groups, key), len(groups) - 1
        p = chi2_tail(observed, df) if null is None else pvalue(null, observed, self.pvalue_rule)
        return self._result(observed, p, groups, {}, df1=df, null=null)

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        z, details = self._trend_statistic(groups)
        null = self._permuted(lambda permuted: self._trend_statistic(permuted)[0], groups, key)
        if null is None:
            p = by_alternative(alternative, lambda sign: special.ndtr(-sign * z))
        elif alternative == "two-sided":
            p = pvalue(jnp.abs(null), jnp.abs(z), self.pvalue_rule)
        else:
            p = by_alternative(alternative, lambda sign: pvalue(sign * null, sign * z, self.pvalue_rule))
        return self._result(z, p, groups, details, null=null)

    def _compare(
        self, data: Groups, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        family, shared = self._family(data)
        # A contrast is a weighted sum of differences, each from a positive to a negative coefficient.
        first, second = np.triu_indices(len(data), 1)
        positive, negative = (
            jnp.maximum(contrasts, 0),
            jnp.maximum(-contrasts, 0) / jnp.maximum(contrasts, 0).sum(1, keepdims=True),
        )
        forward, backward = positive[:, first] * negative[:, second], positive[:, second] * negative[:, first]
        critical = normal_range_quantile(alpha, len(data), contrasts) / 2**0.5
        # One-sided bounds take Bonferroni's rule over the differences in use, where that is sharper than the range.
        in_use = jnp.stack([forward > 0, backward > 0]).any(1).sum().astype(contrasts.dtype)
        if alternative != "two-sided":
            critical = jnp.minimum(critical, -special.ndtri(alpha / in_use))

        def of_pair(first: tuple[Sample], second: tuple[Sample]) -> tuple[Array, Array]:
            centered, variance = ranks.score_pair(first[0], second[0], family)
            return jnp.where(variance > 0, centered / jnp.sqrt(variance), jnp.nan), ranks.shift_interval(
                first[0], second[0], family, critical
            )

        pair_z, limits = data.map_pairs(of_pair)

        def combine(ahead: Array, behind: Array) -> Array:
            return (jnp.where(forward > 0, forward * ahead, 0) - jnp.where(backward > 0, backward * behind, 0)).sum(1)

        shift, low, high = limits.T
        is_pair = (contrasts != 0).sum(1) == 2
        z = jnp.where(is_pair, combine(pair_z, pair_z) / positive.sum(1), jnp.nan)
        unadjusted = 2 * special.ndtr(-jnp.abs(z))
        single_step = jnp.maximum(normal_range_tail(2**0.5 * jnp.abs(z), len(data)), unadjusted)
        if alternative != "two-sided":
            ahead = sign_of(alternative) * z
            unadjusted = special.ndtr(-ahead)
            single_step = jnp.minimum(in_use * unadjusted, jnp.where(ahead > 0, single_step, 1))
        return comparisons(
            combine(shift, shift),
            open_ended(combine(low, high), combine(high, low), alternative),
            [*data_faults(data), (jnp.isnan(combine(pair_z, pair_z)), Status.ZERO_SPREAD)],
            data.map(sorted_median),
            statistic=z,
            critical=critical,
            pvalue=unadjusted,
            single_step=single_step,
            **shared,
        )


class AdaptiveRank(ByPairsOfGroups, RankProcedure):
    """Rank tests and intervals whose scores are chosen once, from the data's skewness and tail weight.

    The model is one shape and one scale, with shifts.

    Parameters
    ----------
    scheme
        "I" gives light tails the scores L, and "II" the scores ML.
    selector
        Where the shape is measured: "within" the groups, or in the "pooled" sample. That makes a permutation test
        exact, but it is misled by shifts and so gives no intervals.
    scores
        A family of `statistics.rank_scores`, in place of the choice.
    divisor
        What the scores of a trend are divided by. "m+1" is the paper's definition, but only "m" gives its example.
    permutation
        Whether the p-value comes from permutations, each with its own choice of scores.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Hill, Padmanabhan & Puri (1988), Adaptive nonparametric procedures and applications, Applied Statistics 37.

    Examples
    --------
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> test = procedures.AdaptiveRank()
    >>> result = test(ja.datasets.load("rats"))
    >>> test.choices[result.choice], round(float(result.pvalue), 4)
    ('SR', 0.0177)
    """

    scheme: str = one_of("I", "II")
    selector: str = one_of("within", "pooled")
    scores: str | None = one_of(None, *FAMILIES)
    divisor: str = one_of("m", "m+1")

    wording = wording.ADAPTIVE_RANK

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        tests_only = self.permutation or self.selector == "pooled"
        return dict.fromkeys(("anova", "trend") if tests_only else ("anova", "pairwise", "trend"), ONE_WAY)

    @property
    def choices(self) -> tuple[str, ...]:
        return () if self.scores else FAMILIES

    def _family(self, groups: Groups) -> tuple[ArrayLike, Choice]:
        if self.scores:
            return FAMILIES.index(self.scores), {"details": {}}
        indices = (shape.sorted_skewness, shape.sorted_tail_weight)
        if self.selector == "pooled":
            q1, q2 = (index(groups.pooled()) for index in indices)
        else:
            each = groups.on_last_axis(lambda groups: [groups.map(index) for index in indices])
            q1, q2 = (shape.mean_over_groups(index, groups.sizes) for index in each)
        side = shape.direction(q1)
        conditions = [
            shape.reaches(q2, 3.8) | jnp.isnan(q2),
            side == shape.RIGHT_SKEWED,
            side == shape.LEFT_SKEWED,
            ~shape.reaches(q2, 2.24),
        ]
        family = jnp.select(
            conditions, [scores.W, scores.SR, scores.SL, scores.L if self.scheme == "I" else scores.ML], scores.W
        )
        return family.astype(jnp.int32), {"choice": family, "details": {"Q1": q1, "Q2": q2}}

    def _trend_statistic(self, groups: Groups) -> tuple[Array, dict[str, Array]]:
        v, variance = ranks.ordered_sum(groups, self._family(groups)[0], int(self.divisor == "m+1"))
        return jnp.where(variance > 0, -v / jnp.sqrt(variance), jnp.nan), {"V": v}


class KruskalWallis(RankProcedure):
    """The Kruskal–Wallis test, corrected for ties. It assumes that the groups share one shape and spread.

    Parameters
    ----------
    permutation
        Whether the p-value comes from permutations, or else from χ².
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Kruskal & Wallis (1952), Journal of the American Statistical Association 47, 583–621.

    Examples
    --------
    >>> from jaxanova import procedures
    >>> result = procedures.KruskalWallis()([[1.0, 2, 3], [4.0, 5, 6], [7.0, 8, 9]])
    >>> print(f"H = {result.statistic:.1f}, p = {result.pvalue:.3f}")
    H = 7.2, p = 0.027
    """

    wording = wording.KRUSKAL_WALLIS


class Jonckheere(ByPairsOfGroups, RankProcedure):
    """Jonckheere's test of ordered alternatives, corrected for ties. Its statistic is the z of the count JT.

    Parameters
    ----------
    permutation
        Whether the p-value comes from permutations, or else from the normal.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Jonckheere (1954), Biometrika 41, 133–145.

    Examples
    --------
    >>> from jaxanova import procedures
    >>> result = procedures.Jonckheere().trend([[1.0, 2, 3], [4.0, 5, 6], [7.0, 8, 9]])
    >>> print(f"JT = {result.details['JT']:.0f}, z = {result.statistic:.2f}")  # all 27 pairs are in order
    JT = 27, z = 3.00
    """

    wording = wording.JONCKHEERE
    designs = {"trend": ONE_WAY}

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._trend(groups, key, "increasing")

    def _trend_statistic(self, groups: Groups) -> tuple[Array, dict[str, Array]]:
        excess, variance = -ranks.ordered_sum(groups, scores.W, 0)[0], ranks.jonckheere_variance(groups)
        mean = (groups.n.sum() ** 2 - (groups.n**2).sum()) / 4
        return jnp.where(variance > 0, excess / jnp.sqrt(variance), jnp.nan), {"JT": mean + excess}


class SteelDwass(PairsOnly, RankProcedure):
    """Wilcoxon's z for each pair, ranked on its own and referred to the range of normals.

    The estimates are Hodges–Lehmann shifts.

    Parameters
    ----------
    permutation
        Always false.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Steel (1960), Technometrics 2, 197–207.

    Examples
    --------
    >>> from jaxanova import procedures
    >>> procedures.SteelDwass().compare([[1.0, 2, 3], [4.0, 5, 6], [7.0, 8, 9]]).estimate.round().tolist()
    [-3.0, -6.0, -3.0]
    """

    permutation: bool = one_of(False)

    wording = wording.STEEL_DWASS
