"""Run the atlas, and write its tables and its picture into the manual."""

import itertools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from atlas import cautions, measures, picture
from atlas.measures import LEAST_COVERAGE, LEAST_POWER_RATIO, MOST_LEVEL, design, population, spread
from atlas.running import Record, run

DOCS = Path(__file__).parent.parent / "docs"
_PEERS = {"WJ": "Welch", "kruskal-wallis": "KW", "Huynh–Feldt": "HF"}


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [headings, ["---"] * len(headings), *rows])


def _share(flags: Sequence[bool]) -> str:
    return f"{sum(flags):,} of {len(flags):,} ({np.mean(flags):.1%})" if flags else ""


def _summary(levels: list[Record], powers: list[Record]) -> str:
    def row(name: str, levels: list[Record], powers: list[Record]) -> list[str]:
        rates, ratios = [cell["rate"] for cell in levels], [cell["ratio"] for cell in powers]
        held, enough = [rate <= MOST_LEVEL for rate in rates], [ratio >= LEAST_POWER_RATIO for ratio in ratios]
        typical = f"{np.median(ratios):.2f}" if ratios else ""
        return [name, _share(held), f"{np.median(rates):.3f}", f"{max(rates):.3f}", _share(enough), typical]

    subsets = [(kind, lambda cell, kind=kind: measures.kind(cell) == kind) for kind in measures.KINDS]
    subsets += [
        (f"all of the part `{part}`", lambda cell, part=part: cell["part"] == part) for part in ("set", "check")
    ]
    return _table(
        [
            "Designs",
            f"Level at most {MOST_LEVEL}",
            "Median",
            "Highest",
            f"Power ratio at least {LEAST_POWER_RATIO}",
            "Median",
        ],
        [
            row(name, *(list(filter(keep, cells)) for cells in (levels, powers)))
            for name, keep in [*subsets, ("**all**", None)]
        ],
    )


def _liberal(cells: list[Record]) -> str:
    high = sorted((cell for cell in cells if cell["rate"] > MOST_LEVEL), key=lambda cell: -cell["rate"])
    rows = [
        [
            design(cell),
            population(cell),
            spread(cell),
            f"{cell['rate']:.3f}",
            f"{cautions.share_warned(cell):.0%}",
            cell["part"],
        ]
        for cell in high
    ]
    warned = np.mean([float(row[4][:-1]) for row in rows])
    count = (
        f"{len(high)} of {len(cells):,} cells are above {MOST_LEVEL}. On their data, {warned:.0f}% of the reports warn."
    )
    return f"{count}\n\n{_table(['Design', 'Population', 'Spread', 'Level', 'Warned', 'Part'], rows)}"


def _weak(powers: list[Record]) -> str:
    def text(cell: Record) -> str:
        first = ", first group" * (cell["moved"] == 0)
        return f"{population(cell)}{first}: {cell['ratio']:.2f} of {_PEERS[cell['peer']]}"

    weak = [cell for cell in powers if cell["ratio"] < LEAST_POWER_RATIO]
    weak.sort(key=lambda cell: (measures.kind(cell), len(cell["sizes"]), cell["sizes"], design(cell)))
    return _table(
        ["Design", "Cells"], [[name, "; ".join(map(text, cells))] for name, cells in itertools.groupby(weak, design)]
    )


def _coverage(records: list[Record]) -> str:
    cells = [record for record in records if record["study"] == "pairwise"]
    subsets = {
        "three values a group": [cell for cell in cells if max(cell["sizes"]) == 3],
        "binary": [cell for cell in cells if population(cell) == "binary"],
        "all": cells,
    }

    def row(name: str, cells: list[Record]) -> list[object]:
        lowest = min(cells, key=lambda cell: cell["coverage"])
        where = f"{lowest['coverage']:.3f} ({design(lowest)}, {population(lowest)})"
        return [
            name,
            _share([cell["coverage"] >= LEAST_COVERAGE for cell in cells]),
            where,
            sum(c["unbounded"] for c in cells),
        ]

    return _table(
        ["Data", f"Joint coverage at least {LEAST_COVERAGE}", "Lowest", "Infinite limits"],
        itertools.starmap(row, subsets.items()),
    )


def _warnings() -> str:
    rows = [
        [call, warning, *(f"{share:.1%}" for share in shares.values())]
        for call, warning, shares in cautions.on_ordinary_data()
    ]
    return _table(["Call", "Warning", *cautions.ORDINARY], rows)


def _write(page: str, **sections: str) -> None:
    text = (DOCS / page).read_text(encoding="utf-8")
    for name, content in sections.items():
        pattern = re.compile(rf"(<!-- atlas: {name} -->\n).*?(<!-- end -->)", re.S)
        text = pattern.sub(lambda match, content=content: f"{match[1]}{content}\n{match[2]}", text)
    (DOCS / page).write_text(text, encoding="utf-8")


def main() -> None:
    records = run()
    levels, powers = measures.levels(records), list(measures.powers(records))
    print(summary := _summary(levels, powers))
    picture.draw(levels, powers, DOCS / "atlas.png")
    _write("choosing.md", summary=summary)
    trends = _liberal([record for record in records if record["study"] == "trend"])
    _write(
        "atlas.md",
        levels=_liberal(levels),
        power=_weak(powers),
        coverage=_coverage(records),
        trend=trends,
        warnings=_warnings(),
    )


if __name__ == "__main__":
    main()
