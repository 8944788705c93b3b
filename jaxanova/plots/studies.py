"""Pictures of simulations."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from jaxanova.plots.canvas import BLUE, GRAY, GREEN, RED, canvas, legend, styles, text
from jaxanova.reports.tables import Record, show

_MOST_PANELS = 24
_MOST_KINDS, _MOST_ROWS = 12, 60


def _grouped(records: list[Record], names: list[str]) -> dict[str, list[Record]]:
    found: dict[str, list[Record]] = {}
    for record in records:
        found.setdefault(
            "; ".join(
                show(record.get(name)) if name in ("method", "distribution") else f"{name} {show(record.get(name))}"
                for name in names
            ),
            [],
        ).append(record)
    return found


def _rows_and_kinds(
    records: list[Record], varying: Sequence[str]
) -> tuple[dict[str, list[Record]], dict[str, list[Record]]]:
    """The records by row, and by the look of their points. Together those name the method and the condition."""
    several = len({record.get("effect") for record in records}) > 1
    methods = _grouped(records, ["method", *["effect"] * several])
    conditions = _grouped(records, [name for name in varying if name != "effect"])
    if len(methods) <= _MOST_KINDS and len(methods) < len(conditions) <= _MOST_ROWS:
        return conditions, methods
    if len(conditions) <= _MOST_KINDS:
        return methods, conditions
    # There is room to name only those whose levels stray most.
    strays = sorted(conditions, key=lambda name: -max(abs(r["rate"] - r["alpha"]) for r in conditions[name]))
    return methods, {name: conditions[name] for name in strays[:_MOST_KINDS]}


def levels(records: list[Record], alpha: float, varying: Sequence[str] = ()) -> Figure:
    """`varying` names the fields in which the conditions differ."""
    rows, kinds = _rows_and_kinds([record for record in records if record["rate"] is not None], varying)
    looks = {id(record): (name, style) for name, style in zip(kinds, styles(), strict=False) for record in kinds[name]}
    most = max(map(len, rows.values()), default=0)
    wide = max(map(len, rows), default=0) > 40
    row_height = max(0.42 if wide else 0.34 if len(rows) < 20 else 0.2, 0.085 * min(most, 8))
    figure, (ax,) = canvas(10 if wide else 7.5, 1.9 + row_height * len(rows) + 0.22 * len(kinds))
    entries = {
        "within 50% of alpha": ax.axvspan(0.5 * alpha, 1.5 * alpha, color=GREEN, alpha=0.12, linewidth=0),
        "within 10% of alpha": ax.axvspan(0.9 * alpha, 1.1 * alpha, color=GREEN, alpha=0.3, linewidth=0),
    }
    named = {}
    for place, own in enumerate(rows.values()):
        ax.axhline(place + 0.5, color=GRAY, linewidth=0.4, alpha=0.5)
        for offset, record in zip(np.linspace(-0.5, 0.5, len(own) + 2)[1:-1], own, strict=True):
            name, style = looks.get(id(record), ("other conditions", {"color": GRAY, "marker": ".", "zorder": 1}))
            if not name:
                style = style | {"color": BLUE if record["bradley_liberal"] else RED}
            error = 2 * record["mcse"] if most <= _MOST_KINDS else None
            named[name] = ax.errorbar(
                record["rate"], place + offset, xerr=error, linestyle="", markersize=4, elinewidth=1, **style
            )
    bars = ", ± 2 Monte Carlo errors" * (most <= _MOST_KINDS)
    ax.set_yticks(range(len(rows)), [text(name, 60 if wide else 40) for name in rows], fontsize=8 if wide else None)
    ax.set(xlabel=f"level at alpha {alpha:g}{bars}", ylim=(len(rows) - 0.5, -0.5), xlim=(0, None))
    legend(figure, entries | {name: named[name] for name in (*kinds, "other conditions") if name and name in named})
    return figure


def power(records: list[Record], axis: str, by: list[str], target: float | None = None) -> Figure:
    measures = {
        "sizes": ("subjects in all", sum),
        "shifts": ("largest − smallest shift", np.ptp),
        "scales": ("largest − smallest scale", np.ptp),
    }
    label, position = measures[axis]
    panels = dict(itertools.islice(_grouped(records, by).items(), _MOST_PANELS))
    columns = min(len(panels), 3)
    rows = -(-len(panels) // columns)
    figure, axes = canvas(3 + 3.2 * columns, 1.2 + 3 * rows, rows, columns, sharey=True)
    looks = dict(zip(_grouped(records, ["method"]), styles(), strict=False))
    entries = {}
    for ax, (title, own) in zip(axes, panels.items(), strict=False):
        for method, points in _grouped(own, ["method"]).items():
            x, rate, error = zip(*sorted((position(r[axis]), r["rate"], 2 * r["mcse"]) for r in points), strict=True)  # type: ignore[operator]
            entries[method] = ax.errorbar(x, rate, error, markersize=4, **looks[method])
        if target:
            entries[f"wanted power, {target:g}"] = ax.axhline(target, color=GRAY, linestyle="--", linewidth=1)
        for record in own:
            if record.get("recommended"):
                entries[f"sizes {show(record['sizes'])}"] = ax.axvline(sum(record["sizes"]), color=RED, linewidth=1)
        ax.set(xlabel=label, ylim=(0, 1.02))
        ax.set_title(text(title, 40), fontsize=10)
    for ax in axes[len(panels) :]:
        ax.set_visible(False)
    axes[0].set_ylabel("power, ± 2 Monte Carlo errors")
    legend(figure, entries)
    return figure


def agreement(records: list[Record]) -> Figure:
    figure, (ax,) = canvas(6, 6)
    entries = {}
    for color, name in ((BLUE, "reproduces"), (RED, "differs"), (GRAY, "inconclusive")):
        own = [record for record in records if record["verdict"] == name]
        entries[f"{name} ({len(own)})"] = ax.scatter(
            [r["printed"] for r in own], [r["recomputed"] for r in own], s=14, color=color, alpha=0.7, linewidths=0
        )
    ax.axline((0.1, 0.1), (1, 1), color=GRAY, linewidth=1, zorder=0)
    for scale in (ax.set_xscale, ax.set_yscale):
        scale("function", functions=(lambda x: np.sqrt(np.maximum(x, 0)), np.square))
    ticks = [0, 0.01, 0.05, 0.1, 0.25, 0.5, 1]
    ax.set(xlabel="printed rate", ylabel="recomputed rate", xlim=(0, 1.02), ylim=(0, 1.02), xticks=ticks, yticks=ticks)
    legend(figure, entries)
    return figure
