"""Influence values from an estimator's derivatives, and the check of whether those can be trusted.

For an estimator T of a sorted sample, n ∂T/∂xᵢ is the slope of its influence function at xᵢ.
Summing slope × gap along the sample and centering gives the influence values.
"""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, DTypeLike, Float

from jaxanova.errors import InputError
from jaxanova.estimators.base import Estimator, WeightedSum
from jaxanova.kernels.arrays import positions, positive_or_one
from jaxanova.kernels.fusion import at_run_time
from jaxanova.kernels.reductions import running_sum
from jaxanova.numerics.groups import Sample

T = TypeVar("T")
Formula = Callable[[Sample], Array]
# Python's False if JAX cannot differentiate at all.
Verdict = bool | Bool[Array, ""]

_PILOT_SIZE, _LARGEST_PILOT, _PILOT_STEPS = 100, 200, 32
# Centers and scales, for functions that need positive values or proportions, or that have a scale of their own.
_PILOT_UNITS = ((0.0, 1.0), (0.5, 1e-3), (100.0, 30.0))


class Influence(NamedTuple):
    estimate: Float[Array, "*batch"]
    values: Float[Array, "width *batch"]
    # How many values the estimate effectively rests on: for a trimmed mean, those it keeps.
    kept: Float[Array, "*batch"]
    # The weight on the values over that on the gaps between them: for a trimmed mean, Yuen's h / (h − 1).
    inflation: Float[Array, "*batch"]


def _with_gradient(formula: Formula, sample: Sample) -> tuple[Array, Array]:
    estimate, pull_back = jax.vjp(lambda values: formula(Sample(values, sample.size)), sample.values)
    return estimate, jnp.where(sample.valid, pull_back(jnp.ones_like(estimate))[0], 0)


def _between_neighbors(gradient: Float[Array, "width *batch"]) -> Float[Array, "gaps *batch"]:
    """The geometric mean. It is 0 beside a trimmed value, which Winsorizes, and near the midpoint of smooth weights."""
    product = gradient[1:] * gradient[:-1]
    return jnp.where(product <= 0, 0, jnp.sign(gradient[1:]) * jnp.sqrt(jnp.where(product <= 0, 1, product)))


def _edge_rises(formula: Formula, sample: Sample, estimate: Array, gradient: Array) -> Float[Array, "gaps *batch"]:
    """Across the gaps past the outermost values that count, by moving the next value inward.

    That changes nothing in a trimmed mean. Huber's estimator clips inside those gaps, where no derivative looks.
    """
    index, x = positions(gradient), sample.values
    first, last = jnp.where(gradient != 0, index, sample.size).min(0), jnp.where(gradient != 0, index, -1).max(0)
    raised, lowered = (
        jnp.where(index == first - 1, jnp.roll(x, -1, 0), x),
        jnp.where(index == last + 1, jnp.roll(x, 1, 0), x),
    )
    changes = formula(Sample(jnp.stack([raised, lowered], axis=1), sample.size)) - estimate
    return jnp.where(index[1:] == first, changes[0], 0) - jnp.where(index[:-1] == last, changes[1], 0)


def by_derivative(formula: Formula, sample: Sample) -> Influence:
    edges: ArrayLike = 0
    if isinstance(formula, WeightedSum):
        estimate, gradient = formula(sample), formula.gradient(sample)
    else:
        estimate, gradient = _with_gradient(formula, sample)
        edges = _edge_rises(formula, sample, estimate, gradient)
    size = lax.stop_gradient(positive_or_one(jnp.abs(gradient).max(0)))
    slopes = _between_neighbors(gradient / size)
    rises = jnp.where(slopes == 0, 0, size * slopes * jnp.diff(sample.values, axis=0))
    rises = jnp.concatenate([jnp.zeros_like(rises, shape=(1, *rises.shape[1:])), rises + edges])
    heights = sample.n * running_sum(rises.reshape(sample.width, -1)).reshape(rises.shape)
    covered = positive_or_one(jnp.abs(slopes).sum(0))
    return Influence(
        estimate,
        jnp.where(sample.valid, heights - sample.sum(heights) / sample.n, 0),
        jnp.broadcast_to(1 + jnp.maximum(covered**2 / positive_or_one((slopes**2).sum(0)), 1), estimate.shape),
        jnp.broadcast_to(positive_or_one(jnp.abs(gradient / size).sum(0)) / covered, estimate.shape),
    )


def _pilots(n: int, units: Sequence[tuple[float, float]]) -> Float[np.ndarray, "n units steps"]:
    """Sorted samples that bend, step by step, from normal quantiles to very skewed ones."""
    z = scipy.special.ndtri((np.arange(n) + 0.5) / n)[:, None, None]
    skew = np.linspace(1e-3, 2, _PILOT_STEPS + 1)
    centers, scales = np.transpose(units)[..., None]
    return centers + scales * np.expm1(skew * z) / skew


def _holds_on_pilots(estimator: Estimator, n: int, dtype: DTypeLike) -> Bool[Array, ""]:
    x = at_run_time(_pilots(n, _PILOT_UNITS[: 1 if estimator.equivariant else None]).astype(dtype))
    estimates, gradient = lax.stop_gradient(_with_gradient(estimator.on_sorted, Sample(x, n)))
    # A jump is a change along the path that the gradient does not account for.
    terms = (gradient[..., 1:] + gradient[..., :-1]) / 2 * jnp.diff(x)
    missed, movement = jnp.abs(jnp.cumsum(jnp.diff(estimates) - terms.sum(0), -1)).max(-1), jnp.abs(terms).sum((0, -1))
    # A spike is weight on a value whose neighbors have far less. The edge of a trimming loses about 1 / n that way.
    weights = jnp.abs(gradient[..., 0])
    lost = 1 - _between_neighbors(weights).sum(0) / weights.sum(0)
    rounding = 4 * float(jnp.finfo(dtype).eps) * jnp.abs(estimates).sum(-1)
    holds = (missed <= 0.035 * movement + rounding) & (lost <= min(max(4 / n, 0.1), 0.45) + (n < 3))
    defined = jnp.isfinite(estimates).all(-1)
    return (holds | ~defined).all() & defined.any()


def derivative_holds(estimator: Estimator, sizes: Iterable[int], dtype: DTypeLike) -> Verdict:
    """Whether the derivative describes the estimator in samples of these sizes.

    It sees neither a jump (MOM) nor what a lone order statistic adds (the median). Both are looked
    for in fixed pilot samples, so the data play no part and cannot bias a test through the choice.
    """
    pilots = {_PILOT_SIZE} if estimator.accepts_padding else set(sizes)
    verdicts = []
    for n in sorted({_smaller_if_possible(estimator, n, dtype) for n in pilots}):
        try:
            verdicts.append(_holds_on_pilots(estimator, n, dtype))
        except InputError:
            raise
        except (NotImplementedError, ValueError):
            # JAX has no reverse derivative of a `while_loop` or a callback.
            return False
    return jnp.stack(verdicts).all()


def _smaller_if_possible(estimator: Estimator, n: int, dtype: DTypeLike) -> int:
    """A function may be written for one size alone."""
    if n > _LARGEST_PILOT:
        with contextlib.suppress(TypeError, ValueError, IndexError):
            jax.eval_shape(lambda: estimator.on_sorted(Sample(jnp.zeros(_LARGEST_PILOT, dtype), _LARGEST_PILOT)))
            return _LARGEST_PILOT
    return n


def either(verdict: Verdict, derivative: Callable[[], T], bootstrap: Callable[[], T]) -> T:
    """Under a `vmap` over data sets the verdict is not batched, so only one of the two runs."""
    if isinstance(verdict, bool):
        return derivative() if verdict else bootstrap()
    return lax.cond(verdict, derivative, bootstrap)
