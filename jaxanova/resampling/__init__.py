"""Resampling plans, the estimates they give, and p-values and critical values from those."""
