"""Tables that spread one outcome over several columns: by group, by condition or by replicate."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxanova.decisions.layout import Factor
from jaxanova.errors import InputError, listing, spelled
from jaxanova.tables.cells import Column, as_text, is_missing, name_key, names_identifier
from jaxanova.tables.columns import Columns
from jaxanova.tables.numbers import parse_column
from jaxanova.tables.settings import as_list, setting

# For each combination of levels, its column, or its columns of replicates.
Measures = dict[tuple[Any, ...], list[Column]]

_STATISTIC = re.compile(r"mean|average|avg|sd|sem?|std|stdev|n|cv|%cv|total|sum")
_FACTOR_NAME = re.compile(r"g|grp|group|cond(ition)?|treat(ment)?|trt|dose|arm|sex|class|label|level|time|site")


def _count(column: Column) -> int:
    return int((~column.where(is_missing)).sum())


def replicates(table: Columns, names: Sequence[Any], others: Sequence[Column] = ()) -> list[tuple[Any, list[Column]]]:
    """Each name as the table spells it, and the numeric columns under it. `others` have a role of their own."""
    table.check_header()
    asked = {*others, *(column for name in names for column in table.matches(name)[:1])}
    key: Callable[[Any], Any] = name_key if table.from_file else lambda name: name
    found = []
    for name in names:
        own = table.matches(name) or [
            column for column in table.columns if column.subheading and key(column.heading) == key(name)
        ]
        if not own or len({column.name if not column.subheading else column.heading for column in own}) > 1:
            own = [table.column(name)]
        if own[0].subheading:
            found.append((own[0].name if table.matches(name) else own[0].heading, own))
            continue
        following = itertools.takewhile(
            lambda column, first=own[0]: (  # type: ignore[misc]
                first.headed and column.heading == first.name and column not in asked and table.is_numeric(column)
            ),
            itertools.islice(table.columns, table.columns.index(own[-1]) + 1, None),
        )
        found.append((own[0].name, [*own, *following]))
    return found


def pooled(table: Columns, names: Sequence[Any], others: Sequence[Column] = ()) -> list[tuple[Any, list[Column]]]:
    """The same, once it is settled whether the further columns are replicates."""
    found, choice = replicates(table, names, others), table.settings.replicates
    if not (spanning := [(name, own) for name, own in found if len(own) > 1]):
        return found
    firsts = [(name, own[:1]) for name, own in found]
    extent = ", ".join(f"{name!r} over {len(own)}" for name, own in spanning)
    extra = [column for _, own in spanning for column in own[1:]]
    if choice is None and any(_STATISTIC.fullmatch(name_key(column.subheading)) for column in extra):
        raise InputError(
            f"Some columns under {spanning[0][0]!r} hold statistics: {listing(own.name for own in spanning[0][1])}. "
            "An analysis needs the values themselves, so name their columns."
        )
    if choice is None and not all(column.headed for column in extra):
        rightmost = max((own[0] for _, own in found), key=table.columns.index)
        aside = [own[0] for _, own in spanning] == [rightmost]
        if aside or all(2 * _count(column) < _count(own[0]) for _, own in spanning for column in own[1:]):
            table.warn(
                f"The numbers without a heading to the right of {listing(name for name, _ in spanning)} were not "
                f"used. If they are replicates, pass {setting('replicates', 'pool')}."
            )
            return firsts
        if len({len(own) for _, own in found}) > 1:
            raise InputError(
                f"Some headings seem to extend over several columns ({extent}). Pass {setting('replicates', 'pool')} "
                f"if those are replicates, or {setting('replicates', 'first')} to use only the first of each."
            )
    if choice == "first":
        table.warn(f"Used only the first column under each heading ({extent}), as asked.")
        return firsts
    table.warn(
        f"The columns under each heading were taken as its replicates ({extent}). "
        f"If they are not, pass {setting('replicates', 'first')}."
    )
    return found


def _words(name: Any) -> list[str]:
    text = " ".join(map(as_text, name)) if isinstance(name, tuple) else as_text(name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return re.findall(r"[^\W\d_]+|\d+(?:\.\d+(?![.\d]))?|(?<=[^\W\d_])[+-](?![^\W_])", text.casefold())


def _spells(name: Any, parts: Sequence[Any]) -> bool:
    """Whether a name has these parts in sequence, as `rt_L_pre` and `Lpre` have `L` and `pre`."""
    pattern = "(?:.* )?".join(re.escape(" ".join(_words(part))) + " " for part in parts)
    words = _words(name)
    return bool(re.search(f" {pattern}", f" {' '.join(words)} ")) or "".join(words) == "".join(_words(tuple(parts)))


def _by_names(columns: Sequence[Column], factors: Sequence[Factor], stem: Sequence[Any]) -> Measures | None:
    """The one column that spells each combination of levels, if there is one."""
    combinations = list(itertools.product(*(factor.levels for factor in factors)))
    columns = [column for column in columns if all(_spells(column.name, [word]) for word in stem)]
    for titled, places in itertools.product((True, False), itertools.permutations(range(len(factors)))):
        found = {}
        for levels in combinations:
            parts = [f"{factors[j].name} {levels[j]}" if titled else levels[j] for j in places]
            spelling = [column for column in columns if _spells(column.name, parts)]
            found[levels] = [own for own in spelling if _words(own.name) == _words(tuple(parts))] or spelling
            if len(found[levels]) != 1:
                break
        else:
            if len({own[0] for own in found.values()}) == len(combinations):
                return found
    return None


def crossing(names: Sequence[Any]) -> list[list[Any]] | None:
    """The levels of two or more factors, if the names are all their combinations, as `L_pre` to `R_post` are."""
    for split in (lambda name: re.split(r"[\s_.:/-]+", str(name)), _words):
        parts = [list(name) if isinstance(name, tuple) else split(name) for name in names]
        if len(set(map(len, parts))) == 1:
            levels = [own for words in zip(*parts, strict=True) if len(own := list(dict.fromkeys(words))) > 1]
            if len(levels) > 1 and math.prod(map(len, levels)) == len(set(map(tuple, parts))) == len(names):
                return levels
    return None


def crossed_measures(
    table: Columns, within: Mapping[Any, Any], dv: Sequence[Any], others: Sequence[Column]
) -> tuple[list[Factor], Measures]:
    """`within` gives each factor's levels. `dv` may list the columns, or give a word that they share."""
    factors = [Factor(str(name), tuple(as_list(levels))) for name, levels in within.items()]
    for factor in factors:
        if len(set(factor.levels)) < max(len(factor.levels), 2):
            raise InputError(f"The repeated factor {factor.name!r} needs two or more levels, each named once.")
    combinations = list(itertools.product(*(factor.levels for factor in factors)))
    listed = [table.column(name) for name in dv] if len(dv) > 1 else []
    if listed and len(set(listed)) != len(combinations):
        raise InputError(f"These levels make {len(combinations)} conditions, but dv lists {len(set(listed))} columns.")
    table.check_header()
    spare = listed or [column for column in table.columns if column.headed and column not in others]
    found = _by_names(spare, factors, [] if listed else dv) if len(combinations) <= 1000 else None
    guessed = found is None or len({str(level) for own in factors for level in own.levels}) < sum(
        len(own.levels) for own in factors
    )
    if found is None and not listed:
        raise InputError(
            f"The names of the columns do not spell each of the {len(combinations)} conditions once, from "
            f"{listing(combinations[0])} to {listing(combinations[-1])}. List the columns with dv, so that the levels "
            f"of {factors[-1].name} change fastest. The table has {listing(table.names, 24)}."
        )
    found = found or {levels: [column] for levels, column in zip(combinations, listed, strict=True)}
    if guessed and len(factors) > 1:
        shown = (f"{own[0].name} = {':'.join(map(str, levels))}" for levels, own in itertools.islice(found.items(), 8))
        table.warn(f"The columns were taken as {':'.join(own.name for own in factors)} thus: {', '.join(shown)}.")
    return factors, found


def _running(values: np.ndarray) -> bool:
    return len(values) > 5 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _is_code(column: Column, values: np.ndarray, varied: bool) -> bool:
    """Whether numbers name groups, as 1, 1, 2, 2 do. `varied` says that another column seldom repeats a value."""
    _, counts = np.unique(values, return_counts=True)
    if not 1 < len(counts) <= len(values) / 3 or np.isnan(values).any():
        return False
    blocks = np.count_nonzero(np.diff(values)) == len(counts) - 1
    cycles = bool((values[len(counts) :] == values[: -len(counts)]).all())
    return bool(varied or _FACTOR_NAME.fullmatch(name_key(column.name)) or (np.ptp(counts) == 0 and (blocks or cycles)))


def is_identifier(table: Columns, column: Column) -> bool:
    """Whether a column numbers the rows or the subjects."""
    if column.is_index or (not column.headed and column is table.columns[0]):
        return True
    if not names_identifier(column.name) and name_key(column.name) not in ("x", "unnamed:0"):
        return False
    values = parse_column(column, ".").values
    # Counts may be called "number" or "trials", but they repeat.
    distinct = len(np.unique(values)) == len(values) or re.search("id$|^subj|^partic", name_key(column.name))
    whole = (np.nan_to_num(values) % 1 == 0).all()
    return _running(values) or bool(names_identifier(column.name) and whole and distinct)


def _unlike_measures(table: Columns, columns: Sequence[Column]) -> Iterator[Column]:
    values = [parse_column(column, table.settings.decimal or table.evident_mark or ".").values for column in columns]
    varied = any(len(np.unique(own)) > 0.8 * len(own) for own in values)
    matrix = np.nan_to_num(np.column_stack(values))
    for j, (column, own) in enumerate(zip(columns, values, strict=True)):
        summary = (
            j > 1
            and j == len(columns) - 1
            and len(own) > 3
            and any(
                np.abs(matrix[:, j] - reduce(matrix[:, :j], axis=1)).max() <= 0.02 * matrix[:, :j].std(1).mean()
                for reduce in (np.mean, np.sum)
            )
        )
        numbering = is_identifier(table, column) or (j == 0 and _running(own) and (len(own) > 10 or (matrix % 1).any()))
        if not table.is_numeric(column) or numbering or summary or _is_code(column, own, varied):
            yield column


def every_measure(table: Columns, others: Sequence[Column], option: str) -> list[Any]:
    """The headings of a table that holds nothing but measurements. `option` is how they could be named."""
    table.check_header()
    columns = [
        column
        for column in table.columns
        if column not in others and not column.is_index and column.heading is not None and not table.is_empty(column)
    ]
    unlike = list(_unlike_measures(table, columns)) if columns else []
    names = list(dict.fromkeys(own.name if own.subheading else own.heading for own in columns if own not in unlike))
    if unlike or not columns:
        cause = f", since {listing(own.name for own in unlike)} may hold no measurements" if unlike else ""
        example = f" Perhaps {spelled(option, names[:12])}." if len(names) > 1 else ""
        raise InputError(
            f"Say which columns to use{cause}: dv= and between= for one row per value, within= for a column per "
            f"condition, or groups= for a column per independent group.{example}"
        )
    return names
