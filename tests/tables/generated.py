"""Seeded tables of honest data, with and without summary rows."""

import numpy as np

KINDS = ("normal", "skewed", "whole", "rating", "binary", "counts", "correlated", "percent", "rounded")
STATISTICS = {
    "mean": lambda x: np.nanmean(x, 0),
    "sd": lambda x: np.nanstd(x, 0, ddof=1),
    "sem": lambda x: np.nanstd(x, 0, ddof=1) / np.sqrt((~np.isnan(x)).sum(0)),
    "n": lambda x: (~np.isnan(x)).sum(0),
    "median": lambda x: np.nanmedian(x, 0),
    "sum": lambda x: np.nansum(x, 0),
    "min": lambda x: np.nanmin(x, 0),
    "max": lambda x: np.nanmax(x, 0),
}
FOOTERS = (("mean",), ("mean", "sd"), ("mean", "sd", "n"), ("n", "mean", "sem"), ("sum",), ("min", "max", "mean"))
NAMES = ("Ann", "Bob", "Eve", "Kim", "Lee", "Sam", "Tom", "Uma", "Zoe", "Ida", "Ned", "Max", "SD", "Min", "M", "Al")
# Words that the reader has no list of.
FOREIGN = dict(
    zip(STATISTICS, ("Keskiarvo", "Hajonta", "Virhe", "Lkm", "Mediaani", "Yht.", "Pienin", "Suurin"), strict=True)
)


def values(rng, kind, shape):
    z = rng.normal(size=shape) + rng.normal(size=shape[1]) / 2
    latent = 3 * rng.normal(size=(shape[0], 1)) + z / 2
    return {
        "normal": (10 + 2 * z).round(rng.integers(1, 4)),
        "skewed": np.exp(z).round(2),
        "whole": (500 + 80 * z).round(),
        "rating": np.clip((3 + 0.3 * latent + 0.5 * z).round(), 1, 5),
        "binary": (z > 0) * 1.0,
        "counts": rng.poisson(2, shape) * 1.0,
        "correlated": (50 + latent).round(1),
        "percent": 5.0 * rng.binomial(20, 0.8, shape),
        "rounded": np.where(rng.random(shape) < 0.5, (20 + 4 * z).round(), (20 + 4 * z).round(1)),
    }[kind]


def line(label, row):
    return ",".join([*label, *("" if np.isnan(value) else f"{value:.12g}" for value in row)])


def table(rng, footer=None):
    """CSV text and its number of real rows. `footer` is "english", "foreign", "unlabeled" or None."""
    n, width, kind = int(rng.choice([4, 6, 8, 12, 16, 30, 80])), int(rng.choice([1, 2, 3, 4, 8])), rng.choice(KINDS)
    x = values(rng, kind, (n, width))
    if width > 1 and rng.random() < 0.25:
        x[n - rng.integers(1, n - 2) :, rng.integers(width)] = np.nan
    names = [*rng.permutation(NAMES), *(f"{a} {b}" for a in NAMES for b in NAMES)]
    styles = {
        "numbers": [[str(row + 1)] for row in range(n)],
        "codes": [[f"S{row + 1}"] for row in range(n)],
        "names": [[name] for name in names[:n]],
        "groups": [["abc"[min(3, n // 2) * row // n]] for row in range(n)],
        "doses": [[("5", "10", "max")[min(3, n // 2) * row // n]] for row in range(n)],
        "none": [[]] * n,
    }
    style = rng.choice(list(styles)[: 5 if width == 1 or footer in ("english", "foreign") else 6])
    heading = {"groups": ["g"], "doses": ["dose"], "none": []}.get(style, ["who"])
    lines = [",".join([*heading, *(f"x{j}" for j in range(width))]), *map(line, styles[style], x)]
    gap = rng.random() < (0.5 if footer else 0.15)
    if gap:
        lines.insert(len(lines) if footer else int(rng.integers(n // 2 + 1, n + 1)), "")
    digits = int(rng.choice([2, 3, 9]))
    for name in FOOTERS[rng.integers(len(FOOTERS))] if footer else ():
        label = {"english": name.title(), "foreign": FOREIGN[name], "unlabeled": ""}[footer]
        lines.append(line([label] * len(heading), STATISTICS[name](x).round(digits)))
    return "\n".join(lines) + "\n", n, (str(kind), str(style), width, bool(gap))
