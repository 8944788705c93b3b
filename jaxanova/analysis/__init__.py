"""The verbs: tables become designs, procedures run on them, and reports say what was found."""
