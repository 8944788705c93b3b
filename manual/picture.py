"""`python -m manual.picture` draws the README's picture: one panel for each of its three examples."""

import contextlib
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxanova.plots.canvas import BLUE, COLORS, GRAY, RED, canvas

ROOT = Path(__file__).parents[1]


def _analysis(ax: Axes, records: list[dict[str, Any]]) -> None:
    for place, pair in enumerate(records):
        color = RED if pair["reject"] else BLUE
        ax.plot([pair["ci_low"], pair["ci_high"]], [place, place], color=color)
        ax.plot(pair["estimate"], place, "o", color=color)
    ax.axvline(0, color=GRAY, linewidth=1)
    ax.set_yticks(range(len(records)), [f"{pair['a']} − {pair['b']}" for pair in records])
    ax.set(xlabel="days survived, with 95% intervals", ylim=(len(records) - 0.5, -0.5))
    ax.set_title("An analysis", loc="left", weight="bold")


def _many_outcomes(ax: Axes, found: Any) -> None:
    difference, statistic, reject = map(found.to_array, ("difference", "statistic", "reject"))
    for shown, color, label in ((~reject, GRAY, "others"), (reject, RED, f"{reject.sum()} found")):
        ax.plot(-difference[shown], np.sqrt(statistic[shown]), ".", color=color, markersize=3, label=label)
    ax.set(xlabel=f"treated − control, in {reject.size:,} genes", ylabel="|t|")
    ax.legend(frameon=False, markerscale=3, loc="upper left")
    ax.set_title("Many outcomes", loc="left", weight="bold")


def _study(ax: Axes, records: list[dict[str, Any]]) -> None:
    for method, color in zip(dict.fromkeys(record["method"] for record in records), COLORS, strict=False):
        points = [(record["shifts"][-1], record["rate"]) for record in records if record["method"] == method]
        ax.plot(*zip(*points, strict=True), "o-", color=color, markersize=4, label=method)
    ax.axhline(0.05, color=GRAY, linewidth=1, linestyle=":")
    ax.set(xlabel="shift, under heavy tails", ylabel="rejection rate", ylim=(0, 1))
    ax.legend(frameon=False, loc="upper left")
    ax.set_title("A new estimator in a study", loc="left", weight="bold")


def main() -> None:
    names: dict[str, Any] = {}
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(None):
        exec("\n".join(examples), names)
    figure, (left, middle, right) = canvas(11, 2.7, 1, 3)
    _analysis(left, names["pairs"].to_records())
    _many_outcomes(middle, names["found"])
    _study(right, names["race"].to_records())
    figure.savefig(ROOT / "docs" / "overview.png", dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main()
