"""Arrays of any kind and shape as a matrix of features × observations, without copying them where that can be helped.

The objects of xarray, AnnData and MNE are known by their attributes, so none of those packages is imported.
"""

import contextlib
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import sparse

from jaxanova.errors import InputError, check_whole, listing, unknown
from jaxanova.tables import frames
from jaxanova.tables.feature_blocks import Axis, Matrix
from jaxanova.tables.settings import as_list

__all__ = ["Axis", "Source", "from_array", "is_array", "mapped"]


class Source(NamedTuple):
    matrix: Matrix
    names: Sequence[Any]
    axes: tuple[Axis, ...]
    described: Any = None  # a table of the observations, if the array came with one


def _is_npy(y: object) -> bool:
    return isinstance(y, str | os.PathLike) and os.fspath(y).lower().endswith(".npy")


def _is_anndata(y: object) -> bool:
    return all(hasattr(type(y), name) for name in ("X", "obs", "var_names"))


def _is_xarray(y: object) -> bool:
    return all(hasattr(type(y), name) for name in ("dims", "coords", "data"))


def _is_mne(y: object) -> bool:
    """Epochs, or a list of one average per observation."""
    first = y[0] if isinstance(y, list | tuple) and y else y
    return all(hasattr(type(first), name) for name in ("get_data", "ch_names", "times"))


def is_array(y: object) -> bool:
    return _is_npy(y) or _is_anndata(y) or _is_xarray(y) or _is_mne(y) or sparse.issparse(y)


def mapped(path: str | os.PathLike[str]) -> np.ndarray:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is not an array of numbers in NumPy's format"
        raise InputError(f"Cannot read {os.fspath(path)!r}: {cause}. Write the file with numpy.save.") from error


def _numbers(y: Any) -> Any:
    if sparse.issparse(y) or isinstance(y, jax.Array | np.ndarray):
        if jax.dtypes.issubdtype(y.dtype, np.complexfloating):
            raise InputError("y holds complex numbers. Test their power, amplitude or real part.")
        if sparse.issparse(y) and y.ndim != 2:
            raise InputError("A sparse y must have two axes. Reshape it to outcomes × observations.")
        if not isinstance(y, np.ndarray):
            return y
        if y.dtype.kind in "biuf":
            return np.asarray(np.ma.filled(y.astype(float), np.nan) if np.ma.isMaskedArray(y) else y)
    elif getattr(getattr(y, "dtype", None), "kind", "O") in "biuf":
        return np.asarray(y)
    given = as_list(y)
    with contextlib.suppress(TypeError, ValueError):
        if given and np.ndim(given[0]) > 1:
            return _numbers(np.ma.stack([np.ma.asarray(own, float) for own in given]))
    rows = [frames.as_numbers(row, f"Outcome {number}", finite=False) for number, row in enumerate(given)]
    if len(set(map(len, rows))) > 1:
        raise InputError(
            "The rows of y differ in length. Give each a value per observation, with NaN for a missing one."
        )
    return np.array(rows)


def _of_xarray(y: Any, axis: Any, named: Sequence[Any]) -> tuple[Any, list[Axis], dict[Any, np.ndarray]]:
    """The observations' axis, all axes, and the coordinates that run along the first."""
    dims, vectors = list(y.dims), {name: own for name, own in y.coords.items() if own.ndim == 1}
    if axis is None:
        axis = next((vectors[name].dims[0] for name in named if name in vectors), -1)
    if isinstance(axis, str) and axis not in dims:
        raise unknown("axis", axis, dims)
    axis = dims.index(axis) if axis in dims else axis
    check_whole("axis", axis, -len(dims), len(dims) - 1)
    axes = [Axis(str(dim), vectors[dim].values if dim in vectors else range(y.sizes[dim])) for dim in dims]
    return axis, axes, {name: own.values for name, own in vectors.items() if own.dims[0] == dims[axis]}


def _of_mne(y: Any, axis: Any) -> tuple[np.ndarray, list[Axis], Any]:
    """As observations × times × channels, with any frequencies between the last two."""
    listed = isinstance(y, list | tuple)
    first = y[0] if listed else y
    if listed and not all(
        _is_mne(own) and own.ch_names == first.ch_names and np.array_equal(own.times, first.times) for own in y
    ):
        raise InputError("These MNE objects differ in their channels or times. Use mne.equalize_channels, and crop.")
    values = np.stack([own.get_data() for own in y]) if listed else y.get_data()
    frequencies = [Axis("frequency", first.freqs)] if hasattr(first, "freqs") else []
    axes = [Axis("observation", ()), Axis("time", first.times), *frequencies, Axis("channel", first.ch_names)]
    if axis not in (None, 0) or values.ndim != len(axes):
        raise InputError("Of MNE's objects, pass one Epochs or a list of Evoked, and leave axis out.")
    return values.swapaxes(1, -1), axes, None if listed else y.metadata


def from_array(y: Any, axis: Any, features: Any, named: Sequence[Any]) -> Source:
    """`axis` is that of the observations, and `named` are the columns that the design will ask for."""
    axes: list[Axis] = []
    described = None
    if _is_anndata(y):
        if axis not in (None, 0) or y.X is None:
            raise InputError("An AnnData object is tested along its observations, in X. Fill X, and leave axis out.")
        axis, axes, described = 0, [Axis("obs", ()), Axis("feature", list(y.var_names))], y.obs
        y = y.X.to_memory() if hasattr(y.X, "to_memory") else y.X
    elif _is_mne(y):
        (y, axes, described), axis = _of_mne(y, axis), 0
    elif _is_xarray(y):
        (axis, axes, described), y = _of_xarray(y, axis, named), y.data
    values = _numbers(mapped(y) if _is_npy(y) else y)
    if values.ndim < 2 or 0 in values.shape:
        raise InputError(
            "y must be a matrix with a row for each outcome and a column for each observation, or an array with "
            f"further axes of features, not one of shape {values.shape}."
        )
    axis = -1 if axis is None else axis
    check_whole("axis", axis, -values.ndim, values.ndim - 1)
    others = [own for own in range(values.ndim) if own != axis % values.ndim]
    if sparse.issparse(values):
        matrix = sparse.csr_array(values.T if others == [1] else values)
    else:
        matrix = values.transpose(*others, axis % values.ndim).reshape(-1, values.shape[axis])
    kept = [axes[own] if axes else Axis(f"axis {own}", range(values.shape[own])) for own in others]
    given = features if features is not None else kept[0].labels if len(kept) == 1 else range(matrix.shape[0])
    names = given if isinstance(given, range) else [own.item() if isinstance(own, np.generic) else own for own in given]
    if len(names) != matrix.shape[0]:
        raise InputError(f"features has {len(names)} names, such as {listing(names[:2])}, but y has {matrix.shape[0]}.")
    if len(kept) == 1:
        kept = [Axis(kept[0].name if axes else "feature", names)]
    return Source(matrix, names, tuple(kept), described if described is None or len(described) else None)
