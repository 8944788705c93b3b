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
    """The statistic H = Σ n (θ − θ̄)² / N, about the unweighted mean θ̄ of the estimates.

    Parameters
    ----------
    estimates
        One per group along the first axis. Further axes, such as resamples, are a batch.
    n
        The groups' sizes, as floats.

    Returns
    -------
    Array
        H for each member of the batch.

    References
    ----------
    - Schrader & Hettmansperger (1980), Biometrika 67, 93–101.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import statistics
    >>> float(statistics.between_variance(jnp.array([1.0, 5.0]), jnp.array([10.0, 30.0])))
    4.0
    """
    shares = (n / n.sum()).reshape(-1, *(1,) * (estimates.ndim - 1))
    return total(shares * (estimates - total(estimates) / len(estimates)) ** 2)


class Distance(Module):
    """A statistic for any design: how far a hypothesis lies from the cloud of resampled contrasts.

    A subclass implements `__call__`, and goes to `BootstrapTest` as its `statistic`.

    References
    ----------
    - Liu & Singh (1997), Journal of the American Statistical Association 92, 266–277.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> import jaxanova as ja
    >>> from jaxanova import statistics
    >>> class Largest(statistics.Distance):
    ...     def __call__(self, gap, cloud):
    ...         spread = cloud.std(1)
    ...         return jnp.abs(gap / spread).max(), jnp.abs(cloud / spread[:, None]).max(0)
    >>> "mixed" in ja.BootstrapTest("median", statistic=Largest()).designs["anova"]
    True
    """

    def contrasts(self, groups: int) -> Float[np.ndarray, "q groups"]:
        """The contrasts that say that the groups of a one-way design are equal."""
        return independent(groups)

    def __call__(self, gap: Float[Array, " q"], cloud: Float[Array, "q resamples"]) -> Distances:
        """The distance of the hypothesis, and that of each resample. Both arguments are measured from the estimate."""
        raise InputError(f"{type(self).__name__} must define __call__(self, gap, cloud).")


class Mahalanobis(Distance):
    """Squared distances under the covariance of the cloud of resampled contrasts.

    References
    ----------
    - Liu & Singh (1997), Journal of the American Statistical Association 92, 266–277.
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import statistics
    >>> hypothesis, resamples = statistics.Mahalanobis()(jnp.array([6.0]), jnp.array([[-2.0, 0.0, 2.0]]))
    >>> float(hypothesis), resamples.tolist()
    (9.0, [1.0, 0.0, 1.0])
    """

    def __call__(self, gap: Float[Array, " q"], cloud: Float[Array, "q resamples"]) -> Distances:
        usable = jnp.isfinite(cloud).all(0)
        unit = positive_or_one(jnp.where(usable, jnp.abs(cloud), 0).max(1, keepdims=True))
        points, size = jnp.where(usable, cloud / unit, 0), cast(usable, cloud).sum()
        centered = jnp.where(usable, points - points.sum(1, keepdims=True) / size, 0)
        covariance = matmul(centered, centered.T) / (size - 1)
        squared = (whiten(covariance, jnp.concatenate([gap[:, None] / unit, points], axis=1)) ** 2).sum(0)
        return squared[0], jnp.where(usable, squared[1:], jnp.nan)


class Projection(Distance):
    """Projection distances in the cloud of resampled contrasts, in which the hypothesis counts as a point.

    Parameters
    ----------
    from_median
        Whether to measure from the cloud's medians, or else from the estimate.

    References
    ----------
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import statistics
    >>> cloud = jnp.array([[-1.0, 0, 1, 0, 1, -1, 2], [0, 1, 0, -1, 1, -2, 1]])
    >>> hypothesis, resamples = statistics.Projection()(jnp.array([9.0, -9.0]), cloud)
    >>> bool(hypothesis > resamples.max())
    True
    """

    from_median: bool = flag(True)

    def contrasts(self, groups: int) -> Float[np.ndarray, "q groups"]:
        return all_pairs(groups)

    def __call__(self, gap: Float[Array, " q"], cloud: Float[Array, "q resamples"]) -> Distances:
        usable = jnp.isfinite(cloud).all(0)
        points = jnp.concatenate([gap[:, None], jnp.where(usable, cloud, 0)], axis=1).T
        distance = projection_distance(points, None if self.from_median else jnp.zeros_like(gap))
        return distance[0], jnp.where(usable, distance[1:], jnp.nan)
