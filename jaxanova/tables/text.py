"""Delimited text: its encoding and its delimiter."""

import codecs
import collections
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

from jaxanova.errors import InputError
from jaxanova.tables.table import Row, Settings, clean, filled, find_header, names_found

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
# What other code pages look like when read as Windows-1252: runs of accents, or a symbol or capital inside a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[a-z][À-ÞŠŽŒŸ]|[A-Za-z][‚ƒ„†‡ˆ‰‹›˜¡-©«-¯±-³¶¸-¿÷][a-z]|[ÃÂ][\x80-\xbf]")


def _guess_legacy(content: bytes) -> str:
    try:
        if not _NOT_WESTERN.search(text := content.decode("cp1252")):
            return text
    except UnicodeDecodeError:
        pass
    from charset_normalizer import from_bytes

    best = from_bytes(content[:100_000]).best()
    row = next(number for number, line in enumerate(content.splitlines(), 1) if not line.isascii())
    raise InputError(
        f"The file is not UTF-8, and its code page is unclear from row {row} on. "
        f"Name it, as in --encoding {best.encoding if best else 'cp1250'}, or save the file as UTF-8."
    )


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding was a guess."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:4096].count(0) > len(content[:4096]) // 8:
        encoding = "utf-16-le" if content[1:4096:2].count(0) > content[:4096:2].count(0) else "utf-16-be"
    warnings = []
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as utf-8, cp1252 or shift_jis.") from None
    except UnicodeError as error:
        if encoding or b"\0" in content:
            raise InputError(
                f"The file is not text in {encoding or 'any known encoding'}. "
                "Set --encoding, or save it as CSV in UTF-8."
            ) from error
        text, warnings = (
            _guess_legacy(content),
            ["The file is not UTF-8 and was read as Windows-1252. If the labels look wrong, set --encoding."],
        )
    if "\0" in text.rstrip("\0"):
        raise InputError(
            "The file is not text, nor a format that jaxanova knows. Save it as CSV, xlsx, Parquet, SPSS or Stata."
        )
    return text.lstrip("\ufeff").rstrip("\0"), warnings


def _split(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for raw in reader:
            cells = [clean(cell) for cell in raw]
            if any(
                len(lines := cell.splitlines()) > 2 and all(delimiter in line for line in lines[1:])
                for cell in raw
                if "\n" in cell or "\r" in cell
            ):
                raise csv.Error("a quote that is not closed swallows the rows below it")
            if filled(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {number} cannot be split into fields: {error}. Check its quotes.") from error


def _fit(text: str, delimiter: str, named: Sequence[str], settings: Settings) -> tuple[bool, int, float]:
    """Whether a delimiter splits the header, the named columns that it finds, and the share of rows as wide."""
    try:
        rows = list(itertools.islice(_split(text, delimiter), 200 + (settings.header_row or 0)))
        start = find_header(rows, named, settings.header_row) if rows else 0
    except InputError:
        return delimiter in text, -1, 0
    header = rows[start][1] if rows else []
    widths = collections.Counter(len(cells) for _, cells in rows[start:])
    found = names_found(header, named)
    return len(header) > 1 or found > 0, found, widths[len(header)] / max(widths.total(), 1) - 0.5 * (delimiter == " ")


def split_rows(text: str, named: Sequence[str], settings: Settings) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter."""
    delimiter = _NAMED_DELIMITERS.get(settings.delimiter or "", settings.delimiter)
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter takes one character, `tab` or `space`, not {delimiter!r}.")
    if delimiter is None:
        fits = {candidate: _fit(text, candidate, named, settings) for candidate in "\t;,| " if candidate in text} or {
            ",": (False, 0, 0)
        }
        delimiter = max(fits, key=fits.__getitem__)
    return list(_split(text, delimiter)), delimiter
