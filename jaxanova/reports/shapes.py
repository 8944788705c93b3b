"""Spreads and skews under which a test rejects too often. They raise cautions, and never choose a test."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxanova.errors import listing, spelled
from jaxanova.estimators.trimming import TrimmedMean, trim_count
from jaxanova.procedures import wording as texts
from jaxanova.procedures.base import Procedure
from jaxanova.statistics.johnson import TURNING_POINT
from jaxanova.tables.design import Design

Outcomes = Sequence[Float[np.ndarray, "outcomes _"]]

_SKEWED, _UNEQUAL = 0.8, 2.5
_LOGARITHMS = "If the values are positive, their logarithms often have neither fault"
_STUDENTIZED = (texts.WELCH_JAMES, texts.MONOTONE_JOHNSON, texts.BOX)
_TOO_FEW_FOR_SKEW = (
    "{!r} is far more spread than the rest, and has too few values to show whether it is skewed. If it is, the level "
    "can reach 0.14 at alpha 0.05, so trust only a p-value well below alpha."
)
_OUTCOMES_LOOKED_AT = 500


class Shapes(NamedTuple):
    n: Float[np.ndarray, "outcomes groups"]
    kept: Float[np.ndarray, "outcomes groups"]
    location: Float[np.ndarray, "outcomes groups"]
    spread: Float[np.ndarray, "outcomes groups"]  # Yuen's standard error times √kept
    third: Float[np.ndarray, "outcomes groups"]  # the Winsorized third moment, per kept value
    skewness: Float[np.ndarray, "outcomes groups"]  # of all values

    @classmethod
    def of(cls, groups: Outcomes, trim: float = 0.1) -> "Shapes":
        """NaN is a missing value."""

        def one(x: np.ndarray) -> list[np.ndarray]:
            x, n = np.sort(x.astype(float), axis=1), (~np.isnan(x)).sum(1, keepdims=True)
            cut = trim_count(trim, n)
            low, high = (np.take_along_axis(x, np.maximum(place, 0), axis=1) for place in (cut, n - cut - 1))
            kept, winsorized = n - 2 * cut, np.clip(x, low, high) - low

            def powers(x: np.ndarray) -> list[np.ndarray]:
                deviations = x - np.nansum(x, axis=1, keepdims=True) / n
                return [np.nansum(deviations**power, axis=1, keepdims=True) for power in (2, 3)]

            (squares, cubes), (all_squares, all_cubes) = powers(winsorized), powers(x)
            location = low + (np.nansum(winsorized, axis=1, keepdims=True) - cut * (high - low)) / kept
            return [
                n,
                kept,
                location,
                np.sqrt(squares / (kept - 1)),
                cubes / kept,
                n**0.5 * all_cubes / all_squares**1.5,
            ]

        with np.errstate(all="ignore"):
            return cls(*(np.hstack(field) for field in zip(*map(one, groups), strict=True)))


def may_fold(procedure: Procedure, groups: Outcomes) -> Bool[np.ndarray, " outcomes"]:
    """Whether some group is near or past the turning point of this method's correction for skewness."""
    estimator = procedure.estimands[0]
    johnson = procedure.wording == texts.WELCH_JAMES and getattr(procedure, "correction", "") == "johnson"
    if not johnson or procedure.choices or type(estimator) is not TrimmedMean:
        return np.zeros(len(groups[0]), bool)
    _, kept, location, spread, third, _ = Shapes.of(groups, float(estimator.trim))
    with np.errstate(all="ignore"):
        weights = kept / np.maximum(spread / spread.max(1, keepdims=True), 1e-100) ** 2
        distance = location - (weights * location).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
        return (third / spread**3 * distance / spread < 0.99 * TURNING_POINT).any(1)


def folding_caution() -> str:
    return (
        "A skewed group lies so far from the others that Johnson's correction shrinks its difference, and may have "
        f"hidden it. Use {spelled('method', 'WJJB10-monotone')}."
    )


def _of_one_loose_group(design: Design, shapes: Shapes, decisive: bool) -> Iterator[str]:
    """When one group holds most of the variance, the test is nearly a one-sample t, which skew makes liberal."""
    n, kept, _, spread, _, skewness = (field[0] for field in shapes)
    variance = spread**2 / kept
    loosest = int(variance.argmax())
    others, label = np.delete(spread, loosest).mean(), design.measure_labels[loosest]
    if n[loosest] > 12 or not variance[loosest] > 0.5 * variance.sum():
        return
    if 2 * n[loosest] <= n.max() and spread[loosest] >= 1.75 * others:
        yield (
            f"{label!r} is much the smallest group and much the most spread, so the result rests on its "
            f"{n[loosest]:.0f} values. If their population is skewed, the level can reach 0.15 at alpha 0.05. "
            "Add values to that group, or trust only a p-value well below alpha."
        )
    elif n[loosest] >= 5 and spread[loosest] >= _UNEQUAL * others and abs(skewness[loosest]) >= _SKEWED:
        yield (
            f"{label!r} is small, skewed and much more spread than the rest, so the level can reach 0.10 at alpha "
            f"0.05. {_LOGARITHMS}; otherwise trust only a p-value well below alpha."
        )
    elif n[loosest] <= 6 and spread[loosest] >= 3 * others and not decisive:
        yield _TOO_FEW_FOR_SKEW.format(label)


def _of_piles(design: Design) -> Iterator[str]:
    """Amounts that are often zero. Ratings and binary outcomes pile up too, but their other values repeat."""
    small = [(label, x) for label, x in zip(design.measure_labels, design.vectors, strict=True) if len(x) <= 20]
    piles = [
        (label, x, end) for label, x in small for end in {x.min(), x.max()} if (x == end).sum() >= max(4, len(x) / 2)
    ]
    if not piles:
        return
    values, counts = np.unique(np.concatenate(design.vectors), return_counts=True)

    def has_a_tail(x: np.ndarray, end: float) -> bool:
        rest = counts[np.searchsorted(values, x[x != end])]
        return len(values) > 5 and 2 * (rest == 1).sum() >= len(rest)

    if piled := [label for label, x, end in piles if has_a_tail(x, end)]:
        yield (
            f"In {listing(piled)}, half or more of the values are piled at one end, as with amounts that are often "
            "zero. So few values show little of the tail beyond the pile, and the level can reach 0.11 at alpha 0.05. "
            "Add values, or compare how often the pile occurs and the other amounts separately."
        )


def _of_opposite_skews(procedure: Procedure, shapes: Shapes) -> Iterator[str]:
    corrected = getattr(procedure, "correction", "none") != "none"
    if corrected and shapes.n.min() < 10 and min(shapes.skewness.max(), -shapes.skewness.min()) >= _SKEWED:
        yield (
            "Small groups are skewed in opposite directions, so the level can reach 0.10 at alpha 0.05. "
            f"Use {spelled('method', 'WJB10')}."
        )


def _of_trend(design: Design, decisive: bool) -> Iterator[str]:
    n, _, _, spread, _, skewness = (field[0] for field in Shapes.of([x[None] for x in design.vectors], 0.2))
    wide, narrow = (0, -1) if spread[0] > spread[-1] else (-1, 0)
    skewed = max(abs(skewness[wide]), abs(np.nan_to_num(skewness).mean())) >= _SKEWED
    if 4 <= n[wide] <= 50 and spread[wide] >= _UNEQUAL * spread[narrow] > 0 and skewed:
        yield (
            "The groups are skewed and their spread changes along the order, so a trend test's level can reach 0.12 "
            f"at alpha 0.05. {_LOGARITHMS}; otherwise halve alpha."
        )
    elif n[wide] <= 6 and spread[wide] >= 4 * spread[narrow] > 0 and not decisive:
        yield _TOO_FEW_FOR_SKEW.format(design.measure_labels[wide])


def _spreads_differ(vectors: list[np.ndarray]) -> bool:
    """By a factor that chance seldom reaches at these sizes."""
    ranges = [np.ptp(np.quantile(x, [0.25, 0.75])) for x in vectors]
    factor = max(3, np.exp(2.6 * np.sqrt(np.log(2 * len(vectors)) / min(map(len, vectors)))))
    return bool(0 < factor * min(ranges) < max(ranges))


def cautions(procedure: Procedure, verb: str, design: Design, decisive: bool) -> Iterator[str]:
    """`decisive` says that every p-value is so small that a level somewhat too high would not matter."""
    if not procedure.exchangeable and not procedure.uses_ranks and verb != "scale_test":
        yield from _of_piles(design)
    if procedure.exchangeable:
        if _spreads_differ(design.vectors):
            yield (
                "This method assumes equal spread, but one group's interquartile range is over three times another's. "
                "It can then reject far too often. The default, auto, does not assume it."
            )
    elif verb == "trend":
        yield from _of_trend(design, decisive)
    elif (
        procedure.wording in _STUDENTIZED and design.layout.kind != "multivariate" and min(map(len, design.cells)) <= 12
    ):
        shapes = Shapes.of([x[None] for x in design.vectors])
        yield from _of_one_loose_group(design, shapes, decisive)
        yield from _of_opposite_skews(procedure, shapes)


def of_residuals(both: Design, neighbors: Float[np.ndarray, "groups points"]) -> Iterator[str]:
    """An ANCOVA compares neighborhoods, which are small groups. `both` has the covariate and the outcome."""

    def about_a_parabola(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        powers = np.vander((x - x.mean()) / (np.ptp(x) or 1), 3)
        return y - powers @ np.linalg.lstsq(powers, y, rcond=None)[0]

    *_, spread, _, skewness = (own[0] for own in Shapes.of([about_a_parabola(*cell.T)[None] for cell in both.cells]))
    loosest = int(spread.argmax())
    if neighbors[loosest].min() <= 15 and spread[loosest] >= 2 * spread.min() and abs(skewness[loosest]) >= _SKEWED:
        yield (
            f"{both.cell_labels[loosest]!r} has few values near a point, and about its curve it is skewed and much the "
            f"most spread. The level can then reach 0.10 at alpha 0.05. {_LOGARITHMS}; otherwise halve alpha."
        )


def far_tail_caution(procedure: Procedure, groups: Outcomes) -> list[str]:
    """Outcomes are judged together, as chance alone makes any one of them look skewed or unequal."""
    if "scale_test" in procedure.designs:
        return []
    n, _, _, spread, _, skewness = Shapes.of([x[:: len(x) // _OUTCOMES_LOOKED_AT + 1] for x in groups])
    usable = (spread > 0).all(1) & np.isfinite(spread).all(1)
    if usable.sum() < 10:
        return []
    typical = np.median(np.log(spread[usable] / spread[usable].mean(1, keepdims=True)), axis=0)
    widest = int(typical.argmax())
    size, skew = np.median(n[usable, widest]), np.mean(skewness[usable, widest])
    # A sample of three or four shows only a small part of its population's skewness.
    if size > 50 or np.ptp(typical) < np.log(1.75) or abs(skew) < min(0.07 * size, 0.5):
        return []
    return [
        "Most outcomes are skewed and more spread in one group than another. Small p-values are then too small: a "
        f"level of 0.001 can be 0.008, and a false discovery rate of 0.05 can be 0.17. {_LOGARITHMS}."
    ]
