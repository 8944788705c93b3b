"""Small array helpers that the device layers share."""

import functools
from collections.abc import Callable, Sequence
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
# So many groups or terms are written out one by one, which lets XLA fuse them into one pass.
FEW = 8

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


def chosen(choice: ArrayLike, options: Sequence[Array]) -> Array:
    """`options[choice]` for a choice that the data made."""
    found = options[0]
    for number, other in enumerate(options[1:], 1):
        found = jnp.where(choice == number, other, found)
    return found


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


def only_if(needed: Bool[Array, ""], compute: Callable[[Array], T], x: Array, otherwise: T) -> T:
    """`compute(x)` in a loop of at most one turn. Under `vmap`, `cond` would run it even if no data set needed it."""

    def turn(state: tuple[Array, T]) -> tuple[Array, T]:
        # XLA would lift out of the loop what does not depend on its state.
        return jnp.array(False), compute(jnp.where(state[0], x, 0))

    return lax.while_loop(lambda state: state[0], turn, (needed, otherwise))[1]


def larger(a: Array, b: Array) -> Array:
    """One instruction on a CPU, where `jnp.maximum` needs several to pass on a NaN from either side."""
    return jnp.where(a > b, a, b)


def smaller(a: Array, b: Array) -> Array:
    return jnp.where(a < b, a, b)


def in_pieces(reduce: Callable[[T], T], combine: Callable[[T, T], T], x: T) -> T:
    """`reduce` the first axis of some arrays, in pieces so short that XLA fuses them with what computes `x`."""

    def rows(start: int, stop: int) -> T:
        return jax.tree.map(lambda own: own[start:stop], x)

    length = len(jax.tree.leaves(x)[0])
    if length <= 4 * FUSED_LENGTH:
        pieces = [reduce(rows(start, start + FUSED_LENGTH)) for start in range(0, length, FUSED_LENGTH)]
    else:
        whole = length // 16 * 16
        sixteenth = stored(reduce(jax.tree.map(lambda own: own.reshape(16, -1, *own.shape[1:]), rows(0, whole))))
        pieces = [in_pieces(reduce, combine, sixteenth), *([reduce(rows(whole, length))] if whole < length else [])]
    return functools.reduce(combine, pieces)


def fold(combine: Callable[[Array, Array], Array], x: Array) -> Array:
    """Reduce the first axis by `jnp.add`, `jnp.maximum`, `larger` or `smaller`, without storing `x`."""

    def reduce(x: Array) -> Array:
        if combine in (larger, smaller):
            return lax.reduce(x, np.array(np.inf if combine is smaller else -np.inf, x.dtype), combine, (0,))
        return (lax.reduce_sum if combine is jnp.add else lax.reduce_max)(x, (0,))

    return in_pieces(reduce, combine, x)


def count(flags: Bool[Array, "n ..."], compared: Array | None = None) -> Int[Array, "..."]:
    """Counting in integers as wide as the `compared` values spares a CPU from repacking its vectors."""
    lanes = jnp.int32 if compared is None else jnp.dtype(f"int{8 * compared.dtype.itemsize}")
    return fold(jnp.add, flags.astype(lanes)).astype(jnp.int32)


def count_bytes(flags: Bool[Array, "n ..."]) -> Int[Array, "..."]:
    """`count` of at most 127 comparisons between bytes, of which a vector holds four times as many as integers."""
    return stored(fold(jnp.add, flags.astype(jnp.int8)))


def sums(*terms: Array) -> tuple[Array, ...]:
    """Several sums along the first axis, in one pass that stores none of the terms if it is short."""
    if len(terms[0]) > FUSED_LENGTH:
        return tuple(term.sum(0) for term in terms)
    zeros = tuple(np.zeros((), term.dtype) for term in terms)
    return lax.reduce(terms, zeros, lambda left, right: tuple(map(lax.add, left, right)), (0,))


def total(x: Array) -> Array:
    """Sum along a first axis. A short one is unrolled, so that XLA fuses it with what surrounds it."""
    if len(x) > FEW:
        return x.sum(0, dtype=x.dtype)
    return sum((x[i] for i in range(1, len(x))), x[0])


def running_sum(x: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    if len(x) > 4 * FUSED_LENGTH:
        return jnp.cumsum(x, axis=0)

    def row_by_row(x: Array) -> Array:
        return lax.scan(lambda running, row: (running + row,) * 2, jnp.zeros_like(x[0]), x)[1]

    return on_cpu(row_by_row, lambda x: matmul(jnp.tri(len(x), dtype=x.dtype), x), x)


def stored(x: T) -> T:
    """Have a CPU compute `x` once and keep it.

    XLA would otherwise repeat cheap arithmetic inside everything that reads it, however often
    that is. A call that may not be inlined is a boundary that all its versions respect.
    """

    def boundary(x: T) -> T:
        with set_xla_metadata(inlineable="false"):
            return _barrier(x)

    return on_cpu(boundary, lambda x: x, x)


def inverse_root(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """1 / √x for finite x ≥ 0. A CPU's one divider takes twice as long as four Newton steps on its multipliers."""

    def by_newton(x: Array) -> Array:
        # Halving and negating the bits does so to the exponent, and starts within 4% (Lomont 2003).
        root, half = (0x5FE6EB50C7B537A9 - lax.shift_right_logical(x.view(jnp.int64), np.int64(1))).view(x.dtype), x / 2
        for _ in range(4):
            root *= 1.5 - half * root * root
        return jnp.where(x == 0, jnp.inf, root)

    return on_cpu(by_newton, lax.rsqrt, x) if x.dtype == jnp.float64 else lax.rsqrt(x)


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
