"""A design: cells of subjects, in an order that row order cannot change."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxanova.decisions.layout import MOST_CELLS, MOST_MEASURES, Factor, Layout
from jaxanova.errors import InputError, listing, spelled
from jaxanova.tables.labels import natural_key
from jaxanova.tables.rounding import tie_cells
from jaxanova.tables.settings import as_list

_MOST_LISTED = 100_000


@dataclasses.dataclass(frozen=True)
class Design:
    layout: Layout
    # Subjects × measures, for each combination of the between factors. NaN only if incomplete subjects were kept.
    cells: list[np.ndarray]
    subjects: list[Sequence[Any]]  # their names; empty if there is one measure
    dropped: list[int]
    warnings: list[str]
    grades: tuple[Any, ...] = ()  # of an outcome that is ordered text; its values are then their positions
    # The cells after and before rounding errors were tied, if each tie lies between different groups.
    ties_between: tuple[list[np.ndarray], list[np.ndarray]] | None = None
    incomplete: int = 0  # how many subjects lack some measure

    def cells_for(self, pooled_ranks: bool) -> list[np.ndarray]:
        """Ties between groups matter only where their values are ranked together, so others get them as given."""
        tied, given = self.ties_between or (None, self.cells)
        return given if tied is self.cells and not pooled_ranks else self.cells

    @property
    def cell_labels(self) -> list[Any]:
        return Layout.combinations(self.layout.between)

    @property
    def measure_labels(self) -> list[Any]:
        return Layout.combinations([*self.layout.between, *self.layout.repeated])

    @property
    def vectors(self) -> list[np.ndarray]:
        """The observed values of each cell's each measure."""
        return [x[~np.isnan(x)] if self.incomplete else x for cell in self.cells for x in cell.T]

    @property
    def outcome(self) -> str:
        return " and ".join(self.layout.responses)


def grades_refused(outcome: str, grades: Sequence[Any], method: str) -> InputError:
    return InputError(
        f"{outcome!r} holds the ordered grades {listing(grades)}, and {method} needs numbers. Give each grade a "
        f"score, or use ranks: {spelled('method', 'kruskal-wallis')} in anova, steel-dwass in pairwise, "
        "jonckheere in trend, or rank-ats for several factors or repeated measures."
    )


def check_order(order: Any, names: Sequence[str]) -> None:
    if order is not None and (not set(order) <= set(names) if isinstance(order, Mapping) else len(names) > 1):
        raise InputError(f"order must map a factor's name to its levels. The factors are {listing(names)}.")


def level_order(factor: Factor, order: Any, kept: Sequence[int]) -> tuple[Factor, list[int]]:
    """The factor with the `kept` levels in the user's order, and their old positions."""
    wanted = order.get(factor.name) if isinstance(order, Mapping) else order
    places = list(kept)
    if wanted is not None:
        places = [place for place in map(factor.position, as_list(wanted)) if place in kept]
        if sorted(places) != list(kept):
            some = spelled("select", [factor.levels[place] for place in places])
            raise InputError(
                f"order must name each level of {factor.name} once: {listing(factor.levels[own] for own in kept)}."
                + f" To use only some of them, add {some}." * (1 < len(set(places)) == len(places))
            )
    return Factor(
        factor.name, tuple(factor.levels[own] for own in places), factor.ordered or wanted is not None
    ), places


def check_levels(layout: Layout, single: bool) -> None:
    for factor in layout.factors:
        if len(factor.levels) < 2 - single:
            found = f"only one group, {factor.levels[0]!r}" if factor.levels else "no groups"
            raise InputError(f"{factor.name!r} has {found}. A comparison needs at least two.")
    if math.prod(layout.shape) > MOST_CELLS or layout.measures > MOST_MEASURES:
        largest = max(layout.between + layout.repeated, key=lambda factor: len(factor.levels))
        raise InputError(
            f"The design has {math.prod(layout.shape):,} cells and {layout.measures:,} measures "
            f"per subject; the limits are {MOST_CELLS:,} "
            f"and {MOST_MEASURES}. Check that {largest.name!r}, with {len(largest.levels):,} "
            "levels, is not a measurement or an identifier."
        )


def _too_few(layout: Layout, label: Any, cell: np.ndarray, complete: int) -> InputError:
    what = ("value" if layout.measures == 1 else "complete subject") + "s" * (complete != 1)
    gone = f" after dropping {len(cell) - complete} for missing values" if complete < len(cell) else ""
    where = f"{'Group' if len(layout.between) == 1 else 'Cell'} {label!r}" if layout.between else "The design"
    if layout.measures > 1 and len(cell) and (empty := np.flatnonzero(np.isnan(cell).all(0)).tolist()):
        gone = f", since it has no values for {listing(Layout.combinations(layout.repeated)[own] for own in empty)}"
    return InputError(
        f"{where} has {complete or 'no'} {what}{gone}; at least 2 are needed. Correct the label, add data, "
        f"or leave a level out with {spelled('exclude', ['LEVEL'])}."
    )


def _check_measures(layout: Layout, label: Any, cell: np.ndarray) -> None:
    counts = (~np.isnan(cell)).sum(0)
    if rare := [Layout.combinations(layout.repeated)[place] for place in np.flatnonzero(counts < 2)]:
        where = f" in {label!r}" if layout.between else ""
        raise InputError(
            f"There are fewer than 2 values for {listing(rare)}{where}. Add data, or leave a level out with "
            f"{spelled('exclude', ['LEVEL'])}."
        )


def _names(subjects: np.ndarray) -> list[Any]:
    return (subjects.astype(str) if subjects.dtype.kind == "S" else subjects).tolist()


def finish(
    layout: Layout,
    cells: Sequence[np.ndarray],
    subjects: Sequence[np.ndarray],
    warnings: Sequence[str],
    grades: tuple[Any, ...] = (),
    single: bool = False,
    keep_incomplete: bool = False,
) -> Design:
    """Drop and count incomplete rows, and sort the others by their values. `subjects` is for repeated measures.

    With `keep_incomplete`, only subjects without any value are dropped.
    """
    warnings, labels = list(warnings), Layout.combinations(layout.between)
    complete = [~(np.all if keep_incomplete else np.any)(np.isnan(cell), axis=1) for cell in cells]
    small = [place for place, own in enumerate(complete) if own.sum() < 2]
    used = [place for place in range(len(cells)) if place not in small]
    # More such groups than others suggest a column that is no factor.
    spare = len(layout.between) == 1 and len(used) >= max(2 - single, len(small))
    for place in small:
        if not spare or (layout.measures > 1 and len(cells[place]) > 1):
            raise _too_few(layout, labels[place], cells[place], int(complete[place].sum()))
    if small:
        levels = tuple(labels[place] for place in used)
        layout = dataclasses.replace(layout, between=(layout.between[0]._replace(levels=levels),))
        warnings.append(
            f"Left out the group{'s' * (len(small) > 1)} {listing(labels[place] for place in small)}, with fewer "
            f"than 2 {'values' if layout.measures == 1 else 'subjects'}. If a label is mistyped, correct it."
        )
    kept, names, lost = [], list[Any](), []
    for place in used:
        cell = cells[place] if complete[place].all() else cells[place][complete[place]]
        if layout.measures == 1:
            kept.append(np.sort(cell, axis=0))
            names.append([])
            continue
        if keep_incomplete:
            _check_measures(layout, labels[place], cell)
        rows = np.lexsort(cell.T[::-1])
        own = subjects[place][complete[place]][rows]
        kept.append(cell[rows])
        names.append(_names(own) if len(own) <= _MOST_LISTED else own)
        lost += _names(subjects[place][~complete[place]])
    dropped = [len(cells[place]) - len(cell) for place, cell in zip(used, kept, strict=True)]
    if lost:
        shown = listing(sorted(lost, key=natural_key) if len(lost) <= _MOST_LISTED else lost, 50)
        who = f"subject{'s' * (len(lost) > 1)}"
        who = f"{who} without any value" if keep_incomplete else f"incomplete {who}"
        warnings.append(f"Dropped {len(lost)} {who}: {shown}.")
    elif any(dropped):
        warnings.append(f"Dropped {sum(dropped)} missing value{'s' * (sum(dropped) > 1)}.")
    tied, notes = tie_cells(kept) if len(layout.responses) == 1 else (kept, [])
    between = tied is not kept and all(len(np.unique(x)) == len(np.unique(y)) for x, y in zip(tied, kept, strict=True))
    warnings = list(dict.fromkeys(warnings + notes))
    incomplete = sum(int(np.isnan(cell).any(1).sum()) for cell in kept) if keep_incomplete else 0
    return Design(layout, tied, names, dropped, warnings, grades, (tied, kept) if between else None, incomplete)
