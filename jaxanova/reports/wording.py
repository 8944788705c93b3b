"""What every report says of its method and its groups."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.errors import listing
from jaxanova.estimators.m_estimators import MOM_MAD_FACTOR, Mom
from jaxanova.estimators.trimming import TrimmedMean, trim_count
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.results import Comparisons, Result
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

_OF_RANKS = ("mean rank", "relative effect", "ci_low", "ci_high")

Outcome = Result | Comparisons


class Analysis(NamedTuple):
    """What was asked, and of which method."""

    verb: str
    design: Design
    procedure: Procedure
    alpha: float
    seed: int
    reason: str = ""  # why the default chose this method; empty if the user did


def estimand(procedure: Procedure, outcome: Outcome) -> Any:
    return procedure.estimands[min(int(outcome.choice), len(procedure.estimands) - 1)]


def quantity(procedure: Procedure, outcome: Outcome) -> str:
    return procedure.compared or estimand(procedure, outcome).quantity


def choice(procedure: Procedure, outcome: Outcome) -> str | None:
    return procedure.choices[int(outcome.choice)] if procedure.choices else None


def p_text(p: float) -> str:
    return f"p = {p:.3g}"


def joined(items: list[str]) -> str:
    shown = items if len(items) <= 8 else [*items[:8], f"{len(items) - 8} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def untrimmed(estimator: object, sizes: Sequence[int]) -> list[bool]:
    """For each size, whether a trimmed mean that claims to trim leaves out nothing."""
    shares = estimator.shares if type(estimator) is TrimmedMean else (0, 0)
    return [bool(max(shares) > 0 and trim_count(max(shares), n) == 0) for n in sizes]


def trimming_fact(estimator: object, labels: Sequence[object], sizes: Sequence[int]) -> dict[str, str]:
    whole = [label for label, none in zip(labels, untrimmed(estimator, sizes), strict=True) if none]
    if not whole:
        return {}
    share = max(estimator.shares)  # type: ignore[attr-defined]
    where = "" if len(whole) == len(labels) else f" in {listing(whole)}"
    return {
        "Trimming": f"nothing was trimmed{where}, since {100 * share:g}% of fewer than {math.ceil(1 / share - 1e-9)} "
        "values is not one whole value; these are plain means, which an outlier can move"
    }


def subject(analysis: Analysis, outcome: Outcome) -> str:
    """What was in fact compared, for the summary."""
    procedure, sizes = analysis.procedure, [len(cell) for cell in analysis.design.cells]
    plain_means = not procedure.compared and all(untrimmed(estimand(procedure, outcome), sizes))
    return "means" if plain_means else quantity(procedure, outcome)


def method_facts(procedure: Procedure, reason: str) -> dict[str, str]:
    return {"Method": f"{procedure.label}: {procedure.description}"} | ({"Chosen because": reason} if reason else {})


def facts(analysis: Analysis, outcome: Outcome) -> dict[str, str]:
    _, design, procedure, alpha, seed, reason = analysis
    stated = method_facts(procedure, reason) | {"Compared": quantity(procedure, outcome)}
    stated |= trimming_fact(estimand(procedure, outcome), design.cell_labels, [len(cell) for cell in design.cells])
    if name := choice(procedure, outcome):
        indices = [
            f"{index} = {show(plain(outcome.details[index]), 5)}" for index in ("Q1", "Q2") if index in outcome.details
        ]
        stated["Chosen from the data"] = _CHOICES.get(name, name) + f" ({', '.join(indices)})" * bool(indices)
    if "bootstrap_error" in outcome.details:
        asked = getattr(procedure, "standard_error", "") == "bootstrap"
        by_bootstrap = "by the bootstrap" + ", because this estimator's derivative misleads" * (not asked)
        stated["Standard errors"] = by_bootstrap if outcome.details["bootstrap_error"] else "by differentiation"
    if procedure.resamples:
        undefined = int(np.max(outcome.n_undefined))
        stated["Resamples"] = f"{procedure.resamples:,}, seed {seed}" + f"; {undefined:,} degenerate" * bool(undefined)
    return stated | {"Alpha": f"{alpha:g}"}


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


def group_rows(design: Design, procedure: Procedure, outcome: Outcome) -> list[dict[str, Any]]:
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


def estimate_name(procedure: Procedure, outcome: Outcome) -> str:
    return (
        "mean deviations from the median"
        if "scale_test" in procedure.designs
        else estimand(procedure, outcome).quantity
    )


def group_table(rows: list[dict[str, Any]], procedure: Procedure, outcome: Outcome) -> Table:
    heading = estimate_name(procedure, outcome)
    return Table(
        [row | {heading: row["estimate"]} for row in rows],
        ["group", "n", "dropped", "trimmed_low", "trimmed_high", heading, *_OF_RANKS],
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
