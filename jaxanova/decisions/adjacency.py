"""Which features are neighbors: on a lattice, in a graph, or as channels × time. The conventions are MNE's."""

import math
from typing import Any

import numpy as np
from jaxtyping import Int
from scipy import sparse

from jaxanova.errors import InputError, check_whole

# Pairs of flat C-order indices, each pair once.
Edges = Int[np.ndarray, "2 edges"]


def _graph(adjacency: Any) -> tuple[Edges, int]:
    """An entry in either triangle is an edge."""
    try:
        matrix = sparse.coo_array(adjacency if sparse.issparse(adjacency) else np.asarray(adjacency, float))
    except (TypeError, ValueError):
        matrix = None
    if matrix is None or matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or np.isnan(matrix.data).any():
        raise InputError(
            "adjacency must be a square matrix, dense or sparse, that is nonzero for neighbors and 0 elsewhere. "
            "Of what MNE's find_ch_adjacency returns, pass the first item."
        )
    size, joined = matrix.shape[0], (matrix.data != 0) & (matrix.row != matrix.col)
    low, high = np.sort(np.array([matrix.row[joined], matrix.col[joined]], np.int64), axis=0)
    return np.array(np.divmod(np.unique(low * size + high), max(size, 1))), size


def _chains(shape: tuple[int, ...], size: int) -> int:
    """How many leading axes are left to the lattice, when a graph of this size covers the others."""
    for count in range(len(shape)):
        if math.prod(shape[count:]) == size:
            return count
    remedy = (
        "Move the axis that it describes to the end, as in subjects × times × channels."
        if size in shape
        else f"It needs a row for each of the {shape[-1]:,} entries of the last axis"
        + f", or for each of all {math.prod(shape):,} features" * (len(shape) > 1)
        + ". Check it, and that axis names the observations."
    )
    raise InputError(f"adjacency is {size:,} × {size:,}, but the features have shape {shape}. {remedy}")


def edges_of(shape: tuple[int, ...], adjacency: Any = None, max_step: int = 1) -> Edges:
    """`adjacency` joins the last axes, and every other axis is a chain, of which the first reaches `max_step`."""
    check_whole("max_step", max_step, 1, 1000)
    index, chains = np.arange(math.prod(shape), dtype=np.int32).reshape(shape), len(shape)
    parts = [np.empty((2, 0), np.int32)]
    if adjacency is False:
        return parts[0]
    if adjacency is not None:
        pairs, size = _graph(adjacency)
        chains = _chains(shape, size)
        parts.append(index.reshape(-1, size).T[pairs].reshape(2, -1))
    if max_step > 1 and not chains:
        raise InputError("This adjacency covers all features, so max_step has no axis to act on. Leave it out.")
    for axis in range(chains):
        along = np.moveaxis(index, axis, 0)
        steps = range(1, max_step + 1) if axis == 0 else [1]
        parts += [np.stack([along[:-step].ravel(), along[step:].ravel()]) for step in steps]
    return np.concatenate(parts, axis=1)
