"""Small array helpers that the device layers share."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, DTypeLike, Float, Int

T = TypeVar("T")

# XLA fuses a reduction with its input on a CPU only up to this length.
FUSED_LENGTH = 32


def option(default: Any, positional: bool = False) -> Any:
    """A module field that is part of the compiled program, not traced."""
    return eqx.field(default=default, static=True, kw_only=not positional)


def as_float(x: ArrayLike) -> Float[Array, "..."]:
    """Keep float32 and float64; give anything else the default float type."""
    x = jnp.asarray(x)
    return lax.convert_element_type(x, x.dtype if x.dtype in (jnp.float32, jnp.float64) else jnp.result_type(float))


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


def count(flags: Bool[Array, "n ..."]) -> Int[Array, "..."]:
    """Count along the first axis in pieces short enough that the flags are never stored."""
    if not FUSED_LENGTH < len(flags) <= 20 * FUSED_LENGTH:
        return flags.sum(0, dtype=jnp.int32)
    pieces = [flags[start : start + FUSED_LENGTH] for start in range(0, len(flags), FUSED_LENGTH)]
    return sum((piece.sum(0, dtype=jnp.int32) for piece in pieces[1:]), pieces[0].sum(0, dtype=jnp.int32))


def total(x: Array) -> Array:
    """Sum along a first axis. A short one is unrolled, so that XLA fuses it with what surrounds it."""
    if len(x) > 8:
        return x.sum(0, dtype=x.dtype)
    return sum((x[i] for i in range(1, len(x))), x[0])


def running_sum(x: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    if len(x) > 4 * FUSED_LENGTH:
        return jnp.cumsum(x, axis=0)
    return matmul(jnp.tri(len(x), dtype=x.dtype), x)


def stored(x: Array) -> Array:
    """Compute `x` once. XLA would otherwise repeat its arithmetic for every comparison that reads it."""
    return lax.optimization_barrier(x)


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
