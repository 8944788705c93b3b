"""How far a hypothesis lies from a cloud of bootstrap estimates, and how far each of them does."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxanova.errors import InputError
from jaxanova.estimators.multivariate.projection import projection_distance
from jaxanova.kernels.arrays import cast, matmul, positive_or_one
from jaxanova.kernels.reductions import total
from jaxanova.numerics.linalg import whiten
from jaxanova.numerics.settings import Module, flag
from jaxanova.statistics.contrasts import all_pairs, independent

Distances = tuple[Float[Array, ""], Float[Array, " resamples"]]


def between_variance(estimates: Float[Array, "groups ..."], n: Float[Array, " groups"]) -> Float[Array, "..."]:
    """H = Σ n (θ − θ̄)² / N, about the unweighted mean (Schrader & Hettmansperger 1980)."""
    shares = (n / n.sum()).reshape(-1, *(1,) * (estimates.ndim - 1))
    return total(shares * (estimates - total(estimates) / len(estimates)) ** 2)


class Distance(Module):
    """A statistic for any design: how far a hypothesis lies from the cloud of resampled contrasts.

    A subclass implements `__call__`, and goes to `BootstrapTest` as its `statistic`.
    """

    def contrasts(self, groups: int) -> Float[np.ndarray, "q groups"]:
        """The contrasts that say that the groups of a one-way design are equal."""
        return independent(groups)

    def __call__(self, gap: Float[Array, " q"], cloud: Float[Array, "q resamples"]) -> Distances:
        """The distance of the hypothesis, and that of each resample. Both arguments are measured from the estimate."""
        raise InputError(f"{type(self).__name__} must define __call__(self, gap, cloud).")


class Mahalanobis(Distance):
    """Squared distances under the cloud's covariance."""

    def __call__(self, gap: Float[Array, " q"], cloud: Float[Array, "q resamples"]) -> Distances:
        usable = jnp.isfinite(cloud).all(0)
        unit = positive_or_one(jnp.where(usable, jnp.abs(cloud), 0).max(1, keepdims=True))
        points, size = jnp.where(usable, cloud / unit, 0), cast(usable, cloud).sum()
        centered = jnp.where(usable, points - points.sum(1, keepdims=True) / size, 0)
        covariance = matmul(centered, centered.T) / (size - 1)
        squared = (whiten(covariance, jnp.concatenate([gap[:, None] / unit, points], axis=1)) ** 2).sum(0)
        return squared[0], jnp.where(usable, squared[1:], jnp.nan)


class Projection(Distance):
    """Projection distances, from the cloud's medians or else from the estimate. The hypothesis counts as a point."""

    from_median: bool = flag(True)

    def contrasts(self, groups: int) -> Float[np.ndarray, "q groups"]:
        return all_pairs(groups)

    def __call__(self, gap: Float[Array, " q"], cloud: Float[Array, "q resamples"]) -> Distances:
        usable = jnp.isfinite(cloud).all(0)
        points = jnp.concatenate([gap[:, None], jnp.where(usable, cloud, 0)], axis=1).T
        distance = projection_distance(points, None if self.from_median else jnp.zeros_like(gap))
        return distance[0], jnp.where(usable, distance[1:], jnp.nan)
