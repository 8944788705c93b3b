"""From a grid to named columns: titles, headings that span or repeat, and further header rows."""

import collections
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxanova.errors import InputError
from jaxanova.tables.cells import Column, Mask, as_text, name_key
from jaxanova.tables.columns import Columns
from jaxanova.tables.grid import Grid, Row, blank_cells, filled, find_header, likeness_to_data
from jaxanova.tables.numbers import is_numeral, means_missing, mostly_numbers
from jaxanova.tables.settings import Settings, rows_setting, rows_text, setting
from jaxanova.tables.summaries import without_summaries

_MOST_HEADER_ROWS = 6
_REMARKS = re.compile(r"(notes?|comments?|remarks?|memo|flags?)$")
# A measurement that failed or fell outside an instrument's range, which is data and no heading.
_READING = re.compile(
    r"(?i)[<>≤≥~=]|#[A-Z/0]+[!?]|-?[0-9][^A-Za-z]*$|(n\.?d\.?|b[dq]l|b?l?lo[dq]|tntc|err(or)?|oor|ovrflw)$"
)


def _is_subheader(cells: Sequence[Any], columns: Sequence[list[Any]], heading_of: Sequence[Any]) -> bool:
    """Whether a row under the header has words where the rows below have numbers, and none of their labels."""
    numeric = [place for place, below in enumerate(columns) if mostly_numbers(below)]
    shared = [list(places) for _, places in itertools.groupby(numeric, heading_of.__getitem__)]
    counting = [[as_text(cells[place]) for place in own] == [str(n + 1) for n in range(len(own))] for own in shared]
    if sum(len(own) > 1 for own in shared) > 1 and all(
        counts or all(means_missing(cells[place]) for place in own)
        for counts, own in zip(counting, shared, strict=True)
    ):
        return sum(itertools.compress(map(len, shared), counting)) > 3  # replicates numbered 1, 2, 3 under each heading
    present = [(place, cell) for place, cell in enumerate(cells) if not means_missing(cell)]
    words = [cell for place, cell in present if place in numeric]
    if not words or any(not isinstance(cell, str) or is_numeral(cell) or _READING.match(cell) for cell in words):
        return False
    labels = [(cell, columns[place]) for place, cell in present if place not in numeric]
    return (
        not any(cell in below for cell, below in labels)
        and not any(word in columns[place] for word in set(words) for place in numeric)
        and not any(
            re.search("[0-9]", str(cell)) and re.sub("[0-9]+", "0", str(cell)) == re.sub("[0-9]+", "0", str(below[-1]))
            for cell, below in labels
        )
    )


def with_headings(columns: Sequence[Column]) -> list[Column]:
    """Say of each column which heading it lies under: its own, or the one to its left if it has none."""
    found, heading, copies = [], None, 0
    for column in columns:
        # pandas renames a repeated heading to ctrl.1, ctrl.2.
        under = not column.headed or column.name == f"{heading}.{copies + 1}"
        heading, copies = (None, 0) if column.is_index else (heading, copies + 1) if under else (column.name, 0)
        found.append(column.replace(heading=heading))
    return found


def _with_subheadings(columns: Sequence[Column], cells: Sequence[Any]) -> list[Column]:
    """Columns that share a heading are called by it and their own, as in `left pre`."""
    sharing = collections.Counter(column.heading for column in columns)
    found = []
    for column, cell in zip(columns, cells, strict=True):
        if not means_missing(cell) and not column.is_index and (sharing[column.heading] > 1 or not column.headed):
            name = as_text(cell) if column.heading is None else f"{column.heading} {as_text(cell)}"
            column = column.replace(name=name, headed=True, subheading=as_text(cell))
        found.append(column)
    return found


def without_subheaders(table: Columns) -> Columns:
    """Leave out the questions, units or import codes that exports put under the header."""
    heads = [column.head(60) if not column.is_typed else [0.0] * 60 for column in table.columns[:200]]
    if len(table) < 3 or all(column.is_typed for column in table.columns[:200]):
        return table
    kept, count = table.settings.lists("keep_rows", table.row_numbers[:_MOST_HEADER_ROWS]), 0
    headings, heads = [column.heading for column in table.columns], [head[: len(table)] for head in heads]
    for last in range(min(_MOST_HEADER_ROWS, len(table) - 2), 0, -1):
        below = [head[last:] for head in heads]
        rows = ([head[row] for head in heads] for row in range(last))
        if not kept[:last].any() and all(_is_subheader(cells, below, headings) for cells in rows):
            count = last
            break
    if not count:
        return table
    numbers = table.row_numbers[:count].tolist()
    table.warnings.append(
        f"Skipped {rows_text(numbers)} as further headings. If that is data, pass {rows_setting('keep_rows', numbers)}."
    )
    if table.from_file:
        table = table.with_columns(_with_subheadings(table.columns, [own.head(1)[0] for own in table.columns]))
    return table.take(np.arange(len(table)) >= count, for_good=True)


def _upper_header(rows: Sequence[Row], start: int) -> int:
    """The row above, if it holds the headings that tell this row's repeated ones apart."""
    names = [cell for cell in rows[start][1] if cell != ""]
    if not start or len(set(names)) == len(names) or rows[start - 1][0] != rows[start][0] - 1:
        return start
    above: Iterable[Any] = itertools.accumulate(rows[start - 1][1], lambda left, cell: left if cell == "" else cell)
    pairs = [pair for pair in zip(above, rows[start][1], strict=False) if pair[1] != ""]
    return start - 1 if len(set(pairs)) == len(names) else start


def _interruptions(grid: Grid, header: Sequence[Any]) -> Mask:
    """The rows that repeat the header, and those that are comments."""
    found = grid.columns[0].where(lambda cell: isinstance(cell, str) and cell.startswith("# "), "# ")
    for column in itertools.takewhile(lambda _: found.any(), grid.columns[1:]):
        found[found] = ~column.take(found.copy()).where(is_numeral)
    repeats = None
    for column, name in sorted(zip(grid.columns, header, strict=False), key=lambda pair: pair[1] == ""):
        if repeats is None:
            repeats = column.where(lambda cell, name=name: cell == name, as_text(name))  # type: ignore[misc]
        elif repeats.any():
            repeats[repeats] = column.take(repeats.copy()).where(lambda cell, name=name: cell == name)  # type: ignore[misc]
    # A row of data can equal headings that are numbers.
    return found if repeats is None or all(cell == "" or is_numeral(cell) for cell in header) else found | repeats


def _check_widths(table: Columns, widths: np.ndarray, header: Sequence[Any], line: str) -> None:
    """A delimiter inside a heading or a value moves the cells to its right under the wrong heading."""
    for column in table.columns[len(header) :]:
        for row in np.flatnonzero(~blank_cells(column))[:1]:
            number = int(table.row_numbers[row])
            raise InputError(
                f"Row {number} has {widths[row]} fields, but the header has {len(header)}. Quote any value that "
                f"holds the delimiter, or set {setting('delimiter')}, {setting('header_row')} or "
                f"{rows_setting('skip_rows', [number])}."
            )
    last, delimiter = max(place for place, name in enumerate(header) if name != ""), table.settings.delimiter
    if table.settings.pad_rows or not delimiter or not blank_cells(table.columns[last]).all():
        return
    # People put a space after a comma inside a heading, and programs put none between headings.
    separators = re.sub(r'"[^"]*"', "", line).split(delimiter)[1 : last + 1]
    spaced = delimiter != " " and len({part.startswith(" ") for part in separators if part}) > 1
    if widths.max() < len(header):
        found = f"The header has {len(header)} fields, but no row has more than {widths.max()}"
    elif spaced:
        found = f"A heading seems to hold {delimiter!r}, and the last column is empty"
    else:
        return
    if spaced or not all(name == "" or _REMARKS.search(name_key(name)) for name in header[widths.max() :]):
        raise InputError(
            f"{found}, so the values may stand under the wrong headings. Quote any heading that holds the delimiter, "
            f"or pass {setting('pad_rows', True)} if the last columns are simply empty."
        )
    table.warnings.append(f"{found}. The column {header[last]!r} was taken as empty.")


def _locate(grid: Grid, named: Sequence[Any], settings: Settings) -> tuple[int, list[Any]]:
    """Where the data start, and the headings."""
    rows = grid.rows(settings.header_row + 200) if settings.header_row else grid.head
    if not settings.header:
        wide = [filled(cells) > 1 or any(map(is_numeral, cells)) for _, cells in rows]
        return wide.index(True) if any(wide) else 0, [""] * len(grid.columns)
    start = find_header(rows, named, settings.header_row)
    start = start if settings.header_row else _upper_header(rows, start)
    header, body = rows[start][1], rows[start + 1 : start + 200]
    # R's write.table gives the row names no heading. They count from 1, or are at least quoted.
    if body and all(len(cells) == len(header) + 1 and cells[-1] != "" for _, cells in body):
        names = [cells[0] for _, cells in body]
        quoted = settings.delimiter != "," and all(
            grid.line(number)[:1] == '"' for number, _ in rows[start : start + 3]
        )
        if names == [str(count + 1) for count in range(len(body))] or (quoted and len(set(names)) == len(names)):
            header = ["", *header]
    return start + 1, header


def named_columns(grid: Grid, named: Sequence[Any], settings: Settings, notes: Sequence[str]) -> Columns:
    """`named` holds the columns that the user asked for, which show where the header is."""
    start, header = _locate(grid, named, settings)
    warnings, keep = list(notes), np.arange(len(grid.numbers)) >= start
    if (titles := grid.numbers[: start - settings.header].tolist()) and not settings.header_row:
        warnings.append(f"Skipped {rows_text(titles)} above the {'header' if settings.header else 'data'}.")
    skipped = keep & _interruptions(grid, header) & ~settings.lists("keep_rows", grid.numbers)
    if skipped.any():
        warnings.append(f"Skipped {rows_text(grid.numbers[skipped].tolist())}, as comments or repeated headers.")
    body = grid.take(keep & ~skipped)
    if not len(body.numbers):
        raise InputError(
            f"The file has no data below its header in row {grid.numbers[start - 1]}. "
            f"If the header is elsewhere, set {setting('header_row')}."
        )
    columns = [
        column.replace(name=as_text(name) or f"column {place}", headed=name != "" or not settings.header)
        for place, (column, name) in enumerate(zip(body.columns, [*header, *[""] * len(body.columns)], strict=False), 1)
    ]
    table = Columns(with_headings(columns), body.numbers, settings, warnings, from_file=True)
    if settings.header and not settings.header_row:
        table.header_doubt = (
            likeness_to_data(header, [cells for _, cells in grid.head[start:]]),
            int(grid.numbers[start - 1]),
        )
    table = without_summaries(without_subheaders(table), named, grid.numbers)
    if settings.header:
        widths = (
            body.widths if len(table) == len(body.numbers) else body.widths[np.isin(body.numbers, table.row_numbers)]
        )
        _check_widths(table, widths, header, grid.line(grid.numbers[start - 1]))
    width = len(header) if settings.header else len(table.columns)
    return table.with_columns(table.columns[:width])
