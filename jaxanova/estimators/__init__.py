"""Estimators of one sample. Each is pure, follows its input's dtype and works under `jit`, `vmap` and `grad`.

The functions take a vector. The classes carry a setting, for use in procedures and studies.
"""

from jaxanova.estimators import multivariate
from jaxanova.estimators.base import Estimator, LinearEstimator
from jaxanova.estimators.interpolated import InterpolatedTrimmedMean
from jaxanova.estimators.m_estimators import Huber, Mom, OneStep, huber, mom, one_step
from jaxanova.estimators.neighborhoods import running_estimate
from jaxanova.estimators.quantiles import (
    HarrellDavis,
    Median,
    Quantile,
    harrell_davis,
    mad,
    median,
    median_standard_error,
)
from jaxanova.estimators.sensitivity import derivative_misleads, influence, standard_error
from jaxanova.estimators.shape import skewness, tail_weight
from jaxanova.estimators.trimming import TrimmedMean, trimmed_mean, trimmed_standard_error, winsorized_variance
from jaxanova.estimators.weighted import LEstimator
from jaxanova.estimators.winsorized import WinsorizedMean, winsorized_standard_error
from jaxanova.numerics.groups import Sample

__all__ = [
    "Estimator",
    "HarrellDavis",
    "Huber",
    "InterpolatedTrimmedMean",
    "LEstimator",
    "LinearEstimator",
    "Median",
    "Mom",
    "OneStep",
    "Quantile",
    "Sample",
    "TrimmedMean",
    "WinsorizedMean",
    "derivative_misleads",
    "harrell_davis",
    "huber",
    "influence",
    "mad",
    "median",
    "median_standard_error",
    "mom",
    "multivariate",
    "one_step",
    "running_estimate",
    "skewness",
    "standard_error",
    "tail_weight",
    "trimmed_mean",
    "trimmed_standard_error",
    "winsorized_standard_error",
    "winsorized_variance",
]
