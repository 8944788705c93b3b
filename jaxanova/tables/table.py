"""`read`: the one way in for tables."""

import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxanova.datasets import Dataset
from jaxanova.errors import InputError, checks_arguments, listing
from jaxanova.tables import frames
from jaxanova.tables.columns import Columns, header_advice
from jaxanova.tables.factors import factor_of
from jaxanova.tables.files import Source, open_file, source_of
from jaxanova.tables.settings import Rows, Settings, as_list

_FOR_FILES = ("encoding", "delimiter", "sheet", "header_row", "quotes")


class Table:
    """What `read` returns. Every verb takes it, and repeats its warnings in the report.

    `table[name]` is a column: an array of floats with NaN for what is missing, or else a list of labels.
    `len(table)` is the number of rows.

    Parameters
    ----------
    source
        Supplied by `read`, which is the way to make one.

    Examples
    --------
    >>> import jaxanova as ja
    >>> table = ja.read({"dose": ["low", "low", "high"], "score": [3, None, 8]})
    >>> len(table), table["dose"], table["score"].tolist()
    (3, ['low', 'low', 'high'], [3.0, nan, 8.0])
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    @functools.cached_property
    def _checked(self) -> Columns:
        return self._source.table([])

    @property
    def columns(self) -> list[Any]:
        """The names of the columns.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.read(ja.datasets.load("rats")).columns
        ['treatment', 'cocaine']
        """
        return list(self._checked.names)

    @property
    def warnings(self) -> list[str]:
        """What was left out or guessed, as sentences.

        Examples
        --------
        >>> import jaxanova as ja
        >>> import io
        >>> table = ja.read(io.StringIO("id,pre,post\\n1,2.5,4\\n2,3.5,6\\n3,3,8\\nMean,3,6\\n"))
        >>> table.warnings[0].partition(",")[0]
        "Skipped row 5 ('Mean')"
        """
        doubt, row = self._checked.header_doubt
        return self._checked.warnings + [f"Row {row} looks like data. {header_advice()}."] * (doubt > 1)

    def __len__(self) -> int:
        return len(self._checked)

    def __getitem__(self, name: Any) -> np.ndarray | list[Any]:
        table = self._checked
        column = table.column(name)
        if table.is_numeric(column) and not column.value_labels and column.merged is None:
            return table.numbers(column, finite=False)
        factor, codes = factor_of(table, column, most=None)
        levels = [*factor.levels, None]
        return [levels[code] for code in codes.tolist()]

    def __iter__(self) -> Any:
        return iter(self.columns)

    def to_columns(self) -> dict[Any, np.ndarray | list[Any]]:
        """Every column, ready for a DataFrame.

        Returns
        -------
        dict
            `table[name]` for each name.

        Examples
        --------
        >>> import jaxanova as ja
        >>> ja.read([{"dose": "low", "score": "2,5"}, {"dose": "high", "score": "8"}]).to_columns()
        {'dose': ['low', 'high'], 'score': array([2.5, 8. ])}
        """
        return {name: self[name] for name in self.columns}

    def __repr__(self) -> str:
        if self._source.needs_names:
            return "A workbook with several sheets. The one that has an analysis's columns will be used."
        size = f"A table of {len(self):,} rows, with the columns {listing(self.columns, 24)}."
        return "\n".join([size, *(f"Warning: {warning}" for warning in self.warnings)])


def is_file(data: Any) -> bool:
    return isinstance(data, (str, os.PathLike)) or (
        not frames.is_frame(data) and callable(getattr(type(data), "read", None))
    )


def is_table(data: Any) -> bool:
    """Whether it has columns, as a list or dict of groups has not."""
    return isinstance(data, Table) or is_file(data) or frames.is_frame(data) or frames.is_records(data)


def _source(data: Any, settings: Settings, named: Sequence[Any] = ()) -> Source:
    if is_file(data):
        return open_file(data, settings, named)
    if given := [name for name in _FOR_FILES if getattr(settings, name) is not None] + ["header"] * (
        not settings.header
    ):
        raise InputError(f"{given[0]} is an option for files, not for a {type(data).__name__}.")
    warnings: list[str] = []
    data = data.to_columns() if isinstance(data, Dataset) else data
    data = data.to_frame("value" if data.name is None else data.name) if frames.is_series(data) else data
    if frames.is_frame(data):
        columns = frames.frame_columns(data)
    elif isinstance(data, Mapping):
        columns = frames.mapping_columns(data, warnings)
    elif frames.is_records(data):
        columns = frames.record_columns(data)
    elif getattr(data, "ndim", 0) == 2:
        matrix = data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)
        columns = frames.mapping_columns(dict(enumerate(matrix.T, 1)), warnings)
    else:
        raise InputError(
            f"Column names need a file, a DataFrame or a dict of columns, not {type(data).__name__}. "
            "For a list of groups, leave them out."
        )
    return source_of(columns, settings, warnings, from_file=False)


def for_one_analysis(table: Columns) -> Table:
    """A table that lets go of its cells once they are read, which leaves the memory to the analysis."""
    held = [table]
    return Table(Source(lambda named: held.pop()))


def columns_of(data: Any, named: Sequence[Any], settings: Settings | None = None) -> Columns:
    """Any table as checked columns, for an analysis that asks for those in `named`."""
    source = data._source if isinstance(data, Table) else _source(data, settings or Settings(), named)
    table = source.table(named)
    for name in as_list(table.settings.fill_down):
        table.column(name)
    return table


@checks_arguments
def read(
    source: Any,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = True,
    header_row: int | None = None,
    na: Any = (),
    similar_labels: str | None = None,
    skip_rows: Rows = (),
    keep_rows: Rows = (),
    fill_down: Any = (),
    replicates: str | None = None,
    quotes: str | None = None,
    pad_rows: bool = False,
) -> Table:
    """Read a file or a frame as the command line does. The options settle what it leaves open.

    Parameters
    ----------
    source
        A path or an open file: CSV, TSV, xlsx, Parquet, Feather, SPSS or Stata. Or a pandas, Polars
        or Arrow table, a dict of columns, a list of records, or a matrix, whose columns are called 1, 2, 3.
    sheet
        A worksheet's name. By default, the one that has the columns that an analysis names.
    encoding, delimiter, decimal
        Detected by default. Where that is not safe, the file is refused.
    header, header_row
        False if there are no column names, which are then 1, 2, 3; or their row, counted from 1.
    na
        Further marks for missing values.
    similar_labels
        "merge" or "keep" the labels that differ only by case, by spaces, or as 1 does from 1.0.
    skip_rows, keep_rows
        Rows to leave out, or to keep although they look like summaries or headings. They are
        numbered as in messages: a number, a range such as "14-16", a list of those, or "all".
    fill_down
        The columns in which a label also holds for the empty cells below it.
    replicates
        "pool" the columns that lie under one group's heading, or use only the "first".
    quotes
        "ignore" them as plain text, or "honor" them even where they seem to swallow rows.
    pad_rows
        Whether rows that are shorter than the header simply lack their last cells.

    Returns
    -------
    Table
        Summary rows, notes and further header rows are left out, with a warning.

    Examples
    --------
    >>> import io, jaxanova as ja
    >>> table = ja.read(io.StringIO("id;pre;post\\n1;2,5;4\\n2;3,5;6\\n3;3;8\\nMean;3;6\\n"))
    >>> table["pre"].tolist()
    [2.5, 3.5, 3.0]
    """
    settings = Settings(
        *(encoding, delimiter, decimal, sheet, False if header is None else header, header_row, as_list(na)),
        *(similar_labels, as_list(skip_rows), as_list(keep_rows), as_list(fill_down), replicates, quotes, pad_rows),
    )
    if isinstance(source, Table):
        if settings != Settings(na=[], skip_rows=[], keep_rows=[], fill_down=[]):
            raise InputError("This table is already read. Give these options with its file or frame.")
        return source
    table = Table(_source(source, settings))
    if not table._source.needs_names:
        len(table)  # so that a bad file is refused here
    return table
