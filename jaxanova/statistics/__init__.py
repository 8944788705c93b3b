"""Test statistics from estimates or ranks, and contrast matrices."""

from jaxanova.statistics.scores import asymptotic_efficiency, rank_scores

__all__ = ["asymptotic_efficiency", "rank_scores"]
