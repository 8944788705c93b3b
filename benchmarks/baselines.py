"""Vectorized NumPy versions of the other families: all resamples of a data set at once, or all data sets at once.

They get their data drawn and sorted for free, and skip the checks for degenerate data.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import special, stats

from benchmarks.yardstick import Data

RNG = np.random.default_rng(1)


def _each(test: Callable[..., tuple[float, np.ndarray]], data: Data) -> np.ndarray:
    outcomes = (test(*groups) for groups in zip(*data, strict=True))
    return np.array([(1 + np.sum(null >= observed)) / (len(null) + 1) for observed, null in outcomes])


def _middle(ordered: np.ndarray) -> np.ndarray:
    n = ordered.shape[-1]
    return (ordered[..., (n - 1) // 2, None] + ordered[..., n // 2, None]) / 2


def _skewed_summary(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 10% trimmed mean, its squared standard error, and the Winsorized third moment over the squared second."""
    n = ordered.shape[-1]
    g = n // 10
    h = n - 2 * g
    deviations = np.clip(ordered, ordered[..., g, None], ordered[..., n - g - 1, None])
    deviations -= deviations.mean(-1, keepdims=True)
    squares = deviations * deviations
    variance, third = squares.sum(-1) / (h - 1), np.einsum("...i,...i->...", squares, deviations) / h
    return ordered[..., g : n - g].mean(-1), variance / h, third / (variance * variance)


def johnson(data: Data) -> np.ndarray:
    """WJJB10. The observed statistics are found for all data sets at once."""

    def statistic(groups: list[tuple[np.ndarray, ...]]) -> np.ndarray:
        mean, variance, skew = map(np.array, zip(*groups, strict=True))
        u = mean - (mean / variance).sum(0) / (1 / variance).sum(0)
        return ((u + skew * (variance / 6 + u * u / 3)) ** 2 / variance).sum(0)

    def test(observed: float, *groups: np.ndarray) -> tuple[float, np.ndarray]:
        drawn = (x[RNG.integers(0, len(x), (599, len(x)))] for x in groups)
        return observed, statistic([_skewed_summary(np.sort(x)) for x in drawn])

    summaries = [_skewed_summary(x) for x in data]
    with np.errstate(all="ignore"):
        return _each(
            test, [statistic(summaries), *(x - own[0][:, None] for x, own in zip(data, summaries, strict=True))]
        )


def mixed(data: Data) -> np.ndarray:
    """WJB10 for two groups × three measures. It tests all three effects, and returns the first one's p-values."""
    between, within = np.array([[1.0, -1]]), np.array([[1.0, -1, 0], [1, 0, -1]])
    hypotheses = [np.kron(between, np.ones((1, 3))), np.kron(np.ones((1, 2)), within), np.kron(between, within)]

    def moments(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From resamples × measures × subjects."""
        n, ordered = x.shape[-1], np.sort(x)
        g = n // 10
        h = n - 2 * g
        deviations = np.clip(x, ordered[..., g, None], ordered[..., n - g - 1, None])
        deviations -= deviations.mean(-1, keepdims=True)
        return ordered[..., g : n - g].mean(-1), deviations @ deviations.swapaxes(1, 2) / (h * (h - 1))

    def test(*cells: np.ndarray) -> list[float]:
        """The first resample is the sample itself."""
        rows = [np.vstack([np.arange(len(x)), RNG.integers(0, len(x), (599, len(x)))]) for x in cells]
        drawn = (np.take(x.T, own, axis=1).swapaxes(0, 1) for x, own in zip(cells, rows, strict=True))
        means, covariances = map(np.hstack, zip(*map(moments, drawn), strict=True))
        means[1:] -= means[0]
        pvalues = []
        for matrix in hypotheses:
            weights = np.vstack([np.kron(block, block).T for block in np.hsplit(matrix, 2)])
            estimate, covariance = means @ matrix.T, covariances.reshape(600, -1) @ weights
            if len(matrix) == 1:
                t = estimate[:, 0] ** 2 / covariance[:, 0]
            else:
                (x, y), (a, b, _, c) = estimate.T, covariance.T
                t = (c * x * x - 2 * b * x * y + a * y * y) / (a * c - b * b)
            pvalues.append(np.mean(t >= t[0]))
        return pvalues

    return np.array([test(*cells)[0] for cells in zip(*data, strict=True)])


def _interpolated(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = x.shape[-1]
    g = int(0.15 * n + 1e-9) + 1
    r, h, inner = g - 0.15 * n, 0.7 * n, x[..., g : n - g]
    low, high = (1 - r) * x[..., g] + r * x[..., g - 1], (1 - r) * x[..., n - g - 1] + r * x[..., n - g]
    total, squares = inner.sum(-1), np.einsum("...i,...i", inner, inner) + g * (low**2 + high**2)
    return (total + r * (x[..., g - 1] + x[..., n - g])) / h, (squares - (total + g * (low + high)) ** 2 / n) / (
        h * (h - 1)
    )


def _median(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = x.shape[-1]
    return _middle(x)[..., 0], (x @ np.sign(np.arange(n) - (n - 1) / 2) / n) ** 2 / n


def smooth(data: Data, median: bool) -> np.ndarray:
    estimate = _median if median else _interpolated

    def statistic(estimates: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        return sum(np.abs(a[0] - b[0]) / np.sqrt(a[1] + b[1]) for a, b in itertools.combinations(estimates, 2))

    def resample(x: np.ndarray) -> np.ndarray:
        knots = np.concatenate([[2 * x[0] - x[1]], x, [2 * x[-1] - x[-2]]])
        place = np.sort(RNG.random((999, len(x)))) * (len(x) + 1)
        segment = place.astype(int)
        return knots[segment] + (place - segment) * np.diff(knots)[segment]

    def test(*groups: np.ndarray) -> tuple[float, np.ndarray]:
        observed = [estimate(x) for x in groups]
        return statistic(observed), statistic(
            [estimate(resample(x - own[0])) for x, own in zip(groups, observed, strict=True)]
        )

    return _each(test, data)


def momh(data: Data) -> np.ndarray:
    shares = np.array([x.shape[1] for x in data]) / sum(x.shape[1] for x in data)

    def mom(ordered: np.ndarray) -> np.ndarray:
        deviations = np.abs(ordered - _middle(ordered))
        kept = deviations <= 2.24 / 0.6745 * _middle(np.sort(deviations))
        return np.einsum("...i,...i", ordered, kept) / np.count_nonzero(kept, axis=-1)

    def test(*groups: np.ndarray) -> tuple[float, np.ndarray]:
        observed = np.array([mom(x) for x in groups])
        null = np.array([mom(np.sort(x[RNG.integers(0, len(x), (599, len(x)))])) for x in groups]) - observed[:, None]
        return shares @ (observed - observed.mean()) ** 2, shares @ (null - null.mean(0)) ** 2

    return _each(test, data)


def centered_mann_whitney(data: Data) -> np.ndarray:
    def share(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """With resamples on the last axis, so that the comparisons run along long rows."""
        slack = 1e-10 * np.abs(b)
        counts = (a[:, None] < b - slack).view(np.uint8) + (a[:, None] <= b + slack).view(np.uint8)
        return counts.sum(0, dtype=np.uint8).sum(0) / (2 * len(a) * len(b))

    def aligned(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        deviation = x.std(-1, ddof=1)
        return np.ascontiguousarray(x.T), np.ascontiguousarray((x - _middle(x)).T / deviation), deviation

    def statistic(groups: list[np.ndarray]) -> np.ndarray:
        total = 0
        for (x, z_x, s_x), (y, z_y, s_y) in itertools.combinations(map(aligned, groups), 2):
            both = np.concatenate([z_x, z_y])
            total = total + np.sqrt(len(y)) * np.abs(share(x, y) - share(both * s_x, both * s_y))
        return total

    def test(*groups: np.ndarray) -> tuple[float, np.ndarray]:
        pool = np.concatenate([aligned(x)[1] for x in groups])
        resamples = [np.sort(pool[RNG.integers(0, len(pool), (499, len(x)))]) * x.std(ddof=1) for x in groups]
        return statistic([x[None] for x in groups])[0], statistic(resamples)

    return _each(test, data)


def adaptive_rank(data: Data) -> np.ndarray:
    """Scheme I for equal sizes, with ties sharing the mean of their scores."""
    groups, n = np.stack(data, axis=1), data[0].shape[1]
    rank, size = np.arange(n), n * len(data)

    def part(low: float, high: float) -> np.ndarray:
        return groups @ (np.maximum(np.minimum(rank + 1, high * n) - np.maximum(rank, low * n), 0) / ((high - low) * n))

    top, middle, bottom = part(0.95, 1), part(0.25, 0.75), part(0, 0.05)
    q1, q2 = ((top - middle) / (middle - bottom)).mean(1), ((top - bottom) / (part(0.5, 1) - part(0, 0.5))).mean(1)
    i, k, b = np.arange(1, size + 1), (size + 1) // 4, (size + 1) // 2
    light = np.where(i <= k, i - k - 0.5, np.where(i > size - k, i - size + k - 0.5, 0))
    running = np.pad(np.cumsum([i, np.minimum(i - b - 1, 0), np.maximum(i - b, 0), light], axis=1), ((0, 0), (1, 0)))
    family = np.select([q2 >= 3.8, q1 > 2, q1 < 0.5, q2 < 2.24], [0, 1, 2, 3], 0)[:, None]
    pooled = groups.reshape(len(groups), -1)
    order = np.argsort(pooled)
    new = np.pad(np.diff(np.take_along_axis(pooled, order, 1)) > 0, ((0, 0), (1, 1)), constant_values=True)
    low = np.maximum.accumulate(np.where(new[:, :-1], i - 1, 0), axis=1)
    high = np.minimum.accumulate(np.where(new[:, 1:], i, size)[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty_like(pooled)
    np.put_along_axis(scores, order, (running[family, high] - running[family, low]) / (high - low), 1)
    means = scores.reshape(groups.shape).mean(2)
    return special.chdtrc(len(data) - 1, size * means.var(1) / scores.var(1, ddof=1))


def _fourths_range(ordered: np.ndarray) -> np.ndarray:
    n = ordered.shape[-1]
    k, f = int(n / 4 + 5 / 12), (n / 4 + 5 / 12) % 1
    return (1 - f) * (ordered[..., n - k] - ordered[..., k - 1]) + f * (ordered[..., n - k - 1] - ordered[..., k])


def skipped_projection(data: Data) -> np.ndarray:
    """`data` holds one array, replications × subjects × conditions."""
    cutoff, (first, second) = np.sqrt(stats.chi2.ppf(0.975, data[0].shape[2])), np.triu_indices(data[0].shape[2], 1)

    def skipped(x: np.ndarray) -> np.ndarray:
        columns = x.swapaxes(1, 2)
        centered = columns - _middle(np.sort(columns))
        mad = _middle(np.sort(np.abs(centered)))
        u = centered / np.sqrt(np.where(mad > 0, mad, 1))
        lengths = np.abs(u.swapaxes(1, 2) @ u)
        ordered = np.sort(lengths)
        kept = (lengths <= _middle(ordered) + cutoff * _fourths_range(ordered)[..., None]).all(1)
        return np.einsum("bn,bnp->bp", kept, x) / kept.sum(1, keepdims=True)

    def test(x: np.ndarray) -> tuple[float, np.ndarray]:
        estimates = skipped(np.concatenate([x[None], x[RNG.integers(0, len(x), (500, len(x)))]]))
        differences = estimates[:, first] - estimates[:, second]
        points = np.vstack([-differences[0], differences[1:] - differences[0]])
        lengths = np.abs(points @ points.T)
        distance = (lengths / _fourths_range(np.sort(lengths))[:, None]).max(0)
        return distance[0], distance[1:]

    return _each(test, data)


def _mcd_center(x: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """500 starts and 3 steps. Moments and distances of all starts are matrix products."""
    n, p = x.shape
    h, features = (n + p + 1) // 2, np.hstack([x, (x[:, :, None] * x[:, None]).reshape(n, -1)])

    def fit(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moments = weights @ features / weights[0].sum()
        mean = moments[:, :p]
        covariance = moments[:, p:].reshape(-1, p, p) - mean[:, :, None] * mean[:, None] + 1e-12 * np.eye(p)
        precision = np.linalg.inv(covariance)
        pulled = np.einsum("sij,sj->si", precision, mean)
        return np.hstack([-2 * pulled, precision.reshape(len(mean), -1)]) @ features.T + (pulled * mean).sum(
            1, keepdims=True
        ), covariance

    squared = fit(starts)[0]
    for _ in range(3):
        weights = np.zeros_like(starts)
        np.put_along_axis(weights, np.argpartition(squared, h - 1)[:, :h], 1, 1)
        squared, covariance = fit(weights)
    determinant = np.linalg.det(covariance)
    best = squared[np.argmin(np.where(determinant > 1e-10, determinant, np.inf))]
    return x[best < special.chdtri(p, 0.025) / special.chdtri(p, 1 - h / n) * np.quantile(best, h / n)].mean(0)


def depth_trimmed_q(data: Data) -> np.ndarray:
    def test(x: np.ndarray) -> tuple[float, np.ndarray]:
        n, p = x.shape
        starts = (np.argsort(RNG.random((500, n))) <= p).astype(float)
        samples = np.concatenate([x[None], x[RNG.integers(0, n, (500, n))]])
        u = samples - np.array([_mcd_center(sample, starts) for sample in samples])[:, None]
        w = u @ u.swapaxes(1, 2)
        depth = np.minimum(stats.rankdata(w, "max", axis=2), n + 1 - stats.rankdata(w, "min", axis=2)).min(1)
        kept = depth >= np.minimum(np.ceil(0.2 * n - 1e-9), depth.max(1, keepdims=True))
        estimates = np.einsum("bn,bnp->bp", kept, samples) / kept.sum(1, keepdims=True)
        return estimates[0].var(), (estimates[1:] - estimates[0]).var(1)

    return _each(test, data)
