"""Pictures of simulations."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from jaxanova.plots.canvas import BLUE, COLORS, GRAY, GREEN, RED, canvas, legend, text
from jaxanova.reports.tables import Record, show

_MOST_PANELS = 24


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


def levels(records: list[Record], alpha: float) -> Figure:
    several = len({record.get("effect") for record in records}) > 1
    rows = _grouped([record for record in records if record["rate"] is not None], ["method", *["effect"] * several])
    figure, (ax,) = canvas(7.5, 1.9 + (0.34 if len(rows) < 20 else 0.2) * len(rows))
    entries = {
        "Bradley's liberal band": ax.axvspan(0.5 * alpha, 1.5 * alpha, color=GREEN, alpha=0.12, linewidth=0),
        "Bradley's stringent band": ax.axvspan(0.9 * alpha, 1.1 * alpha, color=GREEN, alpha=0.3, linewidth=0),
    }
    for place, own in enumerate(rows.values()):
        for offset, record in zip(np.linspace(-0.3, 0.3, len(own) + 2)[1:-1], own, strict=True):
            color = BLUE if record["bradley_liberal"] else RED
            ax.errorbar(
                record["rate"],
                place + offset,
                xerr=2 * record["mcse"] if len(own) <= 6 else None,
                fmt="o",
                markersize=4,
                color=color,
                elinewidth=1,
            )
    bars = ", ± 2 Monte Carlo errors" if min(map(len, rows.values()), default=0) <= 6 else ""
    ax.set_yticks(range(len(rows)), [text(name, 40) for name in rows])
    ax.set(xlabel=f"level at alpha {alpha:g}{bars}", ylim=(len(rows) - 0.5, -0.5), xlim=(0, None))
    legend(figure, entries)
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
    styles = dict(zip(_grouped(records, ["method"]), itertools.cycle(itertools.product("os^vD", COLORS)), strict=False))
    entries = {}
    for ax, (title, own) in zip(axes, panels.items(), strict=False):
        for method, points in _grouped(own, ["method"]).items():
            x, rate, error = zip(*sorted((position(r[axis]), r["rate"], 2 * r["mcse"]) for r in points), strict=True)  # type: ignore[operator]
            entries[method] = ax.errorbar(
                x, rate, error, marker=styles[method][0], color=styles[method][1], markersize=4
            )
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
