"""Small array helpers that the device layers share."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int


def as_float(x: ArrayLike) -> Float[Array, "..."]:
    """Keep float32 and float64; give anything else the default float type."""
    x = jnp.asarray(x)
    return lax.convert_element_type(x, x.dtype if x.dtype in (jnp.float32, jnp.float64) else jnp.result_type(float))


def cast(x: ArrayLike, like: Array) -> Array:
    return jnp.asarray(x).astype(like.dtype)


def matmul(a: ArrayLike, b: ArrayLike) -> Float[Array, "..."]:
    """A matrix product at full precision; accelerators round by default."""
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)


def einsum(spec: str, *operands: Array) -> Array:
    """At full precision, as `matmul` is."""
    return jnp.einsum(spec, *operands, precision=lax.Precision.HIGHEST)


def positions(x: Array) -> Int[Array, "..."]:
    """0, 1, 2, … along the first axis, shaped to broadcast against `x`."""
    return jnp.arange(x.shape[0], dtype=jnp.int32).reshape(-1, *(1,) * (x.ndim - 1))


def take(x: Array, index: ArrayLike) -> Array:
    """`x[index]` with indices clipped into range, which compiles to less than plain indexing."""
    if isinstance(index, int):
        return lax.index_in_dim(x, min(max(index, 0), len(x) - 1), keepdims=False)
    return jnp.take(x, jnp.asarray(index), axis=0, mode="clip")


def chosen(choice: ArrayLike, options: Sequence[Array]) -> Array:
    """`options[choice]` for a choice that the data made."""
    picked = options[0]
    for number, other in enumerate(options[1:], 1):
        picked = jnp.where(choice == number, other, picked)
    return picked


def by_size(rule: Callable[[np.ndarray], np.ndarray], size: ArrayLike, width: int) -> Array:
    """`rule(size)` evaluated by NumPy in float64, for a size that may be traced."""
    if not isinstance(size, jax.Array):
        return jnp.asarray(rule(np.asarray(size)))
    return take(jnp.asarray(rule(np.arange(width + 1))), size)


def tie_tolerance(dtype: DTypeLike) -> float:
    """The relative gap under which two computed values are the same value, rounded differently."""
    return 1e-10 if jnp.finfo(dtype).bits == 64 else 4e-6


def positive_or_one(scale: Array) -> Array:
    return jnp.where(scale > 0, scale, 1)


def clip_for_cubes(x: Array) -> Array:
    """Clip standardized values so that their cubes stay finite: an infinity would leak through a zero weight."""
    limit = float(jnp.finfo(x.dtype).max) ** (1 / 3) / 1e3
    return jnp.clip(x, -limit, limit)


def drop_noise(difference: Array, magnitude: Array, terms: int) -> Array:
    """Zero a difference of sums that is within their rounding error, so that ties have no spread at all."""
    noise = min(4 * terms * float(jnp.finfo(difference.dtype).eps), 1e-3)
    return jnp.where(difference <= noise * magnitude, 0, difference)


def steps(running: Array) -> Array:
    """Undo a running sum along the first axis."""
    return running - jnp.concatenate([jnp.zeros_like(running[:1]), running[:-1]])
