"""The report of an ANCOVA."""

from collections.abc import Iterator

import numpy as np

from jaxanova.errors import InputError, listing, spelled
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording as texts
from jaxanova.reports import shapes, wording
from jaxanova.reports.places import Answered, completed, located_records, located_report, row_names
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, show
from jaxanova.tables.design import Design

_CAUSES = {
    Status.TOO_FEW: "Too few values lie near a point. Raise span, trim less, choose other points or add data.",
    Status.ZERO_SPREAD: "The outcome has no spread about its curve after trimming. Trim less, or check the columns.",
    Status.SINGULAR: "A group's neighbors all share one covariate value, which is not the point. Raise span.",
}


def _is_wrs2(found: Answered) -> bool:
    return found.analysis.procedure.wording == texts.RUNNING_ANCOVA


def _ranges(both: Design) -> str:
    spans = (
        f"{label!r} from {show(own[0, 0])} to {show(own[-1, 0])}"
        for label, own in zip(both.cell_labels, both.cells, strict=True)
    )
    return f"{both.layout.responses[0]} runs in {wording.joined(list(spans))}"


def refuse_without_points(found: Answered, both: Design) -> None:
    """`both` has the covariate and the outcome, with each group sorted by the covariate."""
    covariate, status = both.layout.responses[0], found.outcome.status
    if np.isnan(found.outcome.details["points"]).any():
        raise InputError(
            f"No value of {covariate} has 12 neighbors in every group: {_ranges(both)}. "
            f"Raise span, give points, or use {spelled('method', 'ancova-local')}."
            if _is_wrs2(found)
            else f"The groups overlap too little to be compared at equal values: {_ranges(both)}. "
            "Add data there, or give points, at which the curves are then extrapolated."
        )
    if status.all():
        cause = _CAUSES.get(Status(int(status[0])), "Rescale the data.")
        raise InputError(f"{found.analysis.procedure.label} is undefined for these data. {cause}")


def _of_confounding(records: list[Record], covariate: str) -> Iterator[str]:
    worst = max(records, key=lambda record: abs(record["covariate_a"] - record["covariate_b"]))
    yield (
        f"This method does not remove the effect of {covariate} within a neighborhood. If the groups differ in it, "
        f"it can reject 39% of true nulls or more. Here, near {show(worst['point'])}, the neighbors' mean is "
        f"{show(worst['covariate_a'])} in {worst['a']!r} and {show(worst['covariate_b'])} in {worst['b']!r}. "
        f"Use {spelled('method', 'ancova-local')}."
    )


def _of_points(found: Answered, both: Design) -> Iterator[str]:
    points, neighbors = (found.outcome.details[name] for name in ("points", "neighbors"))
    low, high = max(cell[0, 0] for cell in both.cells), min(cell[-1, 0] for cell in both.cells)
    if outside := [show(float(point)) for point in points if not low <= point <= high]:
        yield (
            f"Not every group has values on both sides of {', '.join(outside)}: {_ranges(both)}. "
            "The comparison there is an extrapolation, and its interval does not allow for a wrong curve."
        )
    if thin := [show(float(point)) for point, n in zip(points, neighbors.min(0), strict=True) if n <= 5]:
        yield f"A group has 5 or fewer values near {', '.join(thin)}, too few to trust. Raise span or add data."


def ancova_report(found: Answered, both: Design) -> Report:
    (covariate, outcome), details = both.layout.responses, found.outcome.details
    by_group = {"estimate": found.outcome.estimates, "n": details["neighbors"], "covariate": details["covariate"]}
    records = located_records(found, "point", details["points"], **by_group)
    places = [f" at {covariate} = {show(record['point'])}" for record in records]
    title = f"ANCOVA: {outcome} by {both.layout.between[0].name}, at points of {covariate}"
    columns = ["point", "n_a", "n_b", *["covariate_a", "covariate_b"] * _is_wrs2(found)]
    report = located_report(found, records, places, title, columns)
    warnings = [*(_of_confounding(records, covariate) if _is_wrs2(found) else ()), *_of_points(found, both)]
    warnings += shapes.of_residuals(both, np.asarray(details["neighbors"]))
    for status, cause in _CAUSES.items():
        if failed := [
            name for name, own in zip(row_names(records, places), found.outcome.status, strict=True) if own == status
        ]:
            warnings.append(f"There is no test for {listing(failed)}. {cause}")
    picture = {
        "records": records,
        "cells": dict(zip(both.cell_labels, both.cells, strict=True)),
        "points": details["points"],
        "fitted": found.outcome.estimates,
        "covariate": covariate,
        "outcome": outcome,
        "intervals": report.facts["Intervals"],
    }
    return completed(report, warnings, {"curves": picture})
