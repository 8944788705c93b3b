"""Resampling plans. None depends on the data, so under `vmap` with one key a batch shares its plan.

Resamples lie along the last axis and are addressed by number.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from jaxanova.estimators.base import steps
from jaxanova.numerics import random
from jaxanova.numerics.arrays import cast, count_bytes, positions, running_sum, stored, take
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.ordering import sort
from jaxanova.numerics.sharing import once

T = TypeVar("T")

# The most numbers that one batch of resamples holds.
BATCH_ELEMENTS = 1 << 20


class Draws(NamedTuple):
    """Which resamples to draw."""

    key: PRNGKeyArray
    numbers: Int[Array, " resamples"]

    def words(self, stream: ArrayLike, rows: int) -> random.Words:
        return random.words(self.key, stream, jnp.arange(rows, dtype=jnp.int32)[:, None], self.numbers)


@once
def all_draws(key: PRNGKeyArray, resamples: int) -> Draws:
    return Draws(key, jnp.arange(resamples, dtype=jnp.int32))


def map_resamples(fn: Callable[[Draws], T], key: PRNGKeyArray, resamples: int, cost: Any) -> T:
    """`fn` on all resamples, in batches if each holds too many numbers (`cost`) to run at once."""
    batches = -(-resamples // max(BATCH_ELEMENTS // int(cost), 1))
    if batches == 1:
        return fn(all_draws(key, resamples))
    numbers = jnp.arange(batches * -(-resamples // batches), dtype=jnp.int32).reshape(batches, -1)
    parts = lax.map(lambda batch: fn(Draws(key, batch)), numbers)
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1)[..., :resamples], parts)


def draw_indices(draws: Draws, stream: ArrayLike, rows: int, bound: ArrayLike) -> Int[Array, "rows resamples"]:
    return random.below(draws.words(stream, rows)[0], bound)


def _at_most(values: Int[Array, "rows resamples"], length: int) -> Int[Array, "length resamples"]:
    """How many values are at most 0, 1, …, length − 1. None may exceed `length`."""
    if max(len(values), length) <= np.iinfo(np.int8).max:
        limits = np.arange(length, dtype=np.int8)[:, None]
        return count_bytes(stored(values.astype(jnp.int8))[:, None] <= limits).astype(jnp.int32)
    columns = jnp.arange(values.shape[1], dtype=jnp.int32)
    return jnp.cumsum(
        jnp.zeros((length, len(columns)), jnp.int32).at[values, columns].add(1, mode="drop"), axis=0, dtype=jnp.int32
    )


def reached(draws: Draws, stream: ArrayLike, sample: Sample) -> Int[Array, "width resamples"]:
    """The ordinary bootstrap as running counts: how many draws fall on the sorted values 0 to i."""
    drawn = draw_indices(draws, stream, sample.width, sample.size)
    return _at_most(jnp.where(positions(drawn) < sample.size, drawn, sample.width), sample.width)


def row_counts(draws: Draws, stream: ArrayLike, rows: Array) -> Float[Array, "rows resamples"]:
    """How often each subject is drawn."""
    return cast(steps(reached(draws, stream, Sample(rows, len(rows)))), rows)


def in_order(running: Int[Array, "width resamples"]) -> Int[Array, "width resamples"]:
    """Running counts as sorted indices. Past the sample's size they are `width`."""
    return _at_most(running, len(running))


def sorted_indices(draws: Draws, stream: ArrayLike, sample: Sample) -> Int[Array, "width resamples"]:
    """The resamples of `reached` as sorted indices. Gathering at those spares sorting each resample."""
    indices = in_order(reached(draws, stream, sample))
    return jnp.minimum(indices, take(indices, sample.size - 1))


def sorted_resamples(draws: Draws, stream: ArrayLike, sample: Sample) -> Sample:
    return Sample(take(sample.values, sorted_indices(draws, stream, sample)), sample.size)


def _sorted_into(pool: Sample, indices: Int[Array, "width ..."], size: Any) -> Int[Array, "width ..."]:
    ordered = sort(jnp.where(positions(indices) < size, indices, pool.width))
    return jnp.minimum(ordered, take(ordered, size - 1))


def pool_indices(draws: Draws, groups: Groups, pool: Sample) -> Groups:
    """Groups of the same sizes, drawn with replacement from one pool, as sorted indices into it."""

    def draw(sample: Sample, stream: Array) -> Array:
        return _sorted_into(pool, draw_indices(draws, stream, sample.width, pool.size), sample.size)

    return groups.transform(draw, groups.streams)


def pool_counts(indices: Groups, pool: Sample) -> Int[Array, "groups bounds resamples"]:
    """How many of each group's `pool_indices` are below 0, 1, …, the pool's width."""
    return indices.map(lambda own: _at_most(1 + jnp.where(own.valid, own.values, pool.width), pool.width + 1))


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
