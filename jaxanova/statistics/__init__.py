"""Test statistics from estimates or ranks, and contrast matrices."""

from jaxanova.statistics.contrasts import all_pairs
from jaxanova.statistics.depth import Distance, Mahalanobis, Projection, between_variance
from jaxanova.statistics.scores import asymptotic_efficiency, rank_scores
from jaxanova.statistics.welch_james import Moments, f_approximation, johansen, satterthwaite

__all__ = [
    "Distance",
    "Mahalanobis",
    "Moments",
    "Projection",
    "all_pairs",
    "asymptotic_efficiency",
    "between_variance",
    "f_approximation",
    "johansen",
    "rank_scores",
    "satterthwaite",
]
