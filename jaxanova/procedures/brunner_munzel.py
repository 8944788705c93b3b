"""The Brunner–Munzel test: whether a value from one group tends to exceed one from another, whatever their spreads."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from jaxtyping import Array, PRNGKeyArray

from jaxanova.errors import InputError, spelled
from jaxanova.estimators.quantiles import sorted_median
from jaxanova.estimators.ranked import Ranked
from jaxanova.kernels.arrays import cast, positions, take
from jaxanova.numerics.draws import map_resamples
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import one_of
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile, modulus_tail
from jaxanova.numerics.tails import f_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import ONE_WAY, data_faults, resample_count
from jaxanova.procedures.families import any_pair, bonferroni, sign_of, t_family
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.permuting import Permuting
from jaxanova.procedures.results import Comparisons, Result, comparisons, result
from jaxanova.resampling.pvalues import exceedances, pvalue
from jaxanova.resampling.splits import running_splits, split_count
from jaxanova.statistics import brunner_munzel
from jaxanova.statistics.contrasts import all_pairs
from jaxanova.statistics.placements import superiority
from jaxanova.statistics.relative_effects import (
    combined_df,
)


class _Pair(NamedTuple):
    estimate: Array
    error: Array
    statistic: Array
    df: Array
    # For samples that do not overlap: the share of all splits that are as far apart, in one direction and in either.
    one_way: Array
    either_way: Array
    smaller: Array  # size
    constant: Array


class _Permuted(NamedTuple):
    """The p-value and critical value of a pair, and of that pair reversed."""

    pvalue: Array
    critical: Array
    splits: Array  # their number if all were used, and otherwise 0
    null: Array | None


class BrunnerMunzel(ByPairsOfGroups, Permuting):
    """The Brunner–Munzel test that P(a > b) + ½ P(a = b) is ½, which allows unequal spread and ties.

    Comparisons estimate that probability for each pair of groups. The test of two groups reports T² as an F, with
    the estimate and T in its `details`. Groups that do not overlap have no standard error, and get the exact
    permutation p-value. Called on more than two groups, it tests whether any pair differs.

    Parameters
    ----------
    form
        "t" refers the studentized estimate to Student's t. "logit" refers its studentized logit to the normal,
        which keeps the interval between 0 and 1.
    permutation
        Whether to refer the statistic to its permutation distribution instead. That is exact for identical
        distributions, and the better choice below 10 values a group.
    n_resamples
        The most splits of a pair to use. If there are no more than this, all are enumerated.
    name, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Brunner & Munzel (2000), Biometrical Journal 42, 17–25.
    - Neubert & Brunner (2007), Computational Statistics & Data Analysis 51, 5192–5204.

    Examples
    --------
    >>> import jaxanova as ja
    >>> found = ja.procedures.BrunnerMunzel()([[5, 2, 3, 6, 5, 3, 7], [3, 3, 2, 4, 3, 2, 4, 3, 2]])
    >>> round(float(found.details["estimate"]), 3), round(float(found.pvalue), 3)
    (0.754, 0.097)
    """

    form: str = one_of("t", "logit")
    n_resamples: int = resample_count(19_999)

    wording = wording.BRUNNER_MUNZEL
    designs = {"anova": ONE_WAY, "pairwise": ONE_WAY}
    estimands = (Ranked(pairs=True),)
    uses_ranks = True
    null_value = 0.5

    def check_rows(self, verb: str, rows: np.ndarray) -> None:
        if verb == "anova" and rows.shape[1] > 2:
            raise InputError(
                f"{self.label} tests two groups, not {rows.shape[1]}. Use {spelled('method', 'rank-ats')} for all of "
                "them at once, or pairwise for each pair."
            )
        if ((rows != 0).sum(1) > 2).any():
            raise InputError(
                f"{self.label} compares one group with another, so it takes no contrast of three or more. "
                f"Use {spelled('method', 'rank-ats')}."
            )

    def _pair(self, x: Sample, y: Sample) -> _Pair:
        estimate, variances, tied = superiority(x, y)
        t = brunner_munzel.studentized(estimate - 0.5, variances.sum(), x.n * y.n, self.form == "logit")
        df = combined_df(variances, jnp.stack([x.n, y.n])) if self.form == "t" else jnp.full_like(t, jnp.inf)
        # The split that lies apart in the other direction exists unless its cut falls among tied values.
        pool, cut = brunner_munzel.pool_of(x, y), jnp.where(estimate > 0.5, x.size, y.size)
        share = 1 / split_count(x, y)
        either = jnp.where(pool.at(cut - 1) < pool.at(cut), 2 * share, share)
        constant = (variances.sum() == 0) & (tied > 0)
        return _Pair(estimate, jnp.sqrt(variances.sum()), t, df, share, either, jnp.minimum(x.n, y.n), constant)

    def _permuted_pair(self, x: Sample, y: Sample, key: PRNGKeyArray, alpha: float, alternative: str) -> _Permuted:
        pool, resamples, count = brunner_munzel.pool_of(x, y), int(self.n_resamples), split_count(x, y)
        splits = jnp.where(count <= resamples, count, 0).astype(jnp.int32)

        def statistic(running: Array) -> Array:
            return brunner_munzel.of_splits(running, pool, x.n, self.form == "logit")

        null = map_resamples(
            lambda draws: statistic(running_splits(draws, pool, jnp.asarray(x.size), splits)),
            key,
            resamples,
            4 * pool.width,
        )
        used, total = (splits == 0) | (positions(null) < splits), jnp.where(splits > 0, count, resamples + 1)

        def directed(t: Array) -> Array:
            return jnp.abs(t)[None] if alternative == "two-sided" else sign_of(alternative) * jnp.stack([t, -t])

        observed = directed(statistic(brunner_munzel.observed_split(x, pool))[0])
        counted = jnp.where(used, directed(null), -jnp.inf)
        p = jnp.where(
            splits > 0, cast(exceedances(counted, observed), null) / total, pvalue(counted, observed, self.pvalue_rule)
        )
        # The observed split counts towards a random p-value, so one place beyond all resamples is infinite.
        ordered = jnp.sort(jnp.pad(jnp.where(used, counted, jnp.inf), ((0, 0), (0, 1)), constant_values=jnp.inf))
        place = total - jnp.floor(alpha * (1 + 1e-6) * total) - 1
        return _Permuted(p, take(ordered.T, place.astype(jnp.int32)), splits, jnp.where(used, null, jnp.nan))

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        if len(groups) > 2:
            return any_pair(self._compare(groups, key, cast(all_pairs(len(groups)), groups.n), 0.05))
        pair = jax.tree.map(lambda x: x[0], groups.map_pairs(lambda a, b: self._pair(a[0], b[0])))
        apart, details = pair.error == 0, {"estimate": pair.estimate, "t": pair.statistic}
        p, null = jnp.where(apart, pair.either_way, f_tail(pair.statistic**2, 1, pair.df)), None
        if self.permutation:
            found = groups.map_pairs(lambda a, b: self._permuted_pair(a[0], b[0], key, 0.05, "two-sided"))
            assert found.null is not None
            p, null, details["splits"] = found.pvalue[0, 0], found.null[0] ** 2, found.splits[0]
        faults = [*data_faults(groups), (pair.constant, Status.ZERO_SPREAD)]
        df, medians = jnp.where(apart, jnp.nan, pair.df), groups.map(sorted_median)
        return result(pair.statistic**2, p, faults, medians, df1=1, df2=df, null=null, n_undefined=0, details=details)

    def _limits(self, pair: _Pair, critical: Array, tail: float, alternative: str) -> tuple[Array, Array]:
        """`tail` is the chance that one limit may miss."""
        estimate, apart, reach = pair.estimate, pair.error == 0, critical * pair.error
        low, high = estimate - reach, estimate + reach
        if self.form == "logit":
            center, reach = special.logit(estimate), reach / (estimate * (1 - estimate))
            low, high = special.expit(center - reach), special.expit(center + reach)
        elif self.permutation:
            low, high = jnp.clip(low, 0, 1), jnp.clip(high, 0, 1)
        # Whatever the distributions, n disjoint pairs all lie in one order with a chance of at most pⁿ.
        bound = tail ** (1 / pair.smaller)
        low, high = jnp.where(apart, estimate * bound, low), jnp.where(apart, 1 - (1 - estimate) * bound, high)
        return jnp.zeros_like(low) if alternative == "less" else low, (
            jnp.ones_like(high) if alternative == "greater" else high
        )

    def _compare(
        self, data: Groups, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        a, b, size = contrasts.argmax(1), contrasts.argmin(1), len(contrasts)
        first, second = jnp.minimum(a, b), jnp.maximum(a, b)
        number, forward = first * (2 * len(data) - first - 1) // 2 + second - first - 1, a < b
        pair = jax.tree.map(lambda x: take(x, number), data.map_pairs(lambda a, b: self._pair(a[0], b[0])))
        estimate, t = jnp.where(forward, pair.estimate, 1 - pair.estimate), jnp.where(forward, 1, -1)
        t = cast(t, estimate) * pair.statistic
        pair, apart, details = pair._replace(estimate=estimate), pair.error == 0, {}
        if self.permutation:
            found = data.map_pairs(
                lambda a, b: self._permuted_pair(a[0], b[0], key, alpha / size, alternative)._replace(null=None)
            )
            p, critical = (jnp.where(forward, take(x, number)[:, 0], take(x, number)[:, -1]) for x in found[:2])
            single_step, details["splits"] = bonferroni(p), take(found.splits, number)
        else:
            df = jnp.where(apart, jnp.inf, pair.df)
            tail, critical = lambda t: modulus_tail(t, size, df), modulus_quantile(alpha, size, df)
            family = t_family(t, jnp.ones_like(t), df, tail, critical, [], t, alpha, alternative)
            exact = jnp.where(sign_of(alternative) * t > 0, pair.one_way, 1)
            exact = pair.either_way if alternative == "two-sided" else exact
            p, critical = jnp.where(apart, exact, family.pvalue), family.critical
            single_step = jnp.where(apart, bonferroni(exact), family.pvalue_single_step)
        not_a_pair = (contrasts != 0).sum(1) != 2
        return comparisons(
            estimate,
            self._limits(pair, critical, alpha / size / (2 if alternative == "two-sided" else 1), alternative),
            [*data_faults(data), (not_a_pair, Status.UNDEFINED), (pair.constant, Status.ZERO_SPREAD)],
            data.map(sorted_median),
            statistic=t,
            df=jnp.where(apart, jnp.nan, pair.df),
            critical=jnp.where(apart, jnp.nan, critical),
            pvalue=p,
            single_step=single_step,
            details=details,
        )
