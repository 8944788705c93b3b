"""Opening a data file, whose content and not its name says what it is."""

import dataclasses
import importlib
import io
import sys
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxanova.errors import InputError, listing, unknown
from jaxanova.tables.table import FileTable, Row, Settings, clean, filled, names_found
from jaxanova.tables.text import decode, split_rows

MOST_BYTES = 200 * 10**6
MOST_CELLS = 50 * 10**6


def _library(name: str, kind: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"Reading {kind} needs the files extra. "
            'Run pip install ".[files]" in the jaxanova folder, or save the file as CSV.'
        ) from None


def _check_size(amount: int, most: int, unit: str) -> None:
    if amount > most:
        raise InputError(
            f"The file holds over {most:,} {unit}, which is the limit. "
            "Save only the columns that you need, or load it in Python."
        )


def _workbook(content: bytes, named: Sequence[str], settings: Settings) -> FileTable:
    if content.startswith(b"PK"):
        _check_size(
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()),
            5 * MOST_BYTES,
            "unpacked bytes",
        )
    book = _library("python_calamine", "workbooks").CalamineWorkbook.from_filelike(io.BytesIO(content))
    if settings.sheet is not None and settings.sheet not in book.sheet_names:
        raise unknown("sheet", settings.sheet, book.sheet_names)

    def rows(name: str) -> list[Row]:
        sheet = book.get_sheet_by_name(name)
        _check_size((sheet.total_height + 1) * (sheet.total_width + 1), MOST_CELLS, "cells")
        cleaned = ([clean(cell) for cell in cells] for cells in sheet.to_python(skip_empty_area=False))
        return [(number, cells) for number, cells in enumerate(cleaned, 1) if filled(cells)]

    sheets = {
        name: found for name in ([settings.sheet] if settings.sheet else book.sheet_names) if (found := rows(name))
    }
    if not sheets:
        raise InputError("The workbook is empty.")
    scores = {name: max(names_found(cells, named) for _, cells in own[:100]) for name, own in sheets.items()}
    best = [name for name in sheets if scores[name] == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"The data could be in the sheets {listing(best)}. Choose one with --sheet.")
    return FileTable.from_rows(sheets[best[0]], named, settings)


def _from_columns(
    columns: Mapping[str, Sequence[Any]], value_labels: dict[str, dict[Any, str]], settings: Settings
) -> FileTable:
    rows = [
        (number, [clean(cell) for cell in cells]) for number, cells in enumerate(zip(*columns.values(), strict=True), 1)
    ]
    if not rows:
        raise InputError("The file has no rows.")
    table = FileTable(list(columns), rows, settings)
    table.value_labels = value_labels
    return table


def _parquet(content: bytes, settings: Settings) -> FileTable:
    file = _library("pyarrow.parquet", "Parquet").ParquetFile(io.BytesIO(content))
    _check_size(file.metadata.num_rows * file.metadata.num_columns, MOST_CELLS, "cells")
    table, columns, value_labels = file.read(), {}, {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if getattr(column.type, "ordered", False):
            column = column.combine_chunks()
            value_labels[name], column = dict(enumerate(map(str, column.dictionary.to_pylist()))), column.indices
        if not column.type.num_fields:
            columns[name] = column.to_pylist()
    return _from_columns(columns, value_labels, settings)


def _statistics_package(content: bytes, reader: str, settings: Settings) -> FileTable:
    read = getattr(_library("pyreadstat", "SPSS and Stata files"), reader)
    about = read(io.BytesIO(content), metadataonly=True, output_format="dict", encoding=settings.encoding)[1]
    _check_size((about.number_rows or 0) * about.number_columns, MOST_CELLS, "cells")
    columns, about = read(io.BytesIO(content), output_format="dict", encoding=settings.encoding)
    return _from_columns({name: list(cells) for name, cells in columns.items()}, about.variable_value_labels, settings)


def _binary(content: bytes, path: str, named: Sequence[str], settings: Settings) -> FileTable | None:
    try:
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _workbook(content, named, settings)
        if content.startswith(b"PAR1") and b"\0" in content:
            return _parquet(content, settings)
        if content.startswith((b"$FL2", b"$FL3")):
            return _statistics_package(content, "read_sav", settings)
        if content.startswith(b"<stata_dta>") or path.lower().endswith(".dta"):
            return _statistics_package(content, "read_dta", settings)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(
            f"{path!r} is damaged, protected by a password, or not a data file ({error}). Save it again, or as CSV."
        ) from error
    return None


def read_table(path: str, named: Sequence[str], settings: Settings) -> FileTable:
    """`named` holds the columns that the user asked for, which show where the header is."""
    try:
        if path != "-":
            _check_size(Path(path).stat().st_size, MOST_BYTES, "bytes")
        with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path!r}: {error.strerror}. Check the file's name and folder.") from error
    _check_size(len(content), MOST_BYTES, "bytes")
    if table := _binary(content, path, named, settings):
        return table
    text, warnings = decode(content, settings.encoding)
    rows, delimiter = split_rows(text, named, settings)
    if not rows:
        raise InputError(f"{path!r} is empty.")
    table = FileTable.from_rows(rows, named, dataclasses.replace(settings, delimiter=delimiter))
    table.warnings += warnings
    return table
