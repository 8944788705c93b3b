"""Simultaneous inference on a family of studentized contrasts."""

from collections.abc import Callable
from typing import Unpack

import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.numerics.groups import Groups
from jaxanova.numerics.status import Status
from jaxanova.numerics.tails import t_tail
from jaxanova.procedures.base import ONE_WAY, Procedure
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.results import Choice, Comparisons, Faults, Result, comparisons, result
from jaxanova.resampling.pvalues import critical_value, doubled, pvalue
from jaxanova.statistics.contrasts import all_pairs


def bonferroni(p: Float[Array, " k"]) -> Float[Array, " k"]:
    return jnp.minimum(p * len(p), 1)


def t_family(
    estimate: Array,
    error: Array,
    df: Array,
    tail: Callable[[Array], Array],
    critical: Array,
    faults: Faults,
    estimates: Array,
    **shared: Unpack[Choice],
) -> Comparisons:
    """`tail` and `critical` are those of the family's largest |t|."""
    t = estimate / error
    unadjusted = 2 * t_tail(jnp.abs(t), df)
    return comparisons(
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


def bootstrap_t_family(
    estimate: Array,
    error: Array,
    null: Float[Array, "k resamples"],
    alpha: float,
    rule: str,
    faults: Faults,
    estimates: Array,
    equal_tailed: bool = False,
    **shared: Unpack[Choice],
) -> Comparisons:
    """By the largest |t*|, or by Bonferroni's rule on each tail. An undefined contrast stays out of the maximum."""
    t, defined = estimate / error, (error > 0)[:, None]
    if equal_tailed:
        above, below = (critical_value(sign * null, alpha / (2 * len(t))) for sign in (1, -1))
        unadjusted = doubled(pvalue(null, t, rule), pvalue(-null, -t, rule))
        single_step = bonferroni(unadjusted)
    else:
        largest = jnp.where(defined, jnp.abs(null), 0).max(0)
        above = below = critical_value(largest, alpha)
        unadjusted, single_step = pvalue(jnp.abs(null), jnp.abs(t), rule), pvalue(largest, jnp.abs(t), rule)
    return comparisons(
        estimate,
        (estimate - above * error, estimate + below * error),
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
