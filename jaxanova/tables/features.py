"""Many outcomes that share one design."""

from typing import Any

import numpy as np

from jaxanova.errors import InputError, listing
from jaxanova.reports.tables import plain
from jaxanova.tables.columns import Columns, as_numbers, is_table
from jaxanova.tables.design import Design, group_positions, not_yet


def _from_table(table: Columns, labels: Any, features: Any) -> tuple[np.ndarray, list[Any], Columns, Any]:
    named = isinstance(labels, (str, int))
    grouping = table.resolve(labels) if named else None
    if features is None:
        features = [name for name in table.names if name != grouping and table.is_numeric(name)]
        if skipped := sorted(set(table.names) - {grouping, *features}, key=str):
            table.warnings.append(f"Left out the columns that are not numeric: {listing(skipped)}.")
    names = [table.resolve(name) for name in ([features] if isinstance(features, str) else features)]
    if not names:
        raise InputError("The table has no numeric column to test. Each outcome is a column and each subject a row.")
    matrix = np.array([table.numbers(name, finite=False) for name in names])
    if named:
        return matrix, names, table, grouping
    source = Columns({"group": labels})
    source.warnings += table.warnings
    return matrix, names, source, "group"


def _from_matrix(y: Any, labels: Any, features: Any) -> tuple[np.ndarray, list[Any], Columns, Any]:
    if isinstance(labels, str):
        raise InputError(
            "With a matrix, labels is a list with the group of each column. A column's name needs a DataFrame."
        )
    numeric = hasattr(y, "dtype") and np.dtype(y.dtype).kind in "biuf" and not isinstance(y, np.ma.MaskedArray)
    rows = y if numeric else [as_numbers(row, f"Outcome {number}", finite=False) for number, row in enumerate(y)]
    if len({np.shape(row) for row in (rows[:1] if numeric else rows)}) != 1 or np.ndim(rows[0]) != 1:
        raise InputError("y must be a matrix with a row for each outcome and a column for each observation.")
    names = list(range(len(rows))) if features is None else plain(list(features))
    if len(names) != len(rows):
        raise InputError(f"features has {len(names)} names, but y has {len(rows)} rows.")
    return np.asarray(rows), names, Columns({"group": labels}), "group"


def read_outcomes(
    y: Any, labels: Any, features: Any, subject: Any, order: Any, *, aggregate: Any, select: Any, exclude: Any
) -> tuple[np.ndarray, list[Any], Design]:
    not_yet(subject=subject, aggregate=aggregate, select=select, exclude=exclude)
    matrix, names, source, grouping = (
        _from_table(Columns.of(y), labels, features)
        if is_table(y) or isinstance(y, dict)
        else _from_matrix(y, labels, features)
    )
    if not hasattr(source.values(grouping), "__len__") or len(source.values(grouping)) != matrix.shape[1]:
        raise InputError(
            f"labels needs a group for each of the {matrix.shape[1]:,} observations. "
            "A matrix has outcomes in rows, and a DataFrame has them in columns."
        )
    design = group_positions(source, grouping, order)
    return matrix, names, design
