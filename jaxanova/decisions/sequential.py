"""Resampling each outcome only until its decision is known (Fischer, Barry & Ramdas, arXiv:2404.15586).

An outcome stops at its r-th exceedance, with Besag and Clifford's p = r / resamples. Until then r / (t + r − L)
bounds that value from above and never rises, so whatever is rejected on its bound may stop too. The rejections
are those that the complete p-values would give.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxanova.decisions import multiplicity

EXCEEDANCES = 10

Counts = Int[np.ndarray, "outcomes effects"]


class Settled(NamedTuple):
    pvalue: Float[np.ndarray, "outcomes effects"]
    resamples: Counts
    is_bound: Bool[np.ndarray, "outcomes effects"]


def _place_in_block(exceeding: np.ndarray, wanted: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Where the `wanted`-th of so many exceedances lies, counted from 1.

    The resamples are independent, so any random order of a block is as good as that in which they were drawn.
    Only their count is then needed, which every resampling test gives.
    """
    counts, which = np.unique(exceeding, return_inverse=True)
    places = rng.choice(size, counts.max(initial=0), replace=False) + 1
    earliest = np.zeros((len(counts), EXCEEDANCES), int)
    for row, count in zip(earliest, counts, strict=True):
        row[:count] = np.sort(places[:count])[:EXCEEDANCES]
    return earliest[which, wanted - 1]


def settle(
    pvalue: Float[np.ndarray, "outcomes effects"],
    active: Bool[np.ndarray, "outcomes effects"],
    resample: Callable[[Int[np.ndarray, " rows"], int], tuple[Counts, int]],
    adjust: str,
    alpha: float,
    seed: int,
) -> Settled:
    """Replace the `active` p-values. The others count towards each effect's family as they are.

    `resample(rows, done)` gives those outcomes' exceedances in a further block of resamples, and its size.
    """
    pvalue, active, rng, done = pvalue.astype(float), active.copy(), np.random.default_rng(seed), 0
    seen, used, is_bound = np.zeros(active.shape, int), np.zeros(active.shape, int), active.copy()
    while len(rows := np.flatnonzero(active.any(1))):
        more = np.zeros_like(seen)
        more[rows], size = resample(rows, done)
        ending = active & (seen + more >= EXCEEDANCES)
        used[ending] = done + _place_in_block(more[ending], EXCEEDANCES - seen[ending], size, rng)
        pvalue[ending], is_bound[ending] = EXCEEDANCES / used[ending], False
        active, seen, done = active & ~ending, seen + more, done + size
        pvalue[active], used[active] = EXCEEDANCES / (done + EXCEEDANCES - seen[active]), done
        for effect in np.flatnonzero(active.any(0)):
            active[:, effect] &= ~multiplicity.rejects(multiplicity.adjust(pvalue[:, effect], adjust), alpha)
    return Settled(pvalue, used, is_bound)
