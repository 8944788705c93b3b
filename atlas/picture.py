"""The atlas in one picture: every cell's level, and its power against the best peer."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from atlas.measures import LEAST_POWER_RATIO, MOST_LEVEL, POPULATIONS, population
from atlas.running import Record

_COLORS = {"Box-type test": "#1f6fb4", "bootstrap Welch–James": "#e08214"}


def _strips(ax: Axes, cells: list[Record], field: str, limit: float, aim: float) -> None:
    rows = np.array([POPULATIONS.index(population(cell)) for cell in cells])
    heights = rows + 0.7 * (np.arange(len(cells)) * 0.618034 % 1 - 0.5)
    values, by_box = (np.array([cell[name] for cell in cells]) for name in (field, "chose_box"))
    for (label, color), chosen in zip(_COLORS.items(), (by_box > 0.5, by_box <= 0.5), strict=True):
        ax.scatter(
            np.minimum(values[chosen], 1.5), heights[chosen], s=7, color=color, alpha=0.55, linewidths=0, label=label
        )
    ax.axvline(aim, color="gray", linewidth=1, zorder=0)
    ax.axvline(limit, color="#c0392b", linewidth=1, linestyle="--")
    ax.spines[["top", "right"]].set_visible(False)


def draw(levels: list[Record], powers: list[Record], path: Path) -> None:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    _strips(left, levels, "rate", MOST_LEVEL, 0.05)
    _strips(right, powers, "ratio", LEAST_POWER_RATIO, 1)
    left.set(xlabel="level at alpha 0.05", title=f"{len(levels):,} true nulls", ylim=(len(POPULATIONS) - 0.5, -0.5))
    left.set_yticks(range(len(POPULATIONS)), POPULATIONS)
    right.set(xlabel="power over the best peer's (cut at 1.5)", title=f"{len(powers):,} differences, equal spread")
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False, markerscale=2.5
    )
    figure.savefig(path, dpi=100)
