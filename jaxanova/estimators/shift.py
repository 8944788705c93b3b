"""Order statistics of all the differences x − y, in near-linear time and without forming them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxanova.kernels.ordering import count_leading
from jaxanova.kernels.selection import first_float
from jaxanova.numerics.groups import Sample


def first_difference(
    x: Sample, y: Sample, holds: Callable[[Int[Array, " width"]], Bool[Array, ""]]
) -> Float[Array, ""]:
    """The smallest difference d at which `holds` is true, or ∓∞ if it always or never is.

    `holds` gets, for each x, the number of y with x − y > d. It must stay true as d grows.
    """

    first, second = lax.stop_gradient((x.values, y.values))

    def above(d: Array) -> Array:
        return jnp.where(x.valid, count_leading(lambda value: first - value > d, second, y.size, first.shape), 0)

    low, high = first[0] - second[-1], first[-1] - second[0]
    counts = above(first_float(lambda d: (holds(above(d)), jnp.array(False)), low, high))
    difference = jnp.where(x.valid & (counts < y.size), x.values - y.at(counts), -jnp.inf).max()
    always, ever = holds(jnp.where(x.valid, y.size, 0).astype(jnp.int32)), holds(jnp.zeros_like(counts))
    return jnp.where(always, -jnp.inf, jnp.where(ever, difference, jnp.inf))


def hodges_lehmann(x: Sample, y: Sample) -> Float[Array, ""]:
    """The median of the differences."""
    half = x.n * y.n / 2

    def middle(strict: Array) -> Array:
        def at_most_half_above(counts: Array) -> Array:
            above = counts.astype(half.dtype).sum()
            return jnp.where(strict, above < half, above <= half)

        return first_difference(x, y, at_most_half_above)

    return jax.vmap(middle)(jnp.array([False, True])).mean()
