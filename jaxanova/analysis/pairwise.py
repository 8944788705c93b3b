"""`pairwise`: which levels differ, and by how much."""

import dataclasses
from typing import Any

import numpy as np

from jaxanova.analysis.choosing import incomplete_subjects, plan
from jaxanova.analysis.floors import smallest_pvalues
from jaxanova.analysis.running import run
from jaxanova.decisions import multiplicity
from jaxanova.decisions.layout import Family
from jaxanova.errors import InputError, check_choice
from jaxanova.procedures.base import Procedure, check_sides
from jaxanova.procedures.limits import MOST_PAIRED_GROUPS, check_comparisons
from jaxanova.procedures.questions import SIDES, Contrasts, Effects
from jaxanova.procedures.results import Comparisons
from jaxanova.reports.comparisons import comparisons_report
from jaxanova.reports.report import Report
from jaxanova.reports.undefined import refuse_if_undefined
from jaxanova.tables.design import Design, read_design


def _compare(
    procedure: Procedure, design: Design, family: Family, alpha: float, seed: int, alternative: str
) -> Comparisons:
    if len(design.layout.responses) == 1:
        return run(procedure, Contrasts(family.rows, float(alpha), alternative), design, seed)
    # With several responses a comparison is an F test of them all, and has no single estimate.
    if len(family.rows) > MOST_PAIRED_GROUPS:
        raise InputError(
            f"With several responses, a family may have {MOST_PAIRED_GROUPS} comparisons at "
            "most. Choose an effect, a control or contrasts."
        )
    hypotheses = tuple(design.layout.over_responses(row[None]) for row in family.rows)
    tests = run(procedure, Effects(hypotheses), design, seed)
    shared = ("statistic", "pvalue", "status", "estimates", "choice", "n_undefined", "details")
    absent = ("estimate", "ci_low", "ci_high", "critical", "pvalue_single_step")
    fields: dict[str, Any] = {name: getattr(tests, name) for name in shared} | dict.fromkeys(
        absent, np.full(len(family.rows), np.nan)
    )
    return Comparisons(**fields, df=tests.df2)


def pairwise(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    *,
    method: Any = "auto",
    contrasts: Any = None,
    control: Any = None,
    effect: Any = None,
    by: Any = None,
    alternative: str = "two-sided",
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
    data, dv, between, within, subject
        As for `anova`.
    method
        "auto" compares 10% trimmed means by the bootstrap max-t, or where cells are small, many or heavily tied by
        Yuen's t with the studentized maximum modulus.
    contrasts
        In place of all pairs: lists of coefficients in the order of the levels, dicts from level to coefficient, or
        "each-vs-rest".
    control
        In place of all pairs: each other level minus this one.
    effect
        In a design with several factors, the one to compare, or an interaction such as "a:time". By default every
        effect is a family of its own, and `contrasts` run over all cells.
    by
        One or more of the factors. The others are then compared at each of their levels (simple effects), and records
        gain `by`. An effect's comparisons at all those levels are one family.
    alternative
        "greater" tests whether a − b is above 0 and gives simultaneous lower bounds; "less" is the reverse. Choose the
        side before you see the data.
    adjust
        "single-step" (as the intervals are), "holm", "hochberg", "rom", "bonferroni", "fdr_bh" or "none". It always
        starts from the unadjusted p-values. The default depends on the method.
    alpha, n_resamples, seed, order, groups, aggregate, select, exclude, **options
        As for `anova`.

    Returns
    -------
    Report
        A record per comparison: `a`, `b`, `estimate`, `ci_low`, `ci_high`, `pvalue`, `pvalue_adjusted` and `reject`.

    References
    ----------
    - Yuen (1974), Biometrika 61, 165–170.
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> import jaxanova as ja
    >>> pairs = ja.pairwise(ja.datasets.load("rats"), control="acute 5").to_records()
    >>> [(pair["a"], round(pair["estimate"]), pair["reject"]) for pair in pairs]
    [('chronic 5', -448, True), ('chronic 20', -542, True)]
    """
    check_choice("adjustment", adjust, (None, "single-step", *multiplicity.ADJUSTMENTS))
    check_choice("alternative", alternative, SIDES)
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
        incomplete=incomplete_subjects(method),
    )
    design = dataclasses.replace(design, layout=design.layout.split(by))
    analysis = plan("pairwise", design, method, alpha, n_resamples, seed, options)
    procedure, families = analysis.procedure, design.layout.families(effect, contrasts, control)
    several, largest = len(design.layout.responses) > 1, max(len(family.rows) for family in families)
    if several and adjust == "single-step":
        raise InputError("Several responses have no single-step adjustment. Use 'hochberg' or 'holm'.")
    if several and alternative != "two-sided":
        raise InputError("A test of several responses has no direction. Give one outcome, or leave alternative out.")
    check_sides(procedure, alternative)
    adjustment = adjust or ("hochberg" if several else procedure.adjustment)
    check_comparisons(procedure, largest)
    for family in families:
        procedure.check_rows("pairwise", family.rows)
    multiplicity.check_family(adjustment, largest)

    def compare(design: Design) -> list[Comparisons]:
        return [_compare(procedure, design, family, alpha, seed, alternative) for family in families]

    def adjusted(outcomes: list[Comparisons]) -> np.ndarray:
        return np.concatenate([multiplicity.decide(outcome, adjustment, alpha)[0] for outcome in outcomes])

    outcomes = compare(design)
    refuse_if_undefined(analysis, np.concatenate([outcome.status for outcome in outcomes]), outcomes[0])
    degenerate = max(int(np.max(outcome.n_undefined)) for outcome in outcomes)
    each = [row[None] for family in families for row in family.rows]
    floors = smallest_pvalues(analysis, adjusted(outcomes), degenerate, lambda other: adjusted(compare(other)), each)
    return comparisons_report(analysis, families, outcomes, adjustment, floors, alternative)
