"""Telling XLA what to compute once and what to skip, and choosing between a fast form and its plain twin."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool

from jaxanova.runtime.devices import cpu_only

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:
    # JAX calls it experimental. Should a release drop it, we lose only speed.
    def set_xla_metadata(**_: str) -> contextlib.AbstractContextManager[None]:  # type: ignore[misc]
        return contextlib.nullcontext()


T = TypeVar("T")

# XLA fuses a reduction with its input on a CPU only up to this length.
FUSED_LENGTH = 32
# So many groups or terms are written out one by one, which lets XLA fuse them into one pass.
FEW = 8

_barrier = jax.jit(lax.optimization_barrier)


def on_cpu(fast: Callable[..., T], elsewhere: Callable[..., T], *operands: Any) -> T:
    """`fast` holds a trick that would slow an accelerator."""
    if cpu_only.value:
        # Tracing the other form too would take about a fifth longer.
        return fast(*jax.tree.map(jnp.asarray, operands))
    return lax.platform_dependent(*operands, cpu=fast, default=elsewhere)


def on_tpu(fast: Callable[..., T], elsewhere: Callable[..., T], *operands: Any) -> T:
    """`fast` avoids picking single values from an array, which a TPU does one at a time."""
    if cpu_only.value:
        return elsewhere(*jax.tree.map(jnp.asarray, operands))
    return lax.platform_dependent(*operands, tpu=fast, default=elsewhere)


def only_if(needed: Bool[Array, ""], compute: Callable[[Array], T], x: Array, otherwise: T) -> T:
    """`compute(x)` in a loop of at most one turn. Under `vmap`, `cond` would run it even if no data set needed it."""

    def turn(state: tuple[Array, T]) -> tuple[Array, T]:
        # XLA would lift out of the loop what does not depend on its state.
        return jnp.array(False), compute(jnp.where(state[0], x, 0))

    return lax.while_loop(lambda state: state[0], turn, (needed, otherwise))[1]


def stored(x: T) -> T:
    """Have a CPU compute `x` once and keep it.

    XLA would otherwise repeat cheap arithmetic inside everything that reads it, however often
    that is. A call that may not be inlined is a boundary that all its versions respect.
    """

    def boundary(x: T) -> T:
        with set_xla_metadata(inlineable="false"):
            return _barrier(x)

    return on_cpu(boundary, lambda x: x, x)


def reciprocal(x: Array) -> Array:
    """1 / x for x ≥ 0, in a form that XLA fuses with all that comes before and after it.

    A division that has several readers splits a formula into passes. Here its one reader is the absolute value.
    """
    return jnp.abs(1 / x)


def differentiated_as(plain: Callable[..., T], fast: Callable[..., T]) -> Callable[..., T]:
    """`fast` with the derivatives of its twin, since batching rules, searches and bit tricks have none."""
    call = jax.custom_jvp(lambda *operands: fast(*operands))
    # The value must come from `fast` here too: under `vmap`, JAX expects its batch axis in the same place.
    call.defjvp(lambda operands, tangents: (call(*operands), jax.jvp(plain, operands, tangents)[1]))
    return call


def until_settled(step: Callable[[Array, T], tuple[T, Array]], x: Array, start: T, most: int) -> T:
    """Repeat `step(x, state)`, which also says whether to go on. Its twin runs `most` turns, so it can be reversed."""

    def turn(x: Array, state: tuple[T, Array, Array]) -> tuple[T, Array, Array]:
        return *step(x, state[0]), state[2] + 1

    def stopping(x: Array, first: tuple[T, Array, Array]) -> T:
        return lax.while_loop(lambda state: state[1] & (state[2] < most), functools.partial(turn, x), first)[0]

    def plain(x: Array, first: tuple[T, Array, Array]) -> T:
        return lax.fori_loop(0, most, lambda _, state: lax.cond(state[1], turn, lambda _, last: last, x, state), first)[
            0
        ]

    return differentiated_as(plain, stopping)(x, (start, jnp.array(True), jnp.int32(0)))


def at_run_time(x: ArrayLike) -> Array:
    """Hide that `x` is a constant. XLA would work out all that follows while compiling, which can take minutes."""
    zero = lax.while_loop(lambda x: x > 0, lambda x: x // 3, jnp.int32(9))
    return jnp.where(zero == 0, x, 0)
