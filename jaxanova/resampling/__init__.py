"""Resampling plans, and p-values and critical values from resampled statistics, which lie along the last axis."""

from jaxanova.numerics.draws import Draws
from jaxanova.resampling.bootstraps import Ordinary, Plan, Smooth
from jaxanova.resampling.plans import Resamples
from jaxanova.resampling.pvalues import critical_value, percentile_interval, pvalue

__all__ = ["Draws", "Ordinary", "Plan", "Resamples", "Smooth", "critical_value", "percentile_interval", "pvalue"]
