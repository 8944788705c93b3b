"""Opening a data file, whose content and not its name says what it is."""

import base64
import codecs
import contextlib
import dataclasses
import functools
import io
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from jaxanova.errors import InputError, listing
from jaxanova.tables import frames, text
from jaxanova.tables.cells import Column, clean, column_of
from jaxanova.tables.columns import Columns
from jaxanova.tables.encodings import as_utf8
from jaxanova.tables.grid import Grid, likeness_to_data
from jaxanova.tables.headers import named_columns, with_headings, without_subheaders
from jaxanova.tables.limits import MOST_BYTES, MOST_CELLS, check_size, import_extra
from jaxanova.tables.numbers import is_numeral
from jaxanova.tables.settings import Settings, rows_text, setting
from jaxanova.tables.summaries import without_summaries
from jaxanova.tables.workbooks import Workbook

File = str | os.PathLike[str] | IO[Any]


class Source(NamedTuple):
    # From the names that an analysis asks for, which can show where the header is, to the table.
    table: Callable[[Sequence[Any]], Columns]
    needs_names: bool = False


def source_of(columns: Sequence[Column], settings: Settings, warnings: Sequence[str], from_file: bool) -> Source:
    """For columns that come with their names."""
    row_numbers = np.arange(len(columns[0]) if columns else 0, dtype=np.int32) + from_file
    columns = with_headings(columns)
    measured = [column for column in columns[:20] if not column.is_index]
    header = [column.name for column in measured]

    def table(named: Sequence[Any]) -> Columns:
        whole = Columns(columns, row_numbers, settings, list(warnings), from_file)
        if all(isinstance(name, str) for name in header) and any(map(is_numeral, header)):
            rows = list(zip(*(column.head(200) for column in measured), strict=True))
            if likeness_to_data(header, rows) > 1:
                whole.warn(
                    f"The column names {listing(header, 4)} look like data. If the table comes from a file without "
                    f"a header, its first row is lost: open that file with {setting('header', False)}."
                )
        if (skipped := settings.lists("skip_rows", row_numbers)).any():
            whole.warn(f"Skipped {rows_text(row_numbers[skipped].tolist())}, as asked.")
            whole = whole.take(~skipped, for_good=True)
        return without_summaries(without_subheaders(whole), named)

    return Source(table)


def _arrow(content: bytes, settings: Settings) -> Source:
    arrow = import_extra("pyarrow", "Parquet and Arrow files")
    buffer, ordered = arrow.BufferReader(content), set()
    if content.startswith(b"PAR1"):
        file = import_extra("pyarrow.parquet", "Parquet").ParquetFile(buffer)
        check_size(file.metadata.num_rows * file.metadata.num_columns, MOST_CELLS, "cells")
        table = file.read()
        if stored := (file.metadata.metadata or {}).get(b"ARROW:schema"):
            schema = import_extra("pyarrow.ipc", "Parquet").read_schema(arrow.py_buffer(base64.b64decode(stored)))
            ordered = {field.name for field in schema if getattr(field.type, "ordered", False)}
    else:
        table = import_extra("pyarrow.ipc", "Arrow files").open_file(buffer).read_all()
        check_size(table.num_rows * table.num_columns, MOST_CELLS, "cells")
    if not table.num_rows:
        raise InputError("The file has no rows.")
    nested = {field.name for field in table.schema if field.type.num_fields}
    return source_of(
        [own for own in frames.arrow_columns(table, ordered) if own.name not in nested], settings, [], True
    )


def _iconv_name(encoding: str) -> str:
    """ReadStat knows encodings by the C library's names, and users by Python's."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    name = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}.get(name, name)
    return re.sub(r"^iso(?=8859)", "iso-", name).replace("euc_", "euc-").upper()


def _statistics_package(content: bytes, reader: str, settings: Settings) -> Source:
    read = functools.partial(
        getattr(import_extra("pyreadstat", "SPSS and Stata files"), reader),
        output_format="dict",
        encoding=settings.encoding and _iconv_name(settings.encoding),
    )
    try:
        about = read(io.BytesIO(content), metadataonly=True)[1]
        check_size((about.number_rows or 0) * about.number_columns, MOST_CELLS, "cells")
        found, about = read(io.BytesIO(content))
    except Exception as error:
        if isinstance(error, UnicodeError) or re.search("character set|encoding", str(error)):
            raise InputError(
                f"The file's text is not in {settings.encoding or 'the encoding that it declares'}. "
                f"Name its encoding, as in {setting('encoding', 'cp1252')}."
            ) from error
        raise
    if not any(map(len, found.values())):
        raise InputError("The file has no rows.")
    columns = [
        column_of(
            name,
            frames.as_cells(
                cells if isinstance(cells, np.ndarray) and cells.dtype != object else [clean(cell) for cell in cells],
                name,
            ),
            value_labels=about.variable_value_labels.get(name),
        )
        for name, cells in found.items()
    ]
    return source_of(columns, settings, [], True)


def _workbook(content: bytes, settings: Settings) -> Source:
    book = Workbook(content, settings)

    def table(named: Sequence[Any]) -> Columns:
        grid, notes = book.choose(named)
        return named_columns(grid, named, settings, notes)

    return Source(table, needs_names=len(book.candidates([])) > 1)


def _delimited(content: bytes, name: str, named: Sequence[Any], settings: Settings) -> Source:
    content, warnings = as_utf8(content, settings.encoding)
    content, given = text.given_delimiter(content, settings)
    grids: dict[str, Grid] = {}
    if len(content) > text.BLOCK_BYTES:
        # So that a large file's bytes need not be kept.
        given = given or text.find_delimiter(content, named, settings)
        grids[given], content = text.split(content, given, settings), b""

    def table(named: Sequence[Any]) -> Columns:
        delimiter = given or text.find_delimiter(content, named, settings)
        if delimiter not in grids:
            grids[delimiter] = text.split(content, delimiter, settings)
        if not len(grids[delimiter].numbers):
            raise InputError(f"{name} is empty.")
        return named_columns(grids[delimiter], named, dataclasses.replace(settings, delimiter=delimiter), warnings)

    return Source(table)


def _content(file: File) -> bytes:
    if not isinstance(file, (str, os.PathLike)):
        content = file.read(MOST_BYTES + 1)
        return content.encode() if isinstance(content, str) else content
    if file == "-":
        return b"".join(_pieces(sys.stdin.buffer))
    path = Path(file).expanduser()
    check_size(path.stat().st_size, MOST_BYTES, "bytes")
    with path.open("rb") as opened:
        return opened.read() if path.is_file() else b"".join(_pieces(opened))


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    for _ in range(MOST_BYTES // 2**20 + 1):
        if not (piece := stream.read(2**20)):
            return
        yield piece


@contextlib.contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(
            f"{name} is damaged, protected by a password, or not a data file ({error}). Save it again, or as CSV."
        ) from error


def open_file(file: File, settings: Settings, named: Sequence[Any] = ()) -> Source:
    path = os.fspath(file) if isinstance(file, (str, os.PathLike)) else str(getattr(file, "name", ""))
    name = repr(path) if path else "The file"
    try:
        content = _content(file)
    except (OSError, ValueError, RuntimeError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {name}: {cause}. Check the file's name and folder.") from error
    check_size(len(content), MOST_BYTES, "bytes")
    with _damage_explained(name):
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _workbook(content, settings)
        if content.startswith((b"PAR1", b"ARROW1")) and b"\0" in content:
            return _arrow(content, settings)
        if content.startswith((b"$FL2", b"$FL3")):
            return _statistics_package(content, "read_sav", settings)
        if content.startswith(b"<stata_dta>") or path.lower().endswith(".dta"):
            return _statistics_package(content, "read_dta", settings)
    return _delimited(content, name, named, settings)
