"""What every report says of its method and its groups."""

from typing import Any

import numpy as np

from jaxanova.estimators.m_estimators import MOM_MAD_FACTOR, Mom
from jaxanova.estimators.trimming import trim_count
from jaxanova.procedures.base import Procedure
from jaxanova.reports.tables import Table, plain, show
from jaxanova.tables.design import Design

_CHOICES = {
    "symmetric": "the data look symmetric, so both tails were trimmed",
    "upper": "the data look skewed to the right, so only the upper tail was trimmed",
    "lower": "the data look skewed to the left, so only the lower tail was trimmed",
    "trimmed": "the data look symmetric, so trimmed means were compared",
    "median": "the data do not look symmetric, so medians were compared",
    "W": "Wilcoxon scores (W)",
    "L": "scores for light tails (L)",
    "ML": "modified scores for light tails (ML)",
    "SL": "scores for data skewed to the left (SL)",
    "SR": "scores for data skewed to the right (SR)",
}


def estimand(procedure: Procedure, outcome: Any) -> Any:
    return procedure.estimands[min(int(outcome.choice), len(procedure.estimands) - 1)]


def quantity(procedure: Procedure, outcome: Any) -> str:
    return procedure.compared or estimand(procedure, outcome).quantity


def choice(procedure: Procedure, outcome: Any) -> str | None:
    return procedure.choices[int(outcome.choice)] if procedure.choices else None


def p_text(p: float) -> str:
    return f"p = {p:.3g}"


def joined(items: list[str]) -> str:
    shown = items if len(items) <= 8 else [*items[:8], f"{len(items) - 8} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def facts(procedure: Procedure, outcome: Any, alpha: float, seed: int) -> dict[str, str]:
    found = {"Method": f"{procedure.label}: {procedure.description}", "Compared": quantity(procedure, outcome)}
    if name := choice(procedure, outcome):
        indices = ", ".join(f"{index} = {show(plain(outcome.details[index]), 5)}" for index in ("Q1", "Q2"))
        found["Chosen from the data"] = f"{_CHOICES[name]} ({indices})"
    if procedure.resamples:
        undefined = int(np.max(outcome.n_undefined))
        found["Resamples"] = f"{procedure.resamples:,}, seed {seed}" + (
            f"; {undefined:,} degenerate" if undefined else ""
        )
    return found | {"Alpha": f"{alpha:g}"}


def kept_values(estimator: Any, ordered: np.ndarray) -> tuple[int, int] | None:
    """The start and stop of the sorted values that the estimate uses, if it leaves any out."""
    if isinstance(estimator, Mom):
        median = np.median(ordered)
        reach = estimator.bend * MOM_MAD_FACTOR * np.median(np.abs(ordered - median))
        return int((ordered - median < -reach).sum()), int((ordered - median <= reach).sum())
    lower, upper = getattr(estimator, "shares", (0, 0))
    return (
        (int(trim_count(lower, len(ordered))), len(ordered) - int(trim_count(upper, len(ordered))))
        if lower or upper
        else None
    )


def group_rows(design: Design, procedure: Procedure, outcome: Any) -> list[dict[str, Any]]:
    dropped = np.repeat(design.dropped, design.layout.measures).tolist()
    rows = []
    for label, x, missing, estimate in zip(
        design.measure_labels, design.vectors, dropped, plain(outcome.estimates), strict=True
    ):
        values = np.sort(x)
        kept = kept_values(estimand(procedure, outcome), values)
        trimmed = {"trimmed_low": kept[0], "trimmed_high": len(x) - kept[1]} if kept else {}
        rows.append(
            {
                "group": label,
                "n": len(x),
                "dropped": missing if any(dropped) else None,
                **trimmed,
                "estimate": estimate,
                "values": values,
            }
        )
    return rows


def estimate_name(procedure: Procedure, outcome: Any) -> str:
    return (
        "mean deviations from the median"
        if "scale_test" in procedure.designs
        else estimand(procedure, outcome).quantity
    )


def group_table(rows: list[dict[str, Any]], procedure: Procedure, outcome: Any) -> Table:
    heading = estimate_name(procedure, outcome)
    return Table(
        [row | {heading: row["estimate"]} for row in rows],
        ["group", "n", "dropped", "trimmed_low", "trimmed_high", heading],
        ["group"],
    )


def data_pictures(
    design: Design, rows: list[dict[str, Any]], name: str, outliers: Any = None
) -> dict[str, dict[str, Any]]:
    pictures = {"groups": {"groups": rows, "outcome": design.outcome, "estimate": name}}
    if not design.layout.within or len(design.layout.responses) > 1:
        return pictures
    profiles = {
        "cells": design.cells,
        "cell_labels": design.cell_labels if design.layout.between else [""],
        "conditions": design.layout.combinations(design.layout.within),
        "subjects": design.subjects,
        "outliers": outliers,
        "estimates": [row["estimate"] for row in rows],
        "outcome": design.outcome,
        "estimate": name,
    }
    return {"profiles": profiles, **pictures}
