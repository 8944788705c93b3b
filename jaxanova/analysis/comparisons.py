"""`pairwise`: which levels differ, and by how much."""

import types
from typing import Any

import numpy as np

from jaxanova.analysis import wording
from jaxanova.analysis.cautions import cautions, explain, status_name
from jaxanova.analysis.running import check_settings, choose_procedure, run
from jaxanova.decisions import multiplicity
from jaxanova.decisions.layout import Family
from jaxanova.errors import InputError, check_choice, listing
from jaxanova.procedures.base import MOST_PAIRED_GROUPS, Procedure, check_comparisons
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain, show
from jaxanova.tables.design import Design, read_design

_FIELDS = ("estimate", "ci_low", "ci_high", "statistic", "df", "pvalue")


def _compare_responses(procedure: Procedure, design: Design, family: Family, seed: int) -> Any:
    """With several responses a comparison is an F test of them all, and has no single estimate."""
    if len(family.rows) > MOST_PAIRED_GROUPS:
        raise InputError(
            f"With several responses, a family may have {MOST_PAIRED_GROUPS} comparisons at "
            "most. Choose an effect, a control or contrasts."
        )
    tests = run(
        procedure, "effects", design, seed, tuple(design.layout.over_responses(row[None]) for row in family.rows)
    )
    absent = dict.fromkeys(("estimate", "ci_low", "ci_high", "critical"), np.full(len(family.rows), np.nan))
    return types.SimpleNamespace(**vars(tests), **absent, df=tests.df2)


def _records(family: Family, found: Any, procedure: Procedure, adjustment: str, alpha: float) -> list[Record]:
    adjusted, rejected = multiplicity.decide(found, adjustment, alpha)
    columns = {name: getattr(found, name) for name in _FIELDS} | {
        "pvalue_adjusted": adjusted,
        "reject": rejected,
        "critical": found.critical,
    }
    shared = {
        "method": procedure.label,
        "adjust": adjustment,
        "quantity": wording.quantity(procedure, found),
        "choice": wording.choice(procedure, found),
    }
    return [
        {
            "effect": family.effect,
            "a": a,
            "b": b,
            **{name: plain(column[row]) for name, column in columns.items()},
            "status": status_name(found.status[row]),
            **shared,
        }
        for row, (a, b) in enumerate(family.labels)
    ]


def _reading(records: list[Record]) -> str:
    def finding(record: Record) -> str:
        a, b, estimate = show(record["a"]), show(record["b"]), record["estimate"]
        if estimate is None:
            return f"{a} differs from {b}"
        return (
            f"{a} is {'above' if estimate > 0 else 'below'} {b} by {show(abs(estimate))}"
            if estimate
            else f"{a} differs from {b}"
        )

    found, subject = [finding(record) for record in records if record["reject"]], records[0]["quantity"]
    if not found:
        return (
            f"No comparison of the {subject} shows a clear difference. That does not show that they are equal; "
            "the intervals say how large a difference could be."
        )
    rest = " The others show no clear difference." if len(found) < len(records) else ""
    return f"In {len(found)} of {len(records)} comparisons the {subject} differ: {wording.joined(found)}.{rest}"


def _family_facts(
    procedure: Procedure, design: Design, families: list[Family], adjustment: str, alpha: float
) -> dict[str, str]:
    scope = " within each effect" if len(families) > 1 else ""
    by = multiplicity.TITLES.get(adjustment, f"the {procedure.intervals}")
    adjusted = {"Adjusted p-values": "not adjusted" if adjustment == "none" else f"by {by}{scope}"}
    if len(design.layout.responses) > 1:
        return adjusted | {"Intervals": "none, since each row is an F test of all responses"}
    averaged = ", averaged over the other factors" if len(design.layout.factors) > 1 else ""
    return {
        "Differences": f"a − b{averaged}",
        "Intervals": f"simultaneous {100 * (1 - alpha):g}%{scope}, by the {procedure.intervals}",
    } | adjusted


def _warnings(records: list[Record], procedure: Procedure, adjustment: str, alpha: float) -> list[str]:
    found = []
    if any(np.isinf([record["ci_low"] or 0, record["ci_high"] or 0]).any() for record in records):
        cause = (
            "there are too few resamples for this family, or too many are degenerate"
            if procedure.resamples
            else "the groups are too small for this confidence"
        )
        found.append(f"Some limits are infinite: {cause}.")
    if any(record["status"] == "ok" and record["pvalue"] is None for record in records):
        found.append(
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
        found.append(f"A decision and its interval disagree, because {cause}.")
    return found


def pairwise(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    *,
    method: Any = None,
    contrasts: Any = None,
    control: Any = None,
    effect: Any = None,
    adjust: str | None = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    seed: int = 0,
    order: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    **options: Any,
) -> Report:
    """Estimate and test differences, a − b, with simultaneous intervals.

    Parameters
    ----------
    contrasts
        In place of all pairs: lists of coefficients in the order of the levels, dicts from level
        to coefficient, or "each-vs-rest".
    control
        In place of all pairs: each other level minus this one.
    effect
        In a design with several factors, the one to compare, or an interaction such as "a:time".
        By default every effect is a family of its own, and `contrasts` run over all cells.
    adjust
        "single-step" (as the intervals are), "holm", "hochberg", "rom", "bonferroni", "fdr_bh" or
        "none". It always starts from the unadjusted p-values. The default depends on the method.

    The default method is `WJB10`, the bootstrap max-t on 10% trimmed means. Other arguments are as for `anova`.
    """
    check_settings(alpha, seed, n_resamples)
    check_choice("adjustment", adjust, (None, "single-step", *multiplicity.ADJUSTMENTS))
    design = read_design(
        data,
        dv,
        between,
        within,
        subject,
        order,
        groups=groups,
        aggregate=aggregate,
        select=select,
        exclude=exclude,
        grades=True,
    )
    procedure, families = (
        choose_procedure("pairwise", design, method, n_resamples, options),
        design.layout.families(effect, contrasts, control),
    )
    check_comparisons(procedure, max(len(family.rows) for family in families))
    multiplicity.check_family(adjust or procedure.adjustment, max(len(family.rows) for family in families))
    if len(design.layout.responses) > 1:
        if adjust == "single-step":
            raise InputError("Several responses have no single-step adjustment. Use 'hochberg' or 'holm'.")
        adjustment, found = (
            adjust or "hochberg",
            [_compare_responses(procedure, design, family, seed) for family in families],
        )
    else:
        adjustment, found = (
            adjust or procedure.adjustment,
            [run(procedure, "compare", design, seed, family.rows, alpha=float(alpha)) for family in families],
        )
    statuses, first = np.concatenate([own.status for own in found]), max(found, key=lambda own: np.max(own.n_undefined))
    if statuses.all():
        raise InputError(
            f"{procedure.label} is undefined for these data. {explain(statuses[0], design, procedure, first)}"
        )
    records = [
        record
        for family, own in zip(families, found, strict=True)
        for record in _records(family, own, procedure, adjustment, alpha)
    ]
    warnings = cautions(procedure, "pairwise", design, first, alpha) + _warnings(records, procedure, adjustment, alpha)
    if undefined := [f"{record['a']} − {record['b']}" for record in records if record["status"] != "ok"]:
        warnings.append(
            f"There is no test for {listing(undefined)}. {explain(statuses.max(), design, procedure, first)}"
        )
    facts = wording.facts(procedure, first, alpha, seed) | _family_facts(procedure, design, families, adjustment, alpha)
    rows = wording.group_rows(design, procedure, first)
    pictures = wording.data_pictures(design, rows, wording.estimate_name(procedure, first))
    if len(design.layout.responses) == 1:
        pictures = {
            "intervals": {
                "records": records,
                "title": f"Differences in {records[0]['quantity']}",
                "axis": f"a − b; intervals are {facts['Intervals']}",
            },
            **pictures,
        }
    columns = [*["effect"] * (len(design.layout.factors) > 1), "a", "b", *_FIELDS, "pvalue_adjusted", "reject"]
    tables = [wording.group_table(rows, procedure, first), Table(records, columns, ["effect", "a", "b"])]
    title = f"Comparisons: {design.outcome} by {' × '.join(factor.name for factor in design.layout.factors)}"
    return Report(title, _reading(records), facts, warnings, procedure.citation, records, tables, pictures)
