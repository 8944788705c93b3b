"""Sums over resamples, for a CPU that runs many data sets at once.

With the data sets along the last axis, a resample's k-th smallest value is one row of the sorted
data, and the plan says which. Adding up the kept rows does under half the arithmetic of the
matrix products, which also multiply every value that is trimmed or was not drawn.
"""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Int, PyTree, UInt8

from jaxanova.kernels.arrays import take
from jaxanova.kernels.batching import across_data_sets, one_at_a_time
from jaxanova.kernels.fusion import stored
from jaxanova.kernels.samples import Sample

T = TypeVar("T")

# Longer samples would spill out of the cache, and take long to compile.
_WIDEST = 64
# In a loop over the ranks, only the counts' bytes set a limit.
WIDEST_IN_A_LOOP = 127


def by_rows_or_products(
    rows: Callable[..., T],
    products: Callable[..., T],
    sample: Sample,
    plan: PyTree,
    *numbers: Array,
    widest: int = _WIDEST,
) -> T:
    """Either function of `(sample, plan, *numbers)`, where `numbers` belong to this data set."""
    if sample.width > widest:
        return products(sample, plan, *numbers)

    def unpacked(fn: Callable[..., T]) -> Callable[[PyTree, PyTree], T]:
        return lambda data, shared: fn(Sample(data[0], shared[0]), shared[1], *data[1:])

    return across_data_sets(unpacked(rows), unpacked(products), (sample.values, *numbers), (sample.size, plan))


def row_numbers(indices: Int[Array, "width resamples"], rank: ArrayLike) -> UInt8[Array, "... resamples"]:
    """Unsigned bytes need the fewest instructions to be checked and turned into addresses."""
    return stored(take(indices, rank).astype(jnp.uint8))


def most(count: Callable[..., np.ndarray], sample: Sample, *shares: ArrayLike) -> int:
    """`count(size, *shares)` of some of a sample's values, or a bound on it if the size or a share is traced."""
    if any(isinstance(share, jax.Array) for share in shares):
        return sample.width
    sizes = np.arange(sample.width + 1) if isinstance(sample.size, jax.Array) else sample.size
    return int(np.max(count(sizes, *shares)))


def over_ranks(
    sums: Callable[[Int[Array, " ranks"]], tuple[Array, ...]], first: ArrayLike, span: int, piece: int
) -> list[Array]:
    """Add up `sums` of `span` ranks from `first` on, at most `piece` at a time.

    LLVM vectorizes across the data sets only if it can unroll the sum; a longer piece runs ten times slower.
    """
    ranks = np.arange(max(span, 1), dtype=np.int32)
    parts = [sums(jnp.asarray(part) + first) for part in np.array_split(ranks, -(-len(ranks) // piece))]
    return [functools.reduce(jnp.add, terms) for terms in zip(*parts, strict=True)]


def map_sorted_resamples(formula: Callable[[Sample], T], sample: Sample, indices: Int[Array, "width resamples"]) -> T:
    """`formula`, a pytree that closes over nothing traced, of the resamples at sorted `indices`."""

    def all_at_once(sample: Sample, plan: tuple[Callable[[Sample], T], Array]) -> T:
        return plan[0](Sample(sample.gathered(plan[1]), sample.size))

    def a_few_at_a_time(sample: Sample, plan: tuple[Callable[[Sample], T], Array]) -> T:
        """Eight resamples of all data sets stay in the cache."""
        formula, indices = plan
        resamples = indices.shape[1]
        batches = jnp.pad(indices, ((0, 0), (0, -resamples % 8))).reshape(sample.width, -1, 8).swapaxes(0, 1)
        estimates = lax.map(lambda batch: all_at_once(sample, (formula, batch)), batches)
        return jax.tree.map(lambda x: x.reshape(-1, sample.values.shape[-1])[:resamples], estimates)

    return by_rows_or_products(
        a_few_at_a_time, functools.partial(one_at_a_time, all_at_once), sample, (formula, indices)
    )


def over_traced_ranks(
    sums: Callable[[Int[Array, " ranks"]], tuple[Array, ...]], first: Int[Array, ""], stop: Int[Array, ""], piece: int
) -> tuple[Array, ...]:
    """`over_ranks` for a padded sample, in a loop that ends with its last rank and so spends nothing on padding."""
    ranks, sums = first + np.arange(piece, dtype=np.int32), jax.jit(sums)

    def add(number: Array, totals: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(map(jnp.add, totals, sums(ranks + number * piece)))

    return lax.fori_loop(jnp.int32(1), -((first - stop) // piece), add, sums(ranks))
