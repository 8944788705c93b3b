"""From what the user gave, in any layout, to a design."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from jaxanova.datasets import Dataset
from jaxanova.decisions.layout import Factor, Layout
from jaxanova.errors import InputError, listing, spelled
from jaxanova.tables import frames, wide
from jaxanova.tables.aggregation import Aggregate, as_aggregate
from jaxanova.tables.cells import Categorical, Column, is_missing
from jaxanova.tables.checked import Design, check_levels, check_order, finish, grades_refused, level_order
from jaxanova.tables.columns import Columns
from jaxanova.tables.factors import as_grades
from jaxanova.tables.labels import alike
from jaxanova.tables.limits import return_freed_memory
from jaxanova.tables.rows import Rows, by_subject, members, select_rows
from jaxanova.tables.selection import Selection, left_out
from jaxanova.tables.settings import as_list, setting
from jaxanova.tables.table import columns_of, is_table

__all__ = ["Design", "Incomplete", "grades_refused", "read_design"]

# What becomes of a subject who lacks some measures. The last keeps them only if the outcome is ordered text.
Incomplete = Literal["drop", "keep", "keep-grades"]


@dataclasses.dataclass(frozen=True)
class _Request:
    order: Any
    selection: Selection
    aggregate: Aggregate | None
    single: bool
    takes_grades: bool
    incomplete: Incomplete

    def keeps_incomplete(self, grades: tuple[Any, ...]) -> bool:
        return self.incomplete == "keep" or (self.incomplete == "keep-grades" and bool(grades))


def _graded(request: _Request, outcome: str, found: Sequence[tuple[Any, ...]], warnings: list[str]) -> tuple[Any, ...]:
    """The grades that all columns or groups share; () if they hold numbers."""
    if not any(found):
        return ()
    if len(set(found)) > 1:
        raise InputError(
            "Ordered grades can be compared only if all columns or groups have the same ones, in one order."
        )
    if not request.takes_grades:
        raise grades_refused(outcome, found[0], "this analysis")
    if request.aggregate and request.aggregate.name not in ("median", "min", "max"):
        raise InputError(f"Ordered grades have no {request.aggregate.name}. Use {spelled('aggregate', 'median')}.")
    warnings.append(f"Estimates count the grades from 0: {' < '.join(map(str, found[0]))}.")
    return found[0]


def _from_vectors(data: Any, repeated: bool, request: _Request) -> Design:
    if request.aggregate:
        raise InputError("aggregate joins the rows of a subject, so it needs a table and the column of subjects.")
    if getattr(data, "ndim", 1) == 2:
        if not repeated:
            raise InputError(
                "A matrix is ambiguous. Pass a list of groups, such as list(x) or "
                "list(x.T), or within=True if rows are subjects."
            )
        data = list((data if isinstance(data, np.ma.MaskedArray) else np.asarray(data)).T)
    if isinstance(data, bytes) or not hasattr(data, "__iter__"):
        raise InputError(f"The data must be a table, a file, a dict or a list of groups, not {type(data).__name__}.")
    items = list(data.items() if hasattr(data, "items") else enumerate(data, 1))
    if items and all(isinstance(own, tuple) and len(own) == 2 and frames.is_series(own[1]) for _, own in items):
        items = [own for _, own in items]  # what iterating over a GroupBy gives
    if items and not any(
        hasattr(group, "__len__") and getattr(group, "ndim", 1) and not isinstance(group, str) for _, group in items
    ):
        items = [(1, data if hasattr(data, "__array__") else [value for _, value in items])]
    groups = {label.item() if isinstance(label, np.generic) else label: group for label, group in items}
    if len(groups) < len(items):
        raise InputError("Two groups have the same label. Join them, or give each a label of its own.")
    # A bundled data set knows what its groups and values are called.
    name, outcome = (
        (data.between, data.dv) if isinstance(data, Dataset) else ("within" if repeated else "group", "value")
    )
    check_order(request.order, [name])
    factor = Factor(name, tuple(groups))
    if strays := [own for own in request.selection.names if own != name]:
        raise InputError(f"These groups have no column {strays[0]!r}. Give select or exclude a list of their labels.")
    kept = request.selection.apply([factor], {name: factor}).get(name, (range(len(groups)),))[0]
    warnings, factor = left_out(factor, kept), level_order(factor, request.order, kept)[0]
    layout = Layout((), (factor,)) if repeated else Layout((factor,), (), (outcome,))
    check_levels(layout, request.single)
    warnings += [f"{listing(own)} differ only by case or spaces. They were kept apart." for own in alike(factor.levels)]
    groups = {level: groups[level] for level in factor.levels}
    groups = frames.aligned(groups, warnings) if repeated else groups
    cells = {level: frames.as_cells(group, f"Group {level!r}") for level, group in groups.items()}
    graded = [as_grades(own) for own in cells.values()]
    grades = _graded(request, outcome, [own[0] if own else () for own in graded], warnings)
    vectors = [
        own[1] if own else frames.numbers_of(cells[level], f"Group {level!r}", warnings)
        for own, level in zip(graded, cells, strict=True)
    ]
    if not repeated:
        return finish(layout, [x[:, None] for x in vectors], [], warnings, grades, request.single)
    if len(set(map(len, vectors))) > 1:
        raise InputError(
            "Repeated measures need one value per subject in each condition, not "
            f"{[len(x) for x in vectors]}. Use NaN for a missing one."
        )
    subjects, keep = [np.arange(len(vectors[0]))], request.keeps_incomplete(grades)
    return finish(layout, [np.column_stack(vectors)], subjects, warnings, grades, keep_incomplete=keep)


def _values(
    rows: Rows, measures: Sequence[Sequence[Column]], request: _Request, outcome: str, one_scale: bool = True
) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Rows × measures × replicates, and the grades that they stand for."""
    table, columns = rows.table, [[rows.column(column) for column in own] for own in measures]
    peers = list(itertools.chain.from_iterable(columns))
    graded = {column: as_grades(column.cells, table.missing_marks) for column in peers}
    grades = _graded(request, outcome, [own[0] if own else () for own in graded.values()], table.warnings)

    def read(column: Column) -> np.ndarray:
        return own[1] if (own := graded[column]) else table.numbers(column, peers if one_scale else [column])

    if len(peers) == 1:
        return read(peers[0])[:, None, None], grades
    values = np.full((len(table), len(columns), max(map(len, columns))), np.nan)
    for place, own in enumerate(columns):
        for copy, column in enumerate(own):
            values[:, place, copy] = read(column)
    return values, grades


def _from_group_columns(table: Columns, names: Sequence[Any], request: _Request) -> Design:
    found = wide.pooled(table, names)
    _check_roles([column for _, own in found for column in own])
    if request.aggregate and all(len(own) == 1 for _, own in found):
        raise InputError("aggregate joins a subject's trials, but each group has one column. Leave aggregate out.")
    spans = dict(found)
    rows = select_rows(table, [], [Factor("group", tuple(spans))], None, request.order, request.selection)
    layout = Layout((rows.spread[0],))
    check_levels(layout, request.single)
    measures = [spans[level] for level in rows.spread[0].levels]
    values, grades = _values(rows, measures, request, "value")
    cells = []
    for place, own in enumerate(measures):
        # The empty cells below a short column are not missing values.
        blank = np.isnan(values[:, place]) & (len(own) > 1)
        for copy, column in enumerate(map(rows.column, own)):
            if np.isnan(values[-1:, place, copy]).any():
                blank[:, copy] |= np.logical_and.accumulate(column.where(is_missing)[::-1])[::-1]
        x, row = values[:, place][~blank], np.nonzero(~blank)[0]
        if request.aggregate:
            x = request.aggregate(x, row, len(values))[np.unique(row)]
            table.warn(f"Each value is the {request.aggregate.name} of a row's replicates.")
        cells.append(x[:, None])
    return finish(layout, cells, [], table.warnings, grades, request.single)


def _check_roles(used: Sequence[Column]) -> None:
    if len(set(used)) < len(used):
        twice = dict.fromkeys(column.name for column in used if used.count(column) > 1)
        raise InputError(f"A column can have only one role, but {listing(twice)} is named twice.")


def _spread_measures(
    table: Columns, dv: Sequence[Any], within: Any, others: Sequence[Column], titles: Sequence[Any]
) -> tuple[list[Factor], wide.Measures]:
    """The repeated factors of a table with a row per subject. `titles` name the parts of a frame's headings."""
    name: Any = tuple(titles) if within is True and len(titles) > 1 and all(titles) else "within"
    if isinstance(within, Mapping):
        name, listed = next(iter(within.items()), (name, []))
        if len(within) > 1 or dv or not any(map(table.matches, as_list(listed))):
            return wide.crossed_measures(table, within, dv, others)
        within = listed
    names = wide.every_measure(table, others, "within") if within is True else as_list(within)
    if len(names) < 2:
        raise InputError(
            "Name the outcome with dv. For one row per subject, leave dv out and list two or more columns in within."
        )
    found = wide.pooled(table, names, others)
    _check_roles([column for _, own in found for column in own])
    levels = wide.crossing([heading for heading, _ in found])
    if isinstance(name, tuple):
        if levels and len(levels) == len(name):
            return wide.crossed_measures(table, dict(zip(name, levels, strict=True)), names, others)
        if within is not True:
            raise InputError(f"The names {listing(names)} do not spell {len(name)} factors. Give each factor's levels.")
        name = "within"
    if levels:
        example = spelled("within", dict(zip("ABCDEFGH", levels, strict=False)))
        table.warn(f"These columns were taken as one factor. To cross the factors in their names, pass {example}.")
    return [Factor(str(name), tuple(heading for heading, _ in found))], {(heading,): own for heading, own in found}


def _responses(
    table: Columns, names: Sequence[Any], others: Sequence[Column], request: _Request
) -> list[tuple[Any, list[Column]]]:
    found = wide.replicates(table, names, others)
    if any(len(own) > 1 for _, own in found) and table.settings.replicates:
        return wide.pooled(table, names, others)
    for name, own in found:
        if len(own) > 1 and (own[1].name == name or own[0].subheading):
            if request.aggregate:
                return wide.pooled(table, names, others)
            table.column(name)
        if len(own) > 1 and not own[1].headed:
            table.warn(
                f"The numbers without a heading to the right of {name!r} were not used. If they are its replicates, "
                f"pass {setting('replicates', 'pool')} and {spelled('aggregate', 'mean')}."
            )
    return [(name, own[:1]) for name, own in found]


def _without_constants(layout: Layout, narrowed: set[str]) -> Layout:
    """A factor of which one level was selected is no longer a factor."""
    between, within = (
        tuple(factor for factor in own if len(factor.levels) != 1 or factor.name not in narrowed)
        for own in (layout.between, layout.within)
    )
    return dataclasses.replace(layout, between=between, within=within) if between or within else layout


def _from_rows(
    table: Columns,
    dv: list[Any],
    between: list[Any],
    within: Any,
    subject: Any,
    titles: Sequence[Any],
    request: _Request,
) -> Design:
    grouping, who = [table.column(name) for name in between], None if subject is None else table.column(subject)
    others = [*grouping, *[who] * (who is not None)]
    is_wide = not dv or (isinstance(within, Mapping) and not all(map(table.matches, within)))
    if is_wide:
        repeating, responses = [], tuple[str, ...](["value"])
        spread, measures = _spread_measures(table, dv, within, others, titles)  # type: ignore[arg-type]
    else:
        repeating, spread = [table.column(name) for name in as_list(within)], []
        found = _responses(table, dv, [*others, *repeating], request)  # type: ignore[list-item]
        responses, measures = (
            tuple(str(name) for name, _ in found),
            {(place,): own for place, (_, own) in enumerate(found)},
        )
        if not (grouping or repeating or request.single):
            raise InputError(
                "Name the outcome with dv, and the column of groups with between or "
                "that of repeated conditions with within."
            )
    _check_roles([*others, *repeating, *itertools.chain.from_iterable(measures.values())])  # type: ignore[list-item]
    replicated = any(len(own) > 1 for own in measures.values())
    if who is None and (repeating or (request.aggregate and not replicated)):
        raise InputError("Name the column of subjects with subject. Rows are paired by subject, never by position.")
    if replicated and not request.aggregate:
        raise InputError(
            f"A subject has several columns of replicates for one measure. Join them with "
            f"{spelled('aggregate', 'mean')}, or pass {setting('replicates', 'first')}."
        )
    rows = select_rows(table, [*grouping, *repeating], spread, who, request.order, request.selection)
    check_levels(Layout(tuple(factor for factor, _ in rows.factors.values())), single=True)
    (groups, cell), (conditions, condition) = rows.crossed(grouping), rows.crossed(repeating)
    layout = _without_constants(Layout(groups, (*conditions, *rows.spread), responses), rows.narrowed)
    check_levels(layout, request.single)
    keys = itertools.product(*(factor.levels for factor in rows.spread)) if is_wide else measures
    values, grades = _values(rows, [measures[key] for key in keys], request, " and ".join(responses), is_wide)
    rows.note_unlabeled(((cell < 0) | (condition < 0)) & ~np.isnan(values).all((1, 2)))
    if rows.subjects is None and request.aggregate:
        rows.subjects = (rows.table.row_names(), np.arange(len(values)))
    if rows.subjects is None:
        values, names = values[:, :, 0], rows.table.row_names() if layout.measures > 1 else None
    else:
        values, cell, names = by_subject(rows, layout, cell, condition, values, request.aggregate)
    cells = members(cell, math.prod(len(factor.levels) for factor in groups))
    subjects = [names[own] for own in cells] if names is not None and layout.measures > 1 else []
    keep = request.keeps_incomplete(grades) and len(responses) == 1
    return finish(layout, [values[own] for own in cells], subjects, table.warnings, grades, request.single, keep)


def _ungrouped(data: Any, dv: Any, between: Any, within: Any, subject: Any) -> tuple[Any, Any, list[Any]]:
    frame, keys, chosen = frames.ungrouped(data)
    if dv is None and within is None:
        table = columns_of(frame, [])
        columns = [table.column(name) for name in chosen if name not in (*as_list(between), subject)]
        dv = [
            own.name
            for own in columns
            if len(columns) == 1 or (table.is_numeric(own) and not isinstance(own.cells, Categorical))
        ]
        if len(dv) != 1:
            raise InputError(f"Name the outcome of these groups with dv, one of {listing(chosen)}.")
    return frame, dv, list(dict.fromkeys([*keys, *as_list(between)]))


def _design(data: Any, dv: Any, between: Any, within: Any, subject: Any, groups: Any, request: _Request) -> Design:
    within = None if within is False else within
    if isinstance(data, Dataset) and (dv, between, subject) == (data.dv, data.between, None):
        dv = between = None
    if frames.is_grouped(data):
        data, dv, between = _ungrouped(data, dv, between, within, subject)
    if frames.is_series(data) and dv is None and (between is not None or within not in (None, True)):
        dv = "value" if data.name is None else data.name
    unnamed = dv is None and between is None and subject is None
    if groups is not None and not (unnamed and within is None):
        raise InputError("groups names one column per group, so leave out dv, between, within and subject.")
    if unnamed and (within is None or within is True) and not is_table(data):
        if groups is not None:
            request.selection.rules.append((True, None, as_list(groups)))
        return _from_vectors(data, within is True, request)
    if within is True and dv is not None:
        raise InputError("With dv, within names the column of conditions. For a column per condition, leave dv out.")
    repeated = next(iter(within.values())) if isinstance(within, Mapping) and len(within) == 1 else within
    repeated = [] if repeated is True or isinstance(repeated, Mapping) else repeated
    table = columns_of(data, [name for own in (dv, between, repeated, subject, groups) for name in as_list(own)])
    if unnamed and within is None:
        if groups is None:
            groups = wide.every_measure(table, [], "groups")
            if len(groups) > 1 and not request.single:
                table.warn("Each column was taken as an independent group. If rows are subjects, pass within=True.")
        return _from_group_columns(table, as_list(groups), request)
    titles = list(data.columns.names) if frames.library(data) == "pandas" and frames.is_frame(data) else []
    return _from_rows(table, as_list(dv), as_list(between), within, subject, titles, request)


def read_design(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    order: Any = None,
    *,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    single: bool = False,
    grades: bool = False,
    incomplete: Incomplete = "drop",
) -> Design:
    """`single` allows one group, for describing it. `grades` allows an outcome of ordered text."""
    request = _Request(order, Selection(select, exclude), as_aggregate(aggregate), single, grades, incomplete)
    design = _design(data, dv, between, within, subject, groups, request)
    if sum(cell.size for cell in design.cells) > 10**6:
        return_freed_memory()
    return design
