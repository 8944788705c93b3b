"""Whether a row holds a statistic of other rows, and how easily a real observation would do so by chance."""

import decimal
import functools
import math
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

Matrix = Float[np.ndarray, "rows columns"]
Vector = Float[np.ndarray, " columns"]

USUAL = ("mean", "sd", "sem", "sum", "count", "median", "minimum", "maximum")
# A value that this share of real rows would have says nothing, however many columns have one.
_COMMON = 0.1
_SAMPLE = 60
# The 0.975 quantile of Student's t in powers of 1 / df, which spares importing SciPy.
_T_SERIES = (0.7329, 1.5895, 2.5559, 2.8225, 2.37227, 1.959964)


def decimals(value: float) -> int:
    """How many a value shows."""
    return max(-int(decimal.Decimal(f"{value:.12g}").as_tuple().exponent), 0)


def _grid_step(values: list[float]) -> float:
    """The largest step of which all differences are multiples: 0.01 for lengths, 5 for percentages of 20."""
    unit = 10.0 ** -min(max(map(decimals, values)), 200)
    return unit * (math.gcd(*(round((value - values[0]) / unit) for value in values)) or 1)


class Reference:
    """Rows of data, with NaN for empty cells."""

    def __init__(self, rows: Matrix) -> None:
        self.rows = rows
        self.samples = [x[~np.isnan(x)][:_SAMPLE].tolist() for x in rows.T]

    @functools.cached_property
    def precision(self) -> list[list[int]]:
        return [list(map(decimals, sample)) for sample in self.samples]

    @functools.cached_property
    def statistics(self) -> dict[str, Vector]:
        x, n = np.sort(self.rows, 0), (~np.isnan(self.rows)).sum(0)
        with np.errstate(all="ignore"):
            mean = np.nansum(x, 0) / n
            squares = np.nansum((x - mean) ** 2, 0)
            sd, places = np.sqrt(squares / (n - 1)), np.linspace(0, np.maximum(n - 1, 0), 5)
            below, above = (np.take_along_axis(x, end(places).astype(int), 0) for end in (np.floor, np.ceil))
            low, q1, median, q3, high = below + places % 1 * (above - below)
            sem, geometric = sd / np.sqrt(n), np.where(low > 0, np.exp(np.nansum(np.log(x), 0) / n), np.nan)
            margin = sem * np.polyval(_T_SERIES, 1 / (n - 1))
            return {
                **{"mean": mean, "sd": sd, "sem": sem, "sum": np.nansum(x, 0), "count": n, "median": median},
                **{"minimum": low, "maximum": high, "range": high - low, "q1": q1, "q3": q3, "iqr": q3 - q1},
                **{"population sd": np.sqrt(squares / n), "variance": sd**2, "population variance": squares / n},
                **{"cv": sd / mean, "cv%": 100 * sd / mean, "percentage": 100 * mean, "geometric mean": geometric},
                **{"t margin": margin, "z margin": 1.959964 * sem, "lower": mean - margin, "upper": mean + margin},
            }

    @functools.cached_property
    def _unexplained(self) -> Vector:
        """The share of each column's spread that no earlier column accounts for."""
        with np.errstate(all="ignore"):
            z = np.nan_to_num(self.rows - self.statistics["mean"])
            z = np.nan_to_num(z / np.sqrt((z**2).sum(0)))
        return np.sqrt(np.maximum(1 - np.triu((z.T @ z) ** 2, 1).max(0), 1e-12))

    def is_unlike(self, row: Vector) -> bool:
        """Whether most of a row's values are more precise than all these, or far outside their range."""
        low, high = self.statistics["minimum"], self.statistics["maximum"]
        unlike = [
            decimals(row[j]) > max(self.precision[j]) or not 2 * low[j] - high[j] <= row[j] <= 2 * high[j] - low[j]
            for j in np.flatnonzero(~np.isnan(row))
            if self.samples[j]
        ]
        return 2 * sum(unlike) > len(unlike)

    def holds(self, row: Vector, name: str) -> bool:
        """Whether every one of two or more values is this statistic, to a hundredth or better."""
        present = np.flatnonzero(~np.isnan(row))
        errors = abs(row - self.statistics[name])
        return len(present) > 1 and all(errors[j] <= 0.51 * 10.0 ** -max(decimals(row[j]), 2) for j in present)

    def _cell_chance(self, j: int, value: float, slack: float, first: bool) -> float:
        """That an observation in column j falls on a given value, as it is written."""
        about, digits = {name: own[j] for name, own in self.statistics.items()}, decimals(value)
        step = _grid_step([*self.samples[j], value])
        as_round = sum(own <= digits for own in self.precision[j]) / len(self.precision[j])
        window = max(step, as_round * 10.0**-digits, 4e-7 * abs(value)) + slack
        # The spread of the middle half, since one outlier does not make the other values any rarer.
        spread = min(2.5 * about["sd"], 2 * about["iqr"] or np.inf) * (1 if first else self._unexplained[j])
        chance = min(1.3 * window / spread, 1) if spread > 0 else 1
        # They may also crowd just here.
        chance = max(chance, min(window / (about["count"] * max(np.sort(abs(self.rows[:, j] - value))[1], window)), 1))
        # Values thin out beyond the range, at least as a Cauchy law's do, and in digits that no other has.
        beyond = max(about["minimum"] - value, value - about["maximum"], 0) / (1.5 * about["sd"] + step)
        chance /= (1 + beyond**2) * (len(self.samples[j]) + 1 if digits > max(self.precision[j]) else 1)
        return max(chance, (self.rows[:, j] == value).sum() / about["count"])

    def matches(self, row: Vector, suspected: bool) -> dict[str, float]:
        """The statistics that most of the row's cells hold, with their chances. `suspected`: its label is odd."""
        counts = self.statistics["count"]
        present = ~np.isnan(row) & (counts >= 3 - suspected)
        if not (cells := int(present.sum())):
            return {}
        rounding, slack = np.zeros((2, len(row)))
        for j in np.flatnonzero(present):
            rounding[j] = 0.5 * 10.0 ** -decimals(row[j]) * (1 + 1e-9) + 2e-7 * abs(row[j])
            # The statistic may come from digits that the file does not show.
            slack[j] = 10.0 ** -max(self.precision[j]) / math.sqrt(counts[j]) * (max(self.precision[j]) > 0)
        scale: dict[str, Any] = {"count": 0, "minimum": 0, "maximum": 0, "sum": counts, "total": counts}
        hits: dict[str, Bool[np.ndarray, " columns"]] = {
            name: present & (abs(row - value) <= rounding + slack * scale.get(name, 1))
            for name, value in self.statistics.items()
        }
        hits["total"] = hits["mean"] | hits["sum"] | hits["count"]
        found = {}
        for name, hit in hits.items():
            if 2 * (count := int(hit.sum())) < cells:
                continue
            exact = name != "total" and (abs(row - self.statistics[name]) <= rounding)[hit].all()
            widths, extreme = 2 * slack * scale.get(name, 1) * (not exact), name in ("minimum", "maximum")
            chances = [
                self._cell_chance(j, row[j], widths[j], not k) for k, j in enumerate(np.flatnonzero(hit).tolist())
            ]
            chance = math.prod(own for own in chances if suspected or extreme or name == "count" or own < _COMMON)
            # A row like an earlier one is no surprise, and one subject is often the extreme in every column.
            floor = max((self.rows[:, hit] == row[hit]).all(1).mean(), 0.002 * extreme)
            found[name] = min(max(chance * math.comb(cells, count), floor) * (2 if name in USUAL else 10), 1)
        return found
