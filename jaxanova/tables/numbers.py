"""Numbers as people write them: decimal commas, thousands marks, units, durations and marks for missing values."""

import contextlib
import datetime
import itertools
import math
import re
import statistics
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxanova.errors import InputError, is_number
from jaxanova.tables.cells import SEPARATOR, Column, Packed, is_missing
from jaxanova.tables.settings import setting

Values = Float[np.ndarray, " rows"]

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "missing", ".", "..", "-", "--", "–", "—", "?"}
    | {"<na>", "nat", "\\n", "#n/a", "#na", "#null!", "#div/0!", "#value!", "#num!"}
)
SECONDS, TRUTH = "seconds", "truth"
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_AFFIXED = re.compile(r"([-+]?)([$€£¥]?) ?(.*?) ?([$€£¥%]?)")
_DURATION = re.compile(r"(?:([0-9]+) days?,? )?(?:([0-9]+):(?=[0-5][0-9]:))?([0-9]+):([0-5][0-9](?:[.,][0-9]+)?)")
_DOUBTFUL = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_EVIDENT_POINT = re.compile(rf"{SEPARATOR}-?(?:0\.[0-9]+|[0-9]+\.(?:[0-9]{{1,2}}|[0-9]{{4,}})){SEPARATOR}")
_PLAIN = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?") for mark in ".,"}
_NUMERALS = {mark: f"0123456789+-eE{mark}{SEPARATOR}".encode() for mark in ".,"}
_SAMPLE = 2000


def _pattern(decimal: str) -> re.Pattern[str]:
    other = "," if decimal == "." else r"\."
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def bare(text: str) -> tuple[str, str]:
    """The text without its currency or percent sign, and that sign."""
    if _PATTERNS["."].fullmatch(text):
        return text, ""
    # Normalizing would turn a footnote's ¹ into a digit, and 10² into 102.
    if not text.isascii() and any(c.isdigit() and not c.isdecimal() for c in text):
        return text, ""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip().lstrip("'")
    text = text if text.isascii() else "".join(str(int(c)) if c.isdecimal() else c for c in text)
    # Accountants write a negative number in brackets, or with its minus last.
    text = re.sub(r"^\(([^-+].*)\)$|^([^-+].*)-$", r"-\1\2", text)
    found = _AFFIXED.fullmatch(text)
    return (found[1] + found[3], found[2] + found[4]) if found else (text, "")


def parse(text: str, decimal: str) -> float | None:
    text = bare(text)[0]
    if not _PATTERNS[decimal].fullmatch(text):
        return float(text.replace("∞", "inf")) if _INFINITE.fullmatch(text) else None
    return float(re.sub(r"[, '’]", "", text) if decimal == "." else re.sub(r"[. '’]", "", text).replace(",", "."))


def shown(cell: Any) -> str:
    """As a spreadsheet shows a cell that is no number."""
    return str(cell).upper() if isinstance(cell, (bool, np.bool_)) else str(cell)


def means_missing(cell: Any) -> bool:
    return cell.strip().casefold() in MISSING if isinstance(cell, str) else is_missing(cell)


def measured(cell: Any, decimal: str) -> tuple[float, str] | None:
    """A filled cell's value and unit, or None if it is no number."""
    if isinstance(cell, str):
        if (value := parse(cell, decimal)) is not None:
            return value, bare(cell)[1]
        if found := _DURATION.fullmatch(cell):
            parts = (float(part.replace(",", ".")) for part in found.groups("0"))
            return sum(part * unit for part, unit in zip(parts, (86400, 3600, 60, 1), strict=True)), SECONDS
        return {"true": (1.0, TRUTH), "false": (0.0, TRUTH)}.get(cell.casefold())
    if isinstance(cell, np.timedelta64):
        return float(cell / np.timedelta64(1, "s")), SECONDS
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds(), SECONDS
    if isinstance(cell, datetime.time):  # which is how a workbook keeps a duration under a day
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6, SECONDS
    if isinstance(cell, (complex, np.complexfloating, np.datetime64)) or getattr(cell, "shape", None):
        return None
    try:
        return float(cell), TRUTH * isinstance(cell, (bool, np.bool_))
    except (TypeError, ValueError, OverflowError):
        return None


def is_numeral(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if isinstance(cell, str) and _PLAIN["."].fullmatch(cell):
        return True
    return not means_missing(cell) and any(measured(cell, mark) for mark in ".,")


def mostly_numbers(cells: Iterable[Any]) -> bool:
    """So that a stray word is reported, and is not a reason to pass over its column."""
    present = list(itertools.islice(itertools.filterfalse(means_missing, cells), 15))
    return 2 * sum(map(is_numeral, present)) > len(present)


def texts_of(column: Column, marked: bool) -> list[str]:
    """A sample of the different texts that have a point or a comma, or that have neither."""
    found: dict[str, None] = {}
    for block in [] if column.is_typed else column.blocks():
        texts = (cell for cell in dict.fromkeys(block) if isinstance(cell, str))
        found |= dict.fromkeys(itertools.islice((t for t in texts if ("." in t or "," in t) == marked), _SAMPLE))
        if len(found) >= _SAMPLE:
            break
    return list(found)


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of the unambiguous values use."""
    votes = [0, 0]
    for text in itertools.filterfalse(_DOUBTFUL.fullmatch, texts):
        point, comma = (parse(text, decimal) is not None for decimal in ".,")
        votes[comma] += point != comma
        if abs(votes[0] - votes[1]) > 5:
            break
    return ".,"[votes[1] > votes[0]] if any(votes) else None


def _fits_as_thousands(doubtful: Sequence[str], sign: str, whole: Sequence[float]) -> bool:
    """Whether values such as 1.050 are of a size with the unmarked ones only if they are read as 1050."""
    if not (sizes := [abs(value) for value in whole if value]):
        return False
    as_decimals = statistics.median(abs(parse(text, sign) or 0) for text in doubtful)
    return statistics.median(sizes) > math.sqrt(1000) * as_decimals


def choose_mark(
    column: Column, peers: Sequence[Column], delimiter: str | None, elsewhere: Callable[[], str | None]
) -> tuple[str | None, str | None]:
    """The decimal mark, or None if it is unclear, and a value that another mark would change.

    `peers` are the columns on the same scale, and `elsewhere` gives the mark of the table's other columns.
    """
    first = column.cells.blobs[0] if isinstance(column.cells, Packed) and column.cells.blobs else ","
    if "," not in first and _EVIDENT_POINT.search(f"{SEPARATOR}{first}{SEPARATOR}"):
        return ".", None
    marked = texts_of(column, True)
    if mark := evident_mark(marked):
        return mark, None
    doubtful = [text for text in marked if parse(text, ".") != parse(text, ",")]
    if not doubtful:
        return ".", None
    sign, others = "." if "." in doubtful[0] else ",", elsewhere()
    if others == sign:
        return sign, None
    whole = [value for peer in peers for text in texts_of(peer, False) if (value := parse(text, ".")) is not None]
    whole += [cell for peer in peers for cell in peer.head(_SAMPLE) if is_number(cell) and cell == cell]
    thousands = _fits_as_thousands(doubtful, sign, whole)
    if others:
        # A file seldom mixes marks, but an instrument's points can stand beside commas that were typed.
        return (others if thousands or sign == "," or delimiter == ";" else None), doubtful[0]
    if sign == ",":
        return ("," if delimiter == ";" and not thousands else None), doubtful[0]
    return (None if thousands or (delimiter == ";" and whole) else "."), doubtful[0]


class Parsed(NamedTuple):
    values: Values  # NaN for what is missing or is no number
    units: dict[str, tuple[int, Any]]  # the first row and cell in each unit
    faults: list[tuple[int, Any]]  # the first row of each cell that is no number


def _plain_block(block: list[Any], mark: str) -> Values | None:
    with contextlib.suppress(TypeError, ValueError):
        joined = SEPARATOR.join(block)
        if not joined.encode().translate(None, _NUMERALS[mark]):
            values = np.array(block if mark == "." else joined.replace(",", ".").split(SEPARATOR), float)
            return values if len(values) == len(block) else None
    return None


def parse_column(column: Column, mark: str, missing: Collection[Any] = (), stop_at_fault: bool = False) -> Parsed:
    """`missing` holds further cells that mean missing."""
    if isinstance(cells := column.cells, np.ndarray) and column.is_typed:
        if cells.dtype.kind == "m":
            return Parsed(cells / np.timedelta64(1, "s"), {SECONDS: (0, None)}, [])
        return Parsed(cells.astype(float), {}, [])
    parsed, plain, start = Parsed(np.empty(len(column)), {}, []), _PLAIN[mark].fullmatch, 0
    known: dict[str, float] = {}

    def value_of(row: int, cell: Any) -> float:
        is_text = isinstance(cell, str)
        if is_text and cell in known:
            return known[cell]
        if is_text and plain(cell):
            parsed.units.setdefault("", (row, cell))
            return float(cell.replace(",", "."))
        value = math.nan
        if not (means_missing(cell) or (missing and not is_number(cell) and shown(cell) in missing)):
            if found := measured(cell, mark):
                value = found[0]
                parsed.units.setdefault(found[1], (row, cell))
            else:
                parsed.faults.append((row, cell))
        if is_text:
            known[cell] = value
        return value

    for block in column.blocks():
        if (values := _plain_block(block, mark)) is not None:
            parsed.units.setdefault("", (start, block[0]))
        parsed.values[start : start + len(block)] = (
            list(map(value_of, itertools.count(start), block)) if values is None else values
        )
        start += len(block)
        known.clear()
        if stop_at_fault and parsed.faults:
            break
    return parsed


def checked(
    parsed: Parsed, what: str, place: Callable[[int], str], mark: str, remedy: Callable[[int, Any], str]
) -> Values:
    """The values, unless a cell is no number or is in another unit. `remedy` gives the other ways out."""
    units, faults = parsed.units, parsed.faults
    if TRUTH in units and len(units) > 1 and not faults:
        present = parsed.values[~np.isnan(parsed.values)]
        row, cell = units[TRUTH]
        faults = [(row, shown(cell))] * (not np.isin(present, (0, 1)).all())
    for row, cell in faults[:1]:
        found = f"{what} has {cell!r} at {place(row)}"
        if isinstance(cell, str) and parse(cell, "," if mark == "." else ".") is not None:
            raise InputError(
                f"{found}, but the decimal mark is {mark!r}. Use one mark throughout, or set {setting('decimal')}."
            )
        if isinstance(cell, str) and cell.startswith("="):
            raise InputError(f"{found}, a formula that was never computed. Open the file in a spreadsheet and save it.")
        if isinstance(cell, (datetime.date, np.datetime64)):
            raise InputError(f"{what} has the date {cell} at {place(row)}. Correct it, or turn dates into durations.")
        raise InputError(f"{found}, which is not a number. Correct it, {remedy(row, cell)}.")
    signs = units.keys() - {"", TRUTH}
    if len(signs) > 1 or (signs & {"%", SECONDS} and "" in units):
        row, cell = units[max(signs)]
        raise InputError(
            f"{what} has {cell!r} at {place(row)}, in another unit than other values. Use one unit throughout."
        )
    return parsed.values


def check_finite(values: Values, what: str, place: Callable[[int], str]) -> None:
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise InputError(f"{what} has an infinite value at {place(int(row))}. Correct it, or mark it as missing.")
