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
    """One test, as a pytree of arrays. Unless `status` is `Status.OK`, the statistic and the p-value are NaN.

    Attributes
    ----------
    statistic, pvalue
        The test.
    df1, df2
        The statistic's degrees of freedom, or NaN. A resampled p-value does not use them.
    status
        A `Status` code.
    estimates
        The quantity compared, in each group.
    choice
        An index into the procedure's `choices`.
    n_undefined
        The number of resamples that had no statistic or needed a fallback.
    null
        The resampled statistics if `keep_null` is set, and otherwise None.
    details
        Further figures of the method, by name.

    Examples
    --------
    >>> import jaxanova as ja
    >>> result = ja.procedure("WJ20")(ja.datasets.load("rats"))
    >>> print(f"F({result.df1:.0f}, {result.df2:.1f}) = {result.statistic:.2f}, p = {result.pvalue:.4f}")
    F(2, 9.1) = 9.05, p = 0.0069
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
    """A family of contrasts, as a pytree of arrays with an entry for each.

    Attributes
    ----------
    estimate, ci_low, ci_high
        The contrast and its simultaneous interval.
    statistic, df, critical
        On the t or z scale; NaN where the method has none.
    pvalue
        Unadjusted.
    pvalue_single_step
        Adjusted for the whole family, in the way that the intervals are.
    status
        Each contrast's own `Status` code.
    estimates, choice, n_undefined, details
        As in a `Result`.

    Examples
    --------
    >>> import jaxanova as ja
    >>> pairs = ja.procedure("tukey-kramer").compare([[1.0, 2, 3], [2.0, 3, 4], [4.0, 5, 6]])
    >>> print(f"{pairs.estimate[1]:.2f} ({pairs.ci_low[1]:.2f} to {pairs.ci_high[1]:.2f})")  # first minus third
    -3.00 (-5.51 to -0.49)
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
    """Make the `Result` of your own procedure.

    Parameters
    ----------
    statistic, pvalue
        The test. If either is NaN, the status is `UNDEFINED`.
    faults
        Pairs of a condition and a `Status`, such as those of `data_faults`. The first that holds is the status.
    estimates, df1, df2, choice, null, details
        The fields of those names.
    n_undefined
        By default the number of NaN in `null`.

    Returns
    -------
    Result
        With NaN for the test if there is a fault.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> result = procedures.result(jnp.array(3.0), jnp.array(0.01), [(True, ja.Status.TOO_FEW)], jnp.zeros(2))
    >>> ja.Status(int(result.status)).name, float(result.pvalue)
    ('TOO_FEW', nan)
    """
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
    """Make the `Comparisons` of your own procedure.

    Parameters
    ----------
    estimate, interval
        Each contrast's value, and the lower and upper limits.
    faults
        As for `result`. A condition may have an entry per contrast.
    pvalue, single_step
        The unadjusted p-values, and those that match the intervals.
    estimates, statistic, df, critical, choice, n_undefined, details
        The fields of those names.

    Returns
    -------
    Comparisons
        A contrast without spread has no test, but keeps its estimate.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> gap, p = jnp.array([2.0, 5.0]), jnp.array([0.25, 0.0])
    >>> faults = [(jnp.array([False, True]), ja.Status.ZERO_SPREAD)]
    >>> made = procedures.comparisons(gap, (gap - 3, gap + 3), faults, jnp.zeros(3), pvalue=p, single_step=2 * p)
    >>> made.estimate.tolist(), made.pvalue.tolist()
    ([2.0, 5.0], [0.25, nan])
    """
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


def stack_results(tests: Sequence[Result], details: Sequence[str] = ()) -> Result:
    """Join the tests of several hypotheses on the same data. `details` names those that each test has its own of."""
    fields = ("statistic", "pvalue", "df1", "df2", "status", "n_undefined", "null")
    stacked = {
        name: jax.tree.map(lambda *xs: jnp.stack(xs), *(getattr(test, name) for test in tests)) for name in fields
    }
    own = {name: jnp.stack([test.details[name] for test in tests]) for name in details}
    return dataclasses.replace(tests[0], **stacked, details=tests[0].details | own)
