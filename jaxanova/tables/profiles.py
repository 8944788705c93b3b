"""What a column is usually like, so that a cell can be told to be unlike it."""

import collections
import functools
import re

import numpy as np

from jaxanova.tables import numbers
from jaxanova.tables.cells import Column, as_text, is_missing, loosely, names_identifier
from jaxanova.tables.columns import Columns


def shape_of(text: str) -> str:
    """Its runs of letters and digits, so that S1 and P20 have one shape."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text))


class Profile:
    """A column's numbers and texts, and its kind, judged by its upper half, where no footer is.

    It is `numeric` or not; `full`, `unused`, or filled only where a label `heads_blocks`;
    it `identifies` rows by number, or its labels name `groups`;
    and its labels may share a `shape`.
    """

    def __init__(self, column: Column, table: Columns, first: bool) -> None:
        self.texts: dict[int, str] = {}
        cells = [] if column.is_typed else column.tolist()
        marked = (cell for cell in cells[:200] if isinstance(cell, str) and ("." in cell or "," in cell))
        mark = table.settings.decimal or numbers.evident_mark(marked) or (table.evident_mark if cells else None) or "."
        parsed = numbers.parse_column(column, mark, table.missing_marks)
        self.values = np.where(np.isfinite(parsed.values) & (abs(parsed.values) < 1e100), parsed.values, np.nan)
        self.values[np.isin(self.values, [mark for mark in table.missing_marks if not isinstance(mark, str)])] = np.nan
        self.blank = np.isnan(self.values)
        for row in np.flatnonzero(self.blank).tolist() if cells else []:
            if not is_missing(cells[row]):
                self.blank[row] = False
                self.texts[row] = as_text(cells[row])
        words = {row for row, text in self.texts.items() if not numbers.means_missing(text)}
        upper = max(len(self.values) // 2, min(len(self.values), 2))
        self.numeric = (~np.isnan(self.values[:upper])).sum() > sum(row < upper for row in words)
        if self.numeric:
            self.texts = {
                row: text for row, text in self.texts.items() if row in words and text not in table.missing_marks
            }
        self.mark, self.counts = mark, collections.Counter(self.texts.values())
        self.full = not self.blank[:upper].any()
        self.heads_blocks = not self.blank[0] and self.blank[:upper].mean() >= 0.5
        self.unused = bool(self.blank[:upper].all()) and (first or not column.headed)
        top = self.values[:upper][~np.isnan(self.values[:upper])]
        whole = self.numeric and bool((top == np.round(top)).all())
        running = whole and len(top) > 2 and (np.diff(top) == 1).mean() > 0.6
        self.identifies = whole and (
            names_identifier(column.name) or (running and (first or not column.headed or len(top) > 10))
        )
        labels = [text for row, text in self.texts.items() if row < upper]
        self.stems = {re.sub(r"\d", "", text) for text in labels[:200]}
        self.groups = not self.numeric and 2 * sum(self.counts[text] > 1 for text in labels) > len(labels)
        shapes = collections.Counter(map(shape_of, labels[:200])).most_common(1)
        self.shape = (
            shapes[0][0] if shapes and "0" in shapes[0][0] and shapes[0][1] >= 0.8 * len(labels[:200]) else None
        )

    def is_odd(self, row: int) -> bool:
        text = self.texts.get(row)
        if text is None:
            return bool(self.full and self.blank[row] and (self.identifies or not self.numeric))
        if self.numeric or self.unused:
            # Repeated, it is a level, as "vehicle" is among doses.
            return self.counts[text] == 1 and not self.heads_blocks
        if self.shape and not self.heads_blocks and shape_of(text) != self.shape and not re.search(r"\d$", text):
            return self.counts[text] == 1 or not self.groups
        lone = self.full and self.groups and self.counts[text] == 1 and shape_of(text) != self.shape
        return lone and loosely(text) not in self.levels

    @functools.cached_property
    def levels(self) -> set[str]:
        return {loosely(text) for text, count in self.counts.items() if count > 1}

    def is_name(self, row: int) -> bool:
        """Whether the cell names one more subject, as S11 does after S10."""
        if self.identifies:
            value, earlier = self.values[row], self.values[:row]
            top = np.fmax.reduce(earlier, initial=-np.inf)
            return bool(value % 1 == 0 and value not in earlier and value <= top + max(3, 0.1 * abs(top)))
        text = self.texts.get(row, "")
        return not self.groups and shape_of(text) == self.shape and re.sub(r"\d", "", text) in self.stems
