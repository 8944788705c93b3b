"""Trimmed means at one point of a covariate, with each group's local slope and a shared curvature removed.

The coefficients solve the normal equations of the Winsorized residuals, and the error is that M-estimator's sandwich.
Arrays are groups × values; `near` says which values count.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxanova.estimators.neighborhoods import neighbors_of
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.kernels.arrays import cast, matmul, positive_or_one, tie_tolerance

Values = Float[Array, "groups width"]
PerGroup = Float[Array, "groups 1"]

# Least squares on the values that are not clipped removes a steep trend at once, but understates a faint one.
# Each fine step, on the Winsorized residuals, then leaves about a third of the error.
_ROUGH_STEPS, _FINE_STEPS = 3, 12


def _total(x: Values) -> PerGroup:
    return x.sum(1, keepdims=True)


def _over(top: Array, squares: Array) -> Array:
    """A coefficient, or 0 where tied covariates leave nothing to fit. Distances are at most 1."""
    varies = squares > jnp.finfo(squares.dtype).eps ** 0.75
    return jnp.where(varies, top / jnp.where(varies, squares, 1), 0)


class _Basis(NamedTuple):
    """A line and a parabola that are orthogonal over the values `used`, to each other and to a constant."""

    used: Values
    line: Values
    parabola: Values
    line_at_point: PerGroup
    parabola_at_point: PerGroup

    @classmethod
    def of(cls, distance: Values, used: Values) -> "_Basis":
        mean, mean_square = (_total(used * distance**power) / _total(used) for power in (1, 2))
        line = distance - mean
        tilt = _over(_total(used * line * distance**2), _total(used * line**2))
        return cls(used, line, distance**2 - mean_square - tilt * line, -mean, tilt * mean - mean_square)

    def per_slope(self, x: Array) -> Array:
        return _over(x, _total(self.used * self.line**2))

    def per_curvature(self, x: Array) -> Array:
        return _over(x, (self.used * self.parabola**2).sum())


class _Residuals(NamedTuple):
    trimmed_mean: PerGroup
    winsorized: Values  # centered, and 0 outside the neighborhood
    unclipped: Bool[Array, "groups width"]
    kept: PerGroup


class _State(NamedTuple):
    residuals: Values
    removed: PerGroup  # the value at the point of what was subtracted
    summary: _Residuals
    largest_squares: PerGroup


def _winsorize(residuals: Values, near: Bool[Array, "groups width"], trimming: TrimmedMean) -> _Residuals:
    def of_group(own: Array, near: Array) -> _Residuals:
        sample = neighbors_of(own, near)
        start, stop = trimming.kept_range(sample)
        low, high, kept = sample.at(start), sample.at(stop - 1), cast(stop - start, own)
        clipped = jnp.where(near, jnp.clip(own, low, high) - low, 0)
        trimmed = low + (clipped.sum() - cast(sample.size - stop, own) * (high - low)) / kept
        slack = tie_tolerance(own.dtype) * (high - low)
        unclipped = near & (own >= low - slack) & (own <= high + slack)
        return _Residuals(trimmed[None], jnp.where(near, clipped - clipped.sum() / sample.n, 0), unclipped, kept[None])

    return jax.vmap(of_group)(residuals, near)


class LocalCurves(NamedTuple):
    """The groups' fitted values at the point, and contrasts of them."""

    fitted: Float[Array, " groups"]
    estimate: Float[Array, " k"]
    variance: Float[Array, " k"]
    df: Float[Array, " k"]
    too_few: Bool[Array, " k"]
    # Whether a group's neighbors all share one covariate value, which is not the point.
    out_of_reach: Bool[Array, " k"]


def local_curves(
    distance: Values, y: Values, near: Bool[Array, "groups width"], contrasts: Array, trimming: TrimmedMean
) -> LocalCurves:
    """`distance` is the covariate less the point, in units of the widest neighborhood; `y` is of order 1."""
    distance, y, used = jnp.where(near, distance, 0), jnp.where(near, y, 0), cast(near, y)

    def step(number: Array, state: _State) -> _State:
        residuals, removed, last, largest = state
        is_rough = number <= _ROUGH_STEPS
        basis = _Basis.of(distance, jnp.where(is_rough, cast(last.unclipped, y), used))
        pull = basis.used * last.winsorized * jnp.where(is_rough, 1, _total(used) / last.kept)
        slopes, curvature = (
            basis.per_slope(_total(pull * basis.line)),
            basis.per_curvature((pull * basis.parabola).sum()),
        )
        residuals -= slopes * basis.line + curvature * basis.parabola
        removed += slopes * basis.line_at_point + curvature * basis.parabola_at_point
        return _State(
            residuals, removed, _winsorize(residuals, near, trimming), jnp.maximum(largest, _total(last.winsorized**2))
        )

    # Step 0 has no pull, and only Winsorizes the data.
    zeros = jnp.zeros_like(y[:, :1])
    start = _State(y, zeros, _Residuals(zeros, jnp.zeros_like(y), near, zeros + 1), zeros)
    _, removed, last, largest = lax.fori_loop(0, 1 + _ROUGH_STEPS + _FINE_STEPS, step, start)
    fitted = (last.trimmed_mean + removed)[:, 0]

    # Only the values that are not clipped respond to the coefficients, but all of them pull.
    firm = _Basis.of(distance, cast(last.unclipped, y))
    of_own_group = 1 / _total(firm.used) + firm.per_slope(firm.line_at_point * firm.line)
    of_curvature = matmul(contrasts, firm.parabola_at_point)[..., None] * firm.per_curvature(firm.parabola)
    squares = (used * (contrasts[..., None] * of_own_group + of_curvature)) ** 2

    has_slope = firm.per_slope(_total(firm.used * firm.line**2))
    free = (last.kept - 1 - has_slope - firm.per_curvature(_total(firm.used * firm.parabola**2)))[:, 0]
    # Values that lie on the curve have no spread, although rounding leaves a trace of one.
    varies = _total(last.winsorized**2) > max(1e-20, 1e3 * float(jnp.finfo(y.dtype).eps) ** 2) * largest
    parts = (squares * jnp.where(varies, last.winsorized**2, 0)).sum(-1) * last.kept[:, 0] / jnp.maximum(free, 1)
    # A fit at the edge of a neighborhood rests on fewer values than the neighborhood holds.
    evenness = squares.sum(-1) ** 2 / positive_or_one((squares**2).sum(-1)) / _total(used)[:, 0]
    variance = parts.sum(1)
    df = 1 / ((parts / positive_or_one(variance)[:, None]) ** 2 / positive_or_one(free * evenness)).sum(1)

    compared, beside = contrasts != 0, jnp.abs(firm.line_at_point) > jnp.finfo(y.dtype).eps ** 0.375
    return LocalCurves(
        fitted,
        matmul(contrasts, fitted),
        variance,
        df,
        (compared & (free < 1)).any(1),
        (compared & ((has_slope == 0) & beside)[:, 0]).any(1),
    )
