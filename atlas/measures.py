"""From the studies' records to the atlas's cells."""

from collections.abc import Iterator

from atlas.running import Record

MOST_LEVEL, LEAST_POWER_RATIO, LEAST_COVERAGE = 0.08, 0.7, 0.92
KINDS = ("one-way", "repeated", "factorial", "mixed")
_PEER_HOLDS = 0.075
POPULATIONS = ("normal", "skewed", "oppositely skewed", "heavy-tailed", "rated", "counts", "zero-inflated", "binary")


def population(record: Record) -> str:
    label = record["distribution"]
    return "oppositely skewed" if "mirrored" in label else label.split()[0]


def kind(record: Record) -> str:
    name = record["study"].removeprefix("power-")
    return next((kind for kind in KINDS if name.startswith(kind)), "one-way")


def design(record: Record) -> str:
    sizes, levels = record["sizes"], record["study"].rsplit("-")[-1]
    shown = f"{len(sizes)} × {sizes[0]}" if len(set(sizes)) == 1 else ", ".join(map(str, sizes))
    if kind(record) == "repeated":
        return f"{sizes[0]} subjects × {levels} measures"
    return shown if kind(record) == "one-way" else f"{kind(record)} {levels} ({shown}), {record['effect']}"


def spread(record: Record) -> str:
    first, *_, last = record["scales"]
    return "equal" if first == last else f"{first:g} to {last:g}"


def levels(records: list[Record]) -> list[Record]:
    """One cell for each condition and effect of the level studies."""
    return [record for record in records if record["study"].startswith(KINDS)]


def _moved(record: Record) -> int | None:
    """Which group or measure differs from the others."""
    labels = record["distribution"].split(" | ")
    moved = [j for j, shift in enumerate(record["shifts"]) if shift] or [j for j, x in enumerate(labels) if "+" in x]
    return moved[0] if moved else None


def _rate(record: Record) -> float:
    """A sample without a result is no rejection."""
    return record["rejections"] / record["replications"]


def powers(records: list[Record]) -> Iterator[Record]:
    """The default's power over that of the best peer that holds its level on the same design and population."""
    rows = [record for record in records if record["study"].startswith("power-")]

    def cell(record: Record) -> tuple[object, ...]:
        return record["part"], record["study"], tuple(record["sizes"]), population(record)

    holding = {(*cell(row), row["method"]) for row in rows if _moved(row) is None and _rate(row) <= _PEER_HOLDS}
    peers: dict[object, list[Record]] = {}
    for row in rows:
        if row["method"] != "auto" and (*cell(row), row["method"]) in holding:
            peers.setdefault((*cell(row), row["condition"]), []).append(row)
    for row in rows:
        best = max(peers.get((*cell(row), row["condition"]), []), key=_rate, default=None)
        if row["method"] == "auto" and _moved(row) is not None and best and _rate(best):
            ratio = _rate(row) / _rate(best)
            yield row | {"power": _rate(row), "peer": best["method"], "ratio": ratio, "moved": _moved(row)}
