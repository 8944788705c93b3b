"""Modules and their settings: options, which shape the compiled program, and constants, which may be traced."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, PyTree

from jaxanova.errors import InputError, check_between, check_choice, check_flag
from jaxanova.kernels.arrays import as_float, cast

Scalar = float | Float[Array, ""]


class Module(eqx.Module):
    """Checks its settings, and compares and hashes by value even if it holds arrays."""

    def __check_init__(self) -> None:
        for field in dataclasses.fields(self):
            if check := field.metadata.get("check"):
                check(field.name, getattr(self, field.name))

    def __hash__(self) -> int:
        leaves, structure = jax.tree.flatten(self)
        return hash((structure, *(leaf for leaf in leaves if not eqx.is_array(leaf))))

    def __eq__(self, other: object) -> bool:  # type: ignore[override]
        return same(self, other)


def same(first: PyTree, second: PyTree) -> bool:
    """Whether two pytrees are known to be equal. A traced value equals only itself."""

    def equal(a: object, b: object) -> bool:
        if a is b or isinstance(a, jax.core.Tracer) or isinstance(b, jax.core.Tracer):
            return a is b
        if eqx.is_array(a) or eqx.is_array(b):
            return type(a) is type(b) and np.array_equal(a, b)  # type: ignore[arg-type]
        return a == b

    (left, structure), (right, other) = jax.tree.flatten(first), jax.tree.flatten(second)
    return structure == other and all(map(equal, left, right))  # type: ignore[operator]


def option(default: Any, positional: bool = False, *, check: Callable[[str, Any], None] | None = None) -> Any:
    """A field that is part of the compiled program."""
    return eqx.field(default=default, static=True, kw_only=not positional, metadata={"check": check})


def one_of(*choices: object, positional: bool = False) -> Any:
    """An option whose default is the first of its `choices`."""
    return option(choices[0], positional, check=lambda name, value: check_choice(name, value, choices))


def flag(default: bool) -> Any:
    return option(default, check=check_flag)


def constant(
    default: float | None,
    low: float,
    high: float = math.inf,
    ends: str = "()",
    positional: bool = False,
    hint: str = "",
) -> Any:
    """A number within an interval. It may be a JAX scalar, so that it is traced; outside the interval that is NaN."""

    def convert(value: Any) -> Any:
        if isinstance(value, (np.generic, np.ndarray)) and not value.shape:
            return value.item()
        if not isinstance(value, jax.core.Tracer):
            return value
        value = as_float(value)
        above, below = (
            value >= low if ends[0] == "[" else value > low,
            value <= high if ends[1] == "]" else value < high,
        )
        return jnp.where(above & below, value, jnp.nan)

    def check(name: str, value: Any) -> None:
        if isinstance(value, (jax.Array, np.ndarray)) and value.shape:
            raise InputError(f"{name} must be one number, not of shape {value.shape}. Try several with jax.vmap.")
        if not isinstance(value, jax.core.Tracer) and not (value is None and default is None):
            try:
                check_between(name, value.item() if isinstance(value, jax.Array) else value, low, high, ends)
            except InputError as error:
                raise InputError(f"{error} {hint}".strip()) from None

    return eqx.field(default=default, kw_only=not positional, converter=convert, metadata={"check": check})


def share(default: float | None, positional: bool = False) -> Any:
    """The share of a sample that is cut from one tail."""
    return constant(default, 0, 0.5, "[)", positional, "It is the share cut from a tail: write 0.2 for 20%.")


def times_count(share: Scalar, count: Float[Array, ""]) -> Float[Array, ""]:
    """A traced share of a count. It is made whole if only rounding keeps it from that, as with 0.29 × 100."""
    product = cast(share, count) * count
    gap = lax.stop_gradient(jnp.round(product) - product)
    rounding = 2 * max(float(jnp.finfo(as_float(x).dtype).eps) for x in (share, count))
    return product + jnp.where(jnp.abs(gap) <= rounding * product + 1e-9, gap, 0)
