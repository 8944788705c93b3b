"""Test statistics from estimates or ranks, and contrast matrices."""

from jaxanova.statistics.depth import Distance, Mahalanobis, Projection, between_variance
from jaxanova.statistics.scores import asymptotic_efficiency, rank_scores

__all__ = ["Distance", "Mahalanobis", "Projection", "asymptotic_efficiency", "between_variance", "rank_scores"]
