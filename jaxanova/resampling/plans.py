"""Resamples of samples, subjects and pools, and the stage that holds them for several statistics."""

from collections.abc import Callable
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxanova.kernels.arrays import cast, positions, steps, take
from jaxanova.kernels.ordering import sort
from jaxanova.kernels.projections import take_rows
from jaxanova.kernels.reductions import count_at_most, running_sum
from jaxanova.kernels.samples import Size
from jaxanova.numerics import random
from jaxanova.numerics.draws import Draws, all_draws, draw_indices, in_one_batch, map_resamples, reached, sorted_indices
from jaxanova.numerics.groups import Groups, Sample

T = TypeVar("T")
U = TypeVar("U")


class Resamples(Generic[T]):
    """All the resamples of a `Staged` procedure. If they fit in one batch, every statistic reads the same copy.

    Parameters
    ----------
    resample
        A function from `Draws` to the summaries of those resamples, along a last axis.
    key
        A JAX random key.
    count
        The number of resamples.
    cost
        About how many numbers one resample holds, which sets the size of a batch.

    Examples
    --------
    >>> import jax
    >>> from jaxanova import estimators, resampling
    >>> sample, plan = estimators.Sample.of([1.0, 2, 3, 4, 100]), resampling.Ordinary()
    >>> drawn = resampling.Resamples(lambda draws: plan.resample(sample, draws, 0), jax.random.key(0), 4, 5)
    >>> drawn.map(estimators.Median().on_sorted).tolist()
    [3.0, 1.0, 2.0, 2.0]
    """

    def __init__(self, resample: Callable[[Draws], T], key: PRNGKeyArray, count: int, cost: int) -> None:
        self._resample, self.key, self._count, self._cost = resample, key, count, cost
        self._drawn = resample(all_draws(key, count)) if in_one_batch(count, cost) else None

    def map(self, statistic: Callable[[T], U], cost: int = 0) -> U:
        """The statistic of every resample, along a last axis. `cost` is what it adds to that of a resample."""
        if self._drawn is not None and in_one_batch(self._count, self._cost + cost):
            return statistic(self._drawn)
        return map_resamples(lambda draws: statistic(self._resample(draws)), self.key, self._count, self._cost + cost)


class Drawn(Resamples[T]):
    """Resamples whose values are at hand."""

    def __init__(self, values: T, key: PRNGKeyArray) -> None:
        self._values, self.key = values, key

    def map(self, statistic: Callable[[T], U], cost: int = 0) -> U:
        return statistic(self._values)


def row_counts(draws: Draws, stream: ArrayLike, sample: Sample) -> Float[Array, "rows resamples"]:
    """How often each subject is drawn."""
    return cast(steps(reached(draws, stream, sample)), sample.values)


def sorted_resamples(draws: Draws, stream: ArrayLike, sample: Sample) -> Sample:
    return Sample(take(sample.values, sorted_indices(draws, stream, sample)), sample.size)


def resampled_subjects(
    draws: Draws, stream: ArrayLike, cell: Float[Array, "n p"], size: Size | None = None
) -> Float[Array, "n p resamples"]:
    """Of a padded cell, the first `size` rows are drawn from, and the first `size` drawn are the resample."""
    return take_rows(cell, draw_indices(draws, stream, len(cell), len(cell) if size is None else size))


def _sorted_into(pool: Sample, indices: Int[Array, "width ..."], size: Size) -> Int[Array, "width ..."]:
    ordered = sort(jnp.where(positions(indices) < size, indices, pool.width))
    return jnp.minimum(ordered, take(ordered, size - 1))


def pool_indices(draws: Draws, groups: Groups, pool: Sample) -> Groups:
    """Groups of the same sizes, drawn with replacement from one pool, as sorted indices into it."""

    def draw(sample: Sample, stream: Array) -> Array:
        return _sorted_into(pool, draw_indices(draws, stream, sample.width, pool.size), sample.size)

    return groups.transform(draw, groups.streams)


def pool_counts(indices: Groups, pool: Sample) -> Int[Array, "groups bounds resamples"]:
    """How many of each group's `pool_indices` are below 0, 1, …, the pool's width."""
    return indices.map(
        lambda drawn: count_at_most(1 + jnp.where(drawn.valid, drawn.values, pool.width), pool.width + 1)
    )


def map_permutations(fn: Callable[[Groups], Array], draws: Draws, groups: Groups, pool: Sample) -> Array:
    """`fn` of the pool dealt at random into groups of the same sizes."""
    starts = jnp.cumsum(groups.sizes, dtype=jnp.int32) - groups.sizes

    def deal(words: Array) -> Array:
        order = jnp.argsort(jnp.where(pool.valid, words >> 1, jnp.uint32(1 << 31))).astype(jnp.int32)

        def hand(sample: Sample, start: Array) -> Array:
            return pool.at(_sorted_into(pool, take(order, start + positions(sample.values)), sample.size))

        return fn(groups.transform(hand, starts))

    return jax.vmap(deal, in_axes=1)(draws.words(0, pool.width)[0])


def sorted_uniforms(draws: Draws, stream: ArrayLike, sample: Sample) -> Float[Array, "width resamples"]:
    """`size` sorted uniform numbers, as the normalized running sums of size + 1 exponential gaps."""
    gaps = -jnp.log(random.unit_interval(draws.words(stream, sample.width + 1), jnp.float32))
    running = running_sum(cast(gaps, sample.values))
    return jnp.minimum(running[:-1], take(running, sample.size - 1)) / take(running, sample.size)
