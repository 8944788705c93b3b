"""The report of effect sizes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxanova.decisions.layout import Family
from jaxanova.errors import InputError, listing
from jaxanova.reports.comparisons import places_of, results_table
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, plain, show
from jaxanova.tables.design import Design

_BOOTSTRAP = "percentile bootstrap"
_NO_SPREAD = "there is no spread after Winsorizing", "Trim less."
_SHIFT = (
    "{} is the quantile that the {} of the differences a − b would have among them if they were moved to have no "
    "effect. No effect is 0.5; 0.54, 0.62 and 0.69 count as small, medium and large, as do 0.46, 0.38 and 0.31."
)
_QUANTILE_SHIFT = "Wilcox's quantile shift, as in dep.effect of the R package WRS2."


class Measure(NamedTuple):
    meaning: str
    citation: str
    compared: str = ""  # if not trimmed means
    null: float = 0
    intervals: str = _BOOTSTRAP
    undefined: tuple[str, str] = _NO_SPREAD  # the cause and the remedy


MEASURES = {
    "akp": Measure(
        "AKP is a − b in rescaled Winsorized standard deviations; "
        "on normal data it is Cohen's d, for which 0.2, 0.5 and 0.8 count as small, medium and large.",
        "Algina, Keselman & Penfield (2005), Psychological Methods 10, 317–328.",
    ),
    "xi": Measure(
        "ξ is like a correlation between the group and the outcome; "
        "0.15, 0.35 and 0.5 count as small, medium and large.",
        "Wilcox & Tian (2011), Journal of Applied Statistics 38, 1359–1368.",
    ),
    "cliff": Measure(
        "Cliff's δ is the chance that a value from a exceeds one from b, less the chance of the reverse. "
        "It runs from −1 to 1, and no effect is 0.",
        "Cliff (1993), Psychological Bulletin 114, 494–509.",
        "the order of values",
        intervals="by Cliff's formula",
        undefined=("all values are equal", "Check the outcome's column."),
    ),
    "qs": Measure(_SHIFT.format("QS", "median"), _QUANTILE_SHIFT, "medians of differences", 0.5),
    "qstr": Measure(_SHIFT.format("QStr", "trimmed mean"), _QUANTILE_SHIFT, null=0.5),
    "sign": Measure(
        "SIGN is the share of subjects with a below b, among those in whom they differ. No effect is 0.5, and unlike "
        "the other measures it falls as a grows; 0.46, 0.38 and 0.31 count as small, medium and large.",
        "Schilling & Doi (2014), The American Statistician 68, 133–145.",
        "the signs of differences",
        0.5,
        "exact binomial",
        ("no subject's values differ", "Check the columns of the conditions."),
    ),
}
_PAIRED = (
    "AKP is the trimmed mean of the differences a − b in their rescaled Winsorized standard deviations; on normal "
    "data it is Cohen's d_z. It grows with the correlation, so it cannot be compared with that of independent groups."
)
_OF_SCORES = (
    " Each row works on one score per subject: a difference for a repeated factor that it compares, and the mean over "
    "one that it does not. Such scores differ in spread, so compare only rows of one effect."
)


def _records(design: Design, measure: str, families: Sequence[Family], values: np.ndarray) -> list[Record]:
    names = [
        ({"effect": family.effect} if len(design.layout.factors) > 1 else {})
        | ({"by": family.slices[row].label} if family.slices else {})
        | {"a": a, "b": b, "measure": measure}
        for family in families
        for row, (a, b) in enumerate(family.labels)
    ]
    numbers = plain(np.where(np.isfinite(values[:, :1]), values, np.nan))
    return [
        own | dict(zip(("estimate", "ci_low", "ci_high"), row, strict=True))
        for own, row in zip(names, numbers, strict=True)
    ]


def _meaning(design: Design, measure: str, families: Sequence[Family]) -> str:
    layout = design.layout
    if layout.kind != "mixed":
        return _PAIRED if layout.within and measure == "akp" else MEASURES[measure].meaning
    repeated = {place for place in layout.compared if place >= len(layout.between)}
    compared = [repeated & set(layout.effects()[family.effect]) for family in families]
    meaning = _PAIRED if all(compared) and measure == "akp" else MEASURES[measure].meaning
    return meaning + _OF_SCORES * (len(layout.compared) > 1 and bool(repeated))


def effect_size_report(
    design: Design,
    measure: str,
    families: Sequence[Family],
    values: np.ndarray,
    quantity: str,
    settings: tuple[float, int, int],
    warnings: list[str],
) -> Report:
    """`values` has the estimate and limits of each comparison; `settings` are alpha, the resamples and the seed."""
    about, layout, (alpha, resamples, seed) = MEASURES[measure], design.layout, settings
    records, places = _records(design, measure, families, values), places_of(families)
    names = np.array(
        [
            " − ".join(show(record[end]) for end in "ab" if record[end] is not None) + place
            for record, place in zip(records, places, strict=True)
        ],
        object,
    )
    defined, (cause, remedy) = np.isfinite(values[:, 0]), about.undefined
    if not defined.any():
        raise InputError(f"{cause[0].upper()}{cause[1:]}, so the effect size is undefined. {remedy}")
    largest = int(np.where(defined, np.abs(values[:, 0] - about.null), -1).argmax())
    size = show(records[largest]["estimate"], 3)
    lead = f"The largest effect is {size}, for {names[largest]}." if len(records) > 1 else f"The effect size is {size}."
    sizes = zip(design.measure_labels, design.vectors, strict=True)
    facts = {
        "Compared": about.compared or quantity,
        "Group sizes": ", ".join(f"{label}: {len(x)}" for label, x in sizes),
        "Intervals": f"{100 * (1 - alpha):g}% {about.intervals}, each on its own (not simultaneous)",
    }
    if about.intervals == _BOOTSTRAP:
        facts["Resamples"] = f"{resamples:,}, seed {seed}"
    if measure == "xi" and any(record["b"] is None for record in records):
        facts["Bias"] = "sampling error inflates ξ, the more with many small groups; the lower limit allows for that"
    if len(layout.compared) > 1 and measure == "akp":
        facts["Differences"] = "averaged over the other factors, in the spread within the cells that they use"
    warnings = design.warnings + warnings
    if not defined.all():
        warnings.append(f"There is no effect size for {listing(names[~defined])}: {cause}.")
    if measure == "akp" and (fewest := min(map(len, design.cells))) < 10:
        warnings.append(
            f"With only {fewest} {'subjects' if layout.within else 'values'} in a group, the intervals can be too "
            "narrow: with 5, a 95% interval covers as little as 85%."
        )
    if np.isinf(values[defined]).any():
        warnings.append("Some limits are infinite: too many resamples have no spread, or there are too few of them.")
    picture = {"records": records, "title": f"Effect size ({measure})", "axis": facts["Intervals"]}
    return Report(
        f"Effect sizes: {design.outcome}",
        f"{lead} {_meaning(design, measure, families)}",
        facts,
        warnings,
        about.citation,
        records,
        [results_table(records, list(records[0]), layout)],
        {"intervals": picture | {"places": places, "null": about.null}},
    )
