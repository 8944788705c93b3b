"""The sorted, optionally padded sample that kernels and estimators work on."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxanova.errors import InputError
from jaxanova.kernels.arrays import as_float, positions, take
from jaxanova.kernels.fusion import stored
from jaxanova.kernels.ordering import sort
from jaxanova.kernels.reductions import fold, larger, smaller, sums

Size = int | np.integer | Int[Array, "..."]


class Sample(NamedTuple):
    """A sorted sample, as estimators and plans read it. `Sample.of(x)` makes one from a vector.

    Attributes
    ----------
    values
        Sorted along the first axis. Further axes, such as resamples, are a batch that shares the size.
    size
        How many of them count. Past that, the largest is repeated as padding.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> sample = estimators.Sample.of([3.0, 1.0, 2.0])
    >>> sample.size, float(sample.at(0))
    (3, 1.0)
    """

    values: Float[Array, "width *batch"]
    size: Size

    @classmethod
    def of(cls, x: ArrayLike) -> "Sample":
        values = as_float(x)
        if values.ndim != 1 or not len(values):
            raise InputError(f"A sample must be a non-empty vector, not of shape {values.shape}. Batch with jax.vmap.")
        return cls(sort(values), len(values))

    @classmethod
    def from_unsorted(cls, values: Array, size: Size) -> "Sample":
        """Sort the first `size` values and pad the rest."""
        valid = positions(values) < size
        ordered = sort(jnp.where(valid, values, jnp.inf))
        return cls(jnp.where(valid, ordered, take(ordered, size - 1)), size)

    @property
    def width(self) -> int:
        return len(self.values)

    @property
    def valid(self) -> Bool[Array, "..."]:
        if isinstance(self.size, int) and self.size == self.width:
            return jnp.ones(positions(self.values).shape, bool)
        return positions(self.values) < self.size

    @property
    def n(self) -> Float[Array, ""]:
        """The size as a float, for formulas."""
        return jnp.asarray(self.size).astype(self.values.dtype)

    def at(self, index: ArrayLike) -> Float[Array, "..."]:
        """An order statistic, counted from 0."""
        return take(self.values, index)

    def gathered(self, indices: Int[Array, "drawn ..."]) -> Float[Array, "drawn ..."]:
        """`at`, for resamples that will be read many times."""
        return stored(self.at(indices))

    def sum(self, terms: Array) -> Array:
        return jnp.where(self.valid, terms, 0).sum(0, dtype=terms.dtype)


def kth_deviation(sample: Sample, median: Float[Array, "*batch"], k: Size) -> Float[Array, "*batch"]:
    """The k-th smallest of |x − median|, without a second sort.

    The k values nearest the median are neighbors, so it is the least, over all windows of k
    neighbors, of the larger deviation at the window's ends.
    """
    if isinstance(k, int):
        starts, ends = sample.values[: sample.size - k + 1], sample.values[k - 1 : sample.size]
        return stored(fold(smaller, larger(median - starts, ends - median)))
    starts = sample.values[: sample.width // 2 + 1]
    reach = larger(median - starts, sample.at(jnp.arange(len(starts), dtype=jnp.int32) + k - 1) - median)
    return jnp.where(positions(starts) + k <= sample.size, reach, jnp.inf).min(0)


def mean_within(
    sample: Sample, center: Float[Array, "*batch"], reach_about: Callable[[Array], Array]
) -> Float[Array, "*batch"]:
    """The mean of the values within `reach_about(center)` of the center, in one pass."""
    center = stored(center)
    kept = sample.valid & (jnp.abs(sample.values - center) <= stored(reach_about(center)))
    deviations, size = sums(jnp.where(kept, sample.values - center, 0), jnp.where(kept, jnp.ones_like(center), 0))
    return center + deviations / size
