"""The picture of relative effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxanova.plots.canvas import GRAY, canvas, legend, styles, text
from jaxanova.reports.tables import Record


def relative_effects(groups: list[Record], levels: Sequence[Any], factor: str, lines: list[Any], axis: str) -> Figure:
    """The last factor's `levels` run along the axis. `lines` names each combination of the other factors."""
    figure, (ax,) = canvas(max(6, 0.7 * len(levels)), 4.6)
    values = np.array([[row[name] for name in ("relative effect", "ci_low", "ci_high")] for row in groups], float)
    entries, count = {}, max(len(lines), 1)
    for place, (own, style) in enumerate(zip(values.reshape(count, -1, 3), styles(), strict=False)):
        x = np.arange(len(levels)) + 0.3 * (place - (count - 1) / 2) / count
        ax.vlines(x, own[:, 1], own[:, 2], color=style["color"])
        (entries[str(lines[place]) if lines else ""],) = ax.plot(x, own[:, 0], linestyle="-" if lines else "", **style)
    ax.axhline(0.5, color=GRAY, linewidth=1, zorder=0)
    ax.set_xticks(range(len(levels)), [text(level, 14) for level in levels], rotation=90 if len(levels) > 40 else 0)
    ax.set(xlabel=text(factor), ylabel=text(axis, 45), xlim=(-0.5, len(levels) - 0.5), ylim=(0, 1))
    if lines:
        legend(figure, entries)
    return figure
