"""Numbers as spreadsheets write them: decimal commas, thousands marks, units and marks for missing values."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxanova.errors import InputError

MISSING = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "null",
        "none",
        "nil",
        "missing",
        ".",
        "..",
        "-",
        "--",
        "–",
        "—",
        "?",
        "<na>",
        "\\n",
    }
    | {"#n/a", "#na", "#null!", "#div/0!", "#value!", "#num!"}
)
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_AFFIXED = re.compile(r"([-+]?)([$€£¥]?) ?(.*?) ?([$€£¥%]?)")


def _pattern(decimal: str) -> re.Pattern[str]:
    other = "," if decimal == "." else r"\."
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def _bare(text: str) -> tuple[str, str]:
    """The text without its currency or percent sign, and that sign."""
    if _PATTERNS["."].fullmatch(text):
        return text, ""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").lstrip("'")
    # Accountants write a negative number in brackets, or with its minus last.
    text = re.sub(r"^\(([^-+].*)\)$|^([^-+].*)-$", r"-\1\2", text)
    found = _AFFIXED.fullmatch(text)
    return (found[1] + found[3], found[2] + found[4]) if found else (text, "")


def parse(text: str, decimal: str) -> float | None:
    text = _bare(text)[0]
    if not _PATTERNS[decimal].fullmatch(text):
        return float(text.replace("∞", "inf")) if _INFINITE.fullmatch(text) else None
    return float(re.sub(r"[, '’]", "", text) if decimal == "." else re.sub(r"[. '’]", "", text).replace(",", "."))


def evident_mark(texts: Sequence[str]) -> str | None:
    """The decimal mark that most of the unambiguous values use."""
    votes = [0, 0]
    for text in texts[:2000]:
        point, comma = (parse(text, decimal) is not None for decimal in ".,")
        votes[comma] += point != comma
    return ".,"[votes[1] > votes[0]] if any(votes) else None


def _choose_mark(
    texts: list[str], delimiter: str | None, elsewhere: Callable[[], str | None], describe: Callable[[str], str]
) -> str:
    marked = [text for text in texts if "." in text or "," in text]
    if mark := evident_mark(marked):
        return mark
    doubtful = next((text for text in marked if parse(text, ".") != parse(text, ",")), None)
    if doubtful is None or ("." in doubtful and delimiter != ";"):
        return "."
    if mark := elsewhere():
        return mark
    # Semicolons go with decimal commas. A point there is a decimal point only if no value lacks one.
    if delimiter == ";" and ("," in doubtful or len(marked) == len(texts)):
        return "," if "," in doubtful else "."
    raise InputError(
        f"{describe(doubtful)}, which may have a decimal mark or a thousands mark. "
        "Say which is the decimal mark, with --decimal . or --decimal ,"
    )


def _replaced(cells: Sequence[Any], values: dict[str, Any]) -> list[Any]:
    return [values.get(cell, np.nan) if isinstance(cell, str) else cell for cell in cells]


def parse_column(
    cells: Sequence[Any],
    name: str,
    place: Callable[[int], str],
    decimal: str | None,
    delimiter: str | None,
    elsewhere: Callable[[], str | None],
) -> list[Any]:
    """Text cells as floats, and others as they are. `elsewhere` gives the decimal mark of the other columns."""

    def describe(text: str) -> str:
        return f"Column {name!r} has {text!r} at {place(list(cells).index(text))}"

    texts = [cell for cell in dict.fromkeys(cells) if isinstance(cell, str) and cell.casefold() not in MISSING]
    if decimal != "," and delimiter != ";" and all(map(_PLAIN.fullmatch, texts)):
        return _replaced(cells, {text: float(text) for text in texts})
    mark = decimal or _choose_mark(texts, delimiter, elsewhere, describe)
    values = {text: parse(text, mark) for text in texts}
    for text, value in values.items():
        if value is None:
            other = parse(text, "," if mark == "." else ".") is not None
            cause = (
                f"but the decimal mark is {mark!r}. Use one mark throughout, or set --decimal"
                if other
                else "which is not a number. Correct it, or declare it missing with --na"
            )
            raise InputError(f"{describe(text)}, {cause}.")
    units = {_bare(text)[1]: text for text in reversed(texts)}
    if len(units) > 1 and ("%" in units or len(units.keys() - {""}) > 1):
        raise InputError(f"{describe(units[max(units)])}, in another unit than other values. Use one unit throughout.")
    return _replaced(cells, values)
