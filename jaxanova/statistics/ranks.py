"""Linear rank statistics, with tied values sharing the mean of their scores."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy import special
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators.quantiles import median_deviations, sorted_median
from jaxanova.estimators.shift import first_difference
from jaxanova.kernels.arrays import cast, positions, tie_tolerance
from jaxanova.kernels.ordering import rank_span
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.statistics.classical import between_squares
from jaxanova.statistics.scores import ML, mean_score


def _variance(scores: Array, valid: Array) -> Float[Array, ""]:
    """With divisor m − 1, and exactly 0 if all scores are equal."""
    shifted = jnp.where(valid, scores - scores[0], 0)
    m = cast(valid, scores).sum()
    return jnp.where(valid, (shifted - shifted.sum() / m) ** 2, 0).sum() / (m - 1)


class Scored(NamedTuple):
    """All values scored together."""

    sums: Float[Array, " groups"]
    variance: Float[Array, ""]

    def omnibus(self, n: Float[Array, " groups"]) -> Float[Array, ""]:
        return jnp.where(self.variance > 0, between_squares(self.sums / n, n) / self.variance, jnp.nan)


def score_together(groups: Groups, family: ArrayLike) -> Scored:
    values, valid, _ = groups.flat()
    scores = mean_score(family, groups.sizes.sum(), *rank_span(values, valid), groups.dtype)
    return Scored(groups.sums(scores), _variance(scores, valid))


def score_pair(x: Sample, y: Sample, family: ArrayLike) -> tuple[Array, Array]:
    """The centered score sum of x when the two are ranked on their own, and its variance."""
    valid = jnp.concatenate([x.valid, y.valid])
    scores = mean_score(
        family, x.size + y.size, *rank_span(jnp.concatenate([x.values, y.values]), valid), x.values.dtype
    )
    m = x.n + y.n
    centered = (y.n * x.sum(scores[: x.width]) - x.n * y.sum(scores[x.width :])) / m
    return centered, x.n * y.n * _variance(scores, valid) / m


def ordered_sum(groups: Groups, family: ArrayLike, divisor_offset: int) -> tuple[Array, Array]:
    """V of Hill et al., which is negative when locations increase, and its variance under the null."""

    def term(first: tuple[Sample], second: tuple[Sample]) -> Array:
        m = first[0].n + second[0].n
        return m * score_pair(first[0], second[0], family)[0] / divisor(m + divisor_offset)

    def divisor(m: Array) -> Array:
        return jnp.where(family == ML, m * m, m)

    size = groups.n.sum()
    variance = score_together(groups, family).variance / divisor(size) ** 2
    return groups.map_pairs(term).sum(), size**3 * (1 - ((groups.n / size) ** 3).sum()) * variance / 3


def jonckheere_variance(groups: Groups) -> Float[Array, ""]:
    """The variance of Jonckheere's count, corrected for ties (Kendall 1975)."""
    values, valid, _ = groups.flat()
    low, high = rank_span(values, valid)
    # Each value of a run of t ties carries 1 / t of the run's term.
    t, n, size = cast(jnp.where(valid, high - low, 1), values), groups.n, groups.n.sum()
    main = size * (size - 1) * (2 * size + 5) - (n * (n - 1) * (2 * n + 5)).sum() - ((t - 1) * (2 * t + 5)).sum()
    triples = (n * (n - 1) * (n - 2)).sum() * ((t - 1) * (t - 2)).sum() / (size * (size - 1) * jnp.maximum(size - 2, 1))
    pairs = (n * (n - 1)).sum() * (t - 1).sum() / (size * (size - 1))
    return jnp.where(t[0] < size, main / 72 + triples / 36 + pairs / 8, 0)


def shift_interval(x: Sample, y: Sample, family: ArrayLike, critical_z: Array) -> Float[Array, "3"]:
    """The estimate of θx − θy and its limits: where the score sum of x − d crosses 0 and ±its critical value."""
    dtype, m = x.values.dtype, x.n + y.n
    ranks = jnp.arange(x.width + y.width, dtype=jnp.int32)
    valid = ranks < x.size + y.size
    untied = jnp.where(valid, mean_score(family, x.size + y.size, ranks, ranks + 1, dtype), 0)
    # Everything is multiplied by m, which keeps the score sums exact.
    limit = critical_z * jnp.sqrt(x.n * y.n * _variance(untied, valid) * m)

    def crossing(level: Array, strict: Array) -> Array:
        def fallen(below: Int[Array, " width"]) -> Array:
            height = m * x.sum(untied[positions(below) + below]) - x.n * untied.sum()
            return jnp.where(strict, height < level, height <= level)

        return first_difference(x, y, fallen)

    zero = jnp.zeros_like(limit)
    low, left, right, high = jax.vmap(crossing)(
        jnp.stack([limit, zero, zero, -limit]), jnp.array([False, False, True, True])
    )
    return jnp.stack([(left + right) / 2, low, high])


def fligner_killeen(groups: Groups) -> Float[Array, ""]:
    """Normal scores of the ranks of |x − group median| (Conover, Johnson & Johnson 1981)."""
    deviations, valid, _ = groups.transform(lambda sample: jnp.abs(median_deviations(sample))).flat()
    # Deviations that are equal as decimals differ by their own rounding, and by that of the data.
    rounding = 2 * float(jnp.finfo(groups.dtype).eps) * jnp.abs(groups.map(sorted_median)).max()
    low, high = rank_span(deviations, valid, tie_tolerance(groups.dtype) * deviations + rounding)
    scores = special.ndtri(0.5 + cast(low + high + 1, deviations) / (4 * (groups.n.sum() + 1)))
    return Scored(groups.sums(scores), _variance(scores, valid)).omnibus(groups.n)
