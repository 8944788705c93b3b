"""`select` and `exclude`: which levels, and so which rows, an analysis uses."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jaxanova.decisions.layout import Factor
from jaxanova.errors import InputError, listing, spelled, unknown
from jaxanova.tables.cells import loosely
from jaxanova.tables.settings import as_list


def _place(factor: Factor, level: Any) -> int | None:
    if (place := factor.find(level)) is not None:
        return place
    similar = [place for place, own in enumerate(factor.levels) if loosely(own) == loosely(level)]
    return similar[0] if len(similar) == 1 else None


class Selection:
    """Each of `select` and `exclude` is a level, a list of levels, or a dict from a column's name to those."""

    def __init__(self, select: Any, exclude: Any) -> None:
        # Whether to keep, the column or None, and the levels.
        self.rules = [
            (keep, name, as_list(levels))
            for keep, given in ((True, select), (False, exclude))
            if given is not None
            for name, levels in (given.items() if isinstance(given, Mapping) else [(None, given)])
        ]
        if any(keep and not levels for keep, _, levels in self.rules):
            raise InputError("select names no level, so nothing would be left. Name the levels to keep.")

    @property
    def names(self) -> list[Any]:
        return [name for _, name, _ in self.rules if name is not None]

    @staticmethod
    def _located(
        level: Any, factors: Sequence[Factor], spare: Sequence[Factor], keep: bool
    ) -> Iterator[tuple[str, int]]:
        for own in (factors, spare):
            found = [(factor.name, place) for factor in own if (place := _place(factor, level)) is not None]
            if len(found) > 1:
                example = spelled("select" if keep else "exclude", {found[0][0]: [level]})
                raise InputError(f"{level!r} is a level of {listing(name for name, _ in found)}. Say which: {example}.")
            if found:
                yield found[0]
                return
        if not (isinstance(level, str) and "," in level):
            names = " or ".join(factor.name for factor in factors)
            raise unknown(f"level of {names}", level, [own for factor in factors for own in factor.levels])
        for part in filter(None, map(str.strip, level.split(","))):
            yield from Selection._located(part, factors, spare, keep)

    def apply(
        self, factors: Sequence[Factor], named: Mapping[Any, Factor], subjects: Sequence[Factor] = ()
    ) -> dict[str, tuple[list[int], bool]]:
        """For each factor that is touched, the levels that stay, and whether rows without a label do.

        A level without a column's name is sought in `factors`, and failing that in `subjects`.
        """
        chosen: dict[bool, dict[str, set[int]]] = {True: {}, False: {}}
        for keep, name, levels in self.rules:
            among = (factors, subjects) if name is None else ([named[name]], ())
            for owner, place in (found for level in levels for found in self._located(level, *among, keep)):
                chosen[keep].setdefault(owner, set()).add(place)
        sizes = {factor.name: len(factor.levels) for factor in (*subjects, *factors, *named.values())}
        return {
            name: (
                sorted(chosen[True].get(name, set(range(sizes[name]))) - chosen[False].get(name, set())),
                name not in chosen[True],
            )
            for name in chosen[True] | chosen[False]
        }


def left_out(factor: Factor, kept: Sequence[int], rows: int | None = None) -> list[str]:
    """What the report says of a selection."""
    inside = set(kept)
    gone = [level for place, level in enumerate(factor.levels) if place not in inside]
    count = "" if rows is None else f" ({rows:,} row{'s' * (rows != 1)})"
    return [f"Left out {listing(gone) or 'the empty cells'} of {factor.name}{count}, as asked."] if gone or rows else []
