"""The report of a shift function."""

import math
from collections.abc import Iterator, Sequence

from jaxanova.errors import InputError, listing, spelled
from jaxanova.reports.places import Answered, completed, located_records, located_report, row_names
from jaxanova.reports.report import Report
from jaxanova.reports.tables import show
from jaxanova.tables.design import Design

_FEWEST_BEYOND = 5
_FLAT = "Ties leave no spread there"


def _of_outer_quantiles(design: Design, quantiles: Sequence[float]) -> Iterator[str]:
    n = min(map(len, design.cells))
    if outer := [u for u in quantiles if n * min(u, 1 - u) < _FEWEST_BEYOND - 1e-9]:
        needed = math.ceil(_FEWEST_BEYOND / min(min(u, 1 - u) for u in outer) - 1e-9)
        inner = math.ceil(100 * _FEWEST_BEYOND / n) / 100
        remedy = (
            f"Keep to quantiles from {inner:g} to {1 - inner:g}" if inner < 0.5 else "Compare centers with pairwise"
        )
        yield (
            f"With {n} values, fewer than {_FEWEST_BEYOND} lie beyond the quantile{'s' * (len(outer) > 1)} "
            f"{listing(outer)}. The tests there reject too often, about 0.13 at alpha 0.05 with one value beyond. "
            f"{remedy}, or have {needed} values in each group."
        )


def _of_ties(design: Design) -> Iterator[str]:
    tied = [label for label, x in zip(design.measure_labels, design.vectors, strict=True) if len(set(x)) <= len(x) / 5]
    if tied and len(set(map(len, design.cells))) > 1:
        yield (
            f"{listing(tied)} take{'s' * (len(tied) == 1)} few distinct values. Estimates of quantiles then depend on "
            "the group's size, and with unequal sizes the level can reach 0.19 at alpha 0.05. Compare tied data "
            f"by ranks, with {spelled('method', 'brunner-munzel')} in pairwise."
        )


def shift_report(found: Answered) -> Report:
    design, quantiles = found.analysis.design, found.analysis.procedure.quantiles  # type: ignore[attr-defined]
    if found.outcome.status.all():
        raise InputError("No quantile of these differences varies, so there is nothing to test. Check the columns.")
    records = located_records(found, "quantile", quantiles, estimate=found.outcome.estimates)
    places = [f" at the {show(record['quantile'])} quantile" for record in records]
    title = f"Shift function: {design.outcome} by {design.layout.factors[0].name}"
    report = located_report(found, records, places, title, ["quantile", "estimate_a", "estimate_b"])
    warnings = [*_of_outer_quantiles(design, quantiles), *_of_ties(design)]
    if failed := [name for name, own in zip(row_names(records, places), found.outcome.status, strict=True) if own]:
        warnings.append(f"There is no test for {listing(failed)}. {_FLAT}; choose other quantiles.")
    picture = {"records": records, "outcome": design.outcome, "intervals": report.facts["Intervals"]}
    return completed(report, warnings, {"shift": picture})
