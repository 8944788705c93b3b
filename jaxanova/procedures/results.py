"""What procedures return: immutable pytrees with the same fields for every method."""

import dataclasses
from collections.abc import Sequence
from typing import Any, TypedDict

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.numerics.status import Status, first_fault

Faults = list[tuple[ArrayLike, ArrayLike]]


class Choice(TypedDict, total=False):
    """What a procedure chose from the data, and the figures behind it: keywords of `result` and `comparisons`."""

    choice: ArrayLike
    details: dict[str, Array]


class Result(eqx.Module):
    """One test. Unless `status` is `Status.OK`, the statistic and the p-value are NaN.

    `choice` indexes the procedure's `choices`. `n_undefined` counts resamples that had no
    statistic or needed a fallback. `null` holds the resampled statistics if `keep_null` is set.
    """

    statistic: Float[Array, "..."]
    pvalue: Float[Array, "..."]
    df1: Float[Array, "..."]
    df2: Float[Array, "..."]
    status: Int[Array, "..."]
    estimates: Float[Array, "..."]
    choice: Int[Array, "..."]
    n_undefined: Int[Array, "..."]
    null: Float[Array, "..."] | None
    details: dict[str, Array]


class Comparisons(eqx.Module):
    """A family of contrasts, each with its own status and a simultaneous interval.

    `pvalue` is unadjusted. `pvalue_single_step` allows for the whole family in the way that the
    intervals do.
    """

    estimate: Float[Array, "..."]
    ci_low: Float[Array, "..."]
    ci_high: Float[Array, "..."]
    statistic: Float[Array, "..."]
    df: Float[Array, "..."]
    critical: Float[Array, "..."]
    pvalue: Float[Array, "..."]
    pvalue_single_step: Float[Array, "..."]
    status: Int[Array, "..."]
    estimates: Float[Array, "..."]
    choice: Int[Array, "..."]
    n_undefined: Int[Array, "..."]
    details: dict[str, Array]


def _shared_fields(
    estimates: Array, choice: ArrayLike, n_undefined: ArrayLike, details: dict[str, Array] | None
) -> dict[str, Any]:
    codes = {"choice": jnp.asarray(choice, jnp.int32), "n_undefined": jnp.asarray(n_undefined, jnp.int32)}
    return {"estimates": estimates, "details": details or {}, **codes}


def _where_defined(status: Array, like: Array, **fields: ArrayLike) -> dict[str, Any]:
    return {name: jnp.where(status == 0, jnp.asarray(value, like.dtype), jnp.nan) for name, value in fields.items()}


def result(
    statistic: Array,
    pvalue: Array,
    faults: Faults,
    estimates: Array,
    *,
    df1: ArrayLike = jnp.nan,
    df2: ArrayLike = jnp.nan,
    choice: ArrayLike = 0,
    null: Array | None = None,
    n_undefined: ArrayLike | None = None,
    details: dict[str, Array] | None = None,
) -> Result:
    """A `Result` whose status is the first of the `faults`, pairs of a condition and a `Status`, that holds."""
    status = first_fault(*faults, (jnp.isnan(statistic) | jnp.isnan(pvalue), Status.UNDEFINED))
    if n_undefined is None:
        n_undefined = 0 if null is None else jnp.isnan(null).sum(-1, dtype=jnp.int32)
    values = _where_defined(status, statistic, statistic=statistic, pvalue=pvalue, df1=df1, df2=df2)
    return Result(status=status, null=null, **values, **_shared_fields(estimates, choice, n_undefined, details))


def comparisons(
    estimate: Array,
    interval: tuple[Array, Array],
    faults: Faults,
    estimates: Array,
    *,
    pvalue: Array,
    single_step: Array,
    statistic: ArrayLike = jnp.nan,
    df: ArrayLike = jnp.nan,
    critical: ArrayLike = jnp.nan,
    choice: ArrayLike = 0,
    n_undefined: ArrayLike = 0,
    details: dict[str, Array] | None = None,
) -> Comparisons:
    """A comparison that has no test still keeps its estimate, if the data allow one."""
    status = first_fault(*faults, (jnp.isnan(estimate), Status.UNDEFINED))
    tests = {
        "statistic": statistic,
        "df": df,
        "critical": critical,
        "pvalue": pvalue,
        "pvalue_single_step": single_step,
    }
    values = _where_defined(status, estimate, ci_low=interval[0], ci_high=interval[1], **tests)
    estimate = jnp.where((status == 0) | (status == int(Status.ZERO_SPREAD)), estimate, jnp.nan)
    return Comparisons(
        estimate=estimate, status=status, **values, **_shared_fields(estimates, choice, n_undefined, details)
    )


def stack_results(tests: Sequence[Result]) -> Result:
    """Join the tests of several hypotheses on the same data."""
    fields = ("statistic", "pvalue", "df1", "df2", "status", "n_undefined", "null")
    stacked = {
        name: jax.tree.map(lambda *xs: jnp.stack(xs), *(getattr(test, name) for test in tests)) for name in fields
    }
    return dataclasses.replace(tests[0], **stacked)
