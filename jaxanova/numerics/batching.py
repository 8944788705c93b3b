"""How a CPU runs a `vmap` over data sets. Accelerators always get the plain, wide batch."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxanova.numerics.arrays import FEW, on_cpu

T = TypeVar("T")

# Fewer data sets than this do not fill a CPU's vectors.
_FEWEST_ABREAST = 8


def one_at_a_time(fn: Callable[..., T], *operands: Any) -> T:
    """`fn(*operands)`, which under `vmap` a CPU loops over, so that one data set's resamples stay in its cache.

    `fn` must not close over traced values.
    """
    arrays, fixed = eqx.partition(operands, eqx.is_array)

    def call(arrays: Any) -> T:
        return fn(*eqx.combine(arrays, fixed))

    return on_cpu(jax.custom_batching.sequential_vmap(call), call, arrays)


def abreast(fast: Callable[[Any, Any], T], plain: Callable[[Any, Any], T], data: Any, plan: Any = None) -> T:
    """`plain(data, plan)`. Under a `vmap` that batches the data alone, a CPU runs `fast` on all data sets at once.

    `fast` finds the data sets along a new last axis of every array in `data`, and returns them
    there. Picking a value from each data set then reads one contiguous row. Neither function may
    close over traced values.
    """
    arrays, fixed = eqx.partition((data, plan), eqx.is_array)

    def of_arrays(fn: Callable[[Any, Any], T]) -> Callable[[Any, Any], T]:
        return lambda *arrays: fn(*eqx.combine(arrays, fixed))

    return _abreast(of_arrays(fast), jax.jit(of_arrays(plain)), *arrays)


def kept_abreast(fn: Callable[..., T], data: Any, *shared: Any) -> T:
    """`fn(data, *shared)` on what `abreast` gave, without turning it around. `fn` must allow a further last axis."""

    def call(data: Any, shared: Any) -> T:
        return fn(data, *shared)

    return abreast(call, call, data, shared)


def _written_out(fn: Callable[..., T], axes: Any, size: int) -> Callable[..., T]:
    """`vmap`, but for a few entries one after another, so that each fuses with what reads it."""

    def entry(i: int, operands: Any) -> Any:
        return jax.tree.map(lambda x, axis: x if axis is None else x[i], operands, axes)

    def stacked(*operands: Any) -> T:
        return jax.tree.map(lambda *xs: jnp.stack(xs), *(fn(*entry(i, operands)) for i in range(size)))

    return stacked if size <= FEW else jax.vmap(fn, axes)


def _abreast(fast: Callable[[Any, Any], T], plain: Callable[[Any, Any], T], data: Any, plan: Any) -> T:
    call = jax.custom_batching.custom_vmap(plain)

    @call.def_vmap
    def rule(size: int, batched: Any, data: Any, plan: Any) -> tuple[T, Any]:
        axes = jax.tree.map(lambda mapped: 0 if mapped else None, tuple(batched))
        each = jax.vmap(plain, axes)

        def to_last(x: Any, mapped: bool) -> Any:
            return jnp.moveaxis(x, 0, -1) if mapped else jnp.broadcast_to(x[..., None], (*x.shape, size))

        def at_once(data: Any, plan: Any) -> T:
            return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), fast(jax.tree.map(to_last, data, batched[0]), plan))

        if any(jax.tree.leaves(batched[1])):
            # This axis holds groups with a plan each, and one further out may still hold data sets.
            found = _abreast(_written_out(fast, axes, size), each, data, plan)
        else:
            found = on_cpu(at_once, each, data, plan) if size >= _FEWEST_ABREAST else each(data, plan)
        return found, jax.tree.map(lambda _: True, found)

    return call(data, plan)
