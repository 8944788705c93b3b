"""Counting the pairs that two samples put in order. Axes after a sample's first are a batch."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.kernels.arrays import cast, positions, positive_or_one, take, tie_tolerance
from jaxanova.kernels.fusion import stored
from jaxanova.kernels.ordering import count_leading, tie_span
from jaxanova.kernels.reductions import fold, total
from jaxanova.kernels.samples import Sample


def standard_deviation(sample: Sample) -> Float[Array, "*batch"]:
    spread = positive_or_one(sample.values[-1] - sample.values[0])
    scaled = rescaled(sample.values - sample.values[0], spread)
    return stored(spread * jnp.sqrt(sample.sum((scaled - stored(sample.sum(scaled) / sample.n)) ** 2) / (sample.n - 1)))


def values_below(firsts: Sequence[Sample], b: Array, tie_weight: float, slack: ArrayLike) -> Int[Array, "width *batch"]:
    """For each of `b`, the values below it. A tie adds 1; with a `tie_weight` of ½, a value below adds 2."""
    tests = [lambda value: value <= b + slack, lambda value: value < b - slack][: 1 + (tie_weight < 1)]
    counts = [count_leading(test, a.values, a.size, b.shape) for a in firsts for test in tests]
    return stored(sum(counts[1:], counts[0]))


def _rounding(computed: Array) -> Array:
    return tie_tolerance(computed.dtype) * jnp.abs(computed)


def resampled_pairs_below(
    pool: Sample, fewer: Int[Array, "groups bounds resamples"], scales: Array, pair: Array, tie_weight: float
) -> Float[Array, " resamples"]:
    """The pairs in order between two groups that are drawn from the pool and given their `scales`.

    `fewer[j, i]` counts group j's draws among the pool's i smallest values. Which values of the
    pool are in order is the same in every resample, so it is found once.
    """
    a, b = stored([pool.values * take(scales, j) for j in pair])
    below, reached = tie_span(a, pool.size, b, _rounding(b))
    rows, (first, second) = fewer.reshape(-1, fewer.shape[-1]), pair * fewer.shape[1]
    in_order = take(rows, stored(first + reached)) + (take(rows, stored(first + below)) if tie_weight < 1 else 0)
    drawn = take(rows, stored(second + 1 + positions(b))) - take(rows, stored(second + positions(b)))
    # Integers are quicker, for as long as they can hold the total.
    like = drawn if pool.width <= 1 << 15 else a
    return tie_weight * cast(stored(fold(jnp.add, stored(cast(in_order, like) * cast(drawn, like)))), a)


def rescaled_pairs(both: Sequence[Sample], s_first: Array, s_second: Array, tie_weight: float) -> Array:
    """The pairs in order between the values of `both` at the first scale and the same at the second."""
    s_first, s_second = stored((s_first, s_second))
    firsts = [Sample(stored(z.values * s_first), z.size) for z in both]

    def against(z: Sample) -> Array:
        b = z.values * s_second
        return stored(z.sum(cast(values_below(firsts, b, tie_weight, _rounding(b)), b)))

    return tie_weight * (against(both[0]) + against(both[1]))


def interleaved(z: Sample) -> Float[Array, "width *batch"]:
    """The values of the lower and the upper half in turn."""
    rank, upper = np.divmod(np.arange(z.width, dtype=np.int32), 2)
    return z.gathered(jnp.asarray(upper) * (z.size - z.size // 2) + rank)


def _halves(z: Sample) -> Sample:
    """From interleaved values, the two halves along a second axis. A middle value is left out."""
    width = max(z.width // 2, 1)
    return Sample(jnp.resize(z.values[: 2 * width], (width, 2, *z.values.shape[1:])), z.size // 2)


def zeros_by_half(z: Sample) -> Float[Array, "2 *batch"]:
    return _halves(z).sum(jnp.where(_halves(z).values == 0, jnp.ones((), z.values.dtype), 0))


def rescaled(x: Float[Array, "width *batch"], unit: Float[Array, "*batch"]) -> Float[Array, "width *batch"]:
    """x / unit with one division for each sample; x itself for a unit of 0."""
    return x * stored(1 / positive_or_one(unit))


def pairs_by_halves(
    first: tuple[Sample, Array, Array], second: tuple[Sample, Array, Array], tie_weight: float
) -> Array:
    """`rescaled_pairs` with half the comparisons, for (interleaved sample, scale, zeros by half) with medians of 0.

    A value from a lower half is at most 0 and one from an upper half at least 0, at any scale.
    Such a pair is in order unless both are 0, so only values from like halves are compared.
    """
    (x, s_x, zeros_x), (y, s_y, zeros_y) = first, second
    half, middles = cast(x.size // 2 + y.size // 2, s_x), cast(x.size % 2 + y.size % 2, s_x)
    (low_a, high_a), (low_b, high_b) = (jnp.where(s > 0, zeros_x + zeros_y, half) for s in (s_x, s_y))
    rising, tied_rising = half * (half + 2 * middles), low_a * (high_b + middles) + middles * high_b
    tied_falling = (high_a + middles) * (low_b + middles)
    alike = total(rescaled_pairs((_halves(x), _halves(y)), s_x, s_y, tie_weight))
    return alike + rising - tied_rising + tie_weight * (tied_rising + tied_falling)
