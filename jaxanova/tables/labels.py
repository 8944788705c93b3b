"""Labels as the levels of a factor: their order, and the spellings that mean one level."""

import decimal
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from jaxanova.errors import is_number
from jaxanova.tables.cells import SEPARATOR, Codes, Column, Mask, Packed, loosely
from jaxanova.tables.numbers import bare, parse

_SHORT = 32


def natural_key(label: Any) -> tuple[Any, ...]:
    """Numbers by value, then text with its digits compared as numbers: t2 before t10."""
    if is_number(label):
        return 0, label
    parts = re.split(r"(?a)(\d{1,300}(?:\.\d+)?)", str(label).casefold())
    return 1, [float(part) if place % 2 else part for place, part in enumerate(parts)], str(label)


def level_value(level: Any, marks: str = ".,") -> float | None:
    """The number that a label spells, if it does."""
    if is_number(level) or isinstance(level, decimal.Decimal):
        return float(level)
    values = (parse(level, mark) for mark in marks) if isinstance(level, str) else ()
    return next((value for value in values if value is not None), None)


def alike(levels: Iterable[Any], key: Callable[[Any], Hashable] = loosely) -> list[list[Any]]:
    """The sets of levels that share a key other than None."""
    found: dict[Hashable, list[Any]] = {}
    for level in levels:
        found.setdefault(key(level), []).append(level)
    return [spellings for own, spellings in found.items() if len(spellings) > 1 and own is not None]


def same_numbers(levels: Sequence[Any], marks: str) -> list[list[Any]]:
    """The sets of levels that spell one number, as 1 and 1.0 do."""

    def key(level: Any) -> Hashable:
        value = level_value(level, marks)
        if value is None and isinstance(level, str) and re.search("[0-9]", level):
            return re.sub(r"(?<=[0-9])[.,]00?(?![0-9.,])", "", level)  # 5.0 mg is 5 mg
        # Long codes are not numbers, and differ in digits that a float drops.
        if value is None or abs(value) >= 1e12:
            return None
        return float(f"{value:.12g}"), bare(level)[1] if isinstance(level, str) else ""

    # After 1.9, 1.10 is the tenth item and not another way to write 1.1.
    return [
        spellings
        for spellings in alike(levels, key)
        if not any(re.fullmatch(r"\d+\.10", str(own)) and f"{own[:-2]}9" in levels for own in spellings)
    ]


def filled_down(codes: Codes, blank: Mask) -> Codes:
    return codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]


def written_once(codes: Codes) -> bool:
    """Whether each label heads a block of rows without one, as merged cells do once they are saved as text."""
    starts = np.flatnonzero(codes >= 0)
    if len(starts) < 2 or starts[0] or 2 * len(starts) > len(codes) or (count := len(set(codes[starts]))) < 2:
        return False
    labels, lengths = codes[starts], np.diff(starts, append=len(codes))
    return count == len(labels) or ((labels[count:] == labels[:-count]).all() and lengths.min() > 1)


def short_identifiers(column: Column) -> tuple[np.ndarray, Codes] | None:
    """Millions of different names as an array of bytes, if they are short and none needs a closer look."""
    if not isinstance(cells := column.cells, Packed) or not all(blob.isascii() for blob in cells.blobs):
        return None
    if any(" " in blob or "." in blob or 2 * SEPARATOR in f"{SEPARATOR}{blob}{SEPARATOR}" for blob in cells.blobs):
        return None
    found, codes = [], []
    for block in column.blocks():
        if max(map(len, block)) > _SHORT:
            return None
        names, own = np.unique(np.array(block, "S"), return_inverse=True)
        found.append(names)
        codes.append(own.astype(np.int32))
    names = np.concatenate(found)
    names.sort()
    names = names[np.append(True, names[1:] != names[:-1])]
    lower = np.strings.lower(names)
    lower.sort()
    if (lower[1:] == lower[:-1]).any():
        return None
    places = (names.searchsorted(own).astype(np.int32)[local] for own, local in zip(found, codes, strict=True))
    return names, np.concatenate(list(places))
