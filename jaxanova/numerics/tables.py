"""Smooth functions of one variable as tables of short polynomials, which NumPy fits to within rounding."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from jaxanova.kernels.arrays import cast, positions, take
from jaxanova.kernels.fusion import on_tpu

Table = Float[np.ndarray, "coefficients pieces"]


def fit(function: Callable[[np.ndarray], np.ndarray], edges: Float[np.ndarray, " edges"], degree: int) -> Table:
    """Interpolate at the Chebyshev nodes of each piece."""
    nodes = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)) / 2
    return np.linalg.solve(np.vander(nodes), function(edges[:-1] + np.diff(edges) * (nodes[:, None] + 0.5)))


def evaluate(table: Table, piece: Real[Array, "..."], offset: Float[Array, "..."]) -> Float[Array, "..."]:
    """`piece` is a whole number of any dtype, and `offset` runs from −½ to ½ across it."""
    # In NumPy, or a float32 program would carry the float64 table.
    table = table.astype(offset.dtype)

    def by_gathering(piece: Array) -> list[Array]:
        return [take(cast(row, offset), piece) for row in table]

    def by_comparing(piece: Array) -> list[Array]:
        rows = cast(table, offset).reshape(*table.shape, *(1,) * piece.ndim)
        return list(jnp.where(positions(rows[0]) == piece, rows, 0).sum(1))

    value, *lower = on_tpu(by_comparing, by_gathering, piece.astype(jnp.int32))
    for coefficient in lower:
        value = value * offset + coefficient
    return value
