"""The report of families of comparisons."""

from collections.abc import Sequence

import numpy as np

from jaxanova.decisions import multiplicity
from jaxanova.decisions.layout import Family
from jaxanova.errors import listing
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.results import Comparisons
from jaxanova.reports import undefined, wording
from jaxanova.reports.cautions import cautions
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain, show
from jaxanova.reports.wording import Analysis
from jaxanova.tables.design import Design

_FIELDS = ("estimate", "ci_low", "ci_high", "statistic", "df", "pvalue")


def _records(family: Family, tests: Comparisons, procedure: Procedure, adjustment: str, alpha: float) -> list[Record]:
    adjusted, rejected = multiplicity.decide(tests, adjustment, alpha)
    columns: Record = {name: getattr(tests, name) for name in _FIELDS} | {
        "pvalue_adjusted": adjusted,
        "reject": rejected,
        "critical": tests.critical,
    }
    shared = {
        "method": procedure.label,
        "adjust": adjustment,
        "quantity": wording.quantity(procedure, tests),
        "choice": wording.choice(procedure, tests),
    }
    return [
        {
            "effect": family.effect,
            "a": a,
            "b": b,
            **{name: plain(column[row]) for name, column in columns.items()},
            "status": undefined.status_name(tests.status[row]),
            **shared,
        }
        for row, (a, b) in enumerate(family.labels)
    ]


def _reading(subject: str, unable: str, records: list[Record]) -> str:
    def finding(record: Record) -> str:
        a, b, estimate = show(record["a"]), show(record["b"]), record["estimate"]
        if not estimate:
            return f"{a} differs from {b}"
        return f"{a} is {'above' if estimate > 0 else 'below'} {b} by {show(abs(estimate))}"

    findings = [finding(record) for record in records if record["reject"]]
    open_ended = sum(record["can_reject"] for record in records) - len(findings)
    barred = sum(record["status"] == "ok" and not record["can_reject"] for record in records)
    if not findings and not open_ended:
        return f"This test {unable} on these data, so its results say nothing about whether the {subject} differ."
    last = f" For {barred} of them the test {unable} on these data, which says nothing either way." * bool(barred)
    if findings:
        rest = f" {f'{open_ended} more' if barred else 'The others'} show no clear difference." * bool(open_ended)
        counted = f"In {len(findings)} of {len(records)} comparisons"
        return f"{counted} the {subject} differ: {wording.joined(findings)}.{rest}{last}"
    limits = "; the intervals say how large a difference could be" * any(r["ci_low"] is not None for r in records)
    return (
        f"No comparison of the {subject} shows a clear difference. That does not show that they are equal{limits}."
        f"{last}"
    )


def _family_facts(
    procedure: Procedure, design: Design, families: Sequence[Family], adjustment: str, alpha: float
) -> dict[str, str]:
    scope = " within each effect" if len(families) > 1 else ""
    by = multiplicity.TITLES.get(adjustment, f"the {procedure.intervals}")
    adjusted = {"Adjusted p-values": "not adjusted" if adjustment == "none" else f"by {by}{scope}"}
    if len(design.layout.responses) > 1:
        return adjusted | {"Intervals": "none, since each row is an F test of all responses"}
    if not procedure.has_intervals:
        return adjusted
    averaged = ", averaged over the other factors" if len(design.layout.factors) > 1 else ""
    return {
        "Differences": f"a − b{averaged}",
        "Intervals": f"simultaneous {100 * (1 - alpha):g}%{scope}, by the {procedure.intervals}",
    } | adjusted


def _warnings(records: list[Record], procedure: Procedure, adjustment: str, alpha: float) -> list[str]:
    warnings = []
    if any(np.isinf([record["ci_low"] or 0, record["ci_high"] or 0]).any() for record in records):
        cause = (
            "there are too few resamples for this family, or too many are degenerate"
            if procedure.resamples
            else "the groups are too small for this confidence"
        )
        warnings.append(f"Some limits are infinite: {cause}.")
    if any(record["status"] == "ok" and record["pvalue"] is None for record in records):
        warnings.append(
            "This method has no p-value for a contrast of more than two groups. "
            "Its interval decides, and is conservative."
        )
    bounded = [record for record in records if record["ci_low"] is not None]
    if adjustment != "none" and any(
        record["reject"] != (record["ci_low"] > 0 or record["ci_high"] < 0) for record in bounded
    ):
        cause = (
            "of ties"
            if adjustment == "single-step"
            else "the p-values are adjusted in another way than the intervals; adjust='single-step' matches them"
        )
        warnings.append(f"A decision and its interval disagree, because {cause}.")
    return warnings


def comparisons_report(
    analysis: Analysis, families: Sequence[Family], outcomes: Sequence[Comparisons], adjustment: str, floors: np.ndarray
) -> Report:
    """`floors` has an entry for each comparison of all families."""
    _, design, procedure, alpha, _, _ = analysis
    worst = max(outcomes, key=lambda outcome: np.max(outcome.n_undefined))
    records = [
        record
        for family, outcome in zip(families, outcomes, strict=True)
        for record in _records(family, outcome, procedure, adjustment, alpha)
    ]
    for record, floor in zip(records, floors, strict=True):
        record["can_reject"] = not floor and record["status"] == "ok"
    warnings = cautions(analysis, worst) + _warnings(records, procedure, adjustment, alpha)
    names = np.array([f"{record['a']} − {record['b']}" for record in records], object)
    warnings += undefined.cannot_reject(analysis, worst, floors, names.tolist())
    if (statuses := np.concatenate([outcome.status for outcome in outcomes])).any():
        cause = undefined.explain(statuses.max(), design, procedure, worst)
        warnings.append(f"There is no test for {listing(names[statuses > 0])}. {cause}")
    facts = wording.facts(analysis, worst) | _family_facts(procedure, design, families, adjustment, alpha)
    rows, subject = wording.group_rows(design, procedure, worst), wording.subject(analysis, worst)
    pictures = wording.data_pictures(design, rows, wording.estimate_name(procedure, worst))
    if len(design.layout.responses) == 1 and procedure.has_intervals:
        axis = f"a − b; intervals are {facts['Intervals']}"
        pictures = {"intervals": {"records": records, "title": f"Differences in {subject}", "axis": axis}, **pictures}
    columns = [*["effect"] * (len(design.layout.factors) > 1), "a", "b", *_FIELDS, "pvalue_adjusted", "reject"]
    tables = [wording.group_table(rows, procedure, worst), Table(records, columns, ["effect", "a", "b"])]
    title = f"Comparisons: {design.outcome} by {' × '.join(factor.name for factor in design.layout.factors)}"
    summary = _reading(subject, undefined.inability(floors, alpha), records)
    return Report(title, summary, facts, warnings, procedure.citation, records, tables, pictures)
