"""Projections of each row on the direction of every row. With the batch last, every step vectorizes on a CPU."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxanova.kernels.arrays import clip_for_cubes, positions, positive_or_one, take, tie_tolerance
from jaxanova.kernels.fusion import FUSED_LENGTH, stored
from jaxanova.kernels.ordering import COMPARE_LENGTH, sort, tie_span
from jaxanova.kernels.reductions import count, fold, larger, total

Projections = Float[Array, "point direction *batch"]


def _products(u: Float[Array, "n p *batch"]) -> Projections:
    # A common unit keeps the products from overflowing or vanishing. No rule depends on it.
    lengths = jnp.abs(lax.stop_gradient(u)).max(1)
    some = sort(lengths[:: -(-len(u) // FUSED_LENGTH)])
    typical = some[(len(some) - 1) // 2] / 2 + some[len(some) // 2] / 2
    columns = stored(
        jnp.moveaxis(clip_for_cubes(u / positive_or_one(jnp.where(typical > 0, typical, lengths.max(0)))), 1, 0)
    )
    return total(columns[:, :, None] * columns[:, None])


def projection_lengths(u: Float[Array, "n p *batch"]) -> Projections:
    return stored(jnp.abs(_products(u)))


def ever_beyond(lengths: Projections, limits: Float[Array, "direction *batch"]) -> Bool[Array, "point *batch"]:
    return stored(count(jnp.moveaxis(lengths > limits, 1, 0))) > 0


def longest(lengths: Projections, factors: Float[Array, "direction *batch"]) -> Float[Array, "point *batch"]:
    # The products are symmetric, so the first axis serves as the directions.
    return fold(larger, lengths * stored(factors)[:, None])


def projection_ranks(u: Float[Array, "n p *batch"]) -> tuple[Int[Array, "n n *batch"], Int[Array, "n n *batch"]]:
    """The `tie_span` of each point along each direction."""
    projected = stored(_products(u))
    # The slack keeps duplicate rows tied, however their products were rounded.
    slack = stored(tie_tolerance(u.dtype) * _products(jnp.abs(u)))
    return tie_span(projected if len(u) <= COMPARE_LENGTH else sort(projected), len(u), projected, slack)


def take_rows(x: Float[Array, "n p"], rows: Int[Array, "n resamples"]) -> Float[Array, "n p resamples"]:
    """`x[rows]` with the resamples last, gathered straight into that layout."""
    return stored(take(x.ravel(), stored(rows[:, None] * x.shape[1] + positions(x.T))))
