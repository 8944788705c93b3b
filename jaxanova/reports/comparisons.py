"""The report of families of comparisons."""

from collections.abc import Sequence

import numpy as np

from jaxanova.decisions import multiplicity
from jaxanova.decisions.layout import Family, Layout
from jaxanova.errors import listing
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.results import Comparisons
from jaxanova.reports import ranks, undefined, wording
from jaxanova.reports.cautions import cautions
from jaxanova.reports.interaction import interaction_picture
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain, show
from jaxanova.reports.wording import Analysis
from jaxanova.tables.design import Design

_FIELDS = ("estimate", "ci_low", "ci_high", "statistic", "df", "pvalue")
_OTHER_SIDE = {"above": "below", "below": "above"}


def results_table(records: Sequence[Record], columns: Sequence[str], layout: Layout) -> Table:
    """The column `by` is headed by the names of its factors."""
    heading = f"at {layout.by_names}"
    shown = [heading if name == "by" else name for name in columns]
    return Table([record | {heading: record.get("by")} for record in records], shown, ["effect", heading, "a", "b"])


def places_of(families: Sequence[Family]) -> list[str]:
    """For each comparison, such words as " at time = 2", or none."""
    return [
        f" at {family.slices[row].text}" if family.slices else ""
        for family in families
        for row in range(len(family.rows))
    ]


def family_records(
    family: Family, tests: Comparisons, procedure: Procedure, adjustment: str, alpha: float
) -> list[Record]:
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
            **({"by": family.slices[row].label} if family.slices else {}),
            "a": a,
            "b": b,
            **{name: plain(column[row]) for name, column in columns.items()},
            "status": undefined.status_name(tests.status[row]),
            **shared,
        }
        for row, (a, b) in enumerate(family.labels)
    ]


def reading(subject: str, unable: str, records: list[Record], places: list[str], alternative: str, null: float) -> str:
    side = {"greater": "above", "less": "below"}.get(alternative)

    def finding(record: Record, place: str) -> str:
        a, b, estimate = show(record["a"]), show(record["b"]), record["estimate"]
        if null:
            return (
                f"{a} tends to lie {'above' if estimate > null else 'below'} {b} (estimate {show(estimate, 3)}){place}"
            )
        if not estimate:
            return f"{a} is {side} {b}{place}" if side else f"{a} differs from {b}{place}"
        return f"{a} is {'above' if estimate > 0 else 'below'} {b} by {show(abs(estimate))}{place}"

    findings = [finding(record, place) for record, place in zip(records, places, strict=True) if record["reject"]]
    open_ended = sum(record["can_reject"] for record in records) - len(findings)
    barred = sum(record["status"] == "ok" and not record["can_reject"] for record in records)
    if not findings and not open_ended:
        return f"This test {unable} on these data, so its results say nothing about whether the {subject} differ."
    last = f" For {barred} of them the test {unable} on these data, which says nothing either way." * bool(barred)
    last += f" The tests are one-sided, so they cannot show that a is {_OTHER_SIDE[side]} b." if side else ""
    direction = f" with a {side} b" if side else ""
    if findings:
        others = f"{open_ended} more" if barred else "The others"
        rest = f" {others} show no clear difference{direction}." * bool(open_ended)
        counted = f"In {len(findings)} of {len(records)} comparisons"
        return f"{counted} the {subject} differ: {wording.joined(findings)}.{rest}{last}"
    bounded = not side and any(record["ci_low"] is not None for record in records)
    limits = "; the intervals say how large a difference could be" * bounded
    return (
        f"No comparison of the {subject} shows a clear difference{direction}. "
        f"That does not show that they are equal{limits}.{last}"
    )


def family_facts(
    procedure: Procedure, design: Design, families: Sequence[Family], adjustment: str, alpha: float, alternative: str
) -> dict[str, str]:
    layout, scope = design.layout, " within each effect" if len(families) > 1 else ""
    rule = procedure.intervals or "Bonferroni rule"
    if alternative != "two-sided":
        rule = (
            f"one-sided {rule}"
            if procedure.resamples
            else "one-sided Bonferroni rule" + f", or the {rule} if that is sharper" * ("Bonferroni" not in rule)
        )
    by = multiplicity.TITLES.get(adjustment, f"the {rule}")
    adjusted = {"Adjusted p-values": "not adjusted" if adjustment == "none" else f"by {by}{scope}"}
    if layout.by:
        counted = "an effect's" if scope else f"the {len(families[0].rows)}"
        adjusted["Family"] = f"{counted} comparisons at all levels of {layout.by_names} together"
    if alternative != "two-sided":
        adjusted["Alternative"] = f"a is {alternative} than b (one-sided)"
    if len(design.layout.responses) > 1:
        return adjusted | {"Intervals": "none, since each row is an F test of all responses"}
    if not procedure.has_intervals:
        return adjusted
    averaged = ", averaged over the other factors" if len(layout.compared) > 1 else ""
    bounds = {"greater": " lower bounds", "less": " upper bounds"}.get(alternative, "")
    differences = f"a − b{f' at each level of {layout.by_names}' * bool(layout.by)}{averaged}"
    return {
        **(
            {"Estimates": ranks.SUPERIORITY} if ranks.estimates_probability(procedure) else {"Differences": differences}
        ),
        "Intervals": f"simultaneous {100 * (1 - alpha):g}%{bounds}{scope}, by the {rule}",
    } | adjusted


def interval_warnings(records: list[Record], procedure: Procedure, adjustment: str, alternative: str) -> list[str]:
    warnings = []
    limits = {"greater": ["ci_low"], "less": ["ci_high"]}.get(alternative, ["ci_low", "ci_high"])
    if any(np.isinf(record[limit] or 0) for record in records for limit in limits):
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
    # A probability of 0 or 1 has a warning of its own.
    null, probable = procedure.null_value, ranks.estimates_probability(procedure)
    bounded = [r for r in records if r["ci_low"] is not None and not (probable and r["estimate"] in (0, 1))]
    if adjustment != "none" and any(
        record["reject"] != (record["ci_low"] > null or record["ci_high"] < null) for record in bounded
    ):
        cause = (
            "of ties"
            if adjustment == "single-step"
            else "the p-values are adjusted in another way than the intervals; adjust='single-step' matches them"
        )
        warnings.append(f"A decision and its interval disagree, because {cause}.")
    return warnings


def comparisons_report(
    analysis: Analysis,
    families: Sequence[Family],
    outcomes: Sequence[Comparisons],
    adjustment: str,
    floors: np.ndarray,
    alternative: str = "two-sided",
) -> Report:
    """`floors` has an entry for each comparison of all families."""
    _, design, procedure, alpha, _, _ = analysis
    worst = max(outcomes, key=lambda outcome: np.max(outcome.n_undefined))
    records = [
        record
        for family, outcome in zip(families, outcomes, strict=True)
        for record in family_records(family, outcome, procedure, adjustment, alpha)
    ]
    for record, floor in zip(records, floors, strict=True):
        record["can_reject"] = not floor and record["status"] == "ok"
    warnings = cautions(analysis, worst) + interval_warnings(records, procedure, adjustment, alternative)
    places = places_of(families)
    names = np.array([f"{r['a']} − {r['b']}{place}" for r, place in zip(records, places, strict=True)], object)
    warnings += undefined.cannot_reject(analysis, worst, floors, names.tolist())
    if (statuses := np.concatenate([outcome.status for outcome in outcomes])).any():
        cause = undefined.explain(statuses.max(), design, procedure, worst)
        warnings.append(f"There is no test for {listing(names[statuses > 0])}. {cause}")
    facts = wording.facts(analysis, worst) | ranks.facts(analysis, worst)
    facts |= family_facts(procedure, design, families, adjustment, alpha, alternative)
    rows, subject = wording.group_rows(design, procedure, worst), wording.subject(analysis, worst)
    rows, null = ranks.with_scores(rows, worst, alpha), procedure.null_value
    pictures = ranks.pictures(design, rows, alpha)
    pictures |= wording.data_pictures(design, rows, wording.estimate_name(procedure, worst))
    if len(design.layout.responses) == 1 and procedure.has_intervals:
        axis = f"{ranks.SUPERIORITY if null else 'a − b'}; intervals are {facts['Intervals']}"
        heading = "Relative effects" if null else f"Differences in {subject}"
        pictures = {
            "intervals": {"records": records, "title": heading, "axis": axis, "places": places, "null": null},
            **pictures,
        }
    pictures |= interaction_picture(analysis, worst)
    columns = [*["effect"] * (len(design.layout.factors) > 1), "by", "a", "b", *_FIELDS, "pvalue_adjusted", "reject"]
    tables = [wording.group_table(rows, procedure, worst), results_table(records, columns, design.layout)]
    title = f"Comparisons: {design.outcome} by {' × '.join(factor.name for factor in design.layout.factors)}"
    summary = reading(
        "groups" if null else subject, undefined.inability(floors, alpha), records, places, alternative, null
    )
    return Report(title, summary, facts, warnings, procedure.citation, records, tables, pictures)
