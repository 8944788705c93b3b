"""Pictures of samples against a value, and of comparisons at quantiles or points."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxanova.plots import analyses
from jaxanova.plots.canvas import BLUE, COLORS, GRAY, RED, canvas, legend, text
from jaxanova.reports.tables import Record

_MOST_POINTS, _MOST_PANELS = 2000, 12


def _draw_intervals(ax: Axes, places: list[float], records: list[Record], null: float, entries: dict[str, Any]) -> None:
    """An infinite limit runs to the edge."""
    ax.axhline(null, color=GRAY, linewidth=1, linestyle="--", zorder=0)
    known = [own for r in records for own in (r["estimate"], r["ci_low"], r["ci_high"]) if own is not None]
    ax.update_datalim([(places[0], own) for own in known if np.isfinite(own)])
    ax.autoscale_view()
    bottom, top = ax.set_ylim(ax.get_ylim())
    for place, record in zip(places, records, strict=True):
        color, name = (RED, "rejected") if record["reject"] else (BLUE, "not rejected")
        if record["ci_low"] is not None:
            ax.vlines(place, max(record["ci_low"], bottom), min(record["ci_high"], top), color=color, linewidth=2)
            (entries[name],) = ax.plot(place, record["estimate"], "o", color=color)


def _by_pair(records: list[Record]) -> dict[str, list[Record]]:
    pairs = itertools.groupby(records, lambda record: f"{text(record['a'], 25)} − {text(record['b'], 25)}")
    return {name: list(own) for name, own in itertools.islice(pairs, _MOST_PANELS)}


def _caption(figure: Figure, records: list[Record], shown: dict[str, list[Record]], intervals: str) -> None:
    cut = f"The first {len(shown)} pairs. " * (sum(map(len, shown.values())) < len(records))
    figure.suptitle(text(f"{cut}Intervals: {intervals}", int(12 * figure.get_figwidth())), fontsize=9, color="#444444")


def samples(samples: list[Record], outcome: str, estimate: str) -> Figure:
    figure = analyses.groups(samples, outcome, estimate)
    _draw_intervals(figure.axes[0], [place + 0.3 for place in range(len(samples))], samples, samples[0]["value"], {})
    figure.axes[0].set_title("Bars are intervals; the dashed line is the null value", fontsize=9, color="#444444")
    return figure


def shift(records: list[Record], outcome: str, intervals: str) -> Figure:
    pairs, entries = _by_pair(records), dict[str, Any]()
    columns = min(len(pairs), 3)
    figure, axes = canvas(2.5 + 3.8 * columns, 1 + 3.4 * -(-len(pairs) // columns), -(-len(pairs) // columns), columns)
    for ax, (name, own) in zip(axes, pairs.items(), strict=False):
        own = sorted(own, key=lambda record: record["quantile"])
        places = [record["estimate_a"] for record in own]
        ax.plot(places, np.array([record["estimate"] for record in own], float), color=GRAY, linewidth=1)
        _draw_intervals(ax, places, own, 0, entries)
        ax.secondary_xaxis("top").set_xticks(places, [f"{record['quantile']:g}" for record in own], fontsize=8)
        ax.set(xlabel=text(f"quantiles of {outcome} in {own[0]['a']}", 45), ylabel=name)
    for ax in axes[len(pairs) :]:
        ax.set_visible(False)
    _caption(figure, records, pairs, intervals)
    legend(figure, entries)
    return figure


def curves(
    records: list[Record],
    cells: dict[Any, np.ndarray],
    points: np.ndarray,
    fitted: np.ndarray,
    covariate: str,
    outcome: str,
    intervals: str,
) -> Figure:
    pairs, entries, order = _by_pair(records), dict[str, Any](), np.argsort(points)
    heights = [2, *[1] * len(pairs)]
    figure, (top, *axes) = canvas(7, 1 + 1.8 * sum(heights), len(heights), sharex=True, height_ratios=heights)
    # Red and blue are kept for the decisions.
    colors = itertools.cycle([color for color in COLORS if color not in (BLUE, RED)])
    for (label, cell), values, color, marker in zip(
        cells.items(), fitted, colors, itertools.cycle("os^"), strict=False
    ):
        top.scatter(
            *cell[:: len(cell) // _MOST_POINTS + 1].T, s=12, color=color, marker=marker, alpha=0.45, linewidths=0
        )
        (entries[text(label, 30)],) = top.plot(points[order], values[order], marker=marker, color=color, linewidth=2)
    top.set_ylabel(text(outcome, 40))
    for ax, (name, own) in zip(axes, pairs.items(), strict=True):
        _draw_intervals(ax, [record["point"] for record in own], own, 0, entries)
        ax.set_ylabel(name.replace(" − ", "\n− ") if len(name) > 20 else name)
    axes[-1].set_xlabel(text(covariate))
    _caption(figure, records, pairs, intervals)
    legend(figure, entries)
    return figure
