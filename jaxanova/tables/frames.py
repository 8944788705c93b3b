"""Data in memory as columns: pandas, Polars, Arrow and other frames, dicts, records and arrays."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from jaxanova.errors import InputError, listing
from jaxanova.tables import numbers
from jaxanova.tables.cells import Categorical, Cells, Column, column_of, objects

_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?|__index_level_\d+__|__UNNAMED__\d+|")


def library(data: Any) -> str:
    """Where an object or its base class is from, without importing anything."""
    return _home(type(data))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=256)
def _home(kind: type) -> str:
    homes = [base.__module__.partition(".")[0] for base in kind.__mro__]
    return next((home for home in homes if home in ("pandas", "polars", "pyarrow")), homes[0])


def is_series(data: Any) -> bool:
    return library(data) == "pandas" and hasattr(data, "index") and hasattr(data, "to_frame")


def is_grouped(data: Any) -> bool:
    return library(data) in ("pandas", "polars") and type(data).__name__.endswith("GroupBy")


def is_frame(data: Any) -> bool:
    if is_series(data) or is_grouped(data):
        return False
    return (
        hasattr(type(data), "columns")
        or hasattr(data, "columns")
        or bool(getattr(getattr(data, "dtype", None), "names", None))
    )


def is_records(data: Any) -> bool:
    return isinstance(data, (list, tuple)) and bool(data) and all(isinstance(row, Mapping) for row in data)


def _from_arrow(values: Any) -> Cells:
    import pyarrow as pa

    kind = values.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        values = values.dictionary_encode()
    if pa.types.is_dictionary(values.type):
        values = values.unify_dictionaries().combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        codes = values.indices.cast(pa.int32()).fill_null(-1).to_numpy()
        return Categorical(codes, values.dictionary.to_pylist(), values.type.ordered or None, values.type.ordered)
    whole = pa.types.is_integer(kind) and not values.null_count
    if whole or pa.types.is_floating(kind) or pa.types.is_duration(kind):
        return _from_array(np.asarray(values))
    return objects(values.to_pylist())


def _from_pandas(values: Any) -> Cells:
    dtype = values.dtype
    if type(dtype).__name__ == "CategoricalDtype":
        levels = dtype.categories.tolist()
        # astype("category") sorts text, which says nothing about its order.
        alphabetical = all(isinstance(level, str) for level in levels) and levels == sorted(levels)
        return Categorical(
            np.asarray(values.array.codes), levels, bool(dtype.ordered) or not alphabetical, bool(dtype.ordered)
        )
    if hasattr(dtype, "pyarrow_dtype"):
        return _from_arrow(values.array.__arrow_array__())
    if isinstance(dtype, np.dtype) and dtype.kind in "biufmcO":
        return _from_array(values.to_numpy())
    if dtype.kind == "f":
        return values.to_numpy(float, na_value=np.nan)
    codes, levels = values.factorize()
    return Categorical(codes, levels.tolist(), None)


def _from_polars(values: Any) -> Cells:
    import polars as pl

    if values.dtype in (pl.String, pl.Categorical, pl.Enum):
        ordered = values.dtype == pl.Enum
        levels = values.dtype.categories if ordered else values.cast(pl.String).drop_nulls().unique()
        codes = values.cast(pl.String).cast(pl.Enum(levels)).to_physical().cast(pl.Int32).fill_null(-1)
        return Categorical(codes.to_numpy(), levels.to_list(), ordered or None, ordered)
    if (
        values.dtype.is_float()
        or values.dtype == pl.Duration
        or (values.dtype.is_integer() and not values.null_count())
    ):
        return _from_array(values.to_numpy())
    return objects(values.to_list())


def _from_array(values: np.ndarray) -> Cells:
    if isinstance(values, np.ma.MaskedArray):
        cells = np.asarray(_from_array(values.data))
        blank: Any = {"f": np.nan, "m": np.timedelta64("NaT", "s")}.get(cells.dtype.kind)
        return np.where(np.ma.getmaskarray(values), blank, cells)
    if values.dtype.kind in "mM":
        # Only these units become Python's dates and durations.
        coarse = values.astype(f"{values.dtype.kind}8[us]") if np.datetime_data(values.dtype)[0] == "ns" else values
        return coarse if values.dtype.kind == "M" or (coarse == values)[~np.isnat(values)].all() else values
    return values.astype(str) if values.dtype.kind == "S" else values


def as_cells(values: Any, what: str) -> Cells:
    """One column or group. A frame or matrix with a single column is that column."""
    if is_frame(values) and len(columns := [own for own in frame_columns(values) if not own.is_index]) == 1:
        return columns[0].cells
    home, cells = library(values), None
    if home == "pandas" and getattr(values, "ndim", 0) == 1:
        import pandas as pd

        return _from_pandas(values if hasattr(values, "array") else pd.Series(values))
    if home == "polars" and hasattr(values, "dtype"):
        return _from_polars(values)
    if home == "pyarrow" and hasattr(values, "type") and hasattr(values, "__len__"):
        return _from_arrow(values)
    if hasattr(values, "__array__"):
        cells = np.asanyarray(values)
        cells = cells if isinstance(cells, np.ma.MaskedArray) else np.asarray(cells)
        cells = cells[:, 0] if cells.shape[1:] == (1,) else cells
    elif (
        hasattr(values, "__len__") and hasattr(values, "__getitem__") and not isinstance(values, (str, bytes, Mapping))
    ):
        kinds = set(map(type, values))
        cells = np.array(values) if kinds in ({int}, {float}, {np.float64}, {int, float}) else objects(values)
    if cells is None or cells.ndim != 1:
        raise InputError(f"{what} must be a flat list, with one value for each observation.")
    return _from_array(cells)


def as_numbers(values: Any, what: str, finite: bool = True) -> numbers.Values:
    return numbers_of(as_cells(values, what), what, [], finite)


def numbers_of(cells: Cells, what: str, warnings: list[str], finite: bool = True) -> numbers.Values:
    """A float vector with NaN for what is missing. Text and infinities are refused with their place."""
    column, place = column_of(what, cells), "position {}".format
    parsed = numbers.parse_column(column, ".", stop_at_fault=True)
    if any(isinstance(cell, (list, tuple, np.ndarray)) for _, cell in parsed.faults[:1]):
        raise InputError(f"{what} must be a flat list of numbers.")
    found = numbers.checked(parsed, what, place, ".", lambda *_: "or mark it as missing")
    warnings += ["The durations were taken in seconds."] * (numbers.SECONDS in parsed.units)
    if finite:
        numbers.check_finite(found, what, place)
    return found


def index_of(values: Any) -> Any:
    return (
        values.index
        if library(values) == "pandas" and hasattr(values, "reindex") and hasattr(values, "index")
        else None
    )


def aligned(named: Mapping[Any, Any], warnings: list[str]) -> dict[Any, Any]:
    """pandas objects with their rows matched by index, unless the indexes have nothing in common."""
    indexes = {name: index for name, values in named.items() if (index := index_of(values)) is not None}
    first, *others = list(indexes.values()) or [None]
    if all(index.equals(first) for index in others):
        return dict(named)
    sets = [set(index) for index in indexes.values()]
    union, common = set.union(*sets), set.intersection(*sets)
    if not any(
        a & b and not x.equals(y)
        for a, x in zip(sets, indexes.values(), strict=True)
        for b, y in zip(sets[:50], indexes.values(), strict=False)
    ):
        warnings.append(f"The indexes of {listing(indexes)} differ wholly, so their values were paired by position.")
        return dict(named)
    one_length = len({len(values) for values in named.values()}) == 1
    counted = any(list(index) == list(range(len(index))) for index in indexes.values())
    unique = all(index.is_unique for index in indexes.values())
    if one_length and counted and not unique:
        warnings.append(f"The indexes of {listing(indexes)} repeat, so their values were paired by position.")
        return dict(named)
    if not unique or len(indexes) < len(named) or (union != common and one_length and counted):
        raise InputError(
            f"The indexes of {listing(indexes)} differ, so it is unclear which values belong together. Give them "
            "one index, with reindex, or pass .to_numpy() of each to pair them by position."
        )
    warnings.append(f"The rows of {listing(indexes)} were matched by their index, not by position.")
    whole = functools.reduce(lambda left, right: left.append(right[~right.isin(left)]), indexes.values())
    return {name: values.reindex(whole) for name, values in named.items()}


def _index_columns(index: Any) -> list[Column]:
    if type(index).__name__ == "RangeIndex" and index.name is None:
        return []
    return [
        Column(
            ("index" if index.nlevels == 1 else f"level_{level}") if name is None else name,
            lambda level=level: _from_pandas(index.get_level_values(level)),  # type: ignore[misc]
            headed=name is not None,
            is_index=True,
        )
        for level, name in enumerate(index.names)
    ]


def _column(name: Any, values: Any, **fields: Any) -> Column:
    """`values` fetches the native column."""
    headed = not (isinstance(name, str) and _UNNAMED.fullmatch(name))
    return Column(name, lambda: as_cells(values(), f"Column {name!r}"), headed, **fields)


def arrow_columns(table: Any, ordered: Collection[str] = ()) -> list[Column]:
    """`ordered` names the columns that had ordered levels when they were written."""
    about = table.schema.pandas_metadata or {}
    indexes = [name for name in about.get("index_columns", []) if isinstance(name, str)]
    columns = [
        _column(
            field.name,
            functools.partial(table.column, place),
            is_index=field.name in indexes or field.name.startswith("__index_level_"),
            # Parquet keeps the order of categories only if they are text.
            order_lost=field.name in ordered and not getattr(field.type, "ordered", False),
        )
        for place, field in enumerate(table.schema)
    ]
    for own in about.get("index_columns", []):
        if isinstance(own, dict) and own.get("name") is not None:
            counted = np.arange(own["start"], own["stop"], own["step"])
            columns += [column_of(own["name"], counted, is_index=True)] * (len(counted) == table.num_rows)
    return sorted(columns, key=lambda column: not column.is_index)


def frame_columns(frame: Any) -> list[Column]:
    """The columns of any frame, after those of its index."""
    home = library(frame)
    if home == "pandas":
        frame = frame.copy(deep=False)
        floats = np.array([dtype == np.float64 for dtype in frame.dtypes], bool)
        # pandas is slow to hand out thousands of columns one by one.
        many, rows = floats.sum() > max(100, len(frame) / 10), np.cumsum(floats) - 1
        matrix = frame.loc[:, floats].to_numpy().T if many else None

        def values(j: int) -> Any:
            return matrix[rows[j]] if matrix is not None and floats[j] else frame.iloc[:, j]

        columns = [_column(name, functools.partial(values, j)) for j, name in enumerate(frame.columns.tolist())]
        return [*_index_columns(frame.index), *columns]
    if home == "pyarrow":
        return arrow_columns(frame)
    if home == "polars":
        frame = frame.collect() if hasattr(frame, "collect") else frame
        return [_column(name, functools.partial(frame.get_column, name)) for name in frame.columns]
    if isinstance(frame, np.ndarray):
        return [_column(name, functools.partial(frame.__getitem__, name)) for name in frame.dtype.names or ()]
    import narwhals.stable.v2 as nw

    try:
        other = nw.from_native(frame)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A {type(frame).__name__} cannot be used as a table. Convert it to pandas, Polars or Arrow."
        ) from error
    other = other.collect() if hasattr(other, "collect") else other
    if library(other.to_native()) in ("pandas", "polars", "pyarrow"):
        return frame_columns(other.to_native())
    return [_column(name, lambda name=name: other.get_column(name).to_list()) for name in other.columns]


def mapping_columns(data: Mapping[Any, Any], warnings: list[str]) -> list[Column]:
    sized = all(hasattr(values, "__len__") and not isinstance(values, str) for values in data.values())
    data = aligned(data, warnings) if sized else data
    if not sized or len({len(values) for values in data.values()}) > 1:
        lengths = {name: len(values) if hasattr(values, "__len__") else None for name, values in data.items()}
        raise InputError(
            f"Columns must be lists of one length, not {lengths}. For a dict of groups, leave out dv and between."
        )
    indexes = [index for values in data.values() if (index := index_of(values)) is not None]
    shared = _index_columns(indexes[0]) if indexes and all(index.equals(indexes[0]) for index in indexes) else []
    return [*shared, *(_column(name, lambda values=values: values) for name, values in data.items())]


def record_columns(rows: Sequence[Mapping[Any, Any]]) -> list[Column]:
    names = dict.fromkeys(name for row in rows for name in row)
    return mapping_columns({name: [row.get(name) for row in rows] for name in names}, [])


def ungrouped(grouped: Any) -> tuple[Any, list[Any], list[Any]]:
    """A GroupBy as a frame, the names of its keys, and those of the other columns that it selects."""
    if library(grouped) == "polars":
        if type(grouped).__name__ != "GroupBy":
            raise InputError("Only the groups of an eager Polars frame can be used. Pass the frame, with between.")
        keys = [key for item in grouped.by for key in (item if isinstance(item, (list, tuple)) else [item])]
        made = grouped.df.select(*keys, **grouped.named_by)
        frame = grouped.df.with_columns(made)
        return frame, made.columns, [name for name in frame.columns if name not in made.columns]
    import pandas as pd

    sizes, selected = grouped.size(), grouped.head(0)
    index = sizes.index if is_series(sizes) else sizes.set_index(list(sizes.columns[:-1])).index
    frame = grouped.obj
    frame = (
        frame.to_frame("value" if frame.name is None else frame.name) if is_series(frame) else frame.copy(deep=False)
    )
    chosen = list(frame.columns if is_series(grouped.obj) else [selected.name] if is_series(selected) else selected)
    keys = []
    for level, name in enumerate(index.names):
        labels = np.full(len(frame), None)
        for label, rows in grouped.indices.items():
            labels[rows] = label[level] if isinstance(label, tuple) and index.nlevels > 1 else label
        if name is None or (name in chosen and is_series(selected)):
            name = "group" if index.nlevels == 1 else f"group {level + 1}"
        dtype = index.get_level_values(level).dtype
        frame[name] = pd.Categorical(labels, dtype=dtype) if isinstance(dtype, pd.CategoricalDtype) else labels
        keys.append(name)
    return frame, keys, [name for name in chosen if name not in keys]
