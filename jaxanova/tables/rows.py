"""From a table's rows to cells: which rows are used, which cell each lies in, and whose it is."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxanova.decisions.layout import Factor, Layout
from jaxanova.errors import InputError, spelled
from jaxanova.tables.aggregation import Aggregate
from jaxanova.tables.cells import Codes, Column, Mask
from jaxanova.tables.checked import check_order, level_order
from jaxanova.tables.columns import Columns
from jaxanova.tables.factors import factor_of, identifiers_of, note_lost_order
from jaxanova.tables.selection import Selection, left_out
from jaxanova.tables.settings import setting


@dataclasses.dataclass
class Rows:
    """The selected rows of a table, with their levels and subjects."""

    table: Columns
    factors: dict[Column, tuple[Factor, Codes]]
    spread: list[Factor]  # the factors that run over columns, with the levels that stay
    subjects: tuple[np.ndarray, Codes] | None
    narrowed: set[str]  # the factors from which levels were left out
    selected: Mask | None

    def crossed(self, columns: Sequence[Column]) -> tuple[tuple[Factor, ...], Codes]:
        """The factors, and each row's combination of their levels, or −1 if a label is missing."""
        combined = np.zeros(len(self.table), np.int32)
        for factor, codes in (self.factors[column] for column in columns):
            combined = np.where((codes < 0) | (combined < 0), -1, combined * len(factor.levels) + codes)
        return tuple(self.factors[column][0] for column in columns), combined

    def column(self, column: Column) -> Column:
        """The selected cells of a column of the whole table."""
        return self.table.own(column)

    def note_unlabeled(self, unlabeled: Mask) -> None:
        if count := int(unlabeled.sum()):
            names = [column.name for column, (_, codes) in self.factors.items() if (codes[unlabeled] < 0).any()]
            lost = "If a group is called None or NA, read the file with keep_default_na=False. "
            self.table.warn(
                f"Dropped {count} row{'s' * (count > 1)} without a label, the first at "
                f"{self.table.place(int(unlabeled.argmax()))}. {lost * (not self.table.from_file)}"
                f"If a label is written once for a block of rows, pass {setting('fill_down', names)}."
            )


def select_rows(
    table: Columns,
    columns: Sequence[Column],
    spread: Sequence[Factor],
    subject: Column | None,
    order: Any,
    selection: Selection,
) -> Rows:
    """`columns` hold factors, and `spread` are the factors whose levels are columns."""
    coded = {column: factor_of(table, column, fill=True) for column in columns}
    own = {factor.name: factor for factor in (*(factor for factor, _ in coded.values()), *spread)}
    if len(own) < len(columns) + len(spread):
        raise InputError("Two factors have one name. Rename one of them.")
    if isinstance(order, Mapping):
        order = {key if key in own else str(table.column(key).name): levels for key, levels in order.items()}
    people = None if subject is None else identifiers_of(table, subject)
    filters, spare = {factor.name: (factor, codes) for factor, codes in coded.values()}, []
    if subject is not None and people is not None and selection.rules:
        names = people[0].astype(str) if people[0].dtype.kind == "S" else people[0]
        spare.append(Factor(str(subject.name), tuple(names.tolist())))
        filters[spare[0].name] = (spare[0], people[1])
    named = {}
    for name in selection.names:
        if name not in own and str((column := table.column(name)).name) not in filters:
            filters[str(column.name)] = factor_of(table.fresh(), column, most=None)
        named[name] = own[name] if name in own else filters[str(column.name)][0]
    kept, selected = selection.apply(list(own.values()), named, spare), None
    for name, (places, unlabeled) in kept.items():
        if name not in filters:
            table.warnings += left_out(own[name], places)
            continue
        factor, codes = filters[name]
        stays = np.append(np.isin(np.arange(len(factor.levels)), places), unlabeled)[codes]
        table.warnings += left_out(factor, places, int((~stays).sum()))
        selected = stays if selected is None else selected & stays
    if selected is not None:
        if not selected.any():
            raise InputError("No row is left by this selection. Check select and exclude.")
        table, people = table.take(selected), people and (people[0], people[1][selected])
        coded = {column: (factor, codes[selected]) for column, (factor, codes) in coded.items()}
    present = {factor.name: kept.get(factor.name, (range(len(factor.levels)),))[0] for factor in spread}
    for factor, codes in coded.values():
        present[factor.name] = np.flatnonzero(np.bincount(codes + 1, minlength=1)[1:]).tolist()
    varying = [name for name in own if len(present[name]) > 1 or len(own[name].levels) == 1]
    if not isinstance(order, Mapping) and order is not None and len(varying) == 1:
        order = {varying[0]: order}
    check_order(order, list(own))
    for column, (factor, codes) in coded.items():
        ordered, places = level_order(factor, order, present[factor.name])
        if column.order_lost and factor.name not in (order or {}):
            note_lost_order(table, column, ordered)
        positions = np.full(len(factor.levels) + 1, -1, np.int32)
        positions[places] = np.arange(len(places))
        coded[column] = (ordered, positions[codes])
    narrowed = {name for name in own if len(present[name]) < len(own[name].levels)}
    return Rows(
        table,
        coded,
        [level_order(factor, order, present[factor.name])[0] for factor in spread],
        people,
        narrowed,
        selected,
    )


def members(cell: Codes, count: int) -> list[np.ndarray]:
    """The rows of each cell."""
    if count <= 8:
        return [np.flatnonzero(cell == number) for number in range(count)]
    ends = np.cumsum(np.bincount(cell + 1, minlength=count + 1))
    return np.split(np.argsort(cell.astype(np.int16), kind="stable"), ends[:-1])[1:]


def _people(cell: Codes, codes: Codes, cells: int, names: int) -> tuple[Codes, Codes, Codes]:
    """Each different pair of a cell and a name, as those two, and each row's position among the pairs."""
    pairs = cell.astype(np.int64 if cells * names >= 2**31 else np.int32) * names + codes
    if cells * names > 4 * len(pairs):
        found = np.unique(pairs)
        return found // names, found % names, found.searchsorted(pairs)
    present = np.zeros(cells * names, bool)
    present[pairs] = True
    found = np.flatnonzero(present).astype(pairs.dtype)
    return found // names, found % names, (np.cumsum(present, dtype=np.int32) - 1)[pairs]


def by_subject(
    rows: Rows, layout: Layout, cell: Codes, condition: Codes, values: np.ndarray, aggregate: Aggregate | None
) -> tuple[np.ndarray, Codes, np.ndarray]:
    """A row per subject, with its cell and name. A name that recurs in another cell is another subject.

    `values` is rows × columns × replicates.
    """
    assert rows.subjects is not None
    table, (names, codes) = rows.table, rows.subjects
    labeled = (cell >= 0) & (condition >= 0)
    for row in np.flatnonzero((codes < 0) & labeled & ~np.isnan(values).all((1, 2)))[:1]:
        raise InputError(
            f"There is no subject at {table.place(int(row))}, so that value cannot be paired. Fill it in, remove "
            f"the row, or name the column in {setting('fill_down')} if each subject is written once."
        )
    used: Any = slice(None) if (labeled := labeled & (codes >= 0)).all() else labeled
    cells = math.prod(len(factor.levels) for factor in layout.between)
    own_cell, own_name, slot = _people(cell[used], codes[used], cells, max(len(names), 1))
    conditions, values = max(layout.measures // values.shape[1], 1), values[used]
    slot = slot.astype(np.int64) * conditions + condition[used]
    if aggregate:
        wide = _aggregated(table, aggregate, values, slot, len(own_cell) * conditions)
    else:
        for twice in np.flatnonzero(np.bincount(slot) > 1)[:1]:
            first, second = np.flatnonzero(labeled)[slot == twice][:2]
            name = names[codes[first] :][:1]
            under = f" under {Layout.combinations(layout.within)[condition[first]]!r}" if conditions > 1 else ""
            raise InputError(
                f"Subject {(name.astype(str) if name.dtype.kind == 'S' else name).tolist()[0]!r} has more than one "
                f"row{under}: {table.place(int(first))} and {table.place(int(second))}. If they are trials, join them "
                f"with {spelled('aggregate', 'mean')} or another estimator. Otherwise remove the duplicates, or "
                f"name the {'missing factor' if conditions > 1 else 'repeated factor with within'}."
            )
        wide = np.full((len(own_cell) * conditions, values.shape[1]), np.nan)
        wide[slot] = values[:, :, 0]
    found = names[own_name]
    if len(own_name) and np.bincount(own_name).max() > 1:
        if layout.measures > 1:
            labels = np.array([f" in {label}" for label in Layout.combinations(layout.between)])
            found = np.strings.add(found.astype(str), labels[own_cell])
        table.warn(
            "Some names of subjects occur in more than one group. They were taken as different subjects; "
            "if they are the same subjects, that factor belongs under within."
        )
    return wide.reshape(len(own_cell), conditions * values.shape[1]), own_cell, found


def _aggregated(table: Columns, aggregate: Aggregate, values: np.ndarray, slot: np.ndarray, count: int) -> np.ndarray:
    slots = np.repeat(slot, values.shape[2]) if values.shape[2] > 1 else slot
    columns = [values[:, j].ravel() for j in range(values.shape[1])]
    sizes = [own[own > 0] for x in columns if (own := np.bincount(slots[~np.isnan(x)])).any()]
    if sizes:
        fewest, most = min(own.min() for own in sizes), max(own.max() for own in sizes)
        missing = int(np.isnan(values).sum()) * (values.shape[2] == 1)
        table.warn(
            f"Each subject's value in a cell is the {aggregate.name} of {fewest}{f' to {most}' * int(most > fewest)} "
            f"trial{'s' * int(most > 1)}{f', without the {missing:,} that are missing' * bool(missing)}."
        )
    return np.column_stack([aggregate(x, slots, count) for x in columns])
