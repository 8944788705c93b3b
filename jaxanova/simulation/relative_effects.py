"""The relative effects of populations, and the moves that make them equal.

Equal medians do not make them equal once skewed populations differ in scale or shape. Each population is
represented by evenly spaced quantiles, in which ties are kept.
"""

import numpy as np
from jaxtyping import Float

Grids = Float[np.ndarray, "populations points"]

POINTS = 1 << 13
LEVELS = (np.arange(POINTS) + 0.5) / POINTS
# Relative effects this close count as equal. The grid errs by a fifth of it, and a test needs 10⁵ values to see it.
SLACK = 5e-4
_MOST_STEPS = 30


def superiority(x: Float[np.ndarray, " points"], y: Float[np.ndarray, " points"]) -> float:
    """P(x > y) + ½ P(x = y), for sorted values."""
    return float((y.searchsorted(x) + y.searchsorted(x, "right")).mean() / (2 * len(y)))


def effects(grids: Grids, weights: Float[np.ndarray, " populations"]) -> Float[np.ndarray, " populations"]:
    """Each population's relative effect against their mixture with these weights."""
    _, place = np.unique(grids.ravel(), return_inverse=True)
    mass = np.bincount(place, np.repeat(weights / weights.sum() / grids.shape[1], grids.shape[1]))
    return (np.cumsum(mass) - mass / 2)[place].reshape(grids.shape).mean(1)


def _slopes(grids: Grids, weights: Float[np.ndarray, " populations"]) -> Float[np.ndarray, "populations populations"]:
    """How each effect changes with each move, roughly."""
    few = grids[:, 8::16]
    spreads = np.ptp(np.quantile(few, [0.1, 0.9], axis=1), axis=0)
    steps = np.maximum.outer(spreads, spreads) / 10 + np.finfo(float).tiny
    rises = [
        [superiority(x + step, y) - superiority(x - step, y) for y, step in zip(few, own, strict=True)]
        for x, own in zip(few, steps, strict=True)
    ]
    pulls = np.array(rises) / (2 * steps) * weights * (1 - np.eye(len(few)))
    return np.diag(pulls.sum(1)) - pulls


def equalizing_moves(grids: Grids, weights: Float[np.ndarray, " populations"]) -> Float[np.ndarray, " populations"]:
    """What to add to each population so that all effects are ½; zeros if nothing does, as can happen with ties.

    Equal populations move alike, which keeps the ties between them.
    """
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(grid.tobytes(), len(kinds)) for grid in grids])
    distinct, shares = grids[np.unique(kind, return_index=True)[1]], np.bincount(kind, weights) / weights.sum()
    best, least, moves = np.zeros(len(distinct)), SLACK / 2, np.zeros(len(distinct))
    for step in range(_MOST_STEPS):
        moved = distinct + moves[:, None]
        error = np.abs(excess := effects(moved, shares) - 0.5).max()
        if error < least:
            best, least = moves, error
        # Populations that already agree stay where they are.
        if least < SLACK / (2 if step == 0 else 20):
            break
        moves = moves - np.linalg.lstsq(_slopes(moved, shares), excess, rcond=1e-12)[0] * (1 if step < 8 else 0.5)
    return best[kind]


def contrast_values(grids: Grids, weights: np.ndarray, rows: np.ndarray, pairs: bool) -> np.ndarray:
    """Contrasts of the relative effects; or with `pairs`, the effect of each row's one population against its other."""
    if pairs:
        return np.array([superiority(grids[row.argmax()], grids[row.argmin()]) for row in rows])
    return rows @ effects(grids, weights)
