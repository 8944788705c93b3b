"""Sums over resamples, for a CPU that holds many data sets abreast.

With the data sets along the last axis, a resample's k-th smallest value is one row of the sorted
data, and the plan says which. Adding up the kept rows does under half the arithmetic of the
matrix products, which also multiply every value that is trimmed or was not drawn.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int

from jaxanova.numerics.arrays import stored, take
from jaxanova.numerics.batching import abreast
from jaxanova.numerics.groups import Sample

T = TypeVar("T")

# Longer samples would spill out of the cache, and take long to compile.
_WIDEST = 64


def by_rows_or_products(rows: Callable[..., T], products: Callable[..., T], sample: Sample, plan: Any, *own: Any) -> T:
    """Either function of `(sample, plan, *own)`, where `own` holds further numbers of this data set."""
    if sample.width > _WIDEST:
        return products(sample, plan, *own)

    def unpacked(fn: Callable[..., T]) -> Callable[[Any, Any], T]:
        return lambda data, shared: fn(Sample(data[0], shared[0]), shared[1], *data[1:])

    return abreast(unpacked(rows), unpacked(products), (sample.values, *own), (sample.size, plan))


def row_numbers(indices: Int[Array, "width resamples"], rank: ArrayLike) -> Int[Array, "... resamples"]:
    """Unsigned bytes need the fewest instructions to be checked and turned into addresses."""
    return stored(take(indices, rank).astype(jnp.uint8))


def most(count: Callable[[np.ndarray], np.ndarray], sample: Sample) -> int:
    """`count(size)`, or its largest possible value if the size is traced."""
    return int(np.max(count(np.arange(sample.width + 1) if isinstance(sample.size, jax.Array) else sample.size)))


def over_ranks(
    sums: Callable[[Int[Array, " ranks"]], tuple[Array, ...]], first: ArrayLike, span: int, piece: int
) -> Any:
    """Add up `sums` of `span` ranks from `first` on, at most `piece` at a time.

    LLVM vectorizes across the data sets only if it can unroll the sum; a longer piece runs ten times slower.
    """
    ranks = np.arange(max(span, 1), dtype=np.int32)
    parts = [sums(jnp.asarray(own) + first) for own in np.array_split(ranks, -(-len(ranks) // piece))]
    return [functools.reduce(jnp.add, terms) for terms in zip(*parts, strict=True)]
