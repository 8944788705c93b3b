"""The population value that an estimator estimates."""

import math

import numpy as np
from jaxtyping import Array, Float
from scipy import special

from jaxanova.distributions.base import Distribution, solve_increasing
from jaxanova.distributions.from_scipy import DiscreteTable
from jaxanova.distributions.named import as_distribution
from jaxanova.errors import InputError
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.interpolated import InterpolatedTrimmedMean
from jaxanova.estimators.m_estimators import MOM_MAD_FACTOR, Mom
from jaxanova.estimators.named import as_estimator
from jaxanova.estimators.quantiles import HarrellDavis, Median, Quantile
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.groups import Sample
from jaxanova.runtime import programs, user_code

_GRID = (1 << 16) + 1


class NoLocationError(InputError):
    """The population's tails are too heavy for this location to exist."""


def _integral(population: Distribution, low: float, high: float) -> float:
    """Of the quantile function, on the normal scale, where long tails are short."""
    if isinstance(population, DiscreteTable):
        return population.integral(low, high)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    first, last = np.clip(special.ndtri([low, high]), -12, 8)
    edges = np.linspace(first, last, 1025)
    half = (edges[1] - edges[0]) / 2
    z = (edges[:-1] + half)[:, None] + half * nodes
    return float(
        (population.quantile(special.ndtr(z)) * np.exp(-z * z / 2) * weights).sum() * half / math.sqrt(2 * math.pi)
    )


def _trimmed(population: Distribution, lower: float, upper: float) -> float:
    if lower and upper:
        return _integral(population, lower, 1 - upper) / (1 - lower - upper)
    if math.isnan(population.mean):
        raise NoLocationError(
            f'{population.label} has no mean, nor a mean trimmed on one side. Use center = "median" or "none".'
        )
    if upper:
        return _integral(population, 0, 1 - upper) / (1 - upper)
    return (population.mean - (_integral(population, 0, lower) if lower else 0)) / (1 - lower)


def _quantile(population: Distribution, u: float) -> float:
    # Both sides, so that the middle of a gap is taken.
    return float(population.quantile(np.array([u - 1e-12, u + 1e-12])).mean())


def _mom(population: Distribution, bend: float) -> float:
    median = _quantile(population, 0.5)
    lower, upper = population.quantile(np.array([0.24, 0.76]))

    def ends(reach: np.ndarray) -> np.ndarray:
        return population.cdf(np.array([np.nextafter(median - reach, -np.inf), median + reach]))

    mad = solve_increasing(lambda reach: np.diff(ends(reach), axis=0)[0], 0.5, 0.0, upper - lower)
    low, high = ends(bend * MOM_MAD_FACTOR * mad)
    return _integral(population, low, high) / (high - low)


def _on_grid(estimator: Estimator, grid: Float[Array, " points"]) -> Float[Array, ""]:
    return estimator.on_sorted(Sample(grid, _GRID))


def location(population: Distribution, estimator: Estimator) -> float:
    with user_code.unchanged(), np.errstate(over="ignore"):
        if isinstance(estimator, (TrimmedMean, InterpolatedTrimmedMean)):
            return _trimmed(population, *map(float, estimator.shares))
        if isinstance(estimator, (Median, Quantile, HarrellDavis)):
            return _quantile(population, float(getattr(estimator, "quantile", 0.5)))
        if isinstance(estimator, Mom):
            return _mom(population, float(estimator.bend))
        grid = np.asarray(population.quantile((np.arange(_GRID) + 0.5) / _GRID), float)
        return float(programs.call(_on_grid, estimator, grid, short=True))


locate = user_code.remembered(4096)(location)


def population_location(distribution: object, estimator: object) -> float:
    """The value in a population that an estimator estimates. A study removes it to make a null hypothesis true.

    Trimmed means, quantiles and MOM come from the quantile function. Any other estimator is
    applied to 65,537 evenly spaced quantiles.

    Parameters
    ----------
    distribution
        A population as a study takes it: a name, a dict, a `Distribution`, a sampler or one of SciPy's.
    estimator
        A name, a module of `jaxanova.estimators`, or a JAX function of a vector.

    Returns
    -------
    float
        The location.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> names = ["median", "trimmed-mean", "mean"]
    >>> [round(distributions.population_location("lognormal", name), 3) for name in names]
    [1.0, 1.111, 1.649]
    """
    return locate(as_distribution(distribution), as_estimator(estimator))
