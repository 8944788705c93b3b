"""The cells of a text file or a worksheet, and which of its rows is the header."""

import collections
import dataclasses
import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxanova.errors import InputError
from jaxanova.tables.cells import SEPARATOR, Column, Mask, Packed, as_text, name_key
from jaxanova.tables.numbers import is_numeral, means_missing, measured, mostly_numbers
from jaxanova.tables.settings import Settings, setting

Row = tuple[int, list[Any]]  # its number in the file, and its cells

_HEADER_SEARCH = 100


def filled(cells: Sequence[Any]) -> int:
    return sum(cell != "" for cell in cells)


def blank_cells(column: Column) -> Mask:
    cells = column.cells
    if isinstance(cells, Packed) and not any(2 * SEPARATOR in f"{SEPARATOR}{blob}{SEPARATOR}" for blob in cells.blobs):
        return np.zeros(len(cells), bool)
    return column.where(lambda cell: cell == "")


@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """Columns without names, in which "" is an empty cell."""

    columns: list[Column]
    numbers: np.ndarray  # of the rows, as an editor or a spreadsheet counts them
    widths: np.ndarray  # how many fields each row has
    lines: Sequence[str] = ()  # the first of a text file, as they are written

    def take(self, rows: Mask) -> "Grid":
        if rows.all():
            return self
        return Grid([column.take(rows) for column in self.columns], self.numbers[rows], self.widths[rows], self.lines)

    def line(self, number: int) -> str:
        return self.lines[number - 1] if number <= len(self.lines) else ""

    def without_blanks(self, settings: Settings) -> "Grid":
        """Nor the rows that the user skips."""
        blank = np.ones(len(self.numbers), bool)
        for column in self.columns:
            blank &= blank_cells(column)
            if not blank.any():
                break
        return self.take(~blank & ~settings.lists("skip_rows", self.numbers))

    def rows(self, count: int) -> list[Row]:
        cells = zip(*(column.head(count) for column in self.columns), strict=True)
        numbers, widths = self.numbers[:count].tolist(), self.widths[:count].tolist()
        return [(number, list(row[:width])) for number, width, row in zip(numbers, widths, cells, strict=False)]

    @functools.cached_property
    def head(self) -> list[Row]:
        """The rows among which the header is sought, and enough below them to show what the data are like."""
        return self.rows(int(np.clip(10**6 // max(len(self.columns), 1), 40, 10 * _HEADER_SEARCH)))


def names_found(cells: Sequence[Any], named: Sequence[Any]) -> int:
    """Names that are words count double, since a row of data can hold any number."""
    keys = set(map(name_key, cells)) - {""} if named else set()
    return sum(
        2 - is_numeral(name)
        for name in named
        if name_key(name) in keys or all(name_key(part) in keys for part in str(name).split(","))
    )


def find_header(rows: Sequence[Row], named: Sequence[Any], given: int | None) -> int:
    """The first row that holds most of the named columns, and is about as wide as the data."""
    if given is not None:
        places = [place for place, (number, _) in enumerate(rows) if number == given]
        if not places:
            raise InputError(f"Row {given} is empty or does not exist, so it cannot be the {setting('header_row')}.")
        return places[0]
    counts = collections.Counter(filled(cells) for _, cells in rows)
    # Most rows have one filled cell if labels are written once, but so has a title.
    usual = max(counts.most_common(1)[0][0], 2 * (counts.total() - counts[1] > 2))
    scores, best = [], (sum(2 - is_numeral(name) for name in named), True)
    for _, cells in rows[:_HEADER_SEARCH]:
        scores.append((names_found(cells, named), filled(cells) >= usual))
        if named and scores[-1] == best:
            break
    start = scores.index(max(scores))
    if scores[start][0]:
        return start
    width = collections.Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    start = next((place for place, score in enumerate(scores) if score[1] and len(rows[place][1]) == width), start)
    if any(map(is_numeral, rows[start][1])):
        # That is a row of data. A header with empty cells may stand above it.
        for place in reversed(range(start)):
            cells = rows[place][1]
            wide = len(cells) >= usual or (place == start - 1 and len(cells) == usual - 1 > 1)
            if wide and filled(cells) >= min(2, usual - 1) and not any(map(is_numeral, cells)):
                return place
    return start


def _digits(cell: Any) -> int:
    found = re.search(r"[.,]([0-9]+)", as_text(cell))
    return len(found[1]) if found else 0


def likeness_to_data(header: Sequence[Any], rows: Sequence[Sequence[Any]]) -> int:
    """0 for a header; 1 if it could be the first row of data, as doses could; 2 if it probably is."""
    headings, alike, recurs = [], [], False
    rows = [cells for cells in rows[:200] if cells != header]
    for place, cell in enumerate(header[:50]):
        below = [cells[place] for cells in rows if place < len(cells) and not means_missing(cells[place])]
        if means_missing(cell) or not below:
            continue
        if not mostly_numbers(below):
            recurs |= cell in below
            if not re.search("[0-9]", str(cell)) and all(re.search("[0-9]", str(own)) for own in below):
                return 0
        elif not is_numeral(cell):
            return 0
        else:
            value, *values = (found[0] for own in (cell, *below) if (found := measured(own, ".") or measured(own, ",")))
            as_precise = _digits(cell) >= np.median([_digits(own) for own in below]) - (_digits(cell) > 0)
            headings.append(value)
            alike.append(as_precise and 2 * min(values) - max(values) <= value <= 2 * max(values) - min(values))
    if not headings or not (recurs or 2 * sum(alike) > len(alike)):
        return 0
    # Doses and times are round numbers or run in order, and none comes twice.
    in_order = headings in (sorted(headings), sorted(headings, reverse=True))
    round_numbers = all(value % 1 == 0 or f"{value:.1g}" == f"{value:g}" or value * 4 % 1 == 0 for value in headings)
    planned = len(set(headings)) == len(headings) > 1 and (round_numbers or (in_order and len(headings) > 2))
    return 1 if planned else 2
