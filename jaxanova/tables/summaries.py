"""Rows that are not observations: means, totals and counts, and the notes that go with them.

Three things give such a row away: it follows a gap, its label is unlike the others, and its values
are statistics of other rows. The fewer the first two signs, the less likely by chance the third must be.
"""

import collections
import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.tables import numbers
from jaxanova.tables.cells import Column, Mask
from jaxanova.tables.coincidence import USUAL, Reference, decimals
from jaxanova.tables.columns import Columns
from jaxanova.tables.profiles import Profile, shape_of
from jaxanova.tables.settings import as_list, rows_setting, rows_text

# Of a longer table only the end is searched, and by labels and gaps alone.
MOST_ROWS = 50_000
_MOST_COLUMNS = 24
_LONGEST_FOOTER = 40
_LONGEST_BARE_FOOTER = 8
_MOST_STATISTICS = 16
_MOST_MARKED = 3000
# The odds that a footer must beat, by whether its label announces it and whether it is set apart.
_NEEDED = {(True, True): 0.25, (True, False): 0.01, (False, True): 0.005, (False, False): 1e-4}
# Rows that miss being skipped by less than this factor get a warning.
_DOUBT = 50

_PLAINLY = (
    r"(?:grand |sub|overall )?totals?|sum|means?|averages?|avg|median|std|stdev|st\.? ?dev|count|"
    r"standard (?:deviation|error)|mittelwert|summe|gesamt|moyenne|promedio|gemiddelde|среднее|итого|平均值?|合計|合计"
)
# These are also names and initials.
_PERHAPS = (
    r"n|m|q[13]|p[257][05]|mw|s\.?d|s\.?e\.?m?|min|max|minimum|maximum|var|variance|cv|ci|iqr|range|"
    r"all|overall|m[eé]dia"
)
_TITLE = re.compile(rf"(?:{_PLAINLY})[:.]?(?: ?[(±].*)?", re.IGNORECASE)
_WORD = re.compile(rf"(?<![^\W_])(?:{_PLAINLY}|{_PERHAPS})(?![^\W_])", re.IGNORECASE)
_PLAIN_WORD = re.compile(rf"(?<![^\W_])(?:{_PLAINLY})(?![^\W_])", re.IGNORECASE)
_WITH_SPREAD = re.compile(r"(\S+?) ?(?:±|\+/?-|\().*")


class _Signs(NamedTuple):
    odd: bool  # a label is unlike those of the other rows
    word: bool  # a label has a word such as "mean"
    title: bool  # the row is called just that
    grouped: bool  # it carries the label of a group
    member: bool  # it does that, or carries several labels as real rows do
    named: bool  # it has an identifier like the others'

    @property
    def suspect(self) -> bool:
        return (self.odd or self.word) and not self.named


class _Footer(NamedTuple):
    odds: float  # against these rows being one
    needed: float  # the odds below which they are taken for one
    rows: list[int]
    signaled: bool  # whether each holds a statistic, and has an odd label or follows a gap


def _summary_word(text: str, odd: bool) -> str | None:
    """A word that could be part of a name counts only in a label that is odd anyway."""
    found = _PLAIN_WORD.search(text) or (_WORD.search if odd else _WORD.fullmatch)(text.strip(":."))
    return found[0].casefold() if found and len(text) < 40 else None


class _Search:
    def __init__(self, profiles: Sequence[Profile], after_gap: Mask, protected: Mask) -> None:
        self.profiles, self.after_gap, self.protected, self.size = profiles, after_gap, protected, len(after_gap)
        self.measures = [own for own in profiles if own.numeric and not own.identifies]
        self.values = np.array([own.values for own in self.measures]).reshape(-1, self.size).T
        for j, own in enumerate(self.measures):
            for row, text in own.texts.items():
                if (found := _WITH_SPREAD.fullmatch(text)) and (value := numbers.parse(found[1], own.mark)):
                    self.values[row, j] = value if math.isfinite(value) else np.nan
        self.signs = functools.cache(self._signs)

    def texts(self, row: int) -> list[tuple[Profile, str]]:
        return [(own, own.texts[row]) for own in self.profiles if row in own.texts]

    def _signs(self, row: int) -> _Signs:
        texts = self.texts(row)
        grouped = any((own.groups or own.numeric) and own.full and own.counts[text] > 1 for own, text in texts)
        rare = [(own, text) for own, text in texts if own.counts[text] == 1]
        odd = any(own.is_odd(row) for own in self.profiles)
        return _Signs(
            odd=odd,
            word=any(_summary_word(text, odd) for _, text in rare),
            title=any(
                _TITLE.fullmatch(text) and (own.full or (own is self.profiles[0] and not own.heads_blocks))
                for own, text in rare
            ),
            grouped=grouped,
            member=grouped or len({text for own, text in texts if own.full and not own.numeric}) > 1,
            named=any(own.is_name(row) for own in self.profiles),
        )

    def _groups_of(self, row: int, data: Mask) -> Iterator[Mask]:
        """The rows of each group that this row belongs to or mentions, and those that share all its labels."""
        found = []
        for own in self.profiles:
            text = own.texts.get(row, "") if own.groups else ""
            levels = [text] if own.counts[text] > 1 else re.split(r"[\s_:()]+", text)
            for level in (level for level in levels if own.counts[level] > 1):
                found.append(np.zeros(self.size, bool))
                found[-1][[place for place, label in own.texts.items() if label == level]] = True
        return (rows & data for rows in [*found, *[np.all(found, 0)] * (len(found) > 1)] if (rows & data).sum() > 1)

    def _matches(self, row: int, references: Sequence[Reference], suspected: bool) -> dict[str, float]:
        found = [reference.matches(self.values[row], suspected) for reference in references]
        return {name: min(own.get(name, 1) for own in found) for name in set().union(*found)}

    def _is_note(self, row: int, set_apart: bool) -> bool:
        """Text without a number, which is no subject whose values are missing."""
        signs, texts = self.signs(row), self.texts(row)
        if not texts or signs.named or signs.grouped or not np.isnan(self.values[row]).all():
            return False
        alone = len(texts) == 1 and (len(texts[0][1].split()) > 2 or texts[0][0] not in self.measures)
        return set_apart or signs.title or (alone and (signs.odd or len(texts[0][1].split()) > 2))

    def _near_a_moment(self, start: int) -> bool:
        """A quick look, which spares ordinary tables the full one."""
        above, rows = self.values[:start], self.values[start:]
        n = np.maximum((~np.isnan(above)).sum(0), 2)
        mean = np.nansum(above, 0) / n
        sd = np.sqrt(np.nansum((above - mean) ** 2, 0) / (n - 1))
        targets = np.array([mean, sd, n * mean, n])[:, None]
        near = (abs(rows - targets) <= 0.06 * sd).any(0) | ~np.isnan(rows) & (rows == np.round(targets, 1)).any(0)
        return start > 2 and bool((2 * near.sum(1) > (~np.isnan(rows)).sum(1)).any())

    def _footer_from(self, start: int) -> _Footer:
        """The odds are the rows' chances multiplied, and raised for each row that looks like data.

        The weights were set on generated tables, with and without footers, and checked on fresh ones.
        """
        first, gap = self.signs(start), bool(self.after_gap[start]) and self.after_gap[1:start].sum() < 0.3 * start
        data, reference = np.arange(self.size) < start, Reference(self.values[:start])
        odds, rows, evident, seen = 1.0, list[int](), False, set[str]()
        signaled = True
        for row in range(start, self.size):
            signs = self.signs(row)
            if self._is_note(row, gap or bool(rows)):
                rows.append(row)
                odds, evident = odds / 2, evident or bool(np.isnan(self.values[start:]).all())
                continue
            groups = [Reference(self.values[own]) for own in self._groups_of(row, data) if gap or rows or signs.suspect]
            matches = self._matches(row, [reference, *groups], signs.suspect)
            # No footer gives one statistic twice, except for different groups.
            fresh = {name: chance for name, chance in matches.items() if groups or name not in seen}
            best = min(sorted(fresh), key=fresh.__getitem__, default=None)
            chance, unlike = fresh[best] if best else 1, reference.is_unlike(self.values[row])
            seen |= {best} if best else set()
            apart = signs.odd or (gap and chance < 0.3)
            signaled &= bool(matches.keys() & USUAL) and apart and not (signs.named or signs.member)
            if signs.suspect and (signs.odd or signs.title):
                called = signs.title or (signs.word and signs.odd)
                plain = bool(called or sum(map(bool, (gap, matches, unlike))) > 1) and (
                    not signs.member or chance < 0.2
                )
                odds, evident = odds * chance * (0.5 if plain or matches else 3), evident or plain
            elif best:
                odds *= chance * (1e3 if signs.named else 0.7 if signs.word else 2 if gap else 5)
                evident |= gap and unlike and row == start and not (signs.named or signs.member)
            elif row == start and not (gap and unlike):
                return _Footer(math.inf, math.inf, [], False)
            elif signs.named or not (unlike or signs.word or (gap and odds < 1e-4 and not signs.member)):
                odds *= 1e3  # data below a summary, which stay
                continue
            else:
                odds *= 3 if unlike else 30
            rows.append(row)
        # However coarse the values, a gap and then exactly the means and the deviations are no accident.
        pair = self.values[start : start + 2]
        if (
            gap
            and len(pair) == 2
            and all(map(reference.holds, pair, ("mean", "sd")))
            and rows[:2] == [start, start + 1]
        ):
            odds, evident = odds / 100, True
        announced = (first.suspect and (first.odd or first.title)) or self._is_note(start, gap)
        needed = 1 if evident else _NEEDED[announced, gap or (first.suspect and not announced)]
        needed *= 0.01 if first.named else 0.1 if first.member and not announced else 1
        return _Footer(odds, needed, rows, signaled and bool(seen))

    def footer(self) -> tuple[list[int], list[int]]:
        """The rows at the end that are no data, and those that may not be."""
        found = []
        for start in range(self.size - 1, max(self.size - _LONGEST_FOOTER, 1) - 1, -1):
            if self.protected[start] or (~np.isnan(self.values[start:])).any(1).sum() > _MOST_STATISTICS:
                break
            signs, bare = self.signs(start), self.size - start <= _LONGEST_BARE_FOOTER
            apart = self.after_gap[start] and (bare or not signs.member)
            if signs.suspect or apart or self._is_note(start, False) or (bare and self._near_a_moment(start)):
                found.append(self._footer_from(start))
        found.sort(key=lambda own: own.odds * (0.02 if own.rows and self.after_gap[own.rows[0]] else 1))
        if rows := next((own.rows for own in found if own.odds < own.needed), []):
            return rows, []
        last = self.size - 1
        apart = (
            self.signs(last).odd and not self.signs(last).named and self.after_gap[last] and not self.protected[last]
        )
        doubtful = (own.rows for own in found if own.odds < min(_DOUBT * own.needed, 0.1) or own.signaled)
        return [], next(doubtful, [last] * bool(apart))

    def _marks(self, data: Mask) -> dict[int, tuple[str, float]]:
        """The rows that stand out within the table, each with its label and the chance that would convict it."""
        marks: dict[int, tuple[str, float]] = {}
        for own in self.measures:
            top = own.values[data & ~np.isnan(own.values)]
            usual = sorted(map(decimals, top[:: len(top) // 40 + 1].tolist()))
            if usual and (digits := usual[int(0.7 * len(usual))]) < 6:
                finer = abs(own.values - np.round(own.values, digits)) > 1e-6 * 10.0**-digits + 1e-7 * abs(own.values)
                marks |= dict.fromkeys(np.flatnonzero(finer).tolist(), ("", 1e-7))
        for own in self.profiles:
            if own.blank.mean() < 0.4 and (own.identifies or not own.numeric):
                marks |= dict.fromkeys(np.flatnonzero(own.blank).tolist(), ("", 2e-3))
        for own in self.profiles:
            most = max(own.counts.values(), default=0)
            kinds = {}
            for text, count in own.counts.items():
                odd = own.numeric or (own.groups and 3 * count <= most) or (own.shape and shape_of(text) != own.shape)
                titled = _TITLE.fullmatch(text) and (count > 1 or not own.heads_blocks)
                if (word := _summary_word(text, bool(odd))) and 3 * count <= self.size:
                    kinds[text] = (word, 0.3 if titled else 0.02 if odd and not own.heads_blocks else 1e-3)
                elif odd and (own.full or own.numeric):
                    kinds[text] = (text, 1e-4)
            marks |= {row: kinds[text] for row, text in own.texts.items() if text in kinds}
        rows = [row for row in sorted(marks) if data[row] and not self.protected[row]]
        if len(rows) > min(_MOST_MARKED, 0.6 * self.size):
            return {}
        signs = {row: self.signs(row) for row in rows}
        # A lone row that is called a summary, and has no other label, needs little proof.
        plain = {row for row in rows if signs[row].word and signs[row].odd and not signs[row].member}
        return {row: (marks[row][0], 0.3) if row in plain else marks[row] for row in rows if not signs[row].named}

    def subtotals(self, data: Mask) -> list[int]:
        """Summaries within the table: under each group, or above all of them."""
        marks, plain = self._marks(data), data.copy()
        plain[list(marks)] = False
        if not marks or plain.sum() < 2:
            return []
        everything, positions = Reference(self.values[plain]), np.arange(self.size)
        runs = [
            [row for _, row in run] for _, run in itertools.groupby(enumerate(marks), lambda pair: pair[1] - pair[0])
        ]
        chances: dict[str, dict[int, dict[str, float]]] = collections.defaultdict(dict)
        previous = 0
        for run in runs:
            since = plain & (previous <= positions) & (positions < run[0])
            gaps = np.flatnonzero(self.after_gap[previous : run[0]])
            blocks = [since, since & (positions >= previous + gaps[-1])] if len(gaps) else [since]
            above, previous = [Reference(self.values[rows]) for rows in blocks if rows.sum() > 1], run[-1]
            for row in run:
                label, needed = marks[row]
                # A label that fails five times is a level like any other.
                if sum(not own for own in chances[label].values()) < 5:
                    groups = [Reference(self.values[rows]) for rows in self._groups_of(row, plain)]
                    chances[label][row] = self._matches(row, [*above, *groups, everything], needed > 1e-3)
        found = set()
        for label, own in chances.items():
            rows = [row for row in marks if marks[row][0] == label]
            needed = min(marks[row][1] for row in rows) / math.sqrt(len(chances))
            names = sorted(set().union(*own.values()))
            odds = {name: math.prod(min(2 * own[row].get(name, 1), 1) for row in own) for name in names}
            # Rows with one label hold one statistic; those without a label may hold several.
            proven = [name for name in names if odds[name] < needed]
            matched = [row for row in own if any(name in own[row] for name in proven)]
            if len(matched) >= (0.8 if label else 0.3) * len(rows):
                found |= set(matched)
        # Among summaries, a row that is called like one needs no proof of its own.
        return sorted(
            row
            for run in runs
            if found.intersection(run)
            for row in run
            if row in found or (marks[row][0] and _WORD.search(marks[row][0])) or self._is_note(row, True)
        )


def _examined(table: Columns, named: Sequence[Any]) -> list[Column]:
    asked = [
        column for name in named for part in {name, *as_list(str(name).split(","))} for column in table.matches(part)
    ]
    first = table.columns[: _MOST_COLUMNS if len(table) <= MOST_ROWS or table.from_file else 2]
    chosen = {*first, *asked[:_MOST_COLUMNS]}
    # The numbers that pandas gives to rows say nothing about them.
    return [own for own in table.columns if own in chosen and (own.headed or not (own.is_index and own.is_typed))]


def without_summaries(table: Columns, named: Sequence[Any], all_rows: np.ndarray | None = None) -> Columns:
    """`all_rows` holds the numbers of the file's rows that are not empty."""
    columns, start = _examined(table, named), 0 if len(table) <= MOST_ROWS else len(table) - 2000
    if len(table) < 2 or not columns:
        return table
    row_numbers, window = table.row_numbers[start:], np.arange(len(table)) >= start
    with np.errstate(all="ignore"):
        profiles = [Profile(own.take(window) if start else own, table, not j) for j, own in enumerate(columns)]
        empty = np.all([own.blank for own in profiles], 0)
        after_gap = np.append(False, empty[:-1])
        if all_rows is not None:
            skipped = table.settings.lists("skip_rows", row_numbers - 1)
            after_gap = ~np.isin(row_numbers - 1, all_rows[start:]) & ~skipped
        # A frame keeps the empty rows of its file.
        rows = np.flatnonzero(~empty | (all_rows is not None))
        if len(rows) < len(empty):
            window[start:] = ~empty
            profiles = [Profile(own.take(window), table, not j) for j, own in enumerate(columns)]
        if len(rows) < 2:
            return table
        search = _Search(profiles, after_gap[rows], table.settings.lists("keep_rows", row_numbers[rows]))
        footer, doubtful = search.footer()
        inner = [] if start else search.subtotals(~np.isin(np.arange(len(rows)), footer))

    def described(found: list[int]) -> tuple[list[int], str]:
        own = row_numbers[rows[found]].tolist()
        labels = (search.texts(row) for row in found)
        titles = dict.fromkeys(
            min(texts, key=lambda pair: pair[0].counts[pair[1]])[1][:30] for texts in labels if texts
        )
        shown = f" ({', '.join(map(repr, itertools.islice(titles, 6)))})" if titles else ""
        return own, rows_text(own) + ", counting from 0" * (not table.from_file) + shown

    if doubtful := [row for row in doubtful if row not in inner]:
        own, text = described(doubtful)
        table.warn(
            f"Used {text} as data, although that may be a summary of the rows above. "
            f"If so, pass {rows_setting('skip_rows', own)}."
        )
    if not (found := sorted([*footer, *inner])):
        return table
    own, text = described(found)
    table.warn(
        f"Skipped {text}, as notes or summaries of other rows, such as means or totals. "
        f"If that is data, pass {rows_setting('keep_rows', own)}."
    )
    keep = np.ones(len(table), bool)
    keep[start + rows[found]] = False
    return table.take(keep, for_good=True)
