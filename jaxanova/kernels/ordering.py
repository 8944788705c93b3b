"""Sorting and searching, with the forms that are fast for many short rows."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, Shaped

from jaxanova.kernels.arrays import cast, positions, take
from jaxanova.kernels.fusion import FUSED_LENGTH, differentiated_as, on_cpu, only_if, stored
from jaxanova.kernels.reductions import count, count_bytes, larger, smaller

NETWORK_LENGTH = 128
# With many columns the network still wins at this length, by two to five times.
_LONGEST_NETWORK = 1024
# Up to this many values, comparing with each beats a binary search.
COMPARE_LENGTH = 128
_WORTH_UNROLLING = 4000
_MANY_COLUMNS = 64


@functools.cache
def network(length: int) -> Int[np.ndarray, "stages length"]:
    """Batcher's merge exchange (Knuth, algorithm 5.2.2M): each position's partner at each stage."""
    stages = []
    top = 1 << (length - 1).bit_length() - 1
    here = np.arange(length, dtype=np.int32)
    p = top
    while p:
        q, r, d = top, 0, p
        while True:
            lower = here[(here < length - d) & (here & p == r)]
            partner = here.copy()
            partner[lower], partner[lower + d] = lower + d, lower
            stages.append(partner)
            if q == p:
                break
            d, q, r = q - p, q // 2, p
        p //= 2
    return np.stack(stages)


def _sort_by_stages(x: Shaped[Array, "n batch"]) -> Shaped[Array, "n batch"]:
    def exchange(x: Array, partner: Array) -> tuple[Array, None]:
        other = take(x, partner)
        return jnp.where(partner[:, None] > positions(x), smaller(other, x), larger(other, x)), None

    return lax.scan(exchange, x, jnp.asarray(network(len(x))))[0]


def _rows_in_order(unordered: Sequence[Array]) -> tuple[Array, ...]:
    """The network written out. If one formula uses some of the rows, it all becomes a single pass."""
    rows = list(unordered)
    for partners in network(len(rows)).tolist():
        for i, j in enumerate(partners):
            if i < j:
                a, b = rows[i], rows[j]
                rows[i], rows[j] = lax.select(lax.lt(b, a), b, a), lax.select(lax.gt(a, b), a, b)
    return tuple(rows)


def _rows(x: Array) -> tuple[Array, ...]:
    return tuple(lax.index_in_dim(x, i, keepdims=False) for i in range(len(x)))


@jax.jit
def _sort_in_one_pass(x: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    """XLA gives several outputs only to a reduction's loop, so this "reduces" two copies by sorting the later one.

    Sorting twice is sorting once, so any grouping is right. The starting values are NaN, so they could not pass unseen.
    """
    copies, start = _rows(jnp.broadcast_to(x[:, None], (len(x), 2, x.shape[1]))), np.full(len(x), np.nan, x.dtype)
    return jnp.stack(lax.reduce(copies, tuple(start), lambda _, later: _rows_in_order(later), (0,)))


@jax.custom_batching.custom_vmap
def _sort_columns(x: Shaped[Array, "n batch"]) -> Shaped[Array, "n batch"]:
    native = functools.partial(lax.sort, dimension=0, is_stable=False)
    if x.shape[1] < 16 or not 2 <= len(x) <= (_LONGEST_NETWORK if x.shape[1] >= _MANY_COLUMNS else NETWORK_LENGTH):
        return native(x)
    # A CPU sorts one row at a time, but runs a network on a whole vector of rows.
    short = len(x) <= FUSED_LENGTH and x.shape[1] >= _MANY_COLUMNS and jnp.issubdtype(x.dtype, jnp.floating)
    return on_cpu(_sort_in_one_pass if short else _sort_by_stages, native, x)


@_sort_columns.def_vmap
def _fold_batch_into_columns(batch: int, _: object, x: Array) -> tuple[Array, bool]:
    ordered = _sort_columns(jnp.moveaxis(x, 0, 1).reshape(x.shape[1], -1))
    return jnp.moveaxis(ordered.reshape(x.shape[1], batch, -1), 1, 0), True


def _ranks(x: Shaped[Array, "n ..."]) -> Int[Array, "n ..."]:
    """From 0, by comparing all pairs. Ties go by position."""
    index = positions(x)
    return count((x[:, None] < x) | ((x[:, None] == x) & (index[:, None] < index)))


def sorting_order(x: Shaped[Array, "n ..."]) -> Int[Array, "n ..."]:
    """`argsort` along the first axis, which a CPU does far more slowly than it compares all pairs of a short column."""
    if len(x) > FUSED_LENGTH:
        return jnp.argsort(x, axis=0).astype(jnp.int32)
    index = positions(x)
    return stored(jnp.where(stored(_ranks(stored(x)))[:, None] == index, index[:, None], 0).sum(0, dtype=jnp.int32))


def _permuted_into_order(x: Shaped[Array, "n batch"]) -> Shaped[Array, "n batch"]:
    """The sort that derivatives follow. For short columns, comparing all pairs beats sorting with indices."""
    if len(x) > FUSED_LENGTH:
        return lax.sort(x, dimension=0)
    return jnp.where(stored(_ranks(x))[:, None] == positions(x), x[:, None], 0).sum(0, dtype=x.dtype)


@jax.jit
def sort_first_axis(x: Shaped[Array, "n ..."]) -> Shaped[Array, "n ..."]:
    """The result is unspecified for a column that holds NaN."""
    return differentiated_as(_permuted_into_order, _sort_columns)(x.reshape(len(x), -1)).reshape(x.shape)


# `presorted` knows the call by its longer name.
sort = sort_first_axis


def of_order_statistics(formula: Callable[[Array | Sequence[Array]], Array], x: Shaped[Array, "n ..."]) -> Array:
    """`formula(ordered)`, where `ordered[k]` is the k-th smallest along the first axis and k is fixed."""

    def by_sorting(x: Array) -> Array:
        return formula(sort(x))

    if not (2 <= len(x) <= FUSED_LENGTH and x.size >= _WORTH_UNROLLING):
        return by_sorting(x)
    return on_cpu(lambda x: stored(formula(_rows_in_order(_rows(x)))), by_sorting, stored(x))


def count_leading(
    holds: Callable[[Array], Bool[Array, "..."]],
    ordered: Shaped[Array, "n *batch"],
    size: ArrayLike,
    shape: tuple[int, ...],
) -> Int[Array, "..."]:
    """How many of the first `size` sorted values satisfy `holds`, which is true and then false along them.

    `holds` compares its argument with queries of `shape`: one leading axis, then the batch axes.
    """
    if len(ordered) <= COMPARE_LENGTH:
        leading = count(holds(ordered[:, None]), ordered)
        return leading if isinstance(size, int) and size == len(ordered) else jnp.minimum(leading, cast(size, leading))

    def halve(leading: Array, step: Array) -> tuple[Array, None]:
        probe = jnp.take_along_axis(ordered, leading + step - 1, axis=0, mode="clip")
        return jnp.where((leading + step <= size) & holds(probe), leading + step, leading), None

    steps = 2 ** np.arange(len(ordered).bit_length(), dtype=np.int32)[::-1]
    return lax.scan(halve, jnp.zeros(shape, jnp.int32), jnp.asarray(steps))[0]


def tie_span(ordered: Array, size: ArrayLike, queries: Array, slack: ArrayLike = 0.0) -> tuple[Array, Array]:
    """How many sorted values lie below each query, and how many below or within `slack` of it."""
    low, high = queries - slack, queries + slack
    return (
        count_leading(lambda value: value < low, ordered, size, queries.shape),
        count_leading(lambda value: value <= high, ordered, size, queries.shape),
    )


def _short_rank_span(values: Array, valid: Array) -> tuple[Array, Array]:
    """Narrow numbers are compared several times faster, and rounding can tie values but never reorder them."""

    def below(values: Array) -> Array:
        values, others = stored((values, jnp.where(valid, values, jnp.inf)))
        return stored(count(others[:, None] < values, values))

    def exact(values: Array) -> tuple[Array, Array]:
        # Values are tied if they have equally many below them.
        narrow = stored(jnp.where(valid, low := below(values), len(values)).astype(jnp.int8))
        return low, count_bytes(narrow[:, None] <= narrow).astype(jnp.int32)

    if values.dtype != jnp.float64:
        return exact(values)
    rough, size = below(values.astype(jnp.float32)), count(valid)
    tied = 2 * jnp.where(valid, rough, 0).sum(0, dtype=jnp.int32) < size * (size - 1)
    return only_if(tied.any(), exact, values, (rough, rough + 1))


def rank_span(values: Array, valid: Array, slack: Array | None = None) -> tuple[Array, Array]:
    """`tie_span` of unsorted values among themselves: a valid value's ties hold the ranks low + 1 to high."""
    values = lax.stop_gradient(values)

    def plain(values: Array, valid: Array) -> tuple[Array, Array]:
        values, others = stored((values, jnp.where(valid, values, jnp.inf)))
        ordered = others if len(values) <= COMPARE_LENGTH else sort(others)
        return stored(tie_span(ordered, len(values), values, 0.0 if slack is None else slack))

    if slack is None and len(values) <= np.iinfo(np.int8).max:
        return on_cpu(_short_rank_span, plain, stored(values), valid)
    return plain(values, valid)


def smallest(values: Shaped[Array, "n ..."], how_many: int) -> Bool[Array, "n ..."]:
    """Mark the smallest values along the first axis. Ties go to the lower index."""

    def by_limit(values: Array) -> Array:
        values, index = stored(values), positions(values)
        limit = of_order_statistics(lambda ordered: ordered[how_many - 1], values)
        priority = jnp.where(values < limit, -1, jnp.where(values == limit, index, len(values)))
        return priority <= of_order_statistics(lambda ordered: ordered[how_many - 1], priority)

    # An accelerator compares all pairs in one kernel, where it would sort twice.
    by_ranks = by_limit if len(values) > COMPARE_LENGTH // 2 else lambda values: _ranks(values) < how_many
    return on_cpu(by_limit, by_ranks, lax.stop_gradient(values))
