"""Many outcomes that share one design."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxanova.decisions.layout import Layout
from jaxanova.errors import InputError, listing, spelled
from jaxanova.tables import frames, wide
from jaxanova.tables.aggregation import as_aggregate
from jaxanova.tables.cells import Column, column_of
from jaxanova.tables.checked import Design, check_levels, finish
from jaxanova.tables.columns import Columns
from jaxanova.tables.factors import as_grades
from jaxanova.tables.rows import by_subject, members, select_rows
from jaxanova.tables.selection import Selection
from jaxanova.tables.settings import Settings, as_list
from jaxanova.tables.table import columns_of, is_table


def _is_name(given: Any) -> bool:
    return isinstance(given, (str, int))


def _beside(name: str, values: Any, count: int) -> Column:
    """A column that was given apart from the outcomes."""
    column = (
        column_of(name, frames.as_cells(values, "labels" if name == "group" else name))
        if hasattr(values, "__len__")
        else None
    )
    if column is None or len(column) != count:
        raise InputError(
            f"{'labels needs a group' if name == 'group' else 'subject needs a name'} for each of the {count:,} "
            "observations. A matrix has outcomes in rows, and a DataFrame has them in columns."
        )
    return column


def _matched(y: Any, given: Any, warnings: list[str]) -> Any:
    """Labels in the order of the observations, if both have an index."""
    index = frames.index_of(y)
    if index is None:
        return given
    if isinstance(given, Mapping):
        return [given.get(name) for name in index]
    own = frames.index_of(given)
    if own is None or own.equals(index):
        return given
    if (
        not (own.is_unique and index.is_unique)
        and len(own) == len(index)
        and "RangeIndex" in (type(own).__name__, type(index).__name__)
    ):
        warnings.append("An index repeats, so the labels and the outcomes were paired by position.")
        return given
    # A sample sheet may list more samples than were measured.
    if own.is_unique and index.isin(own).all():
        warnings.append("The labels were matched to the observations by their index, not by position.")
        return given.loc[index]
    if own.isin(index).any():
        if len(own) == len(index) or not own.is_unique:
            raise InputError(
                "The index of the labels differs from that of the outcomes, so it is unclear which belong together. "
                "Give them one index, with reindex, or pass labels.to_numpy() to pair them by position."
            )
        warnings.append("The labels were matched to the observations by their index, not by position.")
        return given.reindex(index)
    warnings.append("The labels and the outcomes have no index in common, so they were paired by position.")
    return given


def _is_duration(column: Column) -> bool:
    """Such a column is more often a note on the session than an outcome, so it is tested only by name."""
    if isinstance(column.cells, np.ndarray) and column.is_typed:
        return column.cells.dtype.kind == "m"
    return any(isinstance(cell, datetime.timedelta) for cell in column.head(5))


def _default_features(table: Columns, others: list[Column]) -> list[Column]:
    spare = [
        column for column in table.columns if column not in others and (column.headed or not table.is_empty(column))
    ]
    numeric = [
        column for column in spare if not column.is_index and table.is_numeric(column) and not _is_duration(column)
    ]
    found = [column for column in numeric if column.headed and not wide.is_identifier(table, column)]
    tested = set(numeric)
    if words := [column.name for column in spare if column not in tested and not column.is_index]:
        table.warn(f"Left out the columns that are not numeric: {listing(sorted(words, key=str))}.")
    tested = set(found)
    if names := [own.name for own in spare if own.is_index and table.from_file] + [
        own.name for own in numeric if own not in tested
    ]:
        table.warn(
            f"Left out {listing(names)}, as an index, an identifier or a column without a heading. "
            f"To test such a column, list the outcomes, as in {spelled('features', names[:1])}."
        )
    return [table.column(column.name) for column in found]


def _from_matrix(y: Any, features: Any) -> tuple[np.ndarray, list[Any]]:
    if (
        hasattr(y, "dtype")
        and hasattr(y, "shape")
        and getattr(y.dtype, "kind", "O") in "biuf"
        and not np.ma.isMaskedArray(y)
    ):
        matrix = np.asarray(y)
    else:
        rows = [frames.as_numbers(row, f"Outcome {number}", finite=False) for number, row in enumerate(as_list(y))]
        matrix = np.array(rows if len(set(map(len, rows))) == 1 else [])
    if matrix.ndim != 2 or not len(matrix):
        raise InputError("y must be a matrix with a row for each outcome and a column for each observation.")
    given = range(len(matrix)) if features is None else features
    names = [name.item() if isinstance(name, np.generic) else name for name in given]
    if len(names) != len(matrix):
        raise InputError(f"features has {len(names)} names, but y has {len(matrix)} rows.")
    return matrix, names


def _oriented(y: Any, labels: Any, warnings: list[str]) -> tuple[Any, Any]:
    """The outcomes with their pandas objects lined up, and one of those, whose index is the observations'."""
    if isinstance(y, (list, tuple)) and not frames.is_records(y):
        y = list(frames.aligned(dict(enumerate(y)), warnings).values())
        return y, y[0] if y else None
    if isinstance(y, Mapping):
        y = frames.aligned(y, warnings)
        return y, next(iter(y.values()), None)
    index = frames.index_of(labels)
    both = index is not None and frames.is_frame(y) and frames.library(y) == "pandas"
    if both and y.columns.isin(index).all() and not y.index.isin(index).any():
        warnings.append("The labels name the frame's columns, so each of its rows was taken as an outcome.")
        y = y.T
    return y, y


def read_outcomes(
    y: Any, labels: Any, features: Any, subject: Any, order: Any, *, aggregate: Any, select: Any, exclude: Any
) -> tuple[np.ndarray, list[Any], Design]:
    """Outcomes × observations, their names, and the one-way design whose values are the observations' places."""
    warnings: list[str] = []
    selection, joining = Selection(select, exclude), as_aggregate(aggregate)
    y, indexed = _oriented(y, labels, warnings)
    given = {"group": labels} | ({} if subject is None else {"subject": subject})
    if is_table(y) or isinstance(y, Mapping):
        table, matrix = columns_of(y, [*filter(_is_name, given.values()), *as_list(features)]), None
    elif any(isinstance(own, str) for own in given.values()):
        raise InputError(
            "With a matrix, labels is a list with the group of each column. A column's name needs a DataFrame."
        )
    else:
        matrix, names = _from_matrix(y, features)
        table = Columns([], np.arange(matrix.shape[1]), Settings(), [])
    roles = []
    for name, own in given.items():
        if _is_name(own) and matrix is None:
            roles.append(table.column(own))
            continue
        own = _matched(indexed, own, warnings)
        # Labels that were taken from the whole table also cover the rows that it left out.
        whole = not table.from_file and hasattr(own, "__len__") and len(own) == table.rows_given > len(table)
        column = _beside(name, own, len(own) if whole else len(table))
        roles.append(column.take(np.isin(np.arange(len(column)), table.row_numbers)) if whole else column)
    table.warnings[:0] = warnings
    if matrix is None:
        filters = [column for name in selection.names for column in table.matches(name)]
        chosen = (
            _default_features(table, roles + filters)
            if features is None
            else list(map(table.column, as_list(features)))
        )
        if not chosen:
            raise InputError(
                "The table has no numeric column to test. Each outcome is a column and each subject a row."
            )
    table = table.with_columns([*table.columns, *(column for column in roles if column not in table.columns)])
    who = roles[1] if len(roles) > 1 else None
    if joining and who is None:
        raise InputError("aggregate joins the rows of a subject. Name the column of subjects with subject.")
    rows, grades = select_rows(table, roles[:1], [], who, order, selection), ()
    factors, cell = rows.crossed(roles[:1])
    check_levels(Layout(factors), single=False)
    rows.note_unlabeled(cell < 0)
    if matrix is None:
        columns, names = list(map(rows.column, chosen)), [column.name for column in chosen]
        graded = [as_grades(column.cells, table.missing_marks) for column in columns]
        grades = next((own[0] for own in graded if own), ())
        matrix = np.array(
            [
                own[1] if own else rows.table.numbers(column, finite=False)
                for own, column in zip(graded, columns, strict=True)
            ]
        )
    elif rows.selected is not None:
        matrix = matrix[:, rows.selected]
    if joining:
        values, cell, _ = by_subject(rows, Layout(factors), cell, np.zeros_like(cell), matrix.T[:, :, None], joining)
        matrix = values.T
    elif rows.subjects and any(
        np.bincount(rows.subjects[1][own] + 1)[1:].max(initial=0) > 1 for own in members(cell, len(factors[0].levels))
    ):
        table.warn(
            "Some subjects have several rows, which were taken as independent. "
            f"If they are trials, join them with {spelled('aggregate', 'mean')}."
        )
    places = [own[:, None].astype(float) for own in members(cell, len(factors[0].levels))]
    return matrix, names, finish(Layout(factors), places, [], table.warnings, grades)
