"""p-values and critical values from resampled statistics, which lie along the last axis."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxanova.errors import check_choice
from jaxanova.kernels.arrays import cast, take, tie_tolerance
from jaxanova.kernels.batching import count_reaching
from jaxanova.kernels.reductions import inverse_root
from jaxanova.kernels.selection import neighbors

RULES = ("plus-one", "proportion", "order-statistic")


def exceedances(null: Float[Array, "... resamples"], observed: Float[Array, "..."]) -> Int[Array, "..."]:
    """Count the resampled values that reach the observed one, within rounding. A NaN counts.

    The statistics must be free of the data's unit, as the tolerance has an absolute floor.
    """
    tolerance = tie_tolerance(null.dtype)
    return count_reaching(
        null, jnp.where(jnp.isinf(observed), observed, observed - tolerance * (jnp.abs(observed) + 1e-2))
    )


def from_count(exceeding: Array, resamples: int, rule: str, like: Array) -> Float[Array, "..."]:
    """The p-value for a count, which may be a half.

    It is looked up, because XLA divides by a constant inexactly and 30 / 600 must not exceed 0.05.
    """
    counts = np.arange(2 * resamples + 1) / 2
    # Under "order-statistic", p ≤ α says that T exceeds the order statistic round((1 − α) B), as in Fradette et al.
    table = {
        "plus-one": (1 + counts) / (resamples + 1),
        "proportion": counts / resamples,
        "order-statistic": np.maximum(counts - 0.5, 0) / resamples,
    }[rule]
    return take(cast(table, like), (2 * exceeding).astype(jnp.int32))


def pvalue(
    null: Float[Array, "... resamples"], observed: Float[Array, "..."], rule: str = "plus-one"
) -> Float[Array, "..."]:
    """The p-value of a statistic that is large under the alternative.

    A resampled value exceeds the observed one also if it is NaN, or ties with it within rounding.

    Parameters
    ----------
    null
        The B resampled statistics, along the last axis.
    observed
        The statistic of the data.
    rule
        "plus-one" is (1 + exceedances) / (B + 1), "proportion" is exceedances / B, and "order-statistic" is
        (exceedances − ½) / B.

    Returns
    -------
    Array
        A p-value for each observed statistic.

    References
    ----------
    - Davison & Hinkley (1997), Bootstrap Methods and their Application.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import resampling
    >>> print(f"{resampling.pvalue(jnp.arange(99.0), jnp.array(95.0)):.2f}")  # 95 to 98 reach it
    0.05
    """
    check_choice("rule", rule, RULES)
    return from_count(exceedances(null, observed), null.shape[-1], rule, null)


def doubled(lower: Array, upper: Array) -> Float[Array, "..."]:
    """A two-sided p-value from the two one-sided ones."""
    return jnp.minimum(2 * jnp.minimum(lower, upper), 1)


def sign_pvalue(
    resampled: Float[Array, "... resamples"], slack: Array, rule: str, alternative: str = "two-sided"
) -> Float[Array, "..."]:
    """Twice the smaller share of estimates on one side of 0. Those within `slack` of it count half, a NaN in full.

    For the `alternative` "greater" it is the share below 0, and for "less" that above.
    """
    tied = cast(jnp.abs(resampled) <= slack, resampled).sum(-1) / 2
    below, above = (cast(~(side >= -slack), resampled).sum(-1) + tied for side in (resampled, -resampled))
    greater, less = (from_count(side, resampled.shape[-1], rule, resampled) for side in (below, above))
    return doubled(greater, less) if alternative == "two-sided" else greater if alternative == "greater" else less


def critical_value(null: Float[Array, "... resamples"], alpha: float) -> Float[Array, "..."]:
    """The value that a statistic must exceed for its `pvalue` to be at most alpha.

    Parameters
    ----------
    null
        The B resampled statistics, along the last axis. A NaN counts as large.
    alpha
        The level.

    Returns
    -------
    Array
        The ⌈(1 − α)(B + 1)⌉-th smallest, which is infinite if B is too small.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import resampling
    >>> [float(resampling.critical_value(jnp.arange(99.0), alpha)) for alpha in (0.05, 0.001)]
    [94.0, inf]
    """
    resamples = null.shape[-1]
    rank = max(math.ceil((1 - alpha) * (resamples + 1) - 1e-9), 1)
    values = jnp.moveaxis(jnp.where(jnp.isnan(null), jnp.inf, null), -1, 0)
    if rank >= resamples:
        return values.max(0) if rank == resamples else jnp.full(null.shape[:-1], jnp.inf, null.dtype)
    return neighbors(values, (rank,))[0][0]


def percentile_interval(resampled: Float[Array, "... resamples"], alpha: float) -> tuple[Array, Array]:
    """The percentile bootstrap interval.

    Parameters
    ----------
    resampled
        The resampled estimates, along the last axis.
    alpha
        One minus the confidence.

    Returns
    -------
    tuple of Array
        The limits that leave α / 2 of the values on each side.

    References
    ----------
    - Davison & Hinkley (1997), Bootstrap Methods and their Application.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import resampling
    >>> [float(limit) for limit in resampling.percentile_interval(jnp.arange(99.0), 0.1)]
    [4.0, 94.0]
    """
    return -critical_value(-resampled, alpha / 2), critical_value(resampled, alpha / 2)


def studentize(estimate: Array, variance: Array) -> Array:
    """estimate / √variance for a resample of scaled data, with 0 / 0 = 0."""
    return jnp.where(
        (variance == 0) & (jnp.abs(estimate) <= tie_tolerance(estimate.dtype)), 0, estimate * inverse_root(variance)
    )
