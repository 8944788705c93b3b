"""Small array helpers that the device layers share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, ArrayLike, Bool, DTypeLike, Float, Int

T = TypeVar("T")

# XLA fuses a reduction with its input on a CPU only up to this length.
FUSED_LENGTH = 32

_barrier = jax.jit(lax.optimization_barrier)


def option(default: Any, positional: bool = False) -> Any:
    """A module field that is part of the compiled program, not traced."""
    return eqx.field(default=default, static=True, kw_only=not positional)


def as_float(x: ArrayLike) -> Float[Array, "..."]:
    """Keep float32 and float64; give anything else the default float type."""
    x = jnp.asarray(x)
    return lax.convert_element_type(x, x.dtype if x.dtype in (jnp.float32, jnp.float64) else jnp.result_type(float))


def compiled_for_arrays(fn: Callable[..., T]) -> Callable[..., T]:
    """`jit` for a public function, whose first argument may be any list of numbers."""
    compiled = eqx.filter_jit(fn)
    return functools.wraps(fn)(lambda x, *arguments, **options: compiled(as_float(x), *arguments, **options))


def cast(x: ArrayLike, like: Array) -> Float[Array, "..."]:
    return jnp.asarray(x).astype(like.dtype)


def matmul(a: ArrayLike, b: ArrayLike) -> Float[Array, "..."]:
    """A matrix product at full precision; accelerators round by default."""
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)


def positions(x: Array) -> Int[Array, "..."]:
    """0, 1, 2, … along the first axis, shaped to broadcast against `x`."""
    return jnp.arange(x.shape[0], dtype=jnp.int32).reshape(-1, *(1,) * (x.ndim - 1))


def take(x: Array, index: ArrayLike) -> Array:
    """`x[index]` with indices clipped into range, which compiles to less than plain indexing."""
    if isinstance(index, int):
        return lax.index_in_dim(x, min(max(index, 0), len(x) - 1), keepdims=False)
    return jnp.take(x, jnp.asarray(index), axis=0, mode="clip")


def by_size(rule: Callable[[np.ndarray], np.ndarray], size: ArrayLike, width: int) -> Array:
    """`rule(size)` evaluated by NumPy in float64, for a size that may be traced."""
    if not isinstance(size, jax.Array):
        return jnp.asarray(rule(np.asarray(size)))
    return take(jnp.asarray(rule(np.arange(width + 1))), size)


def tie_tolerance(dtype: DTypeLike) -> float:
    """The relative gap under which two computed values are the same value, rounded differently."""
    return 1e-10 if jnp.finfo(dtype).bits == 64 else 4e-6


def on_cpu(fast: Callable[..., T], elsewhere: Callable[..., T], *operands: Any) -> T:
    """The one platform switch: `fast` holds a trick that would slow an accelerator."""
    return lax.platform_dependent(*operands, cpu=fast, default=elsewhere)


def fold(combine: Callable[[Array, Array], Array], x: Array) -> Array:
    """Reduce the first axis by `jnp.add`, `minimum` or `maximum`, in pieces so short that `x` is never stored."""
    reduce: Any = {jnp.add: lax.reduce_sum, jnp.minimum: lax.reduce_min, jnp.maximum: lax.reduce_max}[combine]  # type: ignore[index]
    length = FUSED_LENGTH if len(x) <= 20 * FUSED_LENGTH else len(x)
    return functools.reduce(combine, (reduce(x[start : start + length], (0,)) for start in range(0, len(x), length)))


def count(flags: Bool[Array, "n ..."]) -> Int[Array, "..."]:
    return fold(jnp.add, flags.astype(jnp.int32))


def total(x: Array) -> Array:
    """Sum along a first axis. A short one is unrolled, so that XLA fuses it with what surrounds it."""
    if len(x) > 8:
        return x.sum(0, dtype=x.dtype)
    return sum((x[i] for i in range(1, len(x))), x[0])


def running_sum(x: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    if len(x) > 4 * FUSED_LENGTH:
        return jnp.cumsum(x, axis=0)
    return matmul(jnp.tri(len(x), dtype=x.dtype), x)


def stored(x: T) -> T:
    """Have a CPU compute `x` once and keep it.

    XLA would otherwise repeat cheap arithmetic inside everything that reads it, however often
    that is. A call that may not be inlined is a boundary that all its versions respect.
    """

    def boundary(x: T) -> T:
        with set_xla_metadata(inlineable="false"):
            return _barrier(x)

    return on_cpu(boundary, lambda x: x, x)


def one_at_a_time(fn: Callable[..., T], *operands: Any) -> T:
    """`fn(*operands)`, which under `vmap` a CPU loops over, so that one data set's resamples stay in its cache.

    `fn` must not close over traced values.
    """
    arrays, fixed = eqx.partition(operands, eqx.is_array)

    def call(arrays: Any) -> T:
        return fn(*eqx.combine(arrays, fixed))

    return on_cpu(jax.custom_batching.sequential_vmap(call), call, arrays)


def positive_or_one(scale: Array) -> Array:
    return jnp.where(scale > 0, scale, 1)


def tame(x: Array) -> Array:
    """Clip standardized values so that their cubes stay finite: an infinity would leak through a zero weight."""
    limit = float(jnp.finfo(x.dtype).max) ** (1 / 3) / 1e3
    return jnp.clip(x, -limit, limit)


def drop_noise(difference: Array, magnitude: Array, terms: int) -> Array:
    """Zero a difference of sums that is within their rounding error, so that ties have no spread at all."""
    noise = min(4 * terms * float(jnp.finfo(difference.dtype).eps), 1e-3)
    return jnp.where(difference <= noise * magnitude, 0, difference)
