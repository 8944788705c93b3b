"""Baselines for WJB20 with 599 resamples. Each takes sorted groups, replications × n, and returns p-values."""

from collections.abc import Callable
from typing import Any

import numpy as np

RESAMPLES, TRIM, BLOCK = 599, 0.2, 64
Data = list[np.ndarray]


def summary(ordered: Any) -> tuple[Any, Any]:
    """Trimmed mean and its squared standard error, along the last axis."""
    n = ordered.shape[-1]
    g = int(TRIM * n)
    h = n - 2 * g
    winsorized = np.clip(ordered, ordered[..., g : g + 1], ordered[..., n - g - 1 : n - g])
    return ordered[..., g : n - g].mean(-1), winsorized.var(-1) * n / (h * (h - 1))


def welch(groups: list[tuple[Any, Any]]) -> Any:
    weights = [1 / variance for _, variance in groups]
    center = sum(w * mean for w, (mean, _) in zip(weights, groups, strict=True)) / sum(weights)
    return sum(w * (mean - center) ** 2 for w, (mean, _) in zip(weights, groups, strict=True))


def numpy_vectorized(data: Data) -> np.ndarray:
    """What a careful NumPy user writes: all resamples of one data set at once."""
    rng = np.random.default_rng(1)
    observed = [summary(x) for x in data]
    centered = [x - mean[:, None] for x, (mean, _) in zip(data, observed, strict=True)]
    sizes, pvalues = [x.shape[1] for x in data], []
    with np.errstate(all="ignore"):
        for r, statistic in enumerate(welch(observed)):
            draws = [x[r][rng.integers(0, n, (RESAMPLES, n))] for x, n in zip(centered, sizes, strict=True)]
            null = welch([summary(np.sort(d)) for d in draws])
            pvalues.append((1 + np.sum(~(null < statistic))) / (RESAMPLES + 1))
    return np.array(pvalues)


def compiled_loop() -> Callable[[Data], np.ndarray]:
    """A sort-free scalar loop with a cheap generator: a stand-in for tuned C."""
    import numba

    @numba.njit(error_model="numpy")
    def run(x: np.ndarray, starts: np.ndarray) -> np.ndarray:
        pvalues = np.empty(len(x))
        counts = np.zeros(64, np.int32)
        mean, weight, observed_mean = np.empty(4), np.empty(4), np.empty(4)
        state = np.uint64(88172645463325252)
        for r in range(len(x)):
            statistic, exceed = 0.0, 0
            for b in range(RESAMPLES + 1):
                for j in range(4):
                    n = starts[j + 1] - starts[j]
                    g = int(TRIM * n)
                    h = n - 2 * g
                    counts[:n] = b == 0
                    for _ in range(n if b else 0):
                        state ^= state << np.uint64(13)
                        state ^= state >> np.uint64(7)
                        state ^= state << np.uint64(17)
                        counts[((state >> np.uint64(32)) * np.uint64(n)) >> np.uint64(32)] += 1
                    seen, last_kept, last_clipped, total, first, second = 0, g, 0, 0.0, 0.0, 0.0
                    for i in range(n):
                        seen += counts[i]
                        kept = min(max(seen, g), n - g)
                        clipped = 0 if seen <= g else (n if seen >= n - g else seen)
                        value = x[r, starts[j] + i]
                        total += (kept - last_kept) * value
                        first += (clipped - last_clipped) * value
                        second += (clipped - last_clipped) * value * value
                        last_kept, last_clipped = kept, clipped
                    if b == 0:
                        observed_mean[j] = total / h
                    mean[j] = total / h - (observed_mean[j] if b else 0.0)
                    weight[j] = h * (h - 1) / (second - first * first / n)
                weighted, weights, value = 0.0, 0.0, 0.0
                for j in range(4):
                    weighted += weight[j] * mean[j]
                    weights += weight[j]
                for j in range(4):
                    value += weight[j] * (mean[j] - weighted / weights) ** 2
                if b == 0:
                    statistic = value
                elif not value < statistic:
                    exceed += 1
            pvalues[r] = (1 + exceed) / (RESAMPLES + 1)
        return pvalues

    return lambda data: run(np.hstack(data), np.cumsum([0, *(x.shape[1] for x in data)]))


def numpy_shared_weights(data: Data) -> np.ndarray:
    """Our own technique in NumPy, without its edge cases: one set of weight matrices for each block."""
    rng, pvalues = np.random.default_rng(1), []

    def resampled(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n = x.shape[1]
        g = int(TRIM * n)
        h = n - 2 * g
        slots = rng.integers(0, n, (n, RESAMPLES)) * RESAMPLES + np.arange(RESAMPLES)
        seen = np.bincount(slots.ravel(), minlength=n * RESAMPLES).reshape(n, -1).cumsum(0)
        kept = np.diff(np.clip(seen, g, n - g), axis=0, prepend=g) / h
        clipped = np.diff(np.where(seen <= g, 0, np.where(seen >= n - g, n, seen)), axis=0, prepend=0).astype(float)
        return x @ kept, ((x * x) @ clipped - (x @ clipped) ** 2 / n) / (h * (h - 1))

    with np.errstate(all="ignore"):
        for start in range(0, len(data[0]), BLOCK):
            block = [x[start : start + BLOCK] for x in data]
            observed = [summary(x) for x in block]
            null = welch([resampled(x - mean[:, None]) for x, (mean, _) in zip(block, observed, strict=True)])
            pvalues.append((1 + np.sum(~(null < welch(observed)[:, None]), axis=1)) / (RESAMPLES + 1))
    return np.concatenate(pvalues)
