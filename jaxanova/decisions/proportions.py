"""Exact confidence limits for a binomial proportion."""

import functools

import numpy as np
from jaxtyping import Float, Int
from scipy import special

# The grid of proportions has so many steps.
_STEPS = 10_000
# Beyond this the grid would be slow, and Clopper and Pearson's limits are hardly wider.
MOST_FOR_SHORTEST = 500


@functools.lru_cache(maxsize=64)
def _accepted_counts(n: int, alpha: float) -> tuple[Int[np.ndarray, " grid"], Int[np.ndarray, " grid"]]:
    """For each proportion, the lowest and highest of the fewest counts that hold 1 − alpha."""
    p, count = np.arange(_STEPS // 2 + 1)[:, None] / _STEPS, np.arange(n + 1)
    chances = np.exp(
        special.xlogy(count, p) + special.xlog1py(n - count, -p) - special.betaln(count + 1, n - count + 1)
    )
    likeliest = np.argsort(-chances, axis=1)
    held = np.take_along_axis(chances, likeliest, axis=1).cumsum(1) / (n + 1)
    needed = np.minimum((held < 1 - alpha).sum(1) + 1, n + 1)
    # A run that would start below an earlier one is moved up, or some count's proportions would have a gap.
    low = np.maximum.accumulate(np.where(count < needed[:, None], likeliest, n).min(1))
    high = low + needed - 1
    # At one half, a run and its mirror image are equally likely.
    low[-1] = min(low[-1], n - high[-1])
    high[-1] = n - low[-1]
    return np.append(low, n - high[-2::-1]), np.append(high, n - low[-2::-1])


def proportion_limits(count: int, n: int, alpha: float) -> Float[np.ndarray, "2"]:
    """Schilling and Doi's (2014) shortest interval that keeps its coverage; for large n, Clopper and Pearson's."""
    if n > MOST_FOR_SHORTEST:
        low = special.betaincinv(count, n - count + 1, alpha / 2) if count else 0
        return np.array([low, special.betaincinv(count + 1, n - count, 1 - alpha / 2) if count < n else 1], float)
    lowest, highest = _accepted_counts(n, alpha)
    accepting = np.append(np.flatnonzero((lowest <= count) & (count <= highest)) / _STEPS, count / n)
    return np.array([accepting.min(), accepting.max()])
