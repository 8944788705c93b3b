"""Whether a row holds a statistic of other rows, and how easily a real observation would do so by chance."""

import decimal
import functools
import math
import warnings
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

Matrix = Float[np.ndarray, "rows columns"]
Vector = Float[np.ndarray, " columns"]

_USUAL = ("mean", "sd", "sem", "sum", "count", "median")
# A value that this share of real rows would have says nothing, however many columns have one.
_COMMON = 0.1
_SAMPLE = 60


class Match(NamedTuple):
    statistic: str
    chance: float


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
        from scipy.special import stdtrit

        x, n = self.rows, (~np.isnan(self.rows)).sum(0)
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            mean, sd = np.nanmean(x, 0), np.nanstd(x, 0, ddof=1)
            low, q1, median, q3, high = np.nanquantile(x, [0, 0.25, 0.5, 0.75, 1], axis=0)
            sem, geometric = sd / np.sqrt(n), np.exp(np.nanmean(np.log(np.where(x <= 0, -np.inf, x)), 0))
            margin = sem * stdtrit(n - 1, 0.975)
            return {
                **{"mean": mean, "sd": sd, "sem": sem, "sum": np.nansum(x, 0), "count": n, "median": median},
                **{"minimum": low, "maximum": high, "range": high - low, "q1": q1, "q3": q3, "iqr": q3 - q1},
                **{"population sd": np.nanstd(x, 0), "variance": sd**2, "population variance": np.nanvar(x, 0)},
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

    def _cell_chance(self, j: int, value: float, slack: float, first: bool) -> float:
        """That an observation in column j falls on a given value, as it is written."""
        column, digits = self.rows[:, j], decimals(value)
        as_round = sum(own <= digits for own in self.precision[j]) / len(self.precision[j])
        window = max(_grid_step([*self.samples[j], value]), as_round * 10.0**-digits, 4e-7 * abs(value)) + slack
        # The spread of the middle half, since one outlier does not make the other values any rarer.
        spread = min(2.5 * self.statistics["sd"][j], 2 * self.statistics["iqr"][j] or np.inf)
        spread *= 1 if first else self._unexplained[j]
        chance = min(2 * window / spread, 1) if spread > 0 else 1
        finer = digits > max(self.precision[j])
        return max(
            chance / (len(self.samples[j]) + 1 if finer else 1), (column == value).sum() / self.statistics["count"][j]
        )

    def match(self, row: Vector, suspected: bool) -> Match | None:
        """The statistic that most of the row's cells hold. `suspected` says that its label or place is odd."""
        counts = self.statistics["count"]
        present = ~np.isnan(row) & (counts >= 3 - suspected)
        if not present.any():
            return None
        places = np.flatnonzero(present).tolist()
        rounding, slack = np.zeros((2, len(row)))
        for j in places:
            rounding[j] = 0.5 * 10.0 ** -decimals(row[j]) * (1 + 1e-9) + 2e-7 * abs(row[j])
            # The statistic may come from digits that the file does not show.
            slack[j] = 10.0 ** -max(self.precision[j]) / math.sqrt(counts[j]) * (max(self.precision[j]) > 0)
        scale = {"count": 0, "sum": counts}
        hits: dict[str, Bool[np.ndarray, " columns"]] = {
            name: present & (abs(row - value) <= rounding + slack * scale.get(name, 1))
            for name, value in self.statistics.items()
        }
        hits["total"] = hits["mean"] | hits["sum"] | hits["count"]
        found = []
        for name, hit in hits.items():
            if 2 * (count := int(hit.sum())) < len(places):
                continue
            widths = slack * scale.get("sum" if name == "total" else name, 1)
            chances = [self._cell_chance(j, row[j], widths[j], not k) for k, j in enumerate(np.flatnonzero(hit))]
            chance = math.prod(own for own in chances if suspected or own < _COMMON) * math.comb(len(places), count)
            twins = (self.rows[:, hit] == row[hit]).all(1).mean()
            floor = 0.003 if name in ("minimum", "maximum") else 0
            found.append(Match(name, max(chance, twins, floor) * (2 if name in _USUAL else 10)))
        return min(found, key=lambda match: match.chance, default=None)
