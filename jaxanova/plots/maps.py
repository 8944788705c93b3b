"""Statistics over time, channels or space, with their clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jaxanova.plots.canvas import BLUE, GRAY, RED, canvas, legend, text
from jaxanova.tables.feature_blocks import Axis

_MOST_TICKS, _MOST_LINES = 16, 256
_REJECTED = "in a rejected cluster, whose edges are not tested"


def _positions(axis: Axis, ticks: Any) -> np.ndarray:
    """The axis's own numbers if they rise, and otherwise its places, with some labels as ticks."""
    ticks.set_label_text(text(axis.name))
    if all(isinstance(label, int | float | np.number) for label in axis.labels) and (np.diff(axis.labels) > 0).all():
        return np.asarray(axis.labels, float)
    places = range(0, len(axis.labels), -(-len(axis.labels) // _MOST_TICKS))
    ticks.set_ticks(places, [text(axis.labels[place], 16) for place in places], rotation=45 * (ticks.axis_name == "x"))
    return np.arange(len(axis.labels), dtype=float)


def _borders(centers: np.ndarray) -> np.ndarray:
    half = np.diff(centers) / 2 if len(centers) > 1 else np.array([0.5])
    return np.concatenate([centers[:1] - half[0], (centers[:-1] + half)[: len(centers) - 1], centers[-1:] + half[-1]])


def _peaks(values: Float[np.ndarray, "first middle last"]) -> Float[np.ndarray, "first last"]:
    return np.take_along_axis(values, np.nan_to_num(np.abs(values), nan=-1).argmax(1)[:, None], axis=1)[:, 0]


def course(
    values: Float[np.ndarray, "times ..."],
    rejected: Bool[np.ndarray, "times ..."],
    axes: Sequence[Axis],
    statistic: str,
    title: str,
    thresholds: Sequence[float],
) -> Figure:
    """Along the first axis, with a line for each entry of the others, or for the strongest of them."""
    figure, (ax,) = canvas(7.5, 4.2)
    x, values, rejected = (
        _positions(axes[0], ax.xaxis),
        values.reshape(len(values), -1),
        rejected.reshape(len(values), -1),
    )
    shown, single = np.argsort(np.nan_to_num(np.abs(values)).max(0))[-_MOST_LINES:], values.shape[1] == 1
    ax.plot(x, values[:, shown], color=BLUE if single else GRAY, linewidth=1.4 if single else 0.4)
    ax.plot(x, np.where(rejected, values, np.nan)[:, shown], color=RED, linewidth=2 if single else 0.7)
    for ends in np.flatnonzero(np.diff(rejected.any(1), prepend=False, append=False)).reshape(-1, 2):
        ax.axvspan(*_borders(x)[ends], color=RED, alpha=0.12, linewidth=0)
    entries: dict[str, Any] = {_REJECTED: Patch(color=RED, alpha=0.4)}
    for threshold in thresholds:
        entries["threshold"] = ax.axhline(threshold, color="black", linestyle=":", linewidth=0.8)
    ax.set(ylabel=statistic, title=text(title))
    legend(figure, entries)
    return figure


def feature_map(
    values: Float[np.ndarray, "times ... channels"],
    rejected: Bool[np.ndarray, "times ... channels"],
    axes: Sequence[Axis],
    statistic: str,
    title: str,
) -> Figure:
    """The last axis against the first. Over any axes between them, the value of the largest size is shown."""
    figure, (ax,) = canvas(7.5, 4.8)
    shape = (len(values), -1, values.shape[-1])
    peaks, inside = _peaks(values.reshape(shape)).T, rejected.reshape(shape).any(1).T
    x, y = _borders(_positions(axes[0], ax.xaxis)), _borders(_positions(axes[-1], ax.yaxis))
    top = np.nanmax(np.abs(peaks))
    colors = {"cmap": "RdBu_r", "vmin": -top} if statistic == "t" else {"cmap": "Reds", "vmin": 0}
    mesh = ax.pcolormesh(x, y, peaks, vmax=top, rasterized=True, **colors)
    row, column = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    ax.vlines(x[column], y[row], y[row + 1], color="black", linewidth=0.8)
    row, column = np.nonzero(np.diff(inside, axis=0, prepend=False, append=False))
    ax.hlines(y[row], x[column], x[column + 1], color="black", linewidth=0.8)
    over = f", at its peak over {' and '.join(axis.name for axis in axes[1:-1])}" * (len(axes) > 2)
    figure.colorbar(mesh, ax=ax, label=text(statistic + over))
    ax.set(title=text(title))
    legend(figure, {_REJECTED: Line2D([], [], color="black")})
    return figure
