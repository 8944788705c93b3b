"""The random draws of the bootstrap. None depends on the data, so under `vmap` with one key a batch shares them.

Resamples lie along the last axis and are addressed by number.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Int, PRNGKeyArray

from jaxanova.kernels.arrays import positions, take
from jaxanova.kernels.reductions import count_at_most
from jaxanova.numerics import random
from jaxanova.numerics.groups import Sample

T = TypeVar("T")

# The most numbers that one batch of resamples holds.
BATCH_ELEMENTS = 1 << 20


class Draws(NamedTuple):
    """Which resamples to draw. Each is addressed by its number, so batching cannot change it.

    Attributes
    ----------
    key
        A JAX random key. Each group draws from a stream of its own.
    numbers
        The resamples' numbers.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> from jaxanova import estimators, resampling
    >>> sample, plan = estimators.Sample.of([1.0, 2, 3, 4, 100]), resampling.Ordinary()
    >>> four = plan.resample(sample, resampling.Draws(jax.random.key(0), jnp.arange(4)), 0)
    >>> backwards = plan.resample(sample, resampling.Draws(jax.random.key(0), jnp.arange(4)[::-1]), 0)
    >>> bool((four.values == backwards.values[:, ::-1]).all())
    True
    """

    key: PRNGKeyArray
    numbers: Int[Array, " resamples"]

    def words(self, stream: ArrayLike, rows: int) -> random.Words:
        return random.words(self.key, stream, jnp.arange(rows, dtype=jnp.int32)[:, None], self.numbers)


def all_draws(key: PRNGKeyArray, resamples: int) -> Draws:
    return Draws(key, jnp.arange(resamples, dtype=jnp.int32))


def in_one_batch(resamples: int, cost: int) -> bool:
    return resamples * int(cost) <= BATCH_ELEMENTS


def map_resamples(fn: Callable[[Draws], T], key: PRNGKeyArray, resamples: int, cost: int) -> T:
    """`fn` on all resamples, in batches if each holds too many numbers (`cost`) to run at once."""
    batches = -(-resamples // max(BATCH_ELEMENTS // int(cost), 1))
    if batches == 1:
        return fn(all_draws(key, resamples))
    numbers = jnp.arange(batches * -(-resamples // batches), dtype=jnp.int32).reshape(batches, -1)
    parts = lax.map(lambda batch: fn(Draws(key, batch)), numbers)
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1)[..., :resamples], parts)


def draw_indices(draws: Draws, stream: ArrayLike, rows: int, bound: ArrayLike) -> Int[Array, "rows resamples"]:
    return random.below(draws.words(stream, rows)[0], bound)


def reached(draws: Draws, stream: ArrayLike, sample: Sample) -> Int[Array, "width resamples"]:
    """The ordinary bootstrap as running counts: how many draws fall on the sorted values 0 to i."""
    drawn = draw_indices(draws, stream, sample.width, sample.size)
    return count_at_most(jnp.where(positions(drawn) < sample.size, drawn, sample.width), sample.width)


def sorted_indices(draws: Draws, stream: ArrayLike, sample: Sample) -> Int[Array, "width resamples"]:
    """The resamples of `reached` as sorted indices. Gathering at those spares sorting each resample."""
    indices = count_at_most(reached(draws, stream, sample), sample.width)
    return jnp.minimum(indices, take(indices, sample.size - 1))
