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

# Each step leaves about a third of the error, so this many remove a trend of 10⁶ times the noise.
_STEPS = 20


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


# The slopes, the curvature, their residuals, and the largest sum of squares so far.
_State = tuple[PerGroup, Array, _Residuals, PerGroup]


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
    distance, y = jnp.where(near, distance, 0), jnp.where(near, y, 0)
    basis = _Basis.of(distance, cast(near, y))

    def residuals(slopes: PerGroup, curvature: Array) -> _Residuals:
        return _winsorize(y - slopes * basis.line - curvature * basis.parabola, near, trimming)

    def step(_: Array, state: _State) -> _State:
        slopes, curvature, last, largest = state
        pull = last.winsorized * _total(basis.used) / last.kept
        slopes += basis.per_slope(_total(pull * basis.line))
        curvature += basis.per_curvature((pull * basis.parabola).sum())
        return slopes, curvature, residuals(slopes, curvature), jnp.maximum(largest, _total(last.winsorized**2))

    zeros = jnp.zeros_like(y[:, :1])
    start = (zeros, zeros[0, 0], _Residuals(zeros, jnp.zeros_like(y), near, zeros + 1), zeros)
    slopes, curvature, last, largest = lax.fori_loop(0, _STEPS, step, start)
    fitted = (last.trimmed_mean + slopes * basis.line_at_point + curvature * basis.parabola_at_point)[:, 0]

    # Only the values that are not clipped respond to the coefficients, but all of them pull.
    firm = _Basis.of(distance, cast(last.unclipped, y))
    of_own_group = 1 / _total(firm.used) + firm.per_slope(firm.line_at_point * firm.line)
    of_curvature = matmul(contrasts, firm.parabola_at_point)[..., None] * firm.per_curvature(firm.parabola)
    squares = (basis.used * (contrasts[..., None] * of_own_group + of_curvature)) ** 2

    has_slope = firm.per_slope(_total(firm.used * firm.line**2))
    free = (last.kept - 1 - has_slope - firm.per_curvature(_total(firm.used * firm.parabola**2)))[:, 0]
    # Values that lie on the curve have no spread, although rounding and the last step leave a trace of one.
    varies = _total(last.winsorized**2) > max(1e-12, 1e3 * float(jnp.finfo(y.dtype).eps) ** 2) * largest
    parts = (squares * jnp.where(varies, last.winsorized**2, 0)).sum(-1) * last.kept[:, 0] / jnp.maximum(free, 1)
    # A fit at the edge of a neighborhood rests on fewer values than the neighborhood holds.
    evenness = squares.sum(-1) ** 2 / positive_or_one((squares**2).sum(-1)) / _total(basis.used)[:, 0]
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
