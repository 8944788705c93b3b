"""Contrast matrices. Cells run with the last factor fastest."""

import functools
from collections.abc import Collection, Sequence

import numpy as np
from jaxtyping import Float


def all_pairs(levels: int) -> Float[np.ndarray, "pairs levels"]:
    """The contrasts of all pairs of levels, first minus second.

    Parameters
    ----------
    levels
        Their number.

    Returns
    -------
    ndarray
        A row for each of the pairs (0, 1), (0, 2), …, and a column per level.

    Examples
    --------
    >>> from jaxanova import statistics
    >>> statistics.all_pairs(3).tolist()
    [[1.0, -1.0, 0.0], [1.0, 0.0, -1.0], [0.0, 1.0, -1.0]]
    """
    first, second = np.triu_indices(levels, 1)
    return np.eye(levels)[first] - np.eye(levels)[second]


def independent(levels: int) -> Float[np.ndarray, "df levels"]:
    """The first level minus each other one."""
    return np.eye(levels)[:1] - np.eye(levels)[1:]


def each_versus_rest(levels: int) -> Float[np.ndarray, "levels levels"]:
    """Each level minus the mean of the others."""
    return (levels * np.eye(levels) - 1) / (levels - 1)


def crossed(shape: Sequence[int], chosen: dict[int, np.ndarray]) -> Float[np.ndarray, "rows cells"]:
    """Products of the `chosen` factors' contrasts, averaged over the other factors."""
    parts = [chosen.get(factor, np.full((1, levels), 1 / levels)) for factor, levels in enumerate(shape)]
    return functools.reduce(np.kron, parts)


def effect(
    shape: Sequence[int], factors: Collection[int], held: dict[int, np.ndarray] | None = None
) -> Float[np.ndarray, "df cells"]:
    """The full-rank hypothesis of a main effect or an interaction, at the levels that the rows in `held` pick."""
    return crossed(shape, {factor: independent(shape[factor]) for factor in factors} | (held or {}))
