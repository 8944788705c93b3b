"""The smooth bootstrap of Babu, Padmanabhan & Puri (1999), by weight matrices.

The sample gains a knot at each end, and a draw lies uniformly along the line through the knots.
Each sorted draw thus mixes two neighboring knots, with weights that are free of the data.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.interpolated import InterpolatedTrimmedMean
from jaxanova.numerics.arrays import cast, drop_noise, matmul, positions, stored, take, tame
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.ordering import COMPARE_LENGTH
from jaxanova.resampling.plans import Draws, sorted_uniforms


def knots(sample: Sample) -> Float[Array, " knots"]:
    last = 2 * sample.at(sample.size - 1) - sample.at(sample.size - 2)
    return jnp.concatenate(
        [(2 * sample.at(0) - sample.at(1))[None], jnp.where(sample.valid, sample.values, last), last[None]]
    )


def _to_next_knot(weights: Array) -> Array:
    return jnp.concatenate([jnp.zeros_like(weights[:1]), weights[:-1]])


class SmoothPlan(NamedTuple):
    """The k-th smallest draw lies the share `along[k]` of the way from knot `segment[k]` to the next."""

    segment: Int[Array, "width resamples"]
    along: Float[Array, "width resamples"]

    @classmethod
    def draw(cls, draws: Draws, stream: ArrayLike, sample: Sample) -> "SmoothPlan":
        place = (sample.n + 1) * sorted_uniforms(draws, stream, sample)
        segment = jnp.minimum(place.astype(jnp.int32), sample.size)
        return stored(cls(segment, place - cast(segment, place)))

    def values(self, sample: Sample) -> Sample:
        low, high = take(knots(sample), self.segment), take(knots(sample), self.segment + 1)
        return Sample(low + self.along * (high - low), sample.size)

    def by_segment(self, weights: Float[Array, "width resamples"]) -> Float[Array, "knots resamples"]:
        """The sum of the weights of the draws in each segment."""
        length, resamples = len(weights) + 2, weights.shape[1]
        if len(weights) <= COMPARE_LENGTH // 4:
            here = jnp.arange(length, dtype=jnp.int32)[:, None]
            terms = [jnp.where(self.segment[k] == here, weights[k], 0) for k in range(len(weights))]
            return stored(sum(terms[1:], terms[0]))
        return (
            jnp.zeros((length, resamples), weights.dtype)
            .at[self.segment, jnp.arange(resamples)]
            .add(weights, mode="drop")
        )

    def of_draw(self, k: ArrayLike) -> Float[Array, "knots resamples"]:
        """The knots' weights in the k-th smallest draw."""
        distance, along = (
            jnp.arange(len(self.along) + 2, dtype=jnp.int32)[:, None] - take(self.segment, k),
            take(self.along, k),
        )
        return jnp.where(distance == 0, 1 - along, jnp.where(distance == 1, along, 0))

    def of_sum(self, signs: Float[Array, "width 1"]) -> Float[Array, "knots resamples"]:
        """The knots' weights in a signed sum of the sorted draws."""
        return self.by_segment(signs * (1 - self.along)) + _to_next_knot(self.by_segment(signs * self.along))


def smooth_trimmed(estimator: InterpolatedTrimmedMean, sample: Sample, plan: SmoothPlan) -> tuple[Array, Array]:
    """The trimmed mean and its variance in each resample. The sample must be centered and scaled."""
    x, edges = tame(knots(sample)), estimator.edges(sample)
    g, r, h = edges
    inner = cast(edges.inner(Sample(plan.along, sample.size)), x)
    near, far = inner * (1 - plan.along), inner * plan.along
    near_squares, products, far_squares = (plan.by_segment(w) for w in (near * near, near * far, far * far))
    linear = near_squares + products + _to_next_knot(products + far_squares)
    quadratic = jnp.concatenate([near_squares + _to_next_knot(far_squares), 2 * products[:-1]])
    bottom, top = plan.of_draw(g - 1), plan.of_draw(sample.size - g)
    low = matmul(x, (1 - r) * plan.of_draw(g) + r * bottom)
    high = matmul(x, (1 - r) * plan.of_draw(sample.size - g - 1) + r * top)
    copies = cast(g, x)
    first = matmul(x, linear) + copies * (low + high)
    second = matmul(jnp.concatenate([x * x, x[:-1] * x[1:]]), quadratic) + copies * (low * low + high * high)
    squares = drop_noise(second - first * first * (1 / sample.n), second, sample.width)
    return matmul(x, (linear + r * (bottom + top)) / h), squares * (1 / (h * (h - 1)))


def smooth_median(sample: Sample, plan: SmoothPlan) -> tuple[Array, Array]:
    """The median and M² / n in each resample. The sample must be centered and scaled."""
    x, rank = tame(knots(sample)), positions(plan.along)
    median = matmul(x, (plan.of_draw((sample.size - 1) // 2) + plan.of_draw(sample.size // 2)) / 2)
    # The absolute deviations from the median add up to the upper half less the lower half.
    halves = jnp.where(rank < sample.size, jnp.sign(2 * rank + 1 - sample.size), 0)
    deviation = drop_noise(matmul(x, plan.of_sum(cast(halves, x) / sample.n)), jnp.abs(median), sample.width)
    return median, deviation * deviation * (1 / sample.n)
