"""The verbs that give one test per effect: `anova`, `trend` and `scale_test`."""

from typing import Any

import numpy as np

from jaxanova.analysis import wording
from jaxanova.analysis.cautions import cautions, explain, status_name
from jaxanova.analysis.running import check_settings, choose_procedure, run
from jaxanova.decisions.multiplicity import rejects
from jaxanova.errors import InputError, check_choice, listing
from jaxanova.procedures.base import ALTERNATIVES, Procedure
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain, show
from jaxanova.tables.columns import natural_key
from jaxanova.tables.design import Design, read_design

_TITLES = {"anova": "ANOVA", "trend": "Trend test", "scale_test": "Test of equal spread"}
_FIELDS = ("statistic", "df1", "df2", "pvalue")


def _records(design: Design, procedure: Procedure, outcome: Any, alpha: float, seed: int) -> list[Record]:
    columns = {name: plain(np.atleast_1d(getattr(outcome, name))) for name in (*_FIELDS, "status", "n_undefined")}
    shared = {
        "quantity": wording.quantity(procedure, outcome),
        "choice": wording.choice(procedure, outcome),
        "n_resamples": procedure.resamples,
        "seed": seed if procedure.resamples else None,
        **{name: plain(value) for name, value in outcome.details.items() if np.ndim(value) == 0 and name != "fallback"},
    }
    return [
        {
            "effect": effect,
            "method": procedure.label,
            **{name: columns[name][row] for name in _FIELDS},
            "reject": bool(rejects(np.atleast_1d(outcome.pvalue)[row], alpha)),
            "status": status_name(columns["status"][row]),
            "n_undefined": columns["n_undefined"][row],
            **shared,
        }
        for row, effect in enumerate(design.layout.effects())
    ]


def _reading(design: Design, records: list[Record], rows: list[Record], alternative: str | None) -> str:
    first = records[0]
    subject = f"the {first['quantity']}" + ("" if design.outcome == "value" else f" of {design.outcome}")
    if len(records) > 1:
        found, others = (
            [
                f"{r['effect']} ({wording.p_text(r['pvalue'])})"
                for r in records
                if r["pvalue"] is not None and r["reject"] == reject
            ]
            for reject in (True, False)
        )
        sentences = [f"In {subject}, there is evidence of an effect of {wording.joined(found)}."] if found else []
        if others:
            sentences.append(
                f"{'There' if found else f'In {subject}, there'} is no clear evidence for "
                f"{wording.joined(others)}, which does not show that such effects are absent."
            )
        return " ".join(
            [
                *sentences,
                "Each effect averages equally over the other factors, and the "
                "p-values are not adjusted for one another.",
            ]
        )
    across = {"group": "the groups", "within": "the conditions"}.get(
        first["effect"], f"the levels of {first['effect']}"
    )
    claim = f"differ between {across}"
    if alternative:
        moving = alternative if alternative != "two-sided" else "increasing" if first["statistic"] > 0 else "decreasing"
        claim = f"{moving[:-3]}e along {', '.join(show(row['group']) for row in rows)}"
    if not first["reject"]:
        claim = claim if alternative != "two-sided" else "rise or fall" + claim[len("increase") :]
        return (
            f"There is no clear evidence that {subject} {claim} "
            f"({wording.p_text(first['pvalue'])}). That does not show that they are equal."
        )
    ranked = sorted((row for row in rows if row["estimate"] is not None), key=lambda row: row["estimate"])
    ends = [f"{show(row['estimate'])} ({show(row['group'])})" for row in (ranked[0], ranked[-1])]
    spread = f" The estimates run from {ends[0]} to {ends[1]}." if len(design.layout.responses) == 1 else ""
    return f"There is evidence that {subject} {claim} ({wording.p_text(first['pvalue'])}).{spread}"


def _report(
    verb: str, design: Design, procedure: Procedure, outcome: Any, alpha: float, seed: int, alternative: str | None
) -> Report:
    statuses = np.atleast_1d(outcome.status)
    if statuses.all():
        raise InputError(
            f"{procedure.label} is undefined for these data. {explain(statuses[0], design, procedure, outcome)}"
        )
    records, rows = _records(design, procedure, outcome, alpha, seed), wording.group_rows(design, procedure, outcome)
    facts, warnings = wording.facts(procedure, outcome, alpha, seed), cautions(procedure, verb, design, outcome, alpha)
    if undefined := [record["effect"] for record in records if record["status"] != "ok"]:
        warnings.append(
            f"The test is undefined for {listing(undefined)}. {explain(statuses.max(), design, procedure, outcome)}"
        )
    if alternative:
        facts["Alternative"] = alternative
    outliers = outcome.details.get("outliers")
    if outliers is not None:
        records[0]["outliers"] = sorted((design.subjects[0][row] for row in np.flatnonzero(outliers)), key=natural_key)
        facts["Subjects flagged as outliers"] = listing(records[0]["outliers"], 50) or "none"
    pictures = wording.data_pictures(design, rows, wording.estimate_name(procedure, outcome), outliers)
    if verb == "scale_test":
        pictures = wording.data_pictures(
            design, [row | {"estimate": float(np.median(row["values"]))} for row in rows], "medians"
        )
    if outcome.null is not None:
        pictures["null"] = {
            "tests": [
                record | {"null": null}
                for record, null in zip(records, np.atleast_2d(outcome.null), strict=True)
                if record["status"] == "ok"
            ]
        }
    results = Table(records, ["effect", "statistic", "V", "JT", "df1", "df2", "pvalue", "reject"], ["effect"])
    title = f"{_TITLES[verb]}: {design.outcome} by {' × '.join(factor.name for factor in design.layout.factors)}"
    tables = [wording.group_table(rows, procedure, outcome), results]
    return Report(
        title,
        _reading(design, records, rows, alternative),
        facts,
        warnings,
        procedure.citation,
        records,
        tables,
        pictures,
    )


def _test(
    verb: str,
    design: Design,
    method: Any,
    alpha: float,
    n_resamples: int | None,
    seed: int,
    options: dict[str, Any],
    alternative: str | None = None,
) -> Report:
    check_settings(alpha, seed, n_resamples)
    procedure = choose_procedure(verb, design, method, n_resamples, options | {"keep_null": True})
    if alternative:
        factor = design.layout.between[0]
        if not factor.ordered:
            raise InputError(
                f"A trend needs an order, and the labels of {factor.name} have none. "
                f"Give order= (or --order) with {listing(factor.levels)} in sequence."
            )
        outcome = run(procedure, "trend", design, seed, alternative=alternative)
    elif design.layout.kind == "one-way":
        outcome = run(procedure, "__call__", design, seed)
    else:
        outcome = run(procedure, "effects", design, seed, tuple(design.layout.hypotheses().values()))
    return _report(verb, design, procedure, outcome, alpha, int(seed), alternative)


def anova(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    *,
    method: Any = None,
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
    """Test every main effect and interaction of a design.

    Parameters
    ----------
    data
        A list or dict of groups, or a GroupBy; or a table: the result of `read`, a pandas, Polars or
        Arrow table, or a dict of columns.
    dv
        The outcome's column, or several for a multivariate test. Leave it out for wide data.
    between, within
        The factors' columns. For wide data, `within` lists the columns of the repeated measures, or
        maps each repeated factor to the levels that their names spell.
    subject
        The column that says whose row it is.
    method
        A name from `methods()` or a procedure. The default is the bootstrap Welch–James test on
        10% trimmed means: `WJJB10` in one-way designs and `WJB10` in others.
    order
        The levels in sequence, or a dict of that for each factor.
    groups
        For a table with a column per independent group, those columns.
    aggregate
        How a subject's several rows in one cell become one value: "mean", "median", "sum", or any
        estimator, by name or as a function.
    select, exclude
        The levels to keep or to leave out: a list, or a dict from any column to its values.
    **options
        Options of the method, such as `trim=0.2`.

    Examples
    --------
    >>> import jaxanova as ja
    >>> report = ja.anova(ja.datasets.load("rats"), method="WJ20")
    >>> round(report.to_records()[0]["pvalue"], 4)
    0.0069
    """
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
    return _test("anova", design, method, alpha, n_resamples, seed, options)


def trend(
    data: Any,
    dv: Any = None,
    between: Any = None,
    *,
    method: Any = None,
    alternative: str = "increasing",
    order: Any = None,
    subject: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Report:
    """Test whether locations are "increasing", "decreasing" or either ("two-sided") along ordered groups.

    The statistic is positive when they increase. Text labels need `order`, unless they are a
    categorical. The default method is `smooth-trimmed`; other arguments are as for `anova`.
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    within = options.pop("within", None)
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
    return _test("trend", design, method, alpha, n_resamples, seed, options, alternative)


def scale_test(
    data: Any,
    dv: Any = None,
    between: Any = None,
    *,
    method: Any = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    seed: int = 0,
    order: Any = None,
    subject: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    **options: Any,
) -> Report:
    """Test whether independent groups have equal spread. The location tests do not need this first.

    The default method is `fligner-killeen`; other arguments are as for `anova`.
    """
    within = options.pop("within", None)
    design = read_design(
        data, dv, between, within, subject, order, groups=groups, aggregate=aggregate, select=select, exclude=exclude
    )
    return _test("scale_test", design, method, alpha, n_resamples, seed, options)
