"""The report that every verb returns, and its renderings."""
