"""The five rank score families of Hill, Padmanabhan & Puri (1988), and their efficiency."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int

from jaxanova.errors import InputError, check_choice, check_whole

FAMILIES = ("W", "L", "ML", "SL", "SR")
W, L, ML, SL, SR = range(5)


def mean_score(
    family: ArrayLike, m: ArrayLike, low: Int[Array, "..."], high: Int[Array, "..."], dtype: DTypeLike
) -> Array:
    """The mean raw score of the ranks low + 1 to high among m, as tied values share it.

    Every family is −(c − i)ᵉ up to some rank and (i − c)ᵉ after another, so the mean over a run
    of ranks has a closed form, and the family may be chosen by the data under `vmap`.
    """
    m = jnp.asarray(m, jnp.int32)
    quarter, half, light = (m + 1) // 4, (m + 1) // 2, (family == L) | (family == ML)
    last_negative = jnp.where(light, quarter, jnp.where(family == SR, half, 0))
    before_positive = jnp.where(light, m - quarter, jnp.where(family == SL, half, jnp.where(family == SR, m, 0)))
    gap = jnp.where(light, 0.5, 0.0).astype(dtype)

    def run_sum(first: Array, last: Array, zero: Array) -> Array:
        length = jnp.maximum(last - first, 0).astype(dtype)
        middle = jnp.abs((first + last + 1).astype(dtype) / 2 - zero)
        return length * jnp.where(family == ML, middle * middle + (length * length - 1) / 12, middle)

    positive = run_sum(jnp.maximum(low, before_positive), high, before_positive.astype(dtype) + gap)
    negative = run_sum(low, jnp.minimum(high, last_negative), last_negative.astype(dtype) + 1 - gap)
    return (positive - negative) / jnp.maximum(high - low, 1).astype(dtype)


def rank_scores(family: str, n: int) -> Float[Array, " n"]:
    """The scores from which the adaptive rank tests choose.

    Parameters
    ----------
    family
        "W" (Wilcoxon), "L" or "ML" (light tails), "SL" or "SR" (skewed left or right).
    n
        The number of ranks.

    Returns
    -------
    Array
        The raw scores of the ranks 1 to n.

    References
    ----------
    - Hill, Padmanabhan & Puri (1988), Adaptive nonparametric procedures and applications, Applied Statistics 37.

    Examples
    --------
    The scores for a long right tail ignore the order within it:

    >>> from jaxanova import statistics
    >>> statistics.rank_scores("SR", 6).tolist()
    [-3.0, -2.0, -1.0, 0.0, 0.0, 0.0]
    """
    check_choice("score family", family, FAMILIES)
    check_whole("n", n, 1, 10**8)
    ranks = jnp.arange(n, dtype=jnp.int32)
    return mean_score(FAMILIES.index(family), n, ranks, ranks + 1, jnp.result_type(float))


Score = Callable[[np.ndarray], np.ndarray]


def _light(u: np.ndarray) -> np.ndarray:
    return u - np.clip(u, 0.25, 0.75)


_LIMITS: dict[str, Score] = {
    "W": lambda u: u,
    "L": _light,
    "ML": lambda u: _light(u) * np.abs(_light(u)),
    "SL": lambda u: np.maximum(u - 0.5, 0),
    "SR": lambda u: np.minimum(u - 0.5, 0),
}


def _efficacy(scores: str | Score, population: Any) -> float:
    if isinstance(scores, str):
        check_choice("score family", scores, (*FAMILIES, "t"))
        if scores == "t":
            variance = float(population.var())
            return 1 / variance if np.isfinite(variance) else 0.0
        scores = _LIMITS[scores]
    # Crowded towards 0 and 1, where scores and densities can be steep; the quartiles are edges.
    even = np.linspace(0, 1, 200_001)
    edges = np.union1d(np.clip(even**3 * (10 - 15 * even + 6 * even**2), 1e-13, 1 - 1e-13), [0.25, 0.5, 0.75])
    u, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    slope = np.diff(scores(edges)) @ population.pdf(population.ppf(u))
    return float(slope**2 / (widths @ (scores(u) - widths @ scores(u)) ** 2))


def asymptotic_efficiency(scores: str | Score, population: Any, versus: str | Score = "t") -> float:
    """Pitman's efficiency of one rank test relative to another, or to the t test, under a shift.

    Parameters
    ----------
    scores, versus
        A family of `rank_scores`, "t", or a NumPy score function on (0, 1).
    population
        Anything with `pdf`, `ppf` and `var`, such as a frozen SciPy distribution.

    Returns
    -------
    float
        The sample size that `versus` needs, over that which `scores` needs for the same power.

    References
    ----------
    - Hájek & Šidák (1967), Theory of Rank Tests.
    - Hill, Padmanabhan & Puri (1988), Adaptive nonparametric procedures and applications, Applied Statistics 37.

    Examples
    --------
    >>> from scipy import stats
    >>> from jaxanova import statistics
    >>> round(statistics.asymptotic_efficiency("W", stats.norm()), 3)  # 3 / π
    0.955
    """
    if not all(hasattr(population, method) for method in ("pdf", "ppf", "var")):
        raise InputError(
            "population needs pdf, ppf and var methods. Pass a SciPy distribution such as scipy.stats.norm()."
        )
    reference = _efficacy(versus, population)
    return _efficacy(scores, population) / reference if reference else float("inf")
