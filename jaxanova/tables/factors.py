"""A column as a factor, as the names of subjects, or as ordered grades."""

import datetime
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np

from jaxanova.decisions.layout import MOST_CELLS, Factor
from jaxanova.errors import InputError, listing, spelled
from jaxanova.tables import labels, numbers
from jaxanova.tables.cells import Categorical, Cells, Codes, Column, as_text, clean, is_missing
from jaxanova.tables.columns import Columns
from jaxanova.tables.numbers import Values
from jaxanova.tables.settings import as_list, setting

_MOST_LABELS = 100 * MOST_CELLS
_LOST = re.compile(r"(?i)#[A-Z/0]+[!?]|#?n/?a|nan|null|<na>")


def _recoded(old: Sequence[Any], codes: Codes, order: Iterable[Any]) -> tuple[list[Any], Codes]:
    """The levels in `order`, and codes into `old` as codes into them. None and −1 are missing."""
    levels = [level for level in dict.fromkeys(order) if level is not None]
    position = {level: place for place, level in enumerate(levels)}
    return levels, np.array([*(position.get(level, -1) for level in old), -1], np.int32)[codes]


def _label(table: Columns, column: Column) -> Callable[[Any], Any]:
    missing, named = table.missing_codes(column), column.value_labels or {}

    def label(cell: Any) -> Any:
        cell = cell.item() if isinstance(cell, np.generic) else cell
        if is_missing(cell) or cell in missing:
            return None
        if table.from_file:
            return named.get(cell) or clean(as_text(cell)) or None
        return int(cell) if isinstance(cell, float) and cell.is_integer() else cell

    return label


def _levels(table: Columns, column: Column, most: int | None, fill: bool) -> tuple[list[Any], Codes]:
    """The labels that occur, in the order of the column's own codes if it has any, and each row's, or −1."""
    try:
        found = (column if column.merged is None else column.merged).distinct(most)
    except TypeError:
        raise InputError(f"Column {column.name!r} must hold one label per row, such as text or a number.") from None
    if found is None:
        raise InputError(
            f"Column {column.name!r} has over {most:,} levels, and a design may have {MOST_CELLS:,} cells. "
            "Check that it is not a measurement or an identifier."
        )
    cells, codes = found
    blank = np.array([is_missing(cell) for cell in cells], bool)
    if any(column in table.matches(name) for name in as_list(table.settings.fill_down)):
        codes = labels.filled_down(codes, blank[codes])
    elif fill and blank.any() and labels.written_once(np.where(blank[codes], -1, codes)):
        codes = labels.filled_down(codes, blank[codes])
        table.warn(f"Each label in {column.name} is written once, and was applied to the empty cells below it.")
    used = np.flatnonzero(np.bincount(codes, minlength=len(cells))).tolist()
    if column.value_labels:
        used.sort(key=lambda code: (isinstance(cells[code], str), is_missing(cells[code]), cells[code] or 0))
    spelled_as = dict(zip(used, map(_label(table, column), (cells[code] for code in used)), strict=True))
    for shared in labels.alike(used, spelled_as.get) if column.value_labels else []:
        table.warn(
            f"In {column.name}, the codes {', '.join(as_text(cells[code]) for code in shared)} have one label, "
            f"{spelled_as[shared[0]]!r}, and were taken as one level. Relabel them if they differ."
        )
    return _recoded([spelled_as.get(code) for code in range(len(cells))], codes, spelled_as.values())


def _unified(table: Columns, name: Any, levels: list[Any], codes: Codes, numeric: bool) -> tuple[list[Any], Codes]:
    """With one level for the spellings that mean the same. `numeric` says that 01 means 1."""
    choice, usual = table.settings.similar_labels, {}
    # A frame has its own mark for what is missing, so there a label such as "none" is meant.
    texts = (level for level in levels if isinstance(level, str))
    if marks := [text for text in texts if _LOST.fullmatch(text) or (table.from_file and numbers.means_missing(text))]:
        table.warn(
            f"In {name}, {listing(marks)} was kept as a label. If it means missing, pass {setting('na', marks[0])}."
        )
    if choice == "keep":
        return levels, codes
    counts = dict(zip(levels, np.bincount(codes + 1, minlength=len(levels) + 1)[1:].tolist(), strict=True))

    def merge(spellings: list[Any]) -> None:
        usual.update(dict.fromkeys(spellings, max(sorted(spellings, key=str), key=counts.__getitem__)))

    # Beside decimal commas, 1.000 is not 1.
    commas = table.from_file and (table.settings.delimiter == ";" or table.evident_mark == ",")
    for spellings in labels.same_numbers(levels, table.settings.decimal or (",." if commas else ".,")):
        whole = len({re.sub(r"[.,]0*$", "", str(own)) for own in spellings}) == 1
        same = numeric or whole or choice == "merge"
        table.warn(
            f"In {name}, {listing(spellings)} spell one number and were {'joined' if same else 'kept apart'}. "
            f"If that is wrong, pass {setting('similar_labels', 'keep' if same else 'merge')}."
        )
        if same:
            merge(spellings)
    for count, spellings in enumerate(labels.alike(level for level in levels if usual.get(level, level) == level)):
        found = f"{listing(spellings)} differ only by case or spaces"
        if choice == "merge":
            merge(spellings)
        elif table.from_file:
            rows = " and ".join(table.place(int((codes == levels.index(own)).argmax())) for own in spellings[:2])
            raise InputError(
                f"In column {name!r}, {found} ({rows}). Pass {setting('similar_labels', 'merge')} if they mean "
                f"the same, or {setting('similar_labels', 'keep')} if not."
            )
        elif count < 3:
            table.warn(f"In {name}, {found}. They were kept apart; recode them if they mean the same.")
    merged = [usual.get(once := usual.get(level, level), once) for level in levels]
    return _recoded(merged, codes, merged) if usual else (levels, codes)


def _level_value(table: Columns, level: Any) -> float | None:
    comma = table.settings.delimiter == ";" and "," in str(level) and not table.settings.decimal
    return labels.level_value(level, ",." if comma else table.settings.decimal or ".,")


def factor_of(
    table: Columns, column: Column, most: int | None = _MOST_LABELS, fill: bool = False
) -> tuple[Factor, Codes]:
    """The levels that occur, in order, and each row's position among them or −1.

    `fill` says that every row should have a label, so that empty cells may continue the one above.
    """
    levels, codes = _unified(table, column.name, *_levels(table, column, most, fill), numeric=most is not None)
    ordered = column.cells.ordered if isinstance(column.cells, Categorical) else True if column.value_labels else None
    if ordered is not None:
        return Factor(str(column.name), tuple(levels), ordered), codes
    if all(_level_value(table, level) is not None for level in levels):
        ranked, ordered = sorted(levels, key=lambda level: (_level_value(table, level), str(level))), True
    elif all(isinstance(level, datetime.timedelta) for level in levels):
        ranked, ordered = sorted(levels), True
    else:
        ranked, ordered = sorted(levels, key=labels.natural_key), not any(isinstance(own, str) for own in levels)
    levels, codes = _recoded(levels, codes, ranked)
    if column.order_lost:
        ordered = not (np.diff(codes[codes >= 0]) <= 0).all()
    return Factor(str(column.name), tuple(levels), ordered), codes


def identifiers_of(table: Columns, column: Column) -> tuple[np.ndarray, Codes]:
    """The names in a column of subjects, in any order, and each row's position among them or −1."""
    if len(table) > _MOST_LABELS and not table.missing_marks:
        if found := labels.short_identifiers(column):
            return found
        if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind in "iu" and not column.value_labels:
            return (names := np.unique(column.cells)), names.searchsorted(column.cells)
    levels, codes = _unified(table, column.name, *_levels(table, column, None, fill=True), numeric=False)
    return np.fromiter(levels, object, len(levels)), codes


def note_lost_order(table: Columns, column: Column, factor: Factor) -> None:
    if column.order_lost:
        table.warn(
            f"The levels of {column.name} had an order that the file does not record, so they were sorted: "
            f"{listing(factor.levels)}. Another order is given as in {spelled('order', list(factor.levels[::-1]))}."
        )


def as_grades(cells: Cells, missing: Collection[Any] = ()) -> tuple[tuple[Any, ...], Values] | None:
    """The levels of a column of ordered text, and each row's position among them."""
    if (
        not isinstance(cells, Categorical)
        or not cells.ranked
        or all(numbers.is_numeral(level) or numbers.means_missing(level) or level in missing for level in cells.levels)
    ):
        return None
    kept = np.array([level not in missing for level in cells.levels], bool)
    positions = np.append(np.where(kept, np.cumsum(kept) - 1, np.nan), np.nan)
    return tuple(itertools.compress(cells.levels, kept)), positions[cells.codes]
