"""Many outcomes that share one design: from what the user gave to `Features`."""

import dataclasses
import datetime
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.decisions.layout import Layout
from jaxanova.errors import InputError, listing, spelled
from jaxanova.tables import frames, wide
from jaxanova.tables.aggregation import Aggregate, as_aggregate
from jaxanova.tables.cells import Codes, Column, column_of
from jaxanova.tables.checked import check_levels, finish
from jaxanova.tables.columns import Columns
from jaxanova.tables.factors import as_grades
from jaxanova.tables.feature_arrays import Axis, Source, from_array, is_array
from jaxanova.tables.feature_blocks import Features, Matrix, dense, row_blocks
from jaxanova.tables.rows import Rows, by_subject, members, select_rows
from jaxanova.tables.selection import Selection
from jaxanova.tables.settings import Settings, as_list
from jaxanova.tables.table import columns_of, is_table

_ORIENTATION = "A matrix has outcomes in rows, and a DataFrame has them in columns."


class Roles(NamedTuple):
    """What describes the observations. `labels` is their groups, a column's name, or a table with a row for each."""

    labels: Any
    between: Any
    within: Any
    subject: Any
    one_sample: bool


def _is_name(given: Any) -> bool:
    return isinstance(given, (str, int))


def _beside(name: str, values: Any, count: int, hint: str) -> Column:
    """A column that was given apart from the outcomes."""
    column = (
        column_of(name, frames.as_cells(values, "labels" if name == "group" else name))
        if hasattr(values, "__len__")
        else None
    )
    if column is None or len(column) != count:
        raise InputError(
            f"{'labels needs a group' if name == 'group' else 'subject needs a name'} for each of the {count:,} "
            f"observations. {hint}"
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


def _is_design(labels: Any, roles: Roles) -> bool:
    """A mapping may also lead from each observation's name to its group, and a frame of one column be the groups."""
    named = roles.between is not None or roles.within is not None or roles.one_sample
    if isinstance(labels, Mapping):
        return named
    is_column = _is_name(labels) or getattr(labels, "shape", ())[1:] == (1,)
    return is_table(labels) and (named or not is_column)


def _check_roles(roles: Roles, sheet: Any) -> None:
    factors = [*as_list(roles.between), *as_list(roles.within)]
    if not all(map(_is_name, factors)) or roles.within is True:
        raise InputError("between and within name columns of the design, a table with a row for each observation.")
    if roles.one_sample and (factors or roles.labels is not None):
        raise InputError("value asks for a one-sample test, which has no groups or conditions. Give one or the other.")
    if factors and roles.labels is not None:
        raise InputError("Give either labels, or a design table with between and within, not both.")
    if not (factors or roles.one_sample or roles.labels is not None):
        raise InputError(
            ("Name the design's factors with between or within" if sheet is not None else "Give the groups as labels")
            + f", or test one sample with {spelled('value', 0)}."
        )
    if roles.within is not None and roles.subject is None:
        raise InputError("Name the column of subjects with subject. Rows are paired by subject, never by position.")


def _columns(table: Columns, roles: Roles, indexed: Any, hint: str) -> tuple[list[Column], list[Column], list[Column]]:
    """Those of the between factors, the within factors and the subjects."""

    def column(name: str, given: Any) -> Column:
        if _is_name(given) and table.columns:
            return table.column(given)
        if isinstance(given, str):
            raise InputError(
                "With a matrix, labels is a list with the group of each column. A column's name needs a DataFrame, "
                "or a design table as the second argument."
            )
        given = _matched(indexed, given, table.warnings)
        # Labels that were taken from the whole table also cover the rows that it left out.
        whole = not table.from_file and hasattr(given, "__len__") and len(given) == table.rows_given > len(table)
        found = _beside(name, given, len(given) if whole else len(table), hint)
        return found.take(np.isin(np.arange(len(found)), table.row_numbers)) if whole else found

    between = [column("group", own) for own in (as_list(roles.between) if roles.labels is None else [roles.labels])]
    within = [column("within", name) for name in as_list(roles.within)]
    who = [] if roles.subject is None else [column("subject", roles.subject)]
    if len({*between, *within, *who}) < len(between) + len(within) + len(who):
        raise InputError("A column can have only one role, but one is named twice in between, within and subject.")
    return between, within, who


def _from_columns(rows: Rows, chosen: Sequence[Column]) -> tuple[Source, tuple[Any, ...]]:
    columns, names = list(map(rows.column, chosen)), [column.name for column in chosen]
    graded = [as_grades(column.cells, rows.table.missing_marks) for column in columns]
    matrix = np.array(
        [
            own[1] if own else rows.table.numbers(column, finite=False)
            for own, column in zip(graded, columns, strict=True)
        ]
    )
    return Source(matrix, names, (Axis("feature", names),)), next((own[0] for own in graded if own), ())


def _aggregated(matrix: Matrix, columns: np.ndarray, slots: Codes, aggregate: Aggregate) -> np.ndarray:
    """A column for each slot, from the matrix's `columns`."""
    count = int(slots.max()) + 1
    joined = np.empty((matrix.shape[0], count))
    for rows in row_blocks(np.arange(len(joined)), len(columns)):
        values, own = np.asarray(dense(matrix, rows), float)[:, columns], slots + count * np.arange(len(rows))[:, None]
        joined[rows] = aggregate(values.ravel(), own.ravel(), count * len(rows)).reshape(-1, count)
    return joined


def _arranged(
    source: Source,
    columns: np.ndarray,
    rows: Rows,
    factors: tuple[list[Column], list[Column]],
    aggregate: Aggregate | None,
    grades: tuple[Any, ...],
    keep_incomplete: bool,
) -> Features:
    """`columns` says where each of the rows lies in the source's matrix."""
    (groups, cell), (conditions, condition) = map(rows.crossed, factors)
    layout, matrix, names = Layout(groups, conditions), source.matrix, None
    check_levels(layout, single=False)
    rows.note_unlabeled((cell < 0) | (condition < 0))
    places, cells = columns[:, None].astype(float), math.prod(len(factor.levels) for factor in groups)
    if aggregate and rows.subjects:
        slots = np.unique(np.column_stack([cell, rows.subjects[1], condition]), axis=0, return_inverse=True)[1].ravel()
        matrix, places = _aggregated(matrix, columns, slots, aggregate), slots[:, None].astype(float)
        # All trials of a slot now have one place.
        aggregate = aggregate._replace(reduce=lambda values, starts, _: values[starts])
    if aggregate or conditions:
        places, cell, names = by_subject(rows, layout, cell, condition, places[:, :, None], aggregate)
    elif rows.subjects and any(
        np.bincount(rows.subjects[1][own] + 1)[1:].max(initial=0) > 1 for own in members(cell, cells)
    ):
        rows.table.warn(
            "Some subjects have several rows, which were taken as independent. "
            f"If they are trials, join them with {spelled('aggregate', 'mean')}."
        )
    subjects = [names[own] for own in members(cell, cells)] if conditions and names is not None else []
    of_cells = [places[own] for own in members(cell, cells)]
    design = finish(layout, of_cells, subjects, rows.table.warnings, grades, keep_incomplete=keep_incomplete)
    design = dataclasses.replace(design, cells=[np.nan_to_num(own, nan=-1).astype(np.int32) for own in design.cells])
    return Features(matrix, source.names, source.axes, design, keeps_incomplete=keep_incomplete)


def read_features(
    y: Any,
    roles: Roles,
    features: Any,
    axis: Any,
    order: Any,
    *,
    aggregate: Any,
    select: Any,
    exclude: Any,
    keep_incomplete: bool = False,
) -> Features:
    warnings: list[str] = []
    selection, joining = Selection(select, exclude), as_aggregate(aggregate)
    sheet, roles = (roles.labels, roles._replace(labels=None)) if _is_design(roles.labels, roles) else (None, roles)
    _check_roles(roles, sheet)
    if joining and roles.subject is None:
        raise InputError("aggregate joins the rows of a subject. Name the column of subjects with subject.")
    named = [*as_list(roles.between), *as_list(roles.within), *filter(_is_name, (roles.labels, roles.subject))]
    y, indexed = (y, None) if is_array(y) else _oriented(y, roles.labels if sheet is None else sheet, warnings)
    source, own_table, hint = None, None, _ORIENTATION
    if not is_array(y) and (is_table(y) or isinstance(y, Mapping)):
        if axis not in (None, 0):
            raise InputError("A table has a row for each observation. Leave axis out, or pass an array.")
        table = own_table = columns_of(y, [*named * (sheet is None), *as_list(features)])
    else:
        source = from_array(y, axis, features, named)
        indexed, count = source.described if frames.is_frame(source.described) else indexed, source.matrix.shape[1]
        hint += f" The observations were sought on axis {-1 if axis is None else axis!r}; axis= names another."
        table = Columns([], np.arange(count), Settings(), [])
        sheet = source.described if sheet is None and (named or selection.names) else sheet
    if sheet is not None:
        sheet = sheet if isinstance(sheet, Mapping) else _matched(indexed, sheet, warnings)
        count, table = len(table), columns_of(sheet, named)
        given = len(table) if table.from_file else table.rows_given
        if given != count:
            raise InputError(f"The design has {given:,} rows, but there are {count:,} observations. {hint}")
    columns = np.arange(len(table)) if sheet is None or table.from_file else np.asarray(table.row_numbers)
    table.warnings[:0] = warnings
    between, within, who = _columns(table, roles, indexed, hint)
    used = [*between, *within, *who]
    if own_table is not None:
        others = [column for name in [*selection.names, *named] for column in own_table.matches(name)]
        listed = map(own_table.column, as_list(features))
        chosen = _default_features(own_table, used + others) if features is None else list(listed)
        if not chosen:
            raise InputError("The table has no numeric column to test. Outcomes are columns, and subjects are rows.")
    whole = table.with_columns([*table.columns, *(column for column in used if column not in table.columns)])
    rows = select_rows(whole, [*between, *within], [], who[0] if who else None, order, selection)
    columns, grades = columns if rows.selected is None else columns[rows.selected], tuple[Any, ...]()
    if own_table is table:
        (source, grades), columns = _from_columns(rows, chosen), np.arange(len(columns))
    elif own_table is not None:
        source, grades = _from_columns(Rows(own_table, {}, [], None, set(), None), chosen)
        rows.table.warnings += own_table.warnings
    assert source is not None
    return _arranged(source, columns, rows, (between, within), joining, grades, keep_incomplete)
