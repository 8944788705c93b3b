"""A file's rows as a table: finding its header and its end, and reading its cells as numbers or labels."""

import collections
import dataclasses
import functools
import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxanova.errors import InputError, is_number, listing, unknown
from jaxanova.tables import numbers
from jaxanova.tables.columns import Columns, as_numbers, lookalikes, loosely

Row = tuple[int, list[Any]]  # its number in the file, and its cells

_HEADER_SEARCH = 100
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|means?|average|avg|median|sd|std|stdev|count)[:.]?", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))
_SENTINELS = (-9999, -999, -99, 999, 9999)


@dataclasses.dataclass(frozen=True)
class Settings:
    """The flags that settle what a file leaves open."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    na: Sequence[str] = ()
    similar_labels: str | None = None


def clean(cell: Any) -> Any:
    """Text without padding or invisible marks, and "" for an empty cell."""
    if not isinstance(cell, str):
        return "" if cell is None or cell != cell else cell
    return (
        cell.strip()
        if cell.isascii() and "\x1a" not in cell
        else " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())
    )


def as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _name_key(name: Any) -> str:
    return re.sub(r"[_-]", "", loosely(clean(as_text(name)))).lstrip("#")


def filled(cells: Sequence[Any]) -> int:
    return sum(cell != "" for cell in cells)


def names_found(cells: Sequence[Any], named: Sequence[str]) -> int:
    keys = set(map(_name_key, cells))
    return sum(_name_key(name) in keys or all(_name_key(part) in keys for part in name.split(",")) for name in named)


def find_header(rows: Sequence[Row], named: Sequence[str], given: int | None) -> int:
    """The first row that holds most of the named columns, and is about as wide as the data."""
    if given is not None:
        places = [place for place, (number, _) in enumerate(rows) if number == given]
        if not places:
            raise InputError(f"Row {given} is empty or does not exist, so it cannot be the --header-row.")
        return places[0]
    head = rows[:_HEADER_SEARCH]
    usual = collections.Counter(filled(cells) for _, cells in rows[: 10 * _HEADER_SEARCH]).most_common(1)[0][0]
    scores = []
    for _, cells in head:
        scores.append((names_found(cells, named), filled(cells) >= usual))
        if scores[-1] == (len(named), True):
            break
    return scores.index(max(scores))


class FileTable(Columns):
    """Columns are found whatever their case and padding, and messages name the file's own rows."""

    lost_label_advice = "If a label is written once for a block of rows, fill it down."

    def __init__(self, names: Sequence[Any], rows: Sequence[Row], settings: Settings) -> None:
        marks = {clean(mark) for mark in settings.na}
        marks |= {value for mark in marks if (value := numbers.parse(mark, ".")) is not None}
        padded = ([*cells, *[""] * (len(names) - len(cells))] for _, cells in rows)
        self.repeated = {name for name, times in collections.Counter(map(as_text, names)).items() if times > 1}
        columns = {
            as_text(name): list(cells)
            for name, cells in zip(names, zip(*padded, strict=False), strict=False)
            if name != ""
        }
        super().__init__(
            {
                name: ["" if isinstance(cell, (str, int, float)) and cell in marks else cell for cell in cells]
                for name, cells in columns.items()
            }
            if marks
            else columns
        )
        self.settings, self.numeric_marks, self.row_numbers = (
            settings,
            [mark for mark in marks if is_number(mark)],
            [number for number, _ in rows],
        )
        # SPSS, Stata and Parquet name or order their codes.
        self.value_labels: dict[str, dict[Any, str]] = {}

    @classmethod
    def from_rows(cls, rows: list[Row], named: Sequence[str], settings: Settings) -> "FileTable":
        """From rows that may have titles above the header, and notes or totals below the data."""
        start = find_header(rows, named, settings.header_row)
        header, notes = rows[start][1], []
        body = [
            row
            for row in rows[start + 1 :]
            if row[1] != header and not (filled(row[1]) == 1 and str(row[1][0]).startswith("# "))
        ]
        while body and filled(header) > 1 and _is_footer(body):
            notes.append(body.pop()[0])
        if not body:
            raise InputError(
                f"The file has no data below its header in row {rows[start][0]}. "
                "If the header is elsewhere, set --header-row."
            )
        if all(len(cells) == len(header) + 1 and cells[-1] != "" for _, cells in body) and [
            cells[0] for _, cells in body
        ] == [str(n + 1) for n in range(len(body))]:
            header = ["", *header]  # R's write.table gives the row names no heading.
        for number, cells in body:
            if filled(cells[len(header) :]):
                raise InputError(
                    f"Row {number} has {len(cells)} fields, but the header has {len(header)}. "
                    "Quote any value that holds the delimiter, or set --delimiter or --header-row."
                )
        table = cls(header, body, settings)
        if notes:
            table.warnings.append(
                f"Skipped row{'s' * (len(notes) > 1)} "
                f"{', '.join(map(str, sorted(notes)))} at the end, as notes or totals."
            )
        return table

    def _matches(self, name: Any) -> list[str]:
        return [name] if name in self.data else [own for own in self.data if _name_key(own) == _name_key(name)]

    def resolve(self, name: Any) -> str:
        matches = self._matches(name)
        if not matches:
            raise unknown(
                "column",
                name,
                self.names,
                f"The file's columns are {listing(self.names, 24)}. "
                "If that looks wrong, set --header-row, --delimiter or --encoding.",
            )
        if len(matches) > 1 or matches[0] in self.repeated:
            raise InputError(f"The file has more than one column called {name!r}. Rename one of them.")
        return matches[0]

    def split_names(self, item: str) -> list[str]:
        """A flag may list columns with commas, unless that is itself a column's name."""
        return [item] if self._matches(item) else item.split(",")

    def place(self, row: int) -> str:
        return f"row {self.row_numbers[row]}"

    def row_name(self, row: int) -> str:
        return self.place(row)

    @functools.cached_property
    def _mark(self) -> str | None:
        return numbers.evident_mark(
            [
                cell
                for cells in list(self.data.values())[:200]
                for cell in cells[:50]
                if isinstance(cell, str) and re.search(r"\d[.,]\d", cell)
            ]
        )

    def numbers(self, name: Any, finite: bool = True) -> np.ndarray:
        name = self.resolve(name)
        parsed = numbers.parse_column(
            self.data[name], name, self.place, self.settings.decimal, self.settings.delimiter, lambda: self._mark
        )
        values = as_numbers(parsed, f"Column {name!r}", self.place, finite)
        values[np.isin(values, self.numeric_marks)] = np.nan
        for code in sorted(set(_SENTINELS).intersection(values.tolist())):
            others = values[~np.isin(values, _SENTINELS) & ~np.isnan(values)]
            if len(others) and not others.min() - np.ptp(others) <= code <= others.max() + np.ptp(others):
                self.warnings.append(
                    f"{code:g} lies far from the other values and was used as a number. "
                    f"If it means missing, pass --na={code:g}."
                )
        return values

    def group(self, name: str) -> np.ndarray:
        """A column that is a whole group. The empty cells below a short one are not missing values."""
        return self.numbers(name)[: max((row + 1 for row, cell in enumerate(self.data[name]) if cell != ""), default=0)]

    def is_numeric(self, name: Any) -> bool:
        cells = (cell for cell in self.data[name] if not (isinstance(cell, str) and cell.casefold() in numbers.MISSING))
        present = list(itertools.islice(cells, 15))
        return 2 * sum(is_number(cell) or self.level_value(cell) is not None for cell in present) > len(present)

    def level_value(self, level: Any) -> float | None:
        if not isinstance(level, str):
            return None
        values = (
            numbers.parse(level, mark)
            for mark in self.settings.decimal or (",." if self.settings.delimiter == ";" and "," in level else ".,")
        )
        return next((value for value in values if value is not None), None)

    def categories(self, name: Any) -> tuple[list[Any], bool] | None:
        if name not in self.value_labels:
            return None
        codes = sorted({cell for cell in self.data[name] if cell != ""}, key=lambda code: (isinstance(code, str), code))
        return list(dict.fromkeys(self.value_labels[name].get(code, as_text(code)) for code in codes)), True

    def labels(self, name: Any) -> list[Any]:
        named = self.value_labels.get(name, {})
        labels = [named.get(cell) or as_text(cell) or None for cell in self.data[name]]
        counts = collections.Counter(label for label in labels if label)
        if marks := [label for label in counts if label.casefold() in numbers.MISSING]:
            self.warnings.append(
                f"In {name}, {listing(marks)} was kept as a label. If it means missing, pass --na={marks[0]}."
            )
        if self.settings.similar_labels == "keep":
            return labels
        for spellings in lookalikes(list(counts)):
            if self.settings.similar_labels != "merge":
                rows = " and ".join(self.place(labels.index(spelling)) for spelling in spellings[:2])
                raise InputError(
                    f"In column {name!r}, {listing(spellings)} differ only by case or spaces ({rows}). "
                    "Pass --similar-labels merge if they mean the same, or keep if not."
                )
            usual = max(sorted(spellings), key=counts.__getitem__)
            labels = [usual if label in spellings else label for label in labels]
        return labels


def _is_footer(body: list[Row]) -> bool:
    """Whether the last row is a total, or a lone piece of text that labels no other row."""
    cells = body[-1][1]
    column = next(place for place, cell in enumerate(cells) if cell != "")
    text = cells[column]
    if not isinstance(text, str) or numbers.parse(text, ".") is not None or numbers.parse(text, ",") is not None:
        return False
    if any(other[column : column + 1] == [text] for _, other in body[:-1]):
        return False
    after_gap = len(body) > 1 and body[-1][0] > body[-2][0] + 1
    return bool(_SUMMARY.fullmatch(text)) or (
        filled(cells) == 1 and column == 0 and (after_gap or len(cells) == 1 or len(text.split()) > 2)
    )
