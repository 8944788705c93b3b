"""Adjusting p-values for multiplicity, and deciding. A family lies along the last axis."""

import math
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from jaxanova.errors import InputError, check_choice, spelled

ADJUSTMENTS = ("holm", "hochberg", "rom", "bonferroni", "fdr_bh", "none")
TITLES = {
    "holm": "Holm's method",
    "hochberg": "Hochberg's method",
    "rom": "Rom's method",
    "bonferroni": "Bonferroni's method",
    "fdr_bh": "the Benjamini–Hochberg method, which controls the false discovery rate",
    "max-t": "the Westfall–Young step-down max-T method",
}
MOST_FOR_ROM = 200


def largest_rejecting(alpha: float, dtype: Any) -> float:
    return alpha * (1 + 4 * float(np.finfo(dtype).eps))


def rejects(p: Any, alpha: float) -> Bool[np.ndarray, "..."]:
    """p ≤ α, where a p that equals α but for rounding does reject."""
    p = np.asarray(p)
    return p <= largest_rejecting(alpha, p.dtype)


def check_family(adjustment: str, size: int) -> None:
    """Refuse a family that is too large for its adjustment. Call it before any test is run."""
    if adjustment == "rom" and size > MOST_FOR_ROM:
        raise InputError(
            f"Rom's method is limited to {MOST_FOR_ROM} comparisons, not {size}. "
            f"Use {spelled('adjust', 'hochberg')}, which is nearly the same."
        )


def rom_thresholds(alpha: Any, size: int) -> Float[np.ndarray, "size ..."]:
    """Rom's (1990) step-up thresholds, for the largest p-value first."""
    alpha = np.asarray(alpha, float)
    found = [alpha]
    for i in range(2, size + 1):
        spent = sum(float(math.comb(i, j)) * found[j] ** (i - j) for j in range(1, i - 1))
        found.append((sum(alpha**j for j in range(1, i)) - spent) / i)
    return np.array(found)


def _rom_levels(p: np.ndarray, from_top: np.ndarray) -> np.ndarray:
    """The α at which each p-value meets its own threshold."""
    size = p.shape[-1]
    check_family("rom", size)
    alphas = np.concatenate([np.geomspace(1e-12, 1e-3, 200, endpoint=False), np.linspace(1e-3, 0.999, 4000)])
    thresholds = np.maximum.accumulate(rom_thresholds(alphas, size), axis=1)
    levels = np.ones_like(p)
    for step in range(size):
        here = from_top == step + 1
        # α over its threshold is smooth and nearly constant, so it interpolates to about 1e-8.
        levels[here] = p[here] * np.interp(p[here], thresholds[step], alphas / thresholds[step])
    return levels


def adjust(pvalues: Any, method: str) -> Float[np.ndarray, "..."]:
    """Adjusted p-values. A NaN stays NaN and does not count towards its family."""
    check_choice("adjustment", method, ADJUSTMENTS)
    pvalues = np.asarray(pvalues)
    if method == "none":
        return pvalues
    order = np.argsort(pvalues, axis=-1)
    p = np.take_along_axis(pvalues, order, axis=-1).astype(float)
    size, rank = (~np.isnan(p)).sum(-1, keepdims=True), np.arange(1, p.shape[-1] + 1)
    if method == "bonferroni":
        adjusted = p * size
    elif method == "holm":
        adjusted = np.maximum.accumulate(p * (size - rank + 1), axis=-1)
    else:
        levels = (
            _rom_levels(p, size - rank + 1)
            if method == "rom"
            else p * (size / rank if method == "fdr_bh" else size - rank + 1)
        )
        adjusted = np.fmin.accumulate(np.where(np.isnan(p), np.nan, levels)[..., ::-1], axis=-1)[..., ::-1]
    return np.take_along_axis(np.minimum(adjusted, 1), np.argsort(order, axis=-1), axis=-1).astype(pvalues.dtype)


def decide(family: Any, adjustment: str, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """The adjusted p-values and the rejections of `Comparisons`. One without a p-value is decided by its interval."""
    adjusted = family.pvalue_single_step if adjustment == "single-step" else adjust(family.pvalue, adjustment)
    return adjusted, np.where(np.isnan(adjusted), (family.ci_low > 0) | (family.ci_high < 0), rejects(adjusted, alpha))
