"""Padded groups, ordering, random numbers, distribution tails and status codes."""
