"""The two estimators of Babu, Padmanabhan & Puri (1999), each with the variance that studentizes it."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxanova.estimators.base import LinearEstimator
from jaxanova.estimators.quantiles import median_deviations
from jaxanova.estimators.trimming import trim_count, values_cut
from jaxanova.kernels.arrays import by_size, cast, positions
from jaxanova.kernels.rows import most
from jaxanova.kernels.smooth import Edges
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.settings import Scalar, share, times_count


class InterpolatedTrimmedMean(LinearEstimator):
    """A trimmed mean that cuts exactly trim × n values, counting the two at the edges in part.

    Unlike `TrimmedMean`, it is continuous in `trim`, which can therefore be learned by gradient.

    Parameters
    ----------
    trim
        The share cut from each tail, from 0 up to but not including 0.5.

    References
    ----------
    - Babu, Padmanabhan & Puri (1999), Robust one-way ANOVA under possibly non-regular conditions, Biometrical Journal
      41, 321–339.

    Examples
    --------
    Half of the 1 and half of the 100 are cut:

    >>> from jaxanova import estimators
    >>> print(f"{estimators.InterpolatedTrimmedMean(0.1)([1, 2, 3, 4, 100]):.3f}")
    14.875
    """

    trim: Scalar = share(0.15, positional=True)

    @property
    def shares(self) -> tuple[Scalar, Scalar]:
        return self.trim, self.trim

    @property
    def quantity(self) -> str:
        return f"{100 * self.trim:g}% trimmed means (interpolated)"

    def edges(self, sample: Sample) -> Edges:
        g, n = values_cut(self.trim, sample) + 1, sample.n
        if isinstance(self.trim, jax.Array):
            r = cast(g, n) - times_count(self.trim, n)
        else:
            r = by_size(lambda n: np.round(trim_count(self.trim, n) + 1 - self.trim * n, 9), sample.size, sample.width)
        return Edges(g, cast(r, n), n * cast(1 - 2 * self.trim, n))

    def most_inner(self, sample: Sample) -> int:
        return most(lambda n, trim: n - 2 * trim_count(trim, n) - 2, sample, self.trim)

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
