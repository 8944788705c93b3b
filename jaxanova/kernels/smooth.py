"""The smooth bootstrap of Babu, Padmanabhan & Puri (1999).

The sample gains a knot at each end, and a draw lies uniformly along the line through the knots.
Each sorted draw thus mixes two neighboring knots, with weights that are free of the data.
They form matrix products, or on a CPU with many data sets the sums of `rows`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxanova.kernels.arrays import cast, clip_for_cubes, drop_noise, matmul, positions, take
from jaxanova.kernels.fusion import FUSED_LENGTH, stored
from jaxanova.kernels.reductions import sums
from jaxanova.kernels.rows import by_rows_or_products, over_ranks, row_numbers
from jaxanova.kernels.samples import Sample

Estimates = tuple[Float[Array, "resamples ..."], Float[Array, "resamples ..."]]


class Edges(NamedTuple):
    """The g-th value from each end counts with the weight r; h values are kept in all."""

    g: Int[Array, ""]
    r: Float[Array, ""]
    h: Float[Array, ""]

    def inner(self, sample: Sample) -> Bool[Array, "..."]:
        index = positions(sample.values)
        return (index >= self.g) & (index < sample.size - self.g)


class Interpolating(Protocol):
    def edges(self, sample: Sample) -> Edges: ...

    def most_inner(self, sample: Sample) -> int: ...


def knots(sample: Sample) -> Float[Array, "knots ..."]:
    last = 2 * sample.at(sample.size - 1) - sample.at(sample.size - 2)
    return jnp.concatenate(
        [(2 * sample.at(0) - sample.at(1))[None], jnp.where(sample.valid, sample.values, last), last[None]]
    )


def _to_next_knot(weights: Array) -> Array:
    return jnp.concatenate([jnp.zeros_like(weights[:1]), weights[:-1]])


class SmoothDraws(NamedTuple):
    """The k-th smallest draw lies the share `along[k]` of the way from knot `segment[k]` to the next."""

    segment: Int[Array, "width resamples"]
    along: Float[Array, "width resamples"]

    @classmethod
    def at(cls, uniforms: Float[Array, "width resamples"], sample: Sample) -> "SmoothDraws":
        place = (sample.n + 1) * uniforms
        segment = jnp.minimum(place.astype(jnp.int32), sample.size)
        return stored(cls(segment, place - cast(segment, place)))

    def values(self, sample: Sample) -> Sample:
        low, high = take(knots(sample), self.segment), take(knots(sample), self.segment + 1)
        return Sample(low + self.along * (high - low), sample.size)

    def by_segment(self, weights: Float[Array, "width resamples"]) -> Float[Array, "knots resamples"]:
        """The sum of the weights of the draws in each segment."""
        length, resamples = len(weights) + 2, weights.shape[1]
        if len(weights) <= FUSED_LENGTH:
            segment, weights = stored((cast(self.segment, weights), jnp.broadcast_to(weights, self.along.shape)))
            here = jnp.arange(length, dtype=weights.dtype)[:, None]
            return stored(jnp.where(segment[:, None] == here, weights[:, None], 0).sum(0))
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

    def rows(self, x: Float[Array, "knots sets"]) -> Callable[[ArrayLike], Float[Array, "... resamples sets"]]:
        """For data sets along a last axis, a function that gives their draws of any ranks."""
        x, slopes = stored((x, x[1:] - x[:-1]))

        def draws(rank: ArrayLike) -> Array:
            segment = row_numbers(self.segment, rank)
            return take(x, segment) + stored(take(self.along, rank))[..., None] * take(slopes, segment)

        return draws


def _trimmed_variance(sample: Sample, edges: Edges, total: Array, squares: Array, low: Array, high: Array) -> Array:
    """From the sums over the inner draws, and the two values that replace the others."""
    copies = cast(edges.g, total)
    first, second = total + copies * (low + high), squares + copies * (low * low + high * high)
    return drop_noise(second - first * first * (1 / sample.n), second, sample.width) * (1 / (edges.h * (edges.h - 1)))


def _trimmed_by_products(sample: Sample, shared: tuple[Interpolating, SmoothDraws]) -> Estimates:
    estimator, plan = shared
    x, edges = clip_for_cubes(knots(sample)), estimator.edges(sample)
    g, r, h = edges
    inner = cast(edges.inner(Sample(plan.along, sample.size)), x)
    near, far = inner * (1 - plan.along), inner * plan.along
    near_squares, products, far_squares = (plan.by_segment(w) for w in (near * near, near * far, far * far))
    linear = near_squares + products + _to_next_knot(products + far_squares)
    quadratic = jnp.concatenate([near_squares + _to_next_knot(far_squares), 2 * products[:-1]])
    bottom, top = plan.of_draw(g - 1), plan.of_draw(sample.size - g)
    low = matmul(x, (1 - r) * plan.of_draw(g) + r * bottom)
    high = matmul(x, (1 - r) * plan.of_draw(sample.size - g - 1) + r * top)
    squares = matmul(jnp.concatenate([x * x, x[:-1] * x[1:]]), quadratic)
    variance = _trimmed_variance(sample, edges, matmul(x, linear), squares, low, high)
    return matmul(x, (linear + r * (bottom + top)) / h), variance


def _trimmed_by_rows(sample: Sample, shared: tuple[Interpolating, SmoothDraws]) -> Estimates:
    estimator, plan = shared
    draws, edges = plan.rows(clip_for_cubes(knots(sample))), estimator.edges(sample)
    g, r, h = edges

    def powers(ranks: Int[Array, " ranks"]) -> tuple[Array, ...]:
        values = jnp.where(ranks[:, None, None] < sample.size - g, draws(ranks), 0)
        return sums(values, values * values)

    def blended(outer: Array, inner_rank: Array) -> Array:
        # XLA drops the inner draw when it knows that r is 1.
        return jnp.where(r == 1, outer, r * outer + (1 - r) * draws(inner_rank))

    total, squares = over_ranks(powers, g, estimator.most_inner(sample), piece=12)
    bottom, top = draws(g - 1), draws(sample.size - g)
    variance = _trimmed_variance(sample, edges, total, squares, blended(bottom, g), blended(top, sample.size - g - 1))
    return (total + r * (bottom + top)) * (1 / h), variance


def smooth_trimmed(estimator: Interpolating, sample: Sample, plan: SmoothDraws) -> Estimates:
    """The trimmed mean and its variance in each resample. The sample must be centered and scaled."""
    return by_rows_or_products(_trimmed_by_rows, _trimmed_by_products, sample, (estimator, plan))


def _deviation_weights(sample: Sample, plan: SmoothDraws) -> Float[Array, "knots resamples"]:
    """The absolute deviations from the median add up to the upper half less the lower half."""
    rank = positions(plan.along)
    halves = jnp.where(rank < sample.size, jnp.sign(2 * rank + 1 - sample.size), 0)
    return plan.of_sum(cast(halves, plan.along) / sample.n)


def _with_variance(sample: Sample, median: Array, deviation: Array) -> Estimates:
    return median, drop_noise(deviation, jnp.abs(median), sample.width) ** 2 * (1 / sample.n)


def _median_by_products(sample: Sample, plan: SmoothDraws) -> Estimates:
    x, middle = (
        clip_for_cubes(knots(sample)),
        (plan.of_draw((sample.size - 1) // 2) + plan.of_draw(sample.size // 2)) / 2,
    )
    return _with_variance(sample, matmul(x, middle), matmul(x, _deviation_weights(sample, plan)))


def _median_by_rows(sample: Sample, plan: SmoothDraws) -> Estimates:
    """Every draw enters the deviation, so that stays a product."""
    draws = plan.rows(x := clip_for_cubes(knots(sample)))
    median = (draws((sample.size - 1) // 2) + draws(sample.size // 2)) / 2
    return _with_variance(sample, median, matmul(stored(_deviation_weights(sample, plan).T), x))


def smooth_median(sample: Sample, plan: SmoothDraws) -> Estimates:
    """The median and M² / n in each resample. The sample must be centered and scaled."""
    return by_rows_or_products(_median_by_rows, _median_by_products, sample, plan)
