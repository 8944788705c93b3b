"""How a CPU runs a `vmap` over data sets. Accelerators always get the plain, wide batch."""

import functools
from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, PyTree

from jaxanova.kernels.arrays import take
from jaxanova.kernels.fusion import FEW, differentiated_as, on_cpu, stored

T = TypeVar("T")

# Fewer data sets than this do not fill a CPU's vectors.
_FEWEST_DATA_SETS = 8
_BLOCK, _BLOCK_WITH_OWN_PLANS = 64, 4


def one_at_a_time(fn: Callable[..., T], *operands: PyTree) -> T:
    """`fn(*operands)`, which under `vmap` a CPU loops over, so that one data set's resamples stay in its cache.

    `fn` must not close over traced values.
    """
    arrays, fixed = eqx.partition(operands, eqx.is_array)

    def call(arrays: PyTree) -> T:
        return fn(*eqx.combine(arrays, fixed))

    return on_cpu(differentiated_as(call, jax.custom_batching.sequential_vmap(call)), call, arrays)


def in_blocks(fn: Callable[..., T], most: int, data: PyTree, *plan: PyTree) -> T:
    """`fn(data, *plan)`. Under a wide `vmap` a CPU loops over blocks of data sets, whose resamples stay in its cache.

    A block holds at most `most`. `fn` must not close over traced values.
    """
    arrays, fixed = eqx.partition((data, *plan), eqx.is_array)
    each = jax.jit(lambda *arrays: fn(*eqx.combine(arrays, fixed)))
    call = jax.custom_batching.custom_vmap(each)

    @call.def_vmap
    def rule(size: int, batched: PyTree, *arrays: PyTree) -> tuple[T, PyTree]:
        axes = jax.tree.map(lambda mapped: 0 if mapped else None, tuple(batched))
        block = min(_BLOCK_WITH_OWN_PLANS if any(jax.tree.leaves(batched[1:])) else _BLOCK, most)
        at_once = jax.vmap(each, axes)

        def by_blocks(*arrays: PyTree) -> T:
            def of_rows(rows: Array) -> T:
                return at_once(*jax.tree.map(lambda x, mapped: take(x, rows) if mapped else x, arrays, tuple(batched)))

            # The last block is filled with copies of the last data set.
            blocks = lax.map(of_rows, jnp.arange(size + -size % block, dtype=jnp.int32).reshape(-1, block))
            return jax.tree.map(lambda x: lax.collapse(x, 0, 2)[:size], blocks)

        outputs = on_cpu(by_blocks, at_once, *arrays) if size > 2 * block else at_once(*arrays)
        return outputs, jax.tree.map(lambda _: True, outputs)

    return differentiated_as(each, call)(*arrays)


def across_data_sets(
    fast: Callable[[PyTree, PyTree], T], plain: Callable[[PyTree, PyTree], T], data: PyTree, plan: PyTree = None
) -> T:
    """`plain(data, plan)`. Under a `vmap` that batches the data alone, a CPU runs `fast` on all data sets at once.

    `fast` finds the data sets along a new last axis of every array in `data`, and returns them
    there. Picking a value from each data set then reads one contiguous row. Neither function may
    close over traced values.
    """
    arrays, fixed = eqx.partition((data, plan), eqx.is_array)

    def of_arrays(fn: Callable[[PyTree, PyTree], T]) -> Callable[[PyTree, PyTree], T]:
        return lambda *arrays: fn(*eqx.combine(arrays, fixed))

    each = jax.jit(of_arrays(plain))
    return differentiated_as(each, functools.partial(_batched, of_arrays(fast), each))(*arrays)


def on_last_axis(fn: Callable[..., T], data: PyTree, *shared: PyTree) -> T:
    """`across_data_sets` for one function that allows a further last axis, so that nothing is turned around."""

    def call(data: PyTree, shared: PyTree) -> T:
        return fn(data, *shared)

    return across_data_sets(call, call, data, shared)


def _written_out(fn: Callable[..., T], axes: PyTree, size: int) -> Callable[..., T]:
    """`vmap`, but for a few entries one after another, so that each fuses with what reads it."""

    def entry(i: int, operands: PyTree) -> PyTree:
        return jax.tree.map(lambda x, axis: x if axis is None else x[i], operands, axes)

    def stacked(*operands: PyTree) -> T:
        return jax.tree.map(lambda *xs: jnp.stack(xs), *(fn(*entry(i, operands)) for i in range(size)))

    return stacked if size <= FEW else jax.vmap(fn, axes)


def _batched(
    fast: Callable[[PyTree, PyTree], T], plain: Callable[[PyTree, PyTree], T], data: PyTree, plan: PyTree
) -> T:
    call = jax.custom_batching.custom_vmap(plain)

    @call.def_vmap
    def rule(size: int, batched: PyTree, data: PyTree, plan: PyTree) -> tuple[T, PyTree]:
        axes = jax.tree.map(lambda mapped: 0 if mapped else None, tuple(batched))
        each = jax.vmap(plain, axes)

        def to_last(x: Array, mapped: bool) -> Array:
            return jnp.moveaxis(x, 0, -1) if mapped else jnp.broadcast_to(x[..., None], (*x.shape, size))

        def at_once(data: PyTree, plan: PyTree) -> T:
            return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), fast(jax.tree.map(to_last, data, batched[0]), plan))

        if any(jax.tree.leaves(batched[1])):
            # This axis holds groups with a plan each, and one further out may still hold data sets.
            outputs = _batched(_written_out(fast, axes, size), each, data, plan)
        else:
            outputs = on_cpu(at_once, each, data, plan) if size >= _FEWEST_DATA_SETS else each(data, plan)
        return outputs, jax.tree.map(lambda _: True, outputs)

    return call(data, plan)


def count_reaching(null: Float[Array, "... resamples"], limit: Float[Array, "..."]) -> Int[Array, "..."]:
    """How many resampled values are not below the limit."""

    def along_rows(data: tuple[Array, Array], _: None) -> Array:
        null, limit = stored(data)
        return (~(null < limit[..., None, :])).sum(-2, dtype=jnp.int32)

    def plain(data: tuple[Array, Array], _: None) -> Array:
        return (~(data[0] < data[1][..., None])).sum(-1, dtype=jnp.int32)

    return across_data_sets(along_rows, plain, lax.stop_gradient((null, limit)))
