"""Sums, counts and extremes along the first axis, in forms that a CPU fuses with what computes their terms."""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxanova.kernels.arrays import matmul
from jaxanova.kernels.fusion import FEW, FUSED_LENGTH, differentiated_as, on_cpu, stored

T = TypeVar("T")

_BYTES_A_TURN = 128


def larger(a: Array, b: Array) -> Array:
    """One instruction on a CPU, where `jnp.maximum` needs several to pass on a NaN from either side."""
    return jnp.where(a > b, a, b)


def smaller(a: Array, b: Array) -> Array:
    return jnp.where(a < b, a, b)


def in_pieces(reduce: Callable[[T], T], combine: Callable[[T, T], T], x: T) -> T:
    """`reduce` the first axis of some arrays, in pieces so short that XLA fuses them with what computes `x`."""

    def rows(start: int, stop: int) -> T:
        return jax.tree.map(lambda leaf: leaf[start:stop], x)

    length = len(jax.tree.leaves(x)[0])
    if length <= 4 * FUSED_LENGTH:
        pieces = [reduce(rows(start, start + FUSED_LENGTH)) for start in range(0, length, FUSED_LENGTH)]
    else:
        whole = length // 16 * 16
        sixteenth = stored(reduce(jax.tree.map(lambda leaf: leaf.reshape(16, -1, *leaf.shape[1:]), rows(0, whole))))
        pieces = [in_pieces(reduce, combine, sixteenth), *([reduce(rows(whole, length))] if whole < length else [])]
    return functools.reduce(combine, pieces)


def fold(combine: Callable[[Array, Array], Array], x: Array) -> Array:
    """Reduce the first axis by `jnp.add`, `jnp.maximum`, `larger` or `smaller`, without storing `x`."""

    def reduce(x: Array) -> Array:
        if combine in (larger, smaller):
            return lax.reduce(x, np.array(np.inf if combine is smaller else -np.inf, x.dtype), combine, (0,))
        return (lax.reduce_sum if combine is jnp.add else lax.reduce_max)(x, (0,))

    def fused(x: Array) -> Array:
        # An accelerator fuses a reduction of any length, and would store what pieces share.
        return on_cpu(functools.partial(in_pieces, reduce, combine), reduce, x) if len(x) > FUSED_LENGTH else reduce(x)

    if combine not in (larger, smaller):
        return fused(x)
    return differentiated_as(lambda x: x.min(0) if combine is smaller else x.max(0), fused)(x)


def count(flags: Bool[Array, "n ..."], compared: Array | None = None) -> Int[Array, "..."]:
    """Counting in integers as wide as the `compared` values spares a CPU from repacking its vectors."""
    lanes = jnp.int32 if compared is None else jnp.dtype(f"int{8 * compared.dtype.itemsize}")
    return fold(jnp.add, flags.astype(lanes)).astype(jnp.int32)


def whole_vectors(x: Int[Array, "rows resamples"]) -> Int[Array, "rows padded"]:
    """Pad rows of bytes with zeros, since a CPU would take the odd end of a row a byte at a time."""
    return jnp.pad(x, ((0, 0), (0, -x.shape[1] % _BYTES_A_TURN if x.shape[1] > _BYTES_A_TURN else 0)))


def count_bytes(flags: Bool[Array, "n ..."]) -> Int[Array, "..."]:
    """`count` of at most 127 comparisons between bytes, of which a vector holds four times as many as integers."""
    return stored(fold(jnp.add, flags.astype(jnp.int8)))


def sums(*terms: Array) -> tuple[Array, ...]:
    """Several sums along the first axis, in one pass that stores none of the terms if it is short."""

    def plain(*terms: Array) -> tuple[Array, ...]:
        return tuple(term.sum(0) for term in terms)

    def in_one_pass(*terms: Array) -> tuple[Array, ...]:
        # A second derivative inside a loop reaches `reduce`, which fails on a constant term beside one that varies.
        # This makes the others depend on the first, and XLA removes it.
        terms = (terms[0], *(lax.select(False, terms[0], term) for term in terms[1:]))
        zeros = tuple(np.zeros((), term.dtype) for term in terms)
        return tuple(lax.reduce(terms, zeros, lambda left, right: tuple(map(lax.add, left, right)), (0,)))

    return plain(*terms) if len(terms[0]) > FUSED_LENGTH else differentiated_as(plain, in_one_pass)(*terms)


def total(x: Array) -> Array:
    """Sum along a first axis. A short one is unrolled, so that XLA fuses it with what surrounds it."""
    if len(x) > FEW:
        return x.sum(0, dtype=x.dtype)
    return sum((x[i] for i in range(1, len(x))), x[0])


def weighted_sums(
    weights: Float[Array, "k *terms"], x: Float[Array, "*terms resamples"]
) -> Float[Array, "k resamples"]:
    """Each row of weights times `x`. A few terms are written out, since under `vmap` a product copies `x` around."""
    rows, places = weights.reshape(len(weights), -1), list(np.ndindex(x.shape[:-1]))
    if len(places) > FUSED_LENGTH:
        return matmul(rows, x.reshape(len(places), -1))
    rows = stored(rows)
    return stored(functools.reduce(jnp.add, (rows[:, i, None] * x[place] for i, place in enumerate(places))))


def running_sum(x: Float[Array, "n batch"]) -> Float[Array, "n batch"]:
    if len(x) > 4 * FUSED_LENGTH:
        return jnp.cumsum(x, axis=0)

    def row_by_row(x: Array) -> Array:
        return lax.scan(lambda running, row: (running + row,) * 2, jnp.zeros_like(x[0]), x)[1]

    return on_cpu(row_by_row, lambda x: matmul(jnp.tri(len(x), dtype=x.dtype), x), x)


def inverse_root(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """1 / √x for finite x ≥ 0. A CPU's one divider takes twice as long as four Newton steps on its multipliers."""

    def by_newton(x: Array) -> Array:
        # Halving and negating the bits does so to the exponent, and starts within 4% (Robertson's constant).
        root, half = (0x5FE6EB50C7B537A9 - lax.shift_right_logical(x.view(jnp.int64), np.int64(1))).view(x.dtype), x / 2
        for _ in range(4):
            root *= 1.5 - half * root * root
        return jnp.where(x == 0, jnp.inf, root)

    return on_cpu(differentiated_as(lax.rsqrt, by_newton), lax.rsqrt, x) if x.dtype == jnp.float64 else lax.rsqrt(x)


def count_at_most(values: Int[Array, "rows resamples"], length: int) -> Int[Array, "length resamples"]:
    """How many values are at most 0, 1, …, length − 1. None may exceed `length`."""
    if max(len(values), length) <= np.iinfo(np.int8).max:
        limits = np.arange(length, dtype=np.int8)[:, None]
        return count_bytes(stored(values.astype(jnp.int8))[:, None] <= limits).astype(jnp.int32)
    columns = jnp.arange(values.shape[1], dtype=jnp.int32)
    return jnp.cumsum(
        jnp.zeros((length, len(columns)), jnp.int32).at[values, columns].add(1, mode="drop"), axis=0, dtype=jnp.int32
    )
