"""Pictures of analyses."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from jaxanova.plots.canvas import BLUE, COLORS, GRAY, RED, canvas, legend, styles, text
from jaxanova.reports.tables import Record

_MOST_POINTS = 2000
_MOST_PANELS = 24


def groups(groups: list[Record], outcome: str, estimate: str) -> Figure:
    figure, (ax,) = canvas(max(6, 0.7 * len(groups)), 4.4)
    entries = {}
    for place, group in enumerate(groups):
        values = group["values"]
        rank = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
        # Golden-ratio steps spread neighbors evenly, and the same way every time.
        x, y = place + 0.36 * (rank * 0.618034 % 1 - 0.5), values[rank]
        cut = (rank < group.get("trimmed_low", 0)) | (rank >= len(values) - group.get("trimmed_high", 0))
        entries["values"] = ax.scatter(x[~cut], y[~cut], s=18, color=BLUE, alpha=0.7, linewidths=0)
        if cut.any():
            entries["trimmed"] = ax.scatter(x[cut], y[cut], s=18, facecolors="none", edgecolors=GRAY)
        if group["estimate"] is not None:
            entries[estimate] = ax.hlines(group["estimate"], place - 0.3, place + 0.3, color=RED, linewidth=2.5)
    labels = [f"{text(group['group'], 14)}\nn = {group['n']:,}" for group in groups]
    ax.set_xticks(range(len(groups)), labels, rotation=90 if len(groups) > 40 else 0)
    ax.set(ylabel=text(outcome), xlim=(-0.6, len(groups) - 0.4))
    legend(figure, entries)
    return figure


def intervals(records: list[Record], title: str, axis: str, places: Sequence[str] = (), null: float = 0) -> Figure:
    """`places` end the labels of simple effects, and `null` is the value of no effect."""
    figure, (ax,) = canvas(7.5, 1.9 + 0.3 * len(records))
    finite = [
        null,
        *(
            value
            for record in records
            for name in ("estimate", "ci_low", "ci_high")
            if (value := record[name]) is not None and np.isfinite(value)
        ),
    ]
    margin = 0.08 * (np.ptp(finite) or 1)
    left, right, entries = min(finite) - margin, max(finite) + margin, {}
    for place, record in enumerate(records):
        low, high = record["ci_low"], record["ci_high"]
        clear = low is not None and (low > null or high < null)
        color = RED if clear else BLUE
        if low is not None:
            (entries[f"{'excludes' if clear else 'includes'} {null:g}"],) = ax.plot(
                [max(low, left), min(high, right)], [place, place], color=color
            )
            for limit, edge, arrow in ((low, left, "<"), (high, right, ">")):
                if np.isinf(limit):
                    ax.plot(edge, place, arrow, color=color, clip_on=False)
        if record["estimate"] is not None:
            ax.plot(record["estimate"], place, "o", color=GRAY if low is None else color)

    def side(label: Any) -> str:
        return f"[{text(label, 50)}]" if any(sign in str(label) for sign in "+−") else text(label, 50)

    ax.axvline(null, color=GRAY, linewidth=1, zorder=0)
    labels = [(" vs " if null else " − ").join(side(r[end]) for end in "ab" if r[end] is not None) for r in records]
    ends = itertools.zip_longest(labels, places, fillvalue="")
    ax.set_yticks(range(len(records)), [label + text(place, 50) for label, place in ends])
    ax.set(xlim=(left, right), ylim=(len(records) - 0.5, -0.5), title=text(title, 60), xlabel=text(axis, 55))
    if entries:
        legend(figure, entries)
    return figure


def _reference(tests: list[Record]) -> Figure:
    """For tests that refer their statistic to F, or with one df alone to t."""
    figure, axes = canvas(6.5, 1 + 2.4 * len(tests), len(tests))
    for ax, test in zip(axes, tests, strict=True):
        law = stats.t(test["df1"]) if test["df2"] is None else stats.f(test["df1"], test["df2"])
        low, high = law.ppf([0.01, 0.99])
        x = np.union1d(
            np.linspace(low, high, 300), np.linspace(min(low, test["statistic"]), max(high, test["statistic"]), 300)
        )
        (curve,) = ax.plot(x, law.pdf(x), color=BLUE)
        line = ax.axvline(test["statistic"], color=RED, linewidth=2)
        top = min(law.pdf(x).max(), 4 * law.pdf(law.median()))
        ax.set(title=f"{text(test['effect'])}: p = {test['pvalue']:.3g}", ylabel="density", ylim=(0, 1.05 * top))
    axes[-1].set_xlabel("statistic")
    legend(figure, {f"{law.dist.name.replace('f', 'F')} distribution under the null": curve, "observed": line})
    return figure


def null(tests: list[Record]) -> Figure:
    if tests[0]["null"] is None:
        return _reference(tests)
    figure, axes = canvas(6.5, 1 + 2.4 * len(tests), len(tests))
    for ax, test in zip(axes, tests, strict=True):
        values, observed = test["null"][np.isfinite(test["null"])], test["statistic"]
        # A few huge resamples would squeeze all the others into one bar.
        low, high = np.quantile(values, [0.005, 0.99]) if len(values) else (observed, observed)
        low, high = min(low, observed), max(high, observed)
        room = 0.05 * (high - low or 1)
        bars = ax.hist(np.clip(values, low, high + room), bins=60, range=(low, high + room), color=BLUE, alpha=0.75)[2]
        line = ax.axvline(observed, color=RED, linewidth=2)
        ax.set(title=f"{text(test['effect'])}: p = {test['pvalue']:.3g}", ylabel="resamples")
    axes[-1].set_xlabel("statistic (the end bars include all beyond them)")
    legend(figure, {"resampled under the null": bars, "observed": line})
    return figure


def profiles(
    cells: list[np.ndarray],
    cell_labels: list[Any],
    conditions: list[Any],
    subjects: list[list[Any]],
    outliers: Any,
    estimates: list[Any],
    outcome: str,
    estimate: str,
) -> Figure:
    columns = min(len(cells), 4)
    rows = -(-len(cells) // columns)
    figure, axes = canvas(2.5 + columns * max(2.6, 0.7 * len(conditions)), 0.8 + 3.6 * rows, rows, columns, sharey=True)
    x, entries = np.arange(len(conditions)), {}
    for ax, cell, label, names, centers in zip(
        axes, cells, cell_labels, subjects, np.array(estimates, float).reshape(len(cells), -1), strict=False
    ):
        entries["subjects"] = ax.plot(x, cell[:: len(cell) // _MOST_POINTS + 1].T, color=GRAY, alpha=0.4, linewidth=1)[
            0
        ]
        for row in [] if outliers is None else np.flatnonzero(outliers):
            (entries["flagged as outliers"],) = ax.plot(x, cell[row], color=RED, linewidth=1.3)
            ax.annotate(
                text(names[row], 20),
                (x[-1], cell[row, -1]),
                (4, 0),
                textcoords="offset points",
                color=RED,
                va="center",
                fontsize=8,
            )
        (entries[estimate],) = ax.plot(x, centers, "o-", color=BLUE, linewidth=2.5)
        ax.set_xticks(x, [text(condition, 10) for condition in conditions])
        ax.set(title=text(label, 30), xlim=(-0.2, x[-1] + 0.4))
    for ax in axes[len(cells) :]:
        ax.set_visible(False)
    axes[0].set_ylabel(text(outcome))
    legend(figure, entries)
    return figure


def interaction(
    factors: list[tuple[str, Sequence[Any]]],
    order: list[int],
    limits: Callable[[], np.ndarray],
    outcome: str,
    title: str,
) -> Figure:
    """`order` has the factor along the axis, that of the lines, and then those of the panels."""
    (along, ticks), (across, lines), *others = (factors[place] for place in order)
    cells = limits().reshape(*(len(levels) for _, levels in factors), 3).transpose(*order, len(order))
    panels = list(itertools.product(*([f"{name} = {level}" for level in levels] for name, levels in others)))
    title += f" (the first {_MOST_PANELS} of {len(panels)} panels)" * (len(panels) > _MOST_PANELS)
    panels, cells = panels[:_MOST_PANELS], cells.reshape(len(ticks), len(lines), -1, 3)
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows, width = -(-len(panels) // columns), max(3.2, min(0.7 * len(ticks), 10))
    figure, axes = canvas(3.2 + columns * width, 1.2 + 3.2 * rows + 0.08 * len(lines), rows, columns, sharey=True)
    # Lines are moved a little apart, so that their intervals do not hide one another.
    offsets, entries = (np.arange(len(lines)) - (len(lines) - 1) / 2) * min(0.07, 0.5 / len(lines)), {}
    for panel, (ax, names) in enumerate(zip(axes, panels, strict=False)):
        for line, (level, style) in enumerate(zip(lines, styles(), strict=False)):
            x, (estimate, low, high) = np.arange(len(ticks)) + offsets[line], cells[:, line, panel].T
            ax.vlines(x, low, high, color=style["color"], linewidth=1.3)
            (entries[f"{across} = {level}"],) = ax.plot(x, estimate, linewidth=1.8, **style)
        ax.set_xticks(range(len(ticks)), [text(tick, 14) for tick in ticks], rotation=90 if len(ticks) > 14 else 0)
        ax.set(xlabel=text(along), xlim=(-0.4, len(ticks) - 0.6))
        ax.set_title(text(", ".join(names), 40), fontsize=10)
    for ax in axes[len(panels) :]:
        ax.set_visible(False)
    for ax in axes[::columns]:
        ax.set_ylabel(text(outcome))
    figure.suptitle(text(title[0].upper() + title[1:], 65), fontsize=11)
    legend(figure, entries)
    return figure


def volcano(records: list[Record], axis: str) -> Figure:
    figure, (ax,) = canvas(6.5, 4.8)
    tested, entries = [record for record in records if record["pvalue"] is not None], {}
    for reject, color, name in ((False, GRAY, "not rejected"), (True, RED, "rejected after adjustment")):
        own = [record for record in tested if record["reject"] == reject]
        heights = -np.log10(np.maximum([record["pvalue"] for record in own], 1e-300))
        entries[f"{name} ({len(own):,})"] = ax.scatter(
            [r["difference"] for r in own], heights, s=12, color=color, alpha=0.6, linewidths=0, rasterized=True
        )
    ax.set(xlabel=text(axis), ylabel="−log₁₀ p")
    legend(figure, entries)
    return figure


def influence(curves: list[Record], outcome: str) -> Figure:
    """Each curve has a `label`, sorted `values` and their `influence`."""
    figure, (ax,) = canvas(6.5, 4.4)
    entries = {}
    for curve, color in zip(curves, itertools.cycle(COLORS)):
        shown = np.unique(np.linspace(0, len(curve["values"]) - 1, _MOST_POINTS).round().astype(int))
        x, y = curve["values"][shown], curve["influence"][shown]
        (entries[curve["label"]],) = ax.plot(x, y, "o-", color=color, markersize=3, label=curve["label"])
    ax.axhline(0, color=GRAY, linewidth=0.8)
    ax.set(xlabel=text(outcome), ylabel="influence: n × the pull on the estimate")
    legend(figure, entries)
    return figure
