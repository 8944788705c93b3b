"""Draws whose parameters and number are traced, so that one program serves a whole family of populations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int, PRNGKeyArray

from jaxanova.numerics import random

_SHORTEST_TABLE = 256


class Slots(NamedTuple):
    """Room for `width` values, of which the first `size` are the sample. They do not depend on the width."""

    key: PRNGKeyArray
    size: Int[ArrayLike, ""]
    width: int
    dtype: DTypeLike

    def uniform(self, stream: Int[ArrayLike, ""] = 0, row: Int[ArrayLike, ""] = 0) -> Float[Array, " width"]:
        """One row of the uniform numbers of shape (rows, size)."""
        if isinstance(stream, int) and isinstance(row, int) and row == 0:
            return random.uniform(self.key, (self.width,), self.dtype, stream)
        index = row * self.size + jnp.arange(self.width, dtype=jnp.int32)
        return random.unit_interval(random.words(self.key, stream, index, 0), self.dtype)


class Sampling(NamedTuple):
    """`draw(slots, *parameters)`. As a pytree, its arrays are arguments and its functions the program."""

    draw: Callable[..., Float[Array, " width"]]
    parameters: tuple[Any, ...]

    @classmethod
    def of(cls, draw: Callable[..., Array], *parameters: object) -> "Sampling":
        """Python numbers among the parameters become arrays."""
        return cls(draw, jax.tree.map(lambda x: np.float64(x) if isinstance(x, (int, float)) else x, parameters))

    def __call__(self, slots: Slots) -> Float[Array, " width"]:
        def in_dtype(x: object) -> object:
            is_float = isinstance(x, (np.ndarray, np.generic, jax.Array)) and jnp.issubdtype(x.dtype, jnp.floating)
            return jnp.asarray(x).astype(slots.dtype) if is_float else x

        return self.draw(slots, *jax.tree.map(in_dtype, self.parameters))


def padded_table(values: Float[np.ndarray, " length"], fill: float) -> Float[np.ndarray, " width"]:
    """To one of a few lengths, so that tables of other lengths share the program."""
    width = max(1 << (len(values) - 1).bit_length(), _SHORTEST_TABLE)
    return np.pad(np.asarray(values, float), (0, width - len(values)), constant_values=fill)
