"""The two estimators of Babu, Padmanabhan & Puri (1999), each with the variance that studentizes it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxanova.estimators.base import LinearEstimator
from jaxanova.estimators.quantiles import median_deviations
from jaxanova.estimators.trimming import check_trim, trim_count
from jaxanova.numerics.arrays import by_size, cast, option, positions
from jaxanova.numerics.groups import Sample


class Edges(NamedTuple):
    """The g-th value from each end counts with the weight r; h values are kept in all."""

    g: Int[Array, ""]
    r: Float[Array, ""]
    h: Float[Array, ""]

    def inner(self, sample: Sample) -> Bool[Array, "..."]:
        index = positions(sample.values)
        return (index >= self.g) & (index < sample.size - self.g)


class InterpolatedTrimmedMean(LinearEstimator):
    """A trimmed mean that cuts exactly trim × n values, counting the two at the edges in part."""

    trim: float = option(0.15, positional=True)

    def __check_init__(self) -> None:
        check_trim(self.trim)

    @property
    def shares(self) -> tuple[float, float]:
        return self.trim, self.trim

    @property
    def quantity(self) -> str:
        return f"{100 * self.trim:g}% trimmed means (interpolated)"

    def edges(self, sample: Sample) -> Edges:
        g = by_size(lambda n: trim_count(self.trim, n) + 1, sample.size, sample.width)
        r = by_size(lambda n: np.round(trim_count(self.trim, n) + 1 - self.trim * n, 9), sample.size, sample.width)
        return Edges(g, cast(r, sample.values), sample.n * (1 - 2 * self.trim))

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        g, r, h = self.edges(sample)
        return jnp.where(rank > sample.size - g, h, jnp.clip(cast(rank - g, r) + r, 0, h))

    def variance(self, sample: Sample) -> Float[Array, ""]:
        edges = g, r, h = self.edges(sample)
        centered = Sample(median_deviations(sample), sample.size)
        low = (1 - r) * centered.at(g) + r * centered.at(g - 1)
        high = (1 - r) * centered.at(sample.size - g - 1) + r * centered.at(sample.size - g)
        winsorized = jnp.where(
            edges.inner(sample), centered.values, jnp.where(positions(centered.values) < g, low, high)
        )
        return sample.sum((winsorized - sample.sum(winsorized) / sample.n) ** 2) / (h * (h - 1))


def mean_deviation(sample: Sample) -> Float[Array, "*batch"]:
    """The mean absolute deviation from the median."""
    return sample.sum(jnp.abs(median_deviations(sample))) / sample.n
