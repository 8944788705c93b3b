"""Sorting and searching, with the forms that are fast for many short rows."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Int, Shaped

from jaxanova.numerics.arrays import FUSED_LENGTH, count, fold, on_cpu, positions, stored, take

NETWORK_LENGTH = 128
# Up to this many values, comparing with each beats a binary search.
COMPARE_LENGTH = 128
_WORTH_UNROLLING = 4000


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


def _sort_by_network(x: Shaped[Array, "n batch"]) -> Shaped[Array, "n batch"]:
    def exchange(x: Array, partner: Any) -> tuple[Array, None]:
        other = take(x, partner)
        return jnp.where((partner[:, None] > positions(x)) == (other < x), other, x), None

    return lax.scan(exchange, x, network(len(x)))[0]


@jax.custom_batching.custom_vmap
def _sort_columns(x: Shaped[Array, "n batch"]) -> Shaped[Array, "n batch"]:
    native = functools.partial(lax.sort, dimension=0, is_stable=False)
    if x.shape[1] < 16 or not 2 <= len(x) <= NETWORK_LENGTH:
        return native(x)
    # A CPU sorts one row at a time, but runs a network on a whole vector of rows.
    return on_cpu(_sort_by_network, native, x)


@_sort_columns.def_vmap
def _fold_batch_into_columns(batch: int, _: Any, x: Array) -> tuple[Array, bool]:
    ordered = _sort_columns(jnp.moveaxis(x, 0, 1).reshape(x.shape[1], -1))
    return jnp.moveaxis(ordered.reshape(x.shape[1], batch, -1), 1, 0), True


def sort(x: Shaped[Array, "n ..."]) -> Shaped[Array, "n ..."]:
    """Sort along the first axis. The result is unspecified for a column that holds NaN."""
    return _sort_columns(x.reshape(len(x), -1)).reshape(x.shape)


def _rows_in_order(x: Shaped[Array, "n ..."]) -> list[Array]:
    """The network written out. If one formula uses some of the rows, it all becomes a single pass."""
    rows = [lax.index_in_dim(x, i, keepdims=False) for i in range(len(x))]
    for partners in network(len(x)).tolist():
        for i, j in enumerate(partners):
            if i < j:
                swap = lax.lt(rows[j], rows[i])
                rows[i], rows[j] = lax.select(swap, rows[j], rows[i]), lax.select(swap, rows[i], rows[j])
    return rows


def of_order_statistics(formula: Callable[[Any], Array], x: Shaped[Array, "n ..."]) -> Array:
    """`formula(ordered)`, where `ordered[k]` is the k-th smallest along the first axis and k is fixed."""

    def by_sorting(x: Array) -> Array:
        return formula(sort(x))

    if not (2 <= len(x) <= FUSED_LENGTH and x.size >= _WORTH_UNROLLING):
        return by_sorting(x)
    return on_cpu(lambda x: stored(formula(_rows_in_order(x))), by_sorting, stored(x))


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
        return jnp.minimum(count(holds(ordered[:, None])), jnp.asarray(size, jnp.int32))

    def halve(found: Array, step: Any) -> tuple[Array, None]:
        probe = jnp.take_along_axis(ordered, found + step - 1, axis=0, mode="clip")
        return jnp.where((found + step <= size) & holds(probe), found + step, found), None

    steps = 2 ** np.arange(len(ordered).bit_length(), dtype=np.int32)[::-1]
    return lax.scan(halve, jnp.zeros(shape, jnp.int32), steps)[0]


def tie_span(ordered: Array, size: ArrayLike, queries: Array, slack: ArrayLike = 0.0) -> tuple[Array, Array]:
    """How many sorted values lie below each query, and how many below or within `slack` of it."""
    low, high = queries - slack, queries + slack
    return (
        count_leading(lambda value: value < low, ordered, size, queries.shape),
        count_leading(lambda value: value <= high, ordered, size, queries.shape),
    )


def rank_span(values: Array, valid: Array, slack: ArrayLike = 0.0) -> tuple[Array, Array]:
    """`tie_span` of unsorted values among themselves: a value's ties hold the ranks low + 1 to high."""
    values, others = stored((values, jnp.where(valid, values, jnp.inf)))
    return stored(tie_span(others if len(values) <= COMPARE_LENGTH else sort(others), len(values), values, slack))


def smallest(values: Shaped[Array, "n ..."], how_many: int) -> Bool[Array, "n ..."]:
    """Mark the smallest values along the first axis. Ties go to the lower index."""
    values, index = stored(values), positions(values)
    limit = of_order_statistics(lambda ordered: ordered[how_many - 1], values)
    priority = jnp.where(values < limit, -1, jnp.where(values == limit, index, len(values)))
    return priority <= of_order_statistics(lambda ordered: ordered[how_many - 1], priority)


def _as_ordered_integer(x: Array) -> Array:
    bits = x if jnp.issubdtype(x.dtype, jnp.integer) else x.view(jnp.dtype(f"int{x.dtype.itemsize * 8}"))
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)


def first_float(holds: Callable[[Array], tuple[Array, Array]], low: Array, high: Array) -> Array:
    """The smallest float in [low, high] at which a condition holds that stays true above it.

    Bisecting the bit patterns makes the answer exact. `holds` returns the condition, and
    whether its argument is good enough to stop at.
    """

    def as_float(bits: Array) -> Array:
        return _as_ordered_integer(bits).view(low.dtype)

    def halve(bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        left, right = bounds
        middle = (left & right) + ((left ^ right) >> 1)
        true, enough = holds(stored(as_float(middle)))
        left = jnp.where(enough, middle, jnp.where(true, left, jnp.minimum(middle + 1, right)))
        return left, jnp.where(true | enough, middle, right)

    start = (_as_ordered_integer(low), _as_ordered_integer(high))
    return as_float(lax.while_loop(lambda bounds: (bounds[0] < bounds[1]).any(), halve, start)[1])


def neighbors(values: Shaped[Array, "n ..."], ranks: tuple[int, ...]) -> list[tuple[Array, Array]]:
    """The k-th and (k + 1)-th smallest values along the first axis, for each k in `ranks`."""

    def by_sorting(values: Array) -> list[tuple[Array, Array]]:
        ordered = sort(values)
        return [(ordered[k - 1], ordered[k]) for k in ranks]

    def by_bisection(values: Array) -> list[tuple[Array, Array]]:
        def around(k: int) -> tuple[Array, Array]:
            def reaches(cut: Array) -> tuple[Array, Array]:
                below = count(values <= cut)
                return below >= k, below == k

            # Most bit patterns are tiny numbers, so one look can rule out a third of the steps.
            tiny = jnp.clip(high / 256, low, high)
            cut = first_float(reaches, jnp.where(reaches(tiny)[0], low, tiny), high)
            lower = fold(jnp.maximum, jnp.where(values <= cut, values, -jnp.inf))
            upper = fold(jnp.minimum, jnp.where(values > cut, values, jnp.inf))
            return lower, jnp.where(count(values <= cut) > k, lower, upper)

        low, high = fold(jnp.minimum, values), fold(jnp.maximum, values)
        return [around(k) for k in ranks]

    # A CPU counts long columns many times faster than it sorts them.
    return by_sorting(values) if len(values) <= NETWORK_LENGTH else on_cpu(by_bisection, by_sorting, values)
