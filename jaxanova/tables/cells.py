"""One column's cells, whatever their source. Long columns are read in blocks, never as one list."""

import collections
import dataclasses
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from jaxanova.errors import is_number

Mask = Bool[np.ndarray, " rows"]
Codes = Int[np.ndarray, " rows"]

# No text file that is read holds this character.
SEPARATOR = "\0"
_BLOCK = 2**16
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))
_IDENTIFIER = re.compile(
    r"(subj(ect)?|participant|patient|person|animal|mouse|sample|case|record|row|rep(licate)?|trial|obs|run)?"
    r"(s?id|no|nr|num|number)?|index|idx|level0|pid|\.\.\.1"
)


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    # pandas' and NumPy's own marks, without importing pandas.
    marked = type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant")
    return cell is None or marked or (is_number(cell) and cell != cell)


def clean(cell: Any) -> Any:
    """Text without padding or invisible marks, and "" for an empty cell."""
    if not isinstance(cell, str):
        return "" if is_missing(cell) else cell
    if cell.isascii() and "\x1a" not in cell:
        return cell.strip()
    return " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())


def as_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def loosely(label: Any) -> str:
    """What is left of a label when case and spaces are ignored."""
    return "".join(unicodedata.normalize("NFKC", str(label)).split()).casefold()


def name_key(name: Any) -> str:
    """What must agree for a name to match a heading of a file."""
    return re.sub(r"[_-]", "", loosely(clean(as_text(name)))).lstrip("#")


def names_identifier(name: Any) -> bool:
    """Whether a heading is one such as `id`, `Subject no.` or `index`."""
    key = name_key(name).rstrip(".")
    return bool(key and _IDENTIFIER.fullmatch(key)) or bool(re.search(r"[_ .](id|ID|Id)$|[a-z]ID$", str(name)))


def objects(cells: Sequence[Any]) -> np.ndarray:
    return np.fromiter(cells, object, len(cells))


class Packed:
    """Text cells, joined block by block, which take no more room than their file."""

    def __init__(self, blobs: Sequence[str], sizes: Sequence[int]) -> None:
        self.blobs, self.sizes = blobs, sizes

    def __len__(self) -> int:
        return sum(self.sizes)

    def __getitem__(self, rows: Mask) -> "Packed":
        blobs, sizes, start = [], [], 0
        for blob, size in zip(self.blobs, self.sizes, strict=True):
            own, start = rows[start : start + size], start + size
            if kept := int(own.sum()):
                cells = None if kept == size else itertools.compress(blob.split(SEPARATOR), own.tolist())
                blobs.append(blob if cells is None else SEPARATOR.join(cells))
                sizes.append(kept)
        return Packed(blobs, sizes)


class Categorical(NamedTuple):
    codes: Codes  # −1 if missing
    levels: Sequence[Any]
    # Whether the levels' order is meant; None if it only came about, so that they are sorted as other labels are.
    ordered: bool | None
    ranked: bool = False  # whether they are declared to rise, as grades do


Cells = np.ndarray | Packed | Categorical


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    """A name, and cells that are fetched on first use, so that unused columns cost nothing and cannot fail."""

    name: Any
    fetch: Callable[[], Cells]
    headed: bool = True  # false if the name is one that we or pandas made up
    heading: Any = None  # the heading that it shares with other columns, as replicates do
    subheading: str = ""
    is_index: bool = False
    value_labels: Mapping[Any, str] | None = None  # SPSS and Stata name their codes
    merged: "Column | None" = None  # its labels, if cells of a worksheet are merged down it
    order_lost: bool = False  # the file says that the levels have an order, but not which

    @functools.cached_property
    def cells(self) -> Cells:
        return self.fetch()

    def __len__(self) -> int:
        return len(self.cells.codes if isinstance(self.cells, Categorical) else self.cells)

    def replace(self, **changes: Any) -> "Column":
        changes.setdefault("fetch", lambda: self.cells)
        return dataclasses.replace(self, **changes)

    def take(self, rows: Mask) -> "Column":
        def fetch() -> Cells:
            cells = self.cells
            return cells._replace(codes=cells.codes[rows]) if isinstance(cells, Categorical) else cells[rows]

        return self.replace(fetch=fetch, merged=None if self.merged is None else self.merged.take(rows))

    @property
    def is_typed(self) -> bool:
        """Whether it is an array of numbers or durations, with nothing to parse."""
        return isinstance(self.cells, np.ndarray) and self.cells.dtype.kind in "biufm"

    def blocks(self, size: int = _BLOCK) -> Iterator[list[Any]]:
        cells = self.cells
        if isinstance(cells, Packed):
            return (blob.split(SEPARATOR) for blob in cells.blobs)
        starts = range(0, len(self), size)
        if isinstance(cells, Categorical):
            levels = objects([*cells.levels, None])
            return (levels[cells.codes[start : start + size]].tolist() for start in starts)
        return (cells[start : start + size].tolist() for start in starts)

    def head(self, count: int) -> list[Any]:
        if isinstance(self.cells, Packed):
            blocks = (blob.split(SEPARATOR, count)[:count] for blob in self.cells.blobs)
            return list(itertools.islice(itertools.chain.from_iterable(blocks), count))
        return next(self.blocks(count), [])

    def tolist(self) -> list[Any]:
        return list(itertools.chain.from_iterable(self.blocks()))

    def where(self, test: Callable[[Any], bool], containing: str = "") -> Mask:
        """The cells that pass a test. Blocks of text without `containing` are passed over."""
        if not isinstance(self.cells, Packed):
            return np.fromiter(map(test, itertools.chain.from_iterable(self.blocks())), bool, len(self))
        found = [
            np.fromiter(map(test, blob.split(SEPARATOR)), bool, size) if containing in blob else np.zeros(size, bool)
            for blob, size in zip(self.cells.blobs, self.cells.sizes, strict=True)
        ]
        return np.concatenate([np.zeros(0, bool), *found])

    def distinct(self, most: int | None = None) -> tuple[list[Any], Codes] | None:
        """The different cells, and each row's position among them. None if there are over `most`."""
        cells = self.cells
        if isinstance(cells, Categorical):
            return [*cells.levels, None], np.where(cells.codes < 0, len(cells.levels), cells.codes)
        if isinstance(cells, np.ndarray) and self.is_typed:
            values = np.unique(cells)
            return None if most and len(values) > most else (values.tolist(), values.searchsorted(cells))
        index: dict[Any, int] = collections.defaultdict(itertools.count().__next__)
        codes = [np.zeros(0, np.int32)]
        for block in self.blocks():
            codes.append(np.fromiter(map(index.__getitem__, block), np.int32, len(block)))
            if most and len(index) > most:
                return None
        return list(index), np.concatenate(codes)


def column_of(name: Any, cells: Cells, **fields: Any) -> Column:
    return Column(name, lambda: cells, **fields)
