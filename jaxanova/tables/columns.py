"""Columns of a DataFrame or a dict, as numbers or as the levels of a factor."""

import math
import re
import unicodedata
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxanova.decisions.layout import Factor
from jaxanova.errors import InputError, is_number, listing, unknown


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    # pandas' own marks, without importing it.
    return value is None or type(value).__name__ in ("NAType", "NaTType") or (is_number(value) and math.isnan(value))


def as_numbers(
    values: Any, what: str, place: Callable[[int], str] = lambda i: f"position {i}", finite: bool = True
) -> np.ndarray:
    """A float vector with NaN for what is missing. Text and infinities are refused with their place."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(
            values if hasattr(values, "__array__") or not isinstance(values, (range, list, tuple)) else list(values)
        )
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise InputError(f"{what} must be a flat list of numbers.")
    if array.dtype.kind in "cmM":
        raise InputError(f"{what} holds {array.dtype} values. Convert them to real numbers first.")
    if array.dtype.kind in "biuf":
        numbers = array.astype(float)
    else:
        numbers = np.empty(len(array))
        for i, value in enumerate(array.tolist()):
            try:
                numbers[i] = (
                    np.nan if is_missing(value) else float(value.replace("_", "?") if isinstance(value, str) else value)
                )
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"{what} has {value!r} at {place(i)}, which is not a number. Correct it, or mark it as missing."
                ) from None
    for i in np.flatnonzero(np.isinf(numbers) & finite)[:1]:
        raise InputError(f"{what} has an infinite value at {place(int(i))}. Correct it, or mark it as missing.")
    return numbers


def natural_key(label: Any) -> tuple[Any, ...]:
    """Numbers by value, then text with its digits compared as numbers: t2 before t10."""
    if is_number(label):
        return 0, label
    parts = re.split(r"(?a)(\d{1,300}(?:\.\d+)?)", str(label).casefold())
    return 1, [float(part) if place % 2 else part for place, part in enumerate(parts)], str(label)


def loosely(label: Any) -> str:
    """What is left of a label when case and spaces are ignored."""
    return "".join(unicodedata.normalize("NFKC", str(label)).split()).casefold()


def lookalikes(levels: Sequence[Any]) -> list[list[Any]]:
    found: dict[str, list[Any]] = {}
    for level in levels:
        found.setdefault(loosely(level), []).append(level)
    return [spellings for spellings in found.values() if len(spellings) > 1]


def is_table(data: Any) -> bool:
    return isinstance(data, Columns) or hasattr(data, "columns")


class Columns:
    """Named columns of one length. Files subclass this, to parse text and to name their own lines."""

    lost_label_advice = "If a group is called None or NA, read the file with keep_default_na=False."

    def __init__(self, data: Mapping[Any, Any]) -> None:
        self.data = data
        self.warnings: list[str] = []

    @staticmethod
    def of(data: Any) -> "Columns":
        if isinstance(data, Columns):
            return data
        if isinstance(data, Mapping):
            lengths = {name: len(column) if hasattr(column, "__len__") else None for name, column in data.items()}
            if None in lengths.values() or len(set(lengths.values())) > 1:
                raise InputError(
                    f"Columns must be lists of one length, not {lengths}. "
                    "For a dict of groups, leave out dv and between."
                )
            return Columns(data)
        if isinstance(data, (list, tuple)) and data and all(isinstance(row, Mapping) for row in data):
            return Columns(
                {name: [row.get(name) for row in data] for name in dict.fromkeys(name for row in data for name in row)}
            )
        return _Frame(data)

    @property
    def names(self) -> list[Any]:
        return list(self.data)

    def resolve(self, name: Any) -> Any:
        if not isinstance(name, Hashable) or name not in self.data:
            raise unknown("column", name, self.names)
        return name

    def place(self, row: int) -> str:
        return f"row {row} (counting from 0)"

    def row_name(self, row: int) -> str:
        """For a subject that has no other name."""
        return f"row {row}"

    def values(self, name: Any) -> Any:
        return self.data[name]

    def categories(self, name: Any) -> tuple[list[Any], bool] | None:
        """A categorical's levels, and whether their order is meant."""
        return _categories_of(self.values(name))

    def numbers(self, name: Any, finite: bool = True) -> np.ndarray:
        return as_numbers(self.values(self.resolve(name)), f"Column {name!r}", self.place, finite)

    def is_numeric(self, name: Any) -> bool:
        """Whether most of its values are numbers, so that a stray word is reported and not a reason to skip it."""
        present = [value for value in list(self.values(name))[:1000] if not is_missing(value)]
        return 2 * sum(is_number(value) or self.level_value(value) is not None for value in present) > len(present)

    def labels(self, name: Any) -> list[Any]:
        column = self.values(name)
        labels = [
            value.item() if isinstance(value, np.generic) else value
            for value in (column.tolist() if hasattr(column, "tolist") else column)
        ]
        return [None if is_missing(v) else int(v) if isinstance(v, float) and v.is_integer() else v for v in labels]

    def level_value(self, level: Any) -> float | None:
        """The number that a label spells, if it does."""
        return (
            float(level)
            if is_number(level) or (isinstance(level, str) and re.fullmatch(r"[-+]?[0-9]*\.?[0-9]+", level))
            else None
        )

    def factor(self, name: Any) -> tuple[Factor, np.ndarray]:
        """The levels that occur, in order, and each row's position among them or −1."""
        name = self.resolve(name)
        labels = self.labels(name)
        try:
            present = set(labels) - {None}
        except TypeError:
            raise InputError(f"Column {name!r} must hold one label per row, such as text or a number.") from None
        if given := self.categories(name):
            levels, ordered = [level for level in given[0] if level in present], given[1]
        elif all(self.level_value(level) is not None for level in present):
            levels, ordered = sorted(present, key=lambda level: (self.level_value(level), str(level))), True
        else:
            levels, ordered = sorted(present, key=natural_key), not any(isinstance(level, str) for level in present)
        for spellings in lookalikes(levels)[:3]:
            self.warnings.append(
                f"In {name}, {listing(spellings)} differ only by case or spaces. "
                "They were kept apart; recode them if they mean the same."
            )
        position = {level: place for place, level in enumerate(levels)}
        return Factor(str(name), tuple(levels), ordered), np.array([position.get(label, -1) for label in labels], int)


def _categories_of(column: Any) -> tuple[list[Any], bool] | None:
    dtype = getattr(column, "dtype", None)
    if type(dtype).__name__ == "Enum":
        return dtype.categories.to_list(), True  # type: ignore[union-attr]
    if type(dtype).__name__ != "CategoricalDtype":
        return None
    levels = dtype.categories.tolist()  # type: ignore[union-attr]
    # astype("category") sorts text, which says nothing about its order.
    alphabetical = all(isinstance(level, str) for level in levels) and levels == sorted(levels)
    return levels, bool(dtype.ordered) or not alphabetical  # type: ignore[union-attr]


class _Frame(Columns):
    def __init__(self, data: Any) -> None:
        import narwhals as nw

        try:
            frame = nw.from_native(data)
        except TypeError:
            raise InputError(
                "Column names need a DataFrame or a dict of columns, not "
                f"{type(data).__name__}. For a list of groups, leave them out."
            ) from None
        except ValueError as error:
            raise InputError(f"The DataFrame cannot be used. Give each column a name of its own. {error}") from error
        self.frame: Any = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
        super().__init__(dict.fromkeys(self.frame.columns))

    def values(self, name: Any) -> Any:
        column = self.frame.get_column(name)
        return column.to_numpy() if column.dtype.is_float() else column.to_list()

    def categories(self, name: Any) -> tuple[list[Any], bool] | None:
        return _categories_of(self.frame.get_column(name).to_native())
