"""The options that settle what a table leaves open, and how messages name them."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from jaxanova.errors import ON_COMMAND_LINE, InputError, check_choice, check_flag, check_whole, spelled

Rows = int | str | Iterable[int | str]


def as_list(items: Any) -> list[Any]:
    """One item or several, as a list."""
    return [] if items is None else [items] if isinstance(items, str) or not hasattr(items, "__iter__") else list(items)


def setting(name: str, value: object = ...) -> str:
    """How this user would give a reading option, with or without its value."""
    if ON_COMMAND_LINE.get():
        return f"--{name.replace('_', '-')}" if value is ... else spelled(name, value)
    return f"read(..., {name}={'...' if value is ... else repr(value)})"


def _spans(name: str, rows: Rows) -> list[tuple[int, int]]:
    spans = []
    for item in (part.strip() for given in as_list(rows) for part in str(given).split(",")):
        if not (found := re.fullmatch(r"([0-9]{1,9})(?:[-–]([0-9]{1,9}))?|all", item)):
            raise InputError(f"{setting(name)} takes row numbers, ranges such as 14-16, or all; not {item!r}.")
        spans.append((0, 10**9) if item == "all" else (int(found[1]), int(found[2] or found[1])))
    return spans


def as_ranges(numbers: Iterable[int]) -> list[str]:
    """Row numbers as `skip_rows` takes them: 3, 7-9."""
    runs = itertools.groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    ends = [[int(number) for _, number in run] for _, run in runs]
    return [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in ends]


def rows_text(numbers: Collection[int]) -> str:
    ranges = as_ranges(numbers)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(ranges[:8])}" + " and more" * (len(ranges) > 8)


def rows_setting(name: str, numbers: Collection[int]) -> str:
    ranges = as_ranges(numbers)
    return setting(name, ",".join(ranges) if len(ranges) <= 8 else "all" if name == "keep_rows" else ...)


@dataclasses.dataclass(frozen=True)
class Settings:
    """The arguments of `read`."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    header: bool = True
    header_row: int | None = None
    na: Sequence[Any] = ()
    similar_labels: str | None = None
    skip_rows: Rows = ()
    keep_rows: Rows = ()
    fill_down: Sequence[Any] = ()
    replicates: str | None = None
    quotes: str | None = None
    pad_rows: bool = False

    def __post_init__(self) -> None:
        check_choice("decimal mark", self.decimal, (None, ".", ","))
        check_choice("similar_labels", self.similar_labels, (None, "merge", "keep"))
        check_choice("replicates", self.replicates, (None, "pool", "first"))
        check_choice("quotes", self.quotes, (None, "honor", "ignore"))
        check_flag("header", self.header)
        check_flag("pad_rows", self.pad_rows)
        for name in ("encoding", "delimiter"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        if self.header_row is not None:
            check_whole("The header row", self.header_row, 1, 10**6)
            if not self.header:
                raise InputError(f"Give {setting('header_row')} or {setting('header', False)}, not both.")
        for name in ("skip_rows", "keep_rows"):
            _spans(name, getattr(self, name))

    def lists(self, name: str, numbers: Int[np.ndarray, " rows"]) -> Bool[np.ndarray, " rows"]:
        """Which of these rows `skip_rows` or `keep_rows` names."""
        listed = np.zeros(len(numbers), bool)
        for first, last in _spans(name, getattr(self, name)):
            listed |= (first <= numbers) & (numbers <= last)
        return listed
