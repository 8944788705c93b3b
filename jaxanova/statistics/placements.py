"""Placements: where values fall in a sample. Relative effects and Cliff's δ are their means."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.kernels.arrays import cast
from jaxanova.kernels.ordering import tie_span
from jaxanova.numerics.groups import Sample


def placements(sample: Sample, values: Float[Array, "m *batch"]) -> Float[Array, "m *batch"]:
    """The sample's distribution function at each value: the share below it, plus half the share equal to it."""
    below, reached = tie_span(sample.values, sample.size, values)
    return cast(below + reached, values) / (2 * sample.n)


class Superiority(NamedTuple):
    """How often a value of x exceeds one of y. Cliff's δ is 2 · estimate − 1."""

    estimate: Float[Array, "*batch"]  # P(x > y) + ½ P(x = y)
    variances: Float[Array, "2 *batch"]  # what x and y each add to its variance: var(placements) / n
    tied: Float[Array, "*batch"]  # P(x = y)


def superiority(x: Sample, y: Sample) -> Superiority:
    """For samples that do not overlap, the estimate is exactly 0 or 1 and the variances are exactly 0."""

    def placed(own: Sample, other: Sample) -> tuple[Array, Array, Array]:
        below, reached = tie_span(other.values, other.size, own.values)
        # Whole numbers, counted from the first, so that equal placements leave no rounding error.
        doubled = cast(below + reached, own.values)
        offsets = doubled - doubled[0]
        mean = own.sum(offsets) / own.n
        variance = own.sum((offsets - mean) ** 2) / (own.n * (own.n - 1) * (2 * other.n) ** 2)
        share = jnp.where(doubled[0] == 2 * other.n, 1, (doubled[0] + mean) / (2 * other.n))
        return share, variance, own.sum(cast(reached - below, own.values)) / (own.n * other.n)

    (estimate, of_x, tied), (_, of_y, _) = placed(x, y), placed(y, x)
    return Superiority(estimate, jnp.stack([of_x, of_y]), tied)
