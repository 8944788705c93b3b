"""Values that are equal on paper, but not in floating point, such as the change scores 1.3 − 1.1 and 2.4 − 2.2."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float

# How closely two values must agree to be one, in double and in single precision.
_CLOSE = {False: 1e-9, True: 2e-4}
# How much wider than every such gap the real gaps must be. Continuous data have no such jump.
_APART = 1e3
_BLOCK = 2**20


def _slight(ordered: Float[np.ndarray, "... n"], close: float) -> Bool[np.ndarray, "... gaps"]:
    """Which neighbors differ, but by so little that rounding could be the cause."""
    gaps, sizes = np.diff(ordered), np.maximum(abs(ordered[..., 1:]), abs(ordered[..., :-1]))
    residue = sizes < close * np.fmax.reduce(sizes, axis=-1, keepdims=True)
    # What a subtraction leaves in place of 0 has few binary digits, unlike a value that is really tiny.
    short = np.frexp(ordered)[0] * 256 % 1 == 0
    return (gaps > 0) & ((gaps < np.minimum(close * sizes, 0.5)) | (residue & short[..., 1:] & short[..., :-1]))


def _merged(vectors: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
    """The distinct values and what each should be, if some differ by rounding alone."""
    distinct = np.unique(np.concatenate([x[np.isfinite(x)] for x in vectors]))
    if not 2 < len(distinct) <= _BLOCK:
        return None
    with np.errstate(all="ignore"):
        for single in (False, True)[: 1 + bool((distinct.astype(np.float32) == distinct).all())]:
            slight, gaps = _slight(distinct, _CLOSE[single]), np.diff(distinct)
            # In single precision, one close pair can be chance.
            if single < slight.sum() < len(slight) and gaps[slight].max() * _APART < gaps[~slight].min():
                break
        else:
            return None
    # Groups that each lie within one cluster are merely far apart.
    if all(np.nanmax(x) - np.nanmin(x) < gaps[~slight].min() / 2 for x in vectors if not np.isnan(x).all()):
        return None
    cluster = np.append(0, np.cumsum(~slight))
    by_size = np.lexsort((abs(distinct), cluster))
    return distinct, distinct[by_size[np.searchsorted(cluster, cluster)]]


def tie_cells(cells: list[np.ndarray]) -> tuple[list[np.ndarray], list[str]]:
    """The cells of one outcome with such values made equal, and a warning if there were any."""
    if not (found := _merged([column for cell in cells for column in cell.T])):
        return cells, []
    distinct, tied = found
    # The last few bits differ after almost any arithmetic, which is not worth a word.
    moved = np.flatnonzero(abs(distinct - tied) > 8 * np.spacing(abs(distinct)))[:1]
    return [np.append(tied, np.nan)[np.searchsorted(distinct, cell)] for cell in cells], [
        f"Values that differ only by floating-point rounding, such as {distinct[place].item()!r} and "
        f"{tied[place].item()!r}, were taken as tied."
        for place in moved
    ]


def tie_rows(matrix: Float[np.ndarray, "outcomes n"], members: Sequence[np.ndarray]) -> Float[np.ndarray, "outcomes n"]:
    """The same for each row of a matrix. `members` holds each group's columns."""
    tied, step = matrix, max(_BLOCK // matrix.shape[1], 1)
    for start in range(0, len(matrix), step):
        ordered = np.sort(matrix[start : start + step]).astype(float)
        with np.errstate(all="ignore"):
            single = matrix.dtype == np.float32 or bool((ordered[0].astype(np.float32) == ordered[0]).all())
            suspects = start + np.flatnonzero(_slight(ordered, _CLOSE[single]).sum(1) > single)
        for row in suspects:
            if found := _merged([matrix[row, own.astype(int)].astype(float) for own in members]):
                tied = matrix.astype(float) if tied is matrix else tied
                known = np.isin(tied[row], found[0])
                tied[row, known] = found[1][np.searchsorted(found[0], tied[row, known])]
    return tied
