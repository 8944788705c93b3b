"""What all pictures share: figures that need no window, colors, and labels that stay text."""

import io
import itertools
import textwrap
from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

from jaxanova.reports.tables import show

# Okabe and Ito's colors, which stay distinct under color blindness.
COLORS = BLUE, RED, GREEN, ORANGE, PINK, SKY = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
GRAY = "#8a8a8a"


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        out = io.BytesIO()
        self.savefig(out, format="png", dpi=100)
        return out.getvalue()


def canvas(width: float, height: float, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, list[Any]]:
    figure = Picture(figsize=(min(width, 30), min(height, 40)), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def styles() -> Iterator[dict[str, Any]]:
    """Colors with markers. Both change at each step, and 30 pass before a pair returns."""
    for color, marker in zip(itertools.cycle(COLORS), itertools.cycle("os^Dv")):
        yield {"color": color, "marker": marker}


def text(label: Any, width: int = 80) -> str:
    """Matplotlib would read what lies between dollar signs as a formula."""
    return textwrap.fill(show(label, 15), width, max_lines=3, placeholder="…").replace("$", r"\$")


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    columns = max(min(3, int(figure.get_figwidth() * 11 / (max(map(len, entries)) + 6))), 1)
    figure.legend(entries.values(), map(text, entries), loc="outside lower center", ncols=columns, frameon=False)
