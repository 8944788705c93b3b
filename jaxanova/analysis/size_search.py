"""Finding the smallest size that reaches a power, in few simulations."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from jaxanova.distributions.base import Distribution
from jaxanova.simulation.study import Study


def _probit(power: float) -> float:
    return NormalDist().inv_cdf(min(max(power, 1e-3), 1 - 1e-3))


def first_guess(populations: tuple[Distribution, ...], study: Study, ratios: np.ndarray, power: float) -> float:
    """From a normal approximation, with each population's interquartile range as its spread."""
    condition = study.conditions[0]
    shifts = np.reshape(condition.shifts, (len(ratios), -1))
    spreads = np.array([np.ptp(own.quantile(np.array([0.25, 0.75]))) / 1.349 or 1 for own in populations])[:, None]
    weights = ratios[:, None] / np.maximum(spreads * np.reshape(condition.scales, shifts.shape), 1e-100) ** 2
    per_subject = (weights * (shifts - (weights * shifts).sum() / weights.sum()) ** 2).sum()
    return ((_probit(1 - study.alphas[0] / 2) + _probit(power)) ** 2 + 1.5 * (shifts.size - 2)) / per_subject + 1


def _next_size(curve: dict[int, float], power: float, floor: float) -> int:
    """Where the probit of power, which is nearly linear in √n, reaches the target; fitted to the points around it."""
    near = {n: own for n, own in curve.items() if abs(own - power) < 0.15 and own < 0.999}
    roots, probits = np.sqrt(list(near)), [_probit(own) for own in near.values()]
    if len(near) > 1 and np.ptp(roots) > 0.08 * roots.mean():
        slope, intercept = np.polyfit(roots, probits, 1)
        if slope > 0:
            return math.ceil(((_probit(power) - intercept) / slope) ** 2)
    n = min(curve, key=lambda n: abs(_probit(curve[n]) - _probit(power)))
    return math.ceil(n * np.clip(((_probit(power) - floor) / max(_probit(curve[n]) - floor, 1e-3)) ** 2, 1 / 4, 8))


def search(
    measure: Callable[[int], float], guess: float, power: float, alpha: float, smallest: int, largest: int
) -> int | None:
    curve: dict[int, float] = {}

    def visit(n: float) -> int:
        size = min(max(math.ceil(n), smallest), largest)
        if size not in curve:
            curve[size] = measure(size)
        return size

    n = visit(min(guess, largest))
    for _ in range(8):
        if abs(curve[n] - power) < 0.05 or (n == largest and curve[n] < power) or (n == smallest and curve[n] >= power):
            break
        n = visit(_next_size(curve, power, _probit(alpha / 2)))
    if n == largest and curve[n] < power:
        return None
    for share in (0.5, 0.85, 1.15, 1.5):
        visit(n * share)
    n = visit(_next_size(curve, power, _probit(alpha / 2)))
    # Trimming makes power rise in steps, so the fitted size is confirmed and not just trusted.
    while curve[n] < power:
        if n == largest:
            return None
        n = visit(n * 1.01)
    return min(size for size, own in curve.items() if own >= power and size <= n)
