"""Which hypotheses a design has, and when to reject them. Analyses and studies share these rules."""
