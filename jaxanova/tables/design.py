"""From what the user gave to a design: cells of complete subjects, in an order that row order cannot change."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxanova.datasets import Dataset
from jaxanova.decisions.layout import MOST_CELLS, MOST_MEASURES, Factor, Layout
from jaxanova.errors import InputError, listing
from jaxanova.tables.columns import Columns, as_numbers, is_table, lookalikes, natural_key


@dataclasses.dataclass(frozen=True)
class Design:
    layout: Layout
    cells: list[np.ndarray]  # subjects × measures, for each combination of the between factors
    subjects: list[list[Any]]  # their names; empty if there is one measure
    dropped: list[int]
    warnings: list[str]
    grades: tuple[Any, ...] = ()  # of an outcome that is ordered text; its values are then their positions

    @property
    def cell_labels(self) -> list[Any]:
        return Layout.combinations(self.layout.between)

    @property
    def measure_labels(self) -> list[Any]:
        return Layout.combinations([*self.layout.between, *self.layout.repeated])

    @property
    def vectors(self) -> list[np.ndarray]:
        return [column for cell in self.cells for column in cell.T]

    @property
    def outcome(self) -> str:
        return " and ".join(self.layout.responses)


def not_yet(**options: Any) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{listing(given)} cannot be used with these data.")


def grades_refused(outcome: str, grades: Sequence[Any], method: str) -> InputError:
    return InputError(
        f"{outcome!r} holds the ordered grades {listing(grades)}, and {method} needs numbers. "
        "Use a rank method (kruskal-wallis, steel-dwass or jonckheere), or give each grade a score."
    )


def _as_list(names: Any) -> list[Any]:
    return [] if names is None else [names] if isinstance(names, str) or not hasattr(names, "__iter__") else list(names)


def _reordered(factor: Factor, order: Any, sole: bool) -> tuple[Factor, np.ndarray]:
    """The factor in the user's order, and the new position of each old level."""
    wanted = order.get(factor.name) if isinstance(order, Mapping) else order if sole else None
    if wanted is None:
        return factor, np.arange(len(factor.levels))
    places = [factor.position(level) for level in _as_list(wanted)]
    if sorted(places) != list(range(len(factor.levels))):
        raise InputError(f"order must name each level of {factor.name} once: {listing(factor.levels)}.")
    return Factor(factor.name, tuple(factor.levels[place] for place in places)), np.argsort(places)


def _check_order(order: Any, names: Sequence[str]) -> None:
    if order is not None and (not set(order) <= set(names) if isinstance(order, Mapping) else len(names) > 1):
        raise InputError(f"order must map a factor's name to its levels. The factors are {listing(names)}.")


def _finish(
    layout: Layout, cells: Sequence[np.ndarray], subjects: Sequence[Sequence[Any]], warnings: list[str]
) -> Design:
    """Drop and count incomplete rows, and sort the others by their values."""
    kept, names, dropped, lost = [], [], [], []
    for label, cell, own in zip(Layout.combinations(layout.between), cells, subjects, strict=True):
        complete = ~np.isnan(cell).any(1)
        rows = np.flatnonzero(complete)[np.lexsort(cell[complete].T[::-1])]
        if len(rows) < 2:
            what = ("value" if layout.measures == 1 else "complete subject") + "s" * (len(rows) != 1)
            gone = f" after dropping {len(cell) - len(rows)} for missing values" if len(rows) < len(cell) else ""
            where = f"{'Group' if len(layout.between) == 1 else 'Cell'} {label!r}" if layout.between else "The design"
            if layout.measures > 1 and len(cell) and (empty := np.flatnonzero(np.isnan(cell).all(0)).tolist()):
                gone = (
                    ", since it has no values for "
                    f"{listing(Layout.combinations(layout.repeated)[place] for place in empty)}"
                )
            raise InputError(
                f"{where} has {len(rows) or 'no'} {what}{gone}; "
                "at least 2 are needed. Correct the label, add data, or leave that level out."
            )
        kept.append(cell[rows])
        dropped.append(len(cell) - len(rows))
        names.append([own[row] for row in rows] if layout.measures > 1 else [])
        lost += [own[row] for row in np.flatnonzero(~complete).tolist()] if layout.measures > 1 else []
    if lost:
        warnings = [
            *warnings,
            f"Dropped {len(lost)} incomplete subject{'s' * (len(lost) > 1)}: "
            f"{listing(sorted(lost, key=natural_key), 50)}.",
        ]
    elif any(dropped):
        warnings = [*warnings, f"Dropped {sum(dropped)} missing value{'s' * (sum(dropped) > 1)}."]
    return Design(layout, kept, names, dropped, warnings)


def _check_levels(layout: Layout, single: bool) -> None:
    for factor in layout.factors:
        if len(factor.levels) < 2 - single:
            found = f"only one group, {factor.levels[0]!r}" if factor.levels else "no groups"
            raise InputError(f"{factor.name!r} has {found}. A comparison needs at least two.")
    if math.prod(layout.shape) > MOST_CELLS or layout.measures > MOST_MEASURES:
        largest = max(layout.factors, key=lambda factor: len(factor.levels))
        raise InputError(
            f"The design has {math.prod(layout.shape):,} cells and {layout.measures:,} measures "
            f"per subject; the limits are {MOST_CELLS:,} "
            f"and {MOST_MEASURES}. Check that {largest.name!r}, with {len(largest.levels):,} "
            "levels, is not a measurement or an identifier."
        )


def _from_groups(data: Any, repeated: bool, order: Any, single: bool) -> Design:
    if is_table(data):
        raise InputError(
            "Say which columns to use: "
            "dv= and between= for one row per value, or within= a list of columns for one row per subject."
        )
    if getattr(data, "ndim", 1) == 2:
        if not repeated:
            raise InputError(
                "A matrix is ambiguous. Pass a list of groups, such as list(x) or "
                "list(x.T), or within=True if rows are subjects."
            )
        data = list(np.asarray(data).T)
    if isinstance(data, (str, bytes)) or not hasattr(data, "__iter__"):
        raise InputError(
            f"The data must be a DataFrame, a dict or a list of groups, not {type(data).__name__}. "
            "To read a file, use the command line or pandas."
        )
    groups = dict(data.items()) if hasattr(data, "items") else dict(enumerate(data, 1))
    groups = {label.item() if isinstance(label, np.generic) else label: group for label, group in groups.items()}
    if groups and not any(hasattr(group, "__len__") for group in groups.values()):
        groups = {1: list(groups.values())}
    # A bundled data set knows what its groups and values are called.
    name, outcome = (
        (data.between, data.dv) if isinstance(data, Dataset) else ("within" if repeated else "group", "value")
    )
    _check_order(order, [name])
    factor = _reordered(Factor(name, tuple(groups)), order, True)[0]
    layout = Layout((), (factor,)) if repeated else Layout((factor,), (), (outcome,))
    _check_levels(layout, single)
    vectors = [as_numbers(groups[level], f"Group {level!r}") for level in factor.levels]
    warnings = [
        f"{listing(spellings)} differ only by case or spaces. They were kept apart."
        for spellings in lookalikes(factor.levels)
    ]
    if not repeated:
        return _finish(layout, [x[:, None] for x in vectors], [[]] * len(vectors), warnings)
    if len(set(map(len, vectors))) > 1:
        raise InputError(
            "Repeated measures need one value per subject in each condition, not "
            f"{[len(x) for x in vectors]}. Use NaN for a missing one."
        )
    return _finish(layout, [np.column_stack(vectors)], [range(len(vectors[0]))], warnings)


def _codes(
    columns: Columns, names: list[Any], order: Any, sole: bool, rows: int
) -> tuple[tuple[Factor, ...], np.ndarray]:
    """The factors, and each row's combination of their levels, or −1 if a label is missing."""
    factors, combined = [], np.zeros(rows, int)
    for name in names:
        found, codes = columns.factor(name)
        factor, places = _reordered(found, order, sole)
        factors.append(factor)
        combined = np.where(
            (codes < 0) | (combined < 0), -1, combined * len(factor.levels) + np.append(places, -1)[codes]
        )
    return tuple(factors), combined


def group_positions(columns: Columns, name: Any, order: Any) -> Design:
    """The one-way design whose values are the rows' own positions."""
    _check_order(order, [str(name)])
    factors, cell = _codes(columns, [name], order, True, len(columns.values(name)))
    _check_levels(Layout(factors), False)
    _note_unlabeled(columns, cell < 0)
    cells = [np.flatnonzero(cell == number)[:, None].astype(float) for number in range(len(factors[0].levels))]
    return _finish(Layout(factors), cells, [[]] * len(cells), columns.warnings)


def _note_unlabeled(columns: Columns, unlabeled: np.ndarray) -> None:
    if rows := np.flatnonzero(unlabeled).tolist():
        columns.warnings.append(
            f"Dropped {len(rows)} row{'s' * (len(rows) > 1)} without a label, the first at "
            f"{columns.place(rows[0])}. {columns.lost_label_advice}"
        )


def _by_subject(
    columns: Columns, subject: Any, layout: Layout, cell: np.ndarray, condition: np.ndarray, values: np.ndarray
) -> tuple[Any, ...]:
    """One row per subject, paired by name. A name that recurs in another cell is another subject."""
    identifiers, codes = columns.factor(subject)
    for row in np.flatnonzero((codes < 0) & (cell >= 0) & (condition >= 0) & ~np.isnan(values).all(1))[:1]:
        raise InputError(
            f"Column {subject!r} has no subject at {columns.place(int(row))}, so that value "
            "cannot be paired. Fill it in, or remove the row."
        )
    rows = np.flatnonzero((codes >= 0) & (cell >= 0) & (condition >= 0))
    people, person = np.unique(np.column_stack([cell[rows], codes[rows]]), axis=0, return_inverse=True)
    conditions = layout.measures // values.shape[1]
    slot = person.ravel() * conditions + condition[rows]
    for twice in np.flatnonzero(np.bincount(slot) > 1)[:1]:
        first, second = rows[slot == twice][:2]
        under = f" under {Layout.combinations(layout.within)[condition[first]]!r}" if conditions > 1 else ""
        remedy = "name the missing factor" if conditions > 1 else "name the repeated factor with within"
        raise InputError(
            f"Subject {identifiers.levels[codes[first]]!r} has more than one "
            f"row{under}: {columns.place(int(first))} and "
            f"{columns.place(int(second))}. Remove or average the duplicates, or {remedy}."
        )
    wide = np.full((len(people) * conditions, values.shape[1]), np.nan)
    wide[slot] = values[rows]
    names = [identifiers.levels[code] for code in people[:, 1]]
    if len(set(names)) < len(names):
        labels = Layout.combinations(layout.between)
        names = [f"{name} in {labels[own]}" for name, own in zip(names, people[:, 0], strict=True)]
        columns.warnings.append(
            f"Some names in {subject} occur in more than one group. They were taken as different subjects; "
            "if they are the same subjects, that factor belongs under within."
        )
    return wide.reshape(len(people), -1), people[:, 0], names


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
) -> Design:
    """`single` allows one group, for describing it. `grades` allows an outcome of ordered text."""
    not_yet(groups=groups, aggregate=aggregate, select=select, exclude=exclude)
    if isinstance(data, Dataset) and (dv, between) == (data.dv, data.between):
        dv = between = None
    if dv is None and between is None and subject is None and (within is None or within is True):
        return _from_groups(data, within is True, order, single)
    columns, wide = Columns.of(data), dv is None
    name = "within"
    if wide and isinstance(within, Mapping) and len(within) == 1:
        ((name, within),) = within.items()
    responses, between, within = _as_list(dv), _as_list(between), _as_list(within)
    used = [columns.resolve(column) for column in [*responses, *between, *within, *_as_list(subject)]]
    if len(set(used)) < len(used):
        raise InputError(
            "A column can have only one role, but "
            f"{listing({column for column in used if used.count(column) > 1})} is named twice."
        )
    if wide and len(within) < 2:
        raise InputError(
            "Name the outcome with dv. For one row per subject, leave dv out and list two or more columns in within."
        )
    if not wide and not (responses and (between or within or single)):
        raise InputError(
            "Name the outcome with dv, and the column of groups with between or "
            "that of repeated conditions with within."
        )
    if not wide and within and subject is None:
        raise InputError("Name the column of subjects with subject. Rows are paired by subject, never by position.")
    factor_names = [str(columns.resolve(column)) for column in between + ([] if wide else within)] + [name] * wide
    if isinstance(order, Mapping):
        order = {key if key in factor_names else str(columns.resolve(key)): levels for key, levels in order.items()}
    _check_order(order, factor_names)
    sole = len(factor_names) == 1
    if wide:
        repeated: tuple[Factor, ...] = (_reordered(Factor(name, tuple(map(columns.resolve, within))), order, sole)[0],)
    values = np.column_stack([columns.numbers(column) for column in (repeated[0].levels if wide else responses)])
    crossed, cell = _codes(columns, between, order, sole, len(values))
    long_factors, condition = _codes(columns, [] if wide else within, order, sole, len(values))
    layout = (
        Layout(crossed, repeated)
        if wide
        else Layout(crossed, long_factors, tuple(str(columns.resolve(column)) for column in responses))
    )
    _check_levels(layout, single)
    _note_unlabeled(columns, ((cell < 0) | (condition < 0)) & ~np.isnan(values).all(1))
    names: Sequence[Any] = (
        [columns.row_name(row) for row in range(len(values))] if layout.measures > 1 and subject is None else []
    )
    if subject is not None:
        values, cell, names = _by_subject(columns, subject, layout, cell, condition, values)
    members = [np.flatnonzero(cell == number) for number in range(math.prod(len(factor.levels) for factor in crossed))]
    subjects = [[names[row] for row in rows.tolist()] if layout.measures > 1 else [] for rows in members]
    return _finish(layout, [values[rows] for rows in members], subjects, list(dict.fromkeys(columns.warnings)))
