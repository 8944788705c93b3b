"""Procedures: Equinox modules that join estimators, statistics and resampling."""
