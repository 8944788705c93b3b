"""Estimators for repeated measures: a matrix with one row per subject gives one location per column."""

from jaxanova.estimators.multivariate.base import Fit, MultivariateEstimator
from jaxanova.estimators.multivariate.projection import (
    depth_counts,
    ideal_fourths,
    projection_distance,
    projection_outliers,
)
from jaxanova.estimators.multivariate.reweighted import MedianBall, Ogk, TranslatedBiweight
from jaxanova.estimators.multivariate.subsets import Mcd, Mve
from jaxanova.estimators.multivariate.trimmed import DepthTrimmed, Skipped

__all__ = [
    "DepthTrimmed",
    "Fit",
    "Mcd",
    "MedianBall",
    "MultivariateEstimator",
    "Mve",
    "Ogk",
    "Skipped",
    "TranslatedBiweight",
    "depth_counts",
    "ideal_fourths",
    "projection_distance",
    "projection_outliers",
]
