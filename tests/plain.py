"""Plain NumPy versions of the methods, which sort and loop. The fast paths are tested against these."""

import itertools

import numpy as np

TOLERANCE = 1e-10


def summary(x, lower, upper):
    """Trimmed mean, s², m3 and h of one sample."""
    x = np.sort(x)
    kept = x[int(lower * len(x) + 1e-9) : len(x) - int(upper * len(x) + 1e-9)]
    h, winsorized = len(kept), np.clip(x, kept[0], kept[-1]) - kept[0]
    e = winsorized - winsorized.mean()
    return kept[0] + (kept - kept[0]).mean(), (e**2).sum() / (h - 1), (e**3).sum() / h, h


def welch(summaries, correction):
    t, s2, m3, h = np.array(summaries).T
    flat = s2 == 0
    if flat.sum() > 1:
        return np.nan
    center = t[flat][0] if flat.any() else np.average(t, weights=h / s2)
    d, s2, m3, h = (t - center)[~flat], s2[~flat], m3[~flat], h[~flat]
    u = d
    if correction != "none":
        u = d + m3 / (6 * s2 * h) + m3 * d**2 / (3 * s2**2)
    if correction == "hall":
        u = u + (m3 / s2**2) ** 2 * d**3 / 27
    return (h / s2 * u**2).sum()


def welch_bootstrap(groups, indices, lower, upper, correction):
    """T and its resampled values; `indices[j]` is values × resamples, into the sorted group."""
    observed = [summary(x, lower, upper) for x in groups]
    centered = [np.sort(x) - own[0] for x, own in zip(groups, observed, strict=True)]
    null = [
        welch([summary(x[rows[:, b]], lower, upper) for x, rows in zip(centered, indices, strict=True)], correction)
        for b in range(indices[0].shape[1])
    ]
    return welch(observed, correction), np.array(null)


def mom(x):
    median = np.median(x)
    return x[np.abs(x - median) <= 2.24 * np.median(np.abs(x - median)) / 0.6745].mean()


def interpolated_trimmed(x, a=0.15):
    x, n = np.sort(x), len(x)
    origin = x[n // 2]
    x = x - origin
    g = int(n * a + 1e-9) + 1
    r, h, inner = g - n * a, n * (1 - 2 * a), x[g : n - g]
    low, high = (1 - r) * x[g] + r * x[g - 1], (1 - r) * x[n - g - 1] + r * x[n - g]
    w = (inner.sum() + g * (low + high)) / n
    variance = (((inner - w) ** 2).sum() + g * ((low - w) ** 2 + (high - w) ** 2)) / (h * (h - 1))
    return origin + (inner.sum() + r * (x[g - 1] + x[n - g])) / h, variance


def median_and_variance(x):
    return np.median(x), np.abs(x - np.median(x)).mean() ** 2 / len(x)


def smooth_resample(x, uniforms):
    x = np.sort(x)
    knots = np.concatenate([[2 * x[0] - x[1]], x, [2 * x[-1] - x[-2]]])
    return np.interp((len(x) + 1) * uniforms, np.arange(len(knots)), knots)


def sum_abs(estimates):
    total = 0
    for (m1, v1), (m2, v2) in itertools.combinations(estimates, 2):
        total += abs(m2 - m1) / np.sqrt(v1 + v2) if v1 + v2 else 0 if abs(m2 - m1) < TOLERANCE else np.inf
    return total


def share_below(a, b, tie_weight):
    tied = np.abs(a[:, None] - b) <= TOLERANCE * np.abs(b)
    return ((a[:, None] < b) & ~tied).mean() + tie_weight * tied.mean()


def aligned(x):
    return (x - np.median(x)) / x.std(ddof=1) if np.ptp(x) else 0 * x


def mann_whitney_terms(groups, tie_weight, z=None):
    z, s = z or [aligned(x) for x in groups], [x.std(ddof=1) for x in groups]
    terms = []
    for j, k in itertools.combinations(range(len(groups)), 2):
        both = np.concatenate([z[j], z[k]])
        terms.append(
            np.sqrt(len(groups[k]))
            * (share_below(groups[j], groups[k], tie_weight) - share_below(both * s[j], both * s[k], tie_weight))
        )
    return np.array(terms)


def johansen(cells, hypothesis, trim):
    means, blocks = [], []
    for cell in cells:
        g, ordered = int(trim * len(cell) + 1e-9), np.sort(cell, axis=0)
        h, winsorized = len(cell) - 2 * g, np.clip(cell, ordered[g], ordered[-g - 1])
        means.append(ordered[g : len(cell) - g].mean(0))
        blocks.append(np.cov(winsorized.T) * (len(cell) - 1) / (h * (h - 1)))
    covariance = sum(np.kron(np.diag(np.arange(len(cells)) == j), block) for j, block in enumerate(blocks))
    gap = hypothesis @ np.concatenate(means)
    return gap @ np.linalg.solve(hypothesis @ covariance @ hypothesis.T, gap), means
