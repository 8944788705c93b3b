"""The checked table that every source becomes: its columns by name, and their numbers."""

import collections
import copy
import datetime
import functools
import itertools
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxanova.errors import InputError, is_number, listing, unknown
from jaxanova.tables import labels, numbers
from jaxanova.tables.cells import Column, Mask, as_text, clean, is_missing, name_key
from jaxanova.tables.numbers import Values
from jaxanova.tables.settings import Settings, as_list, setting

_SENTINELS = (-9999, -999, -99, 999, 9999)


def header_advice() -> str:
    return f"If there is no header, pass {setting('header', False)} and call the columns 1, 2, 3 and so on"


class Columns:
    """Columns of one length. What is guessed or left out while they are read is added to `warnings`.

    A file's columns are found whatever their case and padding, and its labels are always text.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        row_numbers: np.ndarray,
        settings: Settings,
        warnings: list[str],
        from_file: bool = False,
    ) -> None:
        self.columns, self.row_numbers, self.settings = list(columns), row_numbers, settings
        self.warnings, self.from_file = warnings, from_file
        # How like data the header is, and its row.
        self.header_doubt = (0, 0)
        self.rows_given = len(row_numbers)
        # Before any selection of rows, which must not change how numbers are read.
        self._whole: Columns | None = None
        self._parts: dict[Column, Column] = {}

    def __len__(self) -> int:
        return len(self.row_numbers)

    def with_columns(self, columns: Sequence[Column]) -> "Columns":
        table = Columns(columns, self.row_numbers, self.settings, self.warnings, self.from_file)
        table.header_doubt, table.rows_given = self.header_doubt, self.rows_given
        return table

    def take(self, rows: Mask, for_good: bool = False) -> "Columns":
        """Some of the rows. `for_good` says that the others were never data."""
        table = self.with_columns([column.take(rows) for column in self.columns])
        table.row_numbers = self.row_numbers[rows]
        if not for_good:
            table._whole, table._parts = self, dict(zip(self.columns, table.columns, strict=True))
        return table

    def own(self, column: Column) -> Column:
        """This selection's part of a column of the whole table."""
        return self._parts.get(column, column)

    def row_names(self) -> np.ndarray:
        """For subjects that have no other name."""
        return np.strings.add(b"row ", self.row_numbers.astype(f"S{len(str(self.row_numbers.max(initial=0)))}"))

    def fresh(self) -> "Columns":
        """For a look whose warnings are not to be reported."""
        table = copy.copy(self)
        table.warnings = list(self.warnings)
        return table

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def place(self, row: int) -> str:
        return f"row {self.row_numbers[row]}" + " (counting from 0)" * (not self.from_file)

    @functools.cached_property
    def names(self) -> list[Any]:
        """Empty columns without a heading are only the margin of a sheet."""
        return [column.name for column in self.columns if column.headed or not self.is_empty(column)]

    @functools.cached_property
    def _by_name(self) -> dict[Any, list[Column]]:
        found = collections.defaultdict(list)
        for column in self.columns:
            found[column.name].append(column)
        return dict(found)

    def _by_position(self, name: Any) -> list[Column]:
        """A column of a file is also called by its number, unless it has a heading of its own."""
        if name == "":
            return [column for column in self.columns if not column.headed and not self.is_empty(column)]
        text = as_text(name)
        if found := re.fullmatch(r"(?i)(column|col|v|x|c)?[ _]?([1-9][0-9]{0,5})", text):
            chosen = self.columns[int(found[2]) - 1 : int(found[2])]
            by_word = (found[1] or "").casefold() == "column"
            return [column for column in chosen if by_word or not (column.headed and self.settings.header)]
        lettered = not self.settings.header and re.fullmatch("[A-Za-z]", text)
        return self.columns[ord(text.upper()) - 65 :][:1] if lettered else []

    def matches(self, name: Any) -> list[Column]:
        if not isinstance(name, Hashable):
            return []
        if found := self._by_name.get(name):
            return [column for column in found if not column.is_index] or found
        if not self.from_file:
            return []
        return [column for column in self.columns if name_key(column.name) == name_key(name)] or self._by_position(name)

    def check_header(self) -> None:
        doubt, row = self.header_doubt
        if doubt > 1:
            raise InputError(
                f"Row {row} looks like data, not like column names. {header_advice()}; "
                f"if it is the header, pass {setting('header_row', row)}."
            )
        if doubt:
            self.warn(f"The numbers in row {row} were taken as column names. {header_advice()}.")

    def column(self, name: Any) -> Column:
        self.check_header()
        found = self.matches(name)
        if len(found) == 1:
            return found[0]
        if found:
            places = [f"column {self.columns.index(column) + 1}" for column in found]
            remedy = f"Rename one, or call it by its place: {listing(places)}" if self.from_file else "Rename one"
            raise InputError(f"The table has more than one column called {name!r}. {remedy}.")
        if not self.from_file:
            raise unknown("column", name, self.names)
        shown = self.names[:24]
        numeric = any(map(numbers.is_numeral, shown))
        raise unknown(
            "column",
            name,
            self.names,
            f"The file's columns are {listing(self.names, 24)}. "
            + f"{header_advice()}. " * numeric
            + f"If that looks wrong, set {setting('header_row')}, {setting('delimiter')} or {setting('encoding')}.",
        )

    def is_empty(self, column: Column) -> bool:
        return all(all(map(is_missing, block)) for block in column.blocks())

    def is_numeric(self, column: Column) -> bool:
        if isinstance(column.cells, np.ndarray) and column.is_typed:
            return column.cells.dtype.kind in "ium" or (column.cells.dtype.kind == "f" and not self.is_empty(column))
        cells = itertools.chain.from_iterable(column.blocks())
        present = (cell for cell in cells if not (isinstance(cell, str) and cell in self.missing_marks))
        # Truth values and times of day are seldom what a table measures, unless they are asked for by name.
        return numbers.mostly_numbers("text" if _is_truth_or_clock(cell) else cell for cell in present)

    @functools.cached_property
    def missing_marks(self) -> set[Any]:
        """The user's own, as text and as numbers."""
        marks = {clean(as_text(mark)) for mark in as_list(self.settings.na)}
        values = (labels.level_value(mark, self.settings.decimal or ".,") for mark in marks)
        return marks | {value for value in values if value is not None}

    def missing_codes(self, column: Column) -> set[Any]:
        named = (column.value_labels or {}).items()
        return self.missing_marks | {code for code, label in named if clean(label) in self.missing_marks}

    @functools.cached_property
    def evident_mark(self) -> str | None:
        """The decimal mark of the columns that show one."""
        heads = (column.head(200) for column in self.columns[:200] if not column.is_typed)
        marks = collections.Counter(
            numbers.evident_mark(cell for cell in head if isinstance(cell, str) and ("." in cell or "," in cell))
            for head in heads
            if numbers.mostly_numbers(head)
        )
        return None if marks["."] == marks[","] else max(".,", key=marks.__getitem__)

    @functools.cached_property
    def _sources(self) -> dict[Column, Column]:
        return {part: column for column, part in self._parts.items()}

    def _decimal_mark(self, column: Column, peers: Sequence[Column]) -> str:
        if self.settings.decimal or column.is_typed:
            return self.settings.decimal or "."
        whole = self if self._whole is None else self._whole
        own, *others = (self._sources.get(one, one) for one in (column, *(peers[:50] or [column])))
        mark, doubtful = numbers.choose_mark(own, others, self.settings.delimiter, lambda: whole.evident_mark)
        if mark is None:
            row = int(own.where(lambda cell: isinstance(cell, str) and cell == doubtful).argmax())
            raise InputError(
                f"Column {column.name!r} has {doubtful!r} at {whole.place(row)}, which may have a decimal mark or "
                f"a thousands mark. Say which is the decimal mark, with {setting('decimal', '.')} or "
                f"{setting('decimal', ',')}"
            )
        if doubtful and mark not in doubtful:
            self.warn(
                f"In {column.name}, {doubtful!r} was read as {numbers.parse(doubtful, mark):g}, since the other "
                f"columns have {mark!r} as their decimal mark. If that is wrong, set {setting('decimal')}."
            )
        return mark

    def numbers(self, column: Column, peers: Sequence[Column] = (), finite: bool = True) -> Values:
        """NaN is missing. `peers` are the columns that measure the same thing, this one among them."""
        mark, what = self._decimal_mark(column, peers), f"Column {column.name!r}"
        missing = self.missing_codes(column)
        parsed = numbers.parse_column(column, mark, missing, stop_at_fault=True)
        values = numbers.checked(parsed, what, self.place, mark, self._remedy)
        if codes := [code for code in missing if is_number(code)]:
            values[np.isin(values, codes)] = np.nan
        if finite:
            numbers.check_finite(values, what, self.place)
        if numbers.SECONDS in parsed.units:
            first = parsed.units[numbers.SECONDS]
            example = f", so that {first[1]} is {values[first[0]]:g}" if isinstance(first[1], str) else ""
            self.warn(f"The durations in {column.name} were taken in seconds{example}.")
        self._note_sentinels(values)
        return values

    def _remedy(self, row: int, cell: Any) -> str:
        return (
            f"declare it missing with {setting('na', cell if isinstance(cell, str) else ...)}, "
            f"or leave the row out with {setting('skip_rows', int(self.row_numbers[row]))}"
        )

    def _note_sentinels(self, values: Values) -> None:
        if not len(values) or not (np.fmin.reduce(values) <= -99 or np.fmax.reduce(values) >= 999):
            return
        suspect = np.isin(values, _SENTINELS)
        if suspect.any() and len(others := values[~suspect & np.isfinite(values)]):
            for code in np.unique(values[suspect]).astype(int).tolist():
                if not others.min() - np.ptp(others) <= code <= others.max() + np.ptp(others):
                    self.warn(
                        f"{code} lies far from the other values and was used as a number. "
                        f"If it means missing, pass {setting('na', code)}."
                    )


def _is_truth_or_clock(cell: Any) -> bool:
    if isinstance(cell, str):
        return ":" in cell or cell.casefold() in ("true", "false")
    return isinstance(cell, (bool, datetime.time))
