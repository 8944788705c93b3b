"""From a command's file and flags to a table and the arguments that a verb takes with it."""

import dataclasses
from typing import TYPE_CHECKING, Any

from jaxanova.errors import InputError

if TYPE_CHECKING:
    from jaxanova.tables.columns import Columns
    from jaxanova.tables.table import Table

COLUMN_FLAGS = ("dv", "between", "within", "groups", "features", "covariate")


def _names(table: "Columns", items: list[str]) -> list[str]:
    """A flag may list columns with commas, unless that is itself a column's name."""
    return [name.strip() for item in items for name in ([item] if table.matches(item) else item.split(","))]


def _within(table: "Columns", items: list[str]) -> Any:
    factors = [
        item.partition("=") for item in items if "=" in item and not all(map(table.matches, _names(table, [item])))
    ]
    if not factors:
        return _names(table, items)
    if len(factors) < len(items) or len({name for name, _, _ in factors}) < len(factors):
        raise InputError("Give --within either columns, or each repeated factor once, as in side=L,R time=pre,post.")
    return {tuple(name.split(",")) if "," in name else name: _names(table, [levels]) for name, _, levels in factors}


def _levels(table: "Columns", items: list[str], factors: list[Any]) -> dict[str | None, list[str]]:
    """By column, with None for the levels that name none."""
    found: dict[str | None, list[str]] = {}
    for item in items:
        name, equals, levels = item.partition("=")
        of_column = equals and (name in factors or table.matches(name))
        found.setdefault(name if of_column else None, []).append(levels if of_column else item)
    return found


def read_table(flags: dict[str, Any]) -> "Table | None":
    """The file's table, if there is a file. The flags of reading are taken out, and the others made ready."""
    from jaxanova.tables.settings import Settings
    from jaxanova.tables.table import columns_of, for_one_analysis

    reading = {field.name: flags.pop(field.name) for field in dataclasses.fields(Settings) if field.name in flags}
    if "file" not in flags:
        for name in sorted([*reading, *flags.keys() & {*COLUMN_FLAGS, "subject", "aggregate", "select", "exclude"}]):
            raise InputError(f"--{'no-' * (name == 'header')}{name.replace('_', '-')} needs a file of pilot data.")
        return None
    items = [*(item for flag in COLUMN_FLAGS for item in flags.get(flag, [])), *filter(None, [flags.get("subject")])]
    named = [*items, *(item.partition("=")[2] for item in flags.get("within", []) if "=" in item)]
    table = columns_of(flags.pop("file"), named, Settings(**reading))
    if not items:
        table.check_header()
        raise InputError(
            "Say which columns to use, as in --dv OUTCOME --between GROUP. "
            f"The file has: {', '.join(table.names[:30])}."
        )
    for flag in flags.keys() & {*COLUMN_FLAGS, "by"}:
        flags[flag] = (_within if flag == "within" else _names)(table, flags[flag])
    factors = [*flags["within"]] if isinstance(flags.get("within"), dict) else []
    for flag in flags.keys() & {"select", "exclude"}:
        flags[flag] = _levels(table, flags[flag], [*factors, "group", "within"])
    return for_one_analysis(table)
