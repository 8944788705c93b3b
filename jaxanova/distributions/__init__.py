"""Populations to draw from. Each has `sample(key, shape, dtype)`, which works under `jit` and `vmap`."""

from jaxanova.distributions.base import Distribution, Empirical
from jaxanova.distributions.families import (
    Angular,
    Beta,
    Cauchy,
    ChiSquare,
    ContaminatedNormal,
    Exponential,
    Gamma,
    GAndH,
    Laplace,
    Lognormal,
    Mixture,
    Normal,
    Poisson,
    StudentT,
    Uniform,
    Weibull,
)
from jaxanova.distributions.locations import population_location
from jaxanova.distributions.tied import Binary, Ratings, ZeroInflated

__all__ = [
    "Angular",
    "Beta",
    "Binary",
    "Cauchy",
    "ChiSquare",
    "ContaminatedNormal",
    "Distribution",
    "Empirical",
    "Exponential",
    "GAndH",
    "Gamma",
    "Laplace",
    "Lognormal",
    "Mixture",
    "Normal",
    "Poisson",
    "Ratings",
    "StudentT",
    "Uniform",
    "Weibull",
    "ZeroInflated",
    "population_location",
]
