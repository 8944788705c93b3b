"""Simultaneous inference on a family of studentized contrasts."""

import dataclasses
from collections.abc import Callable
from typing import Unpack

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxanova.numerics.groups import Groups
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile
from jaxanova.numerics.tails import t_tail
from jaxanova.procedures.base import ONE_WAY, Procedure
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.results import Choice, Comparisons, Faults, Result, comparisons, result
from jaxanova.resampling.pvalues import critical_value, doubled, pvalue
from jaxanova.statistics.contrasts import all_pairs


def bonferroni(p: Float[Array, " k"]) -> Float[Array, " k"]:
    return jnp.minimum(p * len(p), 1)


def sign_of(alternative: str) -> int:
    return -1 if alternative == "less" else 1


def open_ended(low: Array, high: Array, alternative: str) -> tuple[Array, Array]:
    """The limits, of which a one-sided alternative keeps only the one that can speak for it."""
    unbounded = jnp.full_like(low, jnp.inf)
    return -unbounded if alternative == "less" else low, unbounded if alternative == "greater" else high


def _t_quantile(tail: float, df: Array) -> Array:
    """The value that Student's t exceeds with the probability `tail`."""
    if tail == 0.5:
        return jnp.zeros_like(df)
    return modulus_quantile(2 * tail, 1, df) if tail < 0.5 else -_t_quantile(1 - tail, df)


def one_sided(
    family: Comparisons, error: Array, alpha: float, alternative: str, df: ArrayLike | None = None
) -> Comparisons:
    """A two-sided family made one-sided. Its statistics are Student's t, or with an infinite `df` normal.

    Contrasts may be negatively correlated, so the one-sided maximum of independent ones is no bound. Bonferroni's
    rule is, and so is the two-sided family's own; the sharper one is used.
    """
    if alternative == "two-sided":
        return family
    ahead = sign_of(alternative) * family.statistic > 0
    p = jnp.where(ahead, family.pvalue / 2, 1 - family.pvalue / 2)
    df = family.df if df is None else jnp.asarray(df, p.dtype)
    critical = jnp.minimum(family.critical, _t_quantile(alpha / len(p), df))
    limits = open_ended(family.estimate - critical * error, family.estimate + critical * error, alternative)
    low, high = (jnp.where(family.status == 0, limit, jnp.nan) for limit in limits)
    single_step = jnp.minimum(bonferroni(p), jnp.where(ahead, family.pvalue_single_step, 1))
    return dataclasses.replace(
        family, ci_low=low, ci_high=high, critical=critical, pvalue=p, pvalue_single_step=single_step
    )


def t_family(
    estimate: Array,
    error: Array,
    df: Array,
    tail: Callable[[Array], Array],
    critical: Array,
    faults: Faults,
    estimates: Array,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    **shared: Unpack[Choice],
) -> Comparisons:
    """`tail` and `critical` are those of the family's largest |t|. Only a one-sided `alternative` needs `alpha`."""
    t = estimate / error
    unadjusted = 2 * t_tail(jnp.abs(t), df)
    family = comparisons(
        estimate,
        (estimate - critical * error, estimate + critical * error),
        [*faults, (error == 0, Status.ZERO_SPREAD)],
        estimates,
        statistic=t,
        df=df,
        critical=critical,
        pvalue=unadjusted,
        # Quadrature error must not take an adjusted p-value below the unadjusted one.
        single_step=unadjusted if len(t) == 1 else jnp.maximum(tail(jnp.abs(t)), unadjusted),
        **shared,
    )
    return one_sided(family, error, alpha, alternative)


def bootstrap_t_family(
    estimate: Array,
    error: Array,
    null: Float[Array, "k resamples"],
    alpha: float,
    rule: str,
    faults: Faults,
    estimates: Array,
    equal_tailed: bool = False,
    alternative: str = "two-sided",
    **shared: Unpack[Choice],
) -> Comparisons:
    """By the largest |t*|, or by Bonferroni's rule on each tail. An undefined contrast stays out of the maximum.

    A one-sided `alternative` looks at its own tail of t*, which skewness makes unlike the other.
    """
    t, defined = estimate / error, (error > 0)[:, None]
    if alternative != "two-sided":
        t_ahead, ahead = sign_of(alternative) * t, sign_of(alternative) * null
        unadjusted, largest = pvalue(ahead, t_ahead, rule), jnp.where(defined, ahead, -jnp.inf).max(0)
        above = below = critical_value(ahead, alpha / len(t)) if equal_tailed else critical_value(largest, alpha)
        single_step = bonferroni(unadjusted) if equal_tailed else pvalue(largest, t_ahead, rule)
    elif equal_tailed:
        above, below = (critical_value(sign * null, alpha / (2 * len(t))) for sign in (1, -1))
        unadjusted = doubled(pvalue(null, t, rule), pvalue(-null, -t, rule))
        single_step = bonferroni(unadjusted)
    else:
        largest = jnp.where(defined, jnp.abs(null), 0).max(0)
        above = below = critical_value(largest, alpha)
        unadjusted, single_step = pvalue(jnp.abs(null), jnp.abs(t), rule), pvalue(largest, jnp.abs(t), rule)
    return comparisons(
        estimate,
        open_ended(estimate - above * error, estimate + below * error, alternative),
        [*faults, (error == 0, Status.ZERO_SPREAD)],
        estimates,
        statistic=t,
        critical=jnp.nan if equal_tailed else above,
        pvalue=unadjusted,
        single_step=single_step,
        n_undefined=(defined & ~jnp.isfinite(null)).any(0).sum(dtype=jnp.int32),
        **shared,
    )


def any_pair(family: Comparisons) -> Result:
    """The test of whether any comparison in a family differs from 0."""
    faults: Faults = [((family.status != 0).all(), family.status[0])]
    return result(
        jnp.nanmax(jnp.abs(family.statistic)), jnp.nanmin(family.pvalue_single_step), faults, family.estimates
    )


class PairsOnly(ByPairsOfGroups, Procedure):
    """A procedure made for pairs. Calling it tests whether any pair differs."""

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        return {"pairwise": ONE_WAY}

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return any_pair(self._compare(groups, key, jnp.asarray(all_pairs(len(groups)), groups.dtype), 0.05))
