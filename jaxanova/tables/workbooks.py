"""Worksheets as grids, with what the library does not report: errors, and formulas that were never computed."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from jaxanova.errors import InputError, is_number, listing, unknown
from jaxanova.tables.cells import clean, column_of, objects
from jaxanova.tables.grid import Grid, names_found
from jaxanova.tables.limits import MOST_BYTES, MOST_CELLS, check_size, import_extra
from jaxanova.tables.settings import Settings, setting

_SPECIAL = re.compile(rb"""<(?:\w+:)?f[ >/]|\bt=["']e["']""")
_CELL = re.compile(rb"<(?:\w+:)?c\b([^>]*?)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]+)([0-9]+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*>([^<]*)")


def _sheet_markup(archive: zipfile.ZipFile, name: str) -> bytes:
    if "xl/workbook.xml" not in archive.namelist():
        return b""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
    keys = [value for own in sheets if own.get("name") == name for key, value in own.items() if key.endswith("}id")]
    for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels")):
        if link.get("Id") in keys:
            return archive.read(posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/"))
    return b""


def _unreported(markup: bytes) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of the cells that would pass for empty."""
    for attributes, inside in (cell.groups() for cell in _CELL.finditer(markup)) if _SPECIAL.search(markup) else ():
        value, formula = _VALUE.search(inside), _FORMULA.search(inside)
        if re.search(rb"""\bt=["']e["']""", attributes):
            text = value[1].decode() if value else "#ERROR"
        elif formula and not value and not re.search(rb"""\bt=["'](str|inlineStr)["']""", attributes):
            text = "=" + (formula[1].decode() or "…")
        else:
            continue
        if address := _ADDRESS.search(attributes):
            column = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(address[1])))
            yield int(address[2]) - 1, column - 1, html.unescape(text)


class Workbook:
    def __init__(self, content: bytes, settings: Settings) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if self.archive:
            check_size(sum(part.file_size for part in self.archive.infolist()), 5 * MOST_BYTES, "unpacked bytes")
        calamine = import_extra("python_calamine", "workbooks")
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [own for own in book.sheets_metadata if own.typ == calamine.SheetTypeEnum.WorkSheet]
        self.hidden = {own.name for own in sheets if own.visible != calamine.SheetVisibleEnum.Visible}
        names, self.settings = [own.name for own in sheets], settings
        if (sheet := settings.sheet) is not None:
            matching = [name for name in names if name.strip().casefold() == str(sheet).strip().casefold()]
            if not matching:
                hint = f"Give its name, not its position: {listing(names)}." if is_number(sheet) else ""
                raise unknown("sheet", sheet, names, hint)
            names = [sheet] if sheet in names else matching[:1]
        grids = {name: self._grid(book.get_sheet_by_name(name), name) for name in names}
        self.grids = {name: grid for name, grid in grids.items() if len(grid.numbers)}
        if not self.grids:
            raise InputError("The workbook is empty." if sheet is None else f"The sheet {sheet!r} is empty.")

    def _grid(self, sheet: Any, name: str) -> Grid:
        check_size((sheet.total_height + 1) * (sheet.total_width + 1), MOST_CELLS, "cells")
        rows = sheet.to_python(skip_empty_area=False)
        special = list(_unreported(_sheet_markup(self.archive, name))) if self.archive else []
        height = max([len(rows), *(row + 1 for row, _, _ in special)])
        width = max([0, *map(len, rows), *(column + 1 for _, column, _ in special)])
        check_size(height * width, MOST_CELLS, "cells")
        cells, merged = np.full((height, width), "", object), dict[int, np.ndarray]()
        for number, row in enumerate(rows):
            cells[number, : len(row)] = objects([clean(cell) for cell in row])
        for row, column, text in special:
            cells[row, column] = text
        for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or []:
            if top < bottom and top < height and left < width:
                merged.setdefault(left, cells[:, left].copy())[top : bottom + 1] = cells[top, left]
        columns = [
            column_of(None, own, merged=column_of(None, merged[place]) if place in merged else None)
            for place, own in enumerate(cells.T)
        ]
        return Grid(columns, np.arange(1, height + 1), np.full(height, width)).without_blanks(self.settings)

    def candidates(self, named: Sequence[Any]) -> list[str]:
        """The sheets that hold most of the named columns. A hidden one counts only if no other does."""
        scores = {
            name: (max(names_found(cells, named) for _, cells in grid.head[:100]), name not in self.hidden)
            for name, grid in self.grids.items()
        }
        return [name for name in scores if scores[name] == max(scores.values())]

    def choose(self, named: Sequence[Any]) -> tuple[Grid, list[str]]:
        """The grid, and a note if it was one of several."""
        first, *others = self.candidates(named)
        if others:
            raise InputError(
                f"The data could be in the sheets {listing([first, *others])}. "
                f"Choose one, as in {setting('sheet', first)}."
            )
        which = f"{'hidden ' * (first in self.hidden)}sheet {first!r}"
        rest = listing(name for name in self.grids if name != first)
        return self.grids[first], [f"Read the {which}, and not {rest}."] * bool(rest)
