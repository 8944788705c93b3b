"""Delimited text as a grid of cells. It is split block by block, by PyArrow where that pays."""

import collections
import csv
import importlib.util
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.errors import InputError
from jaxanova.tables.cells import SEPARATOR, Packed, clean, column_of
from jaxanova.tables.grid import Grid, Row, filled, find_header, names_found
from jaxanova.tables.numbers import is_numeral, means_missing
from jaxanova.tables.settings import Settings, setting

BLOCK_BYTES = 2**20
# Below this, importing PyArrow takes longer than it saves.
COLUMNAR_BYTES = 8 * 2**20
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LINE_END = re.compile(rb"\r\n?|\n")
_PADDING = (f" {SEPARATOR}", f"{SEPARATOR} ", *"\t\n\r\v\f\x1a\x1c\x1d\x1e\x1f")
# A last line of our own shows whether the text before it ends inside quotes.
_END = "\uffff"


class _Block(NamedTuple):
    numbers: np.ndarray
    widths: np.ndarray
    blobs: list[str]


class _OpenQuote(Exception):
    """The block ends inside a quoted field."""


def _count_lines(text: bytes) -> int:
    breaks = text.count(b"\n") + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)
    return breaks + (not text.endswith((b"\n", b"\r")))


def _line_end(content: bytes, position: int) -> int:
    found = _LINE_END.search(content, position)
    return found.end() if found else len(content)


def _stray_quote(number: int) -> InputError:
    return InputError(
        f"Row {number} has a quote that is not closed, and swallows the rows below it. Remove or close it, or "
        f"pass {setting('quotes', 'ignore')} if quotes are plain text in this file "
        f"({setting('quotes', 'honor')} if the cell does run over several lines)."
    )


def _swallows_rows(lines: Sequence[str], delimiter: str, rows: Sequence[list[str]]) -> bool:
    """Whether the lines of one record are each a row, with numbers where the file's rows have them."""

    def is_row(line: str) -> bool:
        cells = next(csv.reader([line.replace('"', "")], delimiter=delimiter, skipinitialspace=True), [])
        return any(
            len(cells) >= len(row)
            and any(numeric := [is_numeral(cell) for cell in row])
            and all(is_numeral(cell) or means_missing(cell) for cell in itertools.compress(cells, numeric))
            for row in rows
        )

    return is_row(lines[0]) and any(map(is_row, lines[1:]))


def _records(text: bytes, first: int, delimiter: str, settings: Settings, last: bool) -> list[Row]:
    """The raw fields of each record, with the number of its first line."""
    lines = io.StringIO(text.decode(), newline="").readlines()
    quoting: Any = csv.QUOTE_NONE if settings.quotes == "ignore" else csv.QUOTE_MINIMAL
    reader = csv.reader([*lines, _END], delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    rows, starts = [], [0]
    try:
        for cells in reader:
            rows.append(cells)
            starts.append(reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"Row {first + starts[-1]} cannot be split into fields: {error}. "
            f"Check its quotes, or pass {setting('quotes', 'ignore')}."
        ) from error
    if rows[-1] == [_END]:
        rows.pop()
    elif not last:
        raise _OpenQuote
    elif any(line.strip() for line in lines[starts[-2] + 1 :]):
        raise _stray_quote(first + starts[-2])
    else:
        rows[-1][-1] = rows[-1][-1].removesuffix(_END)
    if len(rows) < len(lines) and settings.quotes is None:
        spans = list(itertools.pairwise(starts))[: len(rows)]
        single = [cells for cells, (start, stop) in zip(rows, spans, strict=True) if stop == start + 1]
        for start, stop in itertools.islice((span for span in spans if span[1] > span[0] + 1), 2000):
            if _swallows_rows(lines[start:stop], delimiter, single[:: len(single) // 8 + 1]):
                raise _stray_quote(first + start)
    return list(zip([first + start for start in starts], rows, strict=False))


def _split_plainly(text: bytes, first: int, delimiter: str, settings: Settings, last: bool) -> _Block:
    numbers, rows = zip(*_records(text, first, delimiter, settings, last), strict=True)
    widths = np.fromiter(map(len, rows), np.int32, len(rows))
    if int(widths.max()) * len(rows) > 100 * max(len(text), BLOCK_BYTES):
        raise InputError(
            f"Row {numbers[widths.argmax()]} has {widths.max():,} fields, far more than the others. "
            f"Remove it, or set {setting('delimiter')}."
        )
    blobs = [SEPARATOR.join(cells) for cells in itertools.zip_longest(*rows, fillvalue="")]
    return _Block(np.array(numbers, np.int32), widths, blobs)


def _split_in_columns(text: bytes, first: int, delimiter: str, settings: Settings) -> _Block | None:
    """The same by PyArrow, for a block in which every line is one row of one width."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    width = text.count(delimiter.encode(), 0, _line_end(text, 0)) + 1
    if width > 1000 or (b'"' in text and (text.count(b'"') % 2 or b' "' in text)):
        return None
    names, pool = [str(place) for place in range(width)], pa.system_memory_pool()
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(use_threads=False, column_names=names, block_size=len(text) + 1),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char='"' if settings.quotes != "ignore" else False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            memory_pool=pool,
        )
    except pa.ArrowException:
        return None
    if (count := table.num_rows) != _count_lines(text) or any(column.num_chunks != 1 for column in table.columns):
        return None
    offsets = pa.Array.from_buffers(pa.int32(), 2, [None, pa.py_buffer(np.array([0, count], np.int32))])
    separator = pa.Array.from_buffers(
        pa.string(), 1, [None, pa.py_buffer(np.array([0, 1], np.int32)), pa.py_buffer(SEPARATOR.encode())]
    )
    lists = (pa.ListArray.from_arrays(offsets, column.chunk(0)) for column in table.columns)
    blobs = [pc.binary_join(cells, separator, memory_pool=pool)[0].as_py() for cells in lists]
    if any("\n" in blob or "\r" in blob for blob in blobs):
        return None
    return _Block(np.arange(first, first + count, dtype=np.int32), np.full(count, width, np.int32), blobs)


def _cleaned(blob: str) -> str:
    if blob.isascii() and blob == blob.strip() and not any(padding in blob for padding in _PADDING):
        return blob
    cells = blob.split(SEPARATOR)
    return SEPARATOR.join(map({cell: clean(cell) for cell in set(cells)}.__getitem__, cells))


def _blocks(content: bytes, delimiter: str, settings: Settings) -> Iterator[_Block]:
    columnar = len(content) > COLUMNAR_BYTES and "\t" <= delimiter <= "~" and delimiter != " "
    columnar = columnar and importlib.util.find_spec("pyarrow") is not None
    start, first = 0, 1
    while start < len(content):
        # A wide table needs many rows in a block, or its cells would be kept almost one by one.
        size = min(max(BLOCK_BYTES, 32 * (_line_end(content, start) - start)), 8 * BLOCK_BYTES)
        stop, block = _line_end(content, start + size), None
        while block is None:
            text = content[start:stop]
            try:
                block = _split_in_columns(text, first, delimiter, settings) if columnar else None
                block = block or _split_plainly(text, first, delimiter, settings, stop == len(content))
            except _OpenQuote:
                stop = _line_end(content, stop + (stop - start) // 8)
        yield block._replace(blobs=list(map(_cleaned, block.blobs)))
        start, first = stop, first + _count_lines(text)


def _check_alignment(content: bytes, grid: Grid) -> None:
    """Spaces cannot mark an empty cell, so the cells to the right of one would move to the left."""
    lines, usual = content.decode().splitlines(), int(np.median(grid.widths))
    numbers = set(grid.numbers.tolist())
    lines = [line.expandtabs().rstrip() if number in numbers else "" for number, line in enumerate(lines, 1)]
    starts = [[word.start() for word in re.finditer(r'"[^"]*"|\S+', line)] for line in lines]
    full = [own for own in starts if len(own) == max(usual, len(next(filter(None, starts), [])))]
    for number, (line, own) in enumerate(zip(lines, starts, strict=True), 1):
        short = full and 0 < len(own) < len(full[0]) and "  " in line and all(map(is_numeral, line.split()[1:]))
        if short and is_numeral(line.split()[-1]) and own[-1] >= max(0, min(row[len(own)] for row in full)):
            raise InputError(
                f"Row {number} has an empty cell, and spaces cannot show which. Write NA in it, "
                f"or pass {setting('pad_rows', True)} if only the last cells of short rows are empty."
            )


def split(content: bytes, delimiter: str, settings: Settings) -> Grid:
    blocks = list(_blocks(content, delimiter, settings))
    sizes, empty = [len(block.numbers) for block in blocks], np.zeros(0, np.int32)
    padding = [SEPARATOR * (size - 1) for size in sizes]
    places = range(max((len(block.blobs) for block in blocks), default=0))
    blobs = (
        [own.blobs[place] if place < len(own.blobs) else blank for own, blank in zip(blocks, padding, strict=True)]
        for place in places
    )
    grid = Grid(
        [column_of(None, Packed(own, sizes)) for own in blobs],
        np.concatenate([empty, *(block.numbers for block in blocks)]),
        np.concatenate([empty, *(block.widths for block in blocks)]),
        re.split(r"\r\n?|\n", content[: 2**16].decode(errors="ignore"), maxsplit=200)[:200],
    ).without_blanks(settings)
    if delimiter == " " and len(grid.numbers) and len(content) < BLOCK_BYTES and not settings.pad_rows:
        _check_alignment(content, grid)
    return grid


def _fit(head: bytes, delimiter: str, named: Sequence[Any], settings: Settings) -> tuple[bool, int, float]:
    """Whether a delimiter splits the header, the named columns that it finds, and the share of rows as wide."""
    rows = []
    for quoting in (csv.QUOTE_NONE,) if settings.quotes == "ignore" else (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        lines = io.StringIO(head.decode(), newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)  # type: ignore[arg-type]
        try:
            rows = [(reader.line_num, [clean(cell) for cell in cells]) for cells in reader]
            break
        except csv.Error:
            continue
    skipped = settings.lists("skip_rows", np.array([number for number, _ in rows], int))
    if not (rows := [row for row, skip in zip(rows, skipped, strict=True) if filled(row[1]) and not skip]):
        return False, -1, 0
    try:
        start = find_header(rows, named, settings.header_row) if settings.header else len(rows) // 2
    except InputError:
        return True, -1, 0
    header, widths = rows[start][1], collections.Counter(len(cells) for _, cells in rows[start * settings.header :])
    found = names_found(header, named) * settings.header
    return (
        (len(header) > 1 and widths[1] < 0.9 * widths.total()) or found > 0,
        found,
        widths[len(header)] / widths.total() - 0.5 * (delimiter == " "),
    )


def given_delimiter(content: bytes, settings: Settings) -> tuple[bytes, str | None]:
    """The text without a `sep=` line, and the delimiter that the user or that line gives."""
    delimiter = _NAMED_DELIMITERS.get(settings.delimiter or "", settings.delimiter)
    if hint := re.match(rb'"?sep=([\t -~])"?(?=[\r\n])', content, re.IGNORECASE):
        delimiter, content = delimiter or hint[1].decode(), content[hint.end() :]
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"{setting('delimiter')} takes one character, `tab` or `space`, not {delimiter!r}.")
    return content, delimiter


def find_delimiter(content: bytes, named: Sequence[Any], settings: Settings) -> str:
    stop = 0
    for line in range(300 + (settings.header_row or 0)):
        if stop == len(content) or (stop > BLOCK_BYTES and line > 5 + (settings.header_row or 0)):
            break
        stop = _line_end(content, stop)
    head = content[:stop]
    candidates = [candidate for candidate in "\t;,| " if candidate.encode() in head] or [","]
    return max(candidates, key=lambda candidate: _fit(head, candidate, named, settings) if candidates[1:] else ())
