"""The report of one test per effect."""

import itertools

import numpy as np
from jaxtyping import Float

from jaxanova.decisions.layout import Layout
from jaxanova.decisions.multiplicity import rejects
from jaxanova.errors import listing
from jaxanova.procedures import wording as texts
from jaxanova.procedures.results import Result
from jaxanova.reports import classical, ranks, undefined, wording
from jaxanova.reports.cautions import cautions, few_values_for_welch_james
from jaxanova.reports.comparisons import results_table
from jaxanova.reports.interaction import interaction_picture
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, plain, show
from jaxanova.reports.wording import Analysis, joined, p_text
from jaxanova.tables.labels import natural_key

_TITLES = {"anova": "ANOVA", "trend": "Trend test", "scale_test": "Test of equal spread"}
_FIELDS = ("statistic", "df1", "df2", "pvalue")
# Details that have an entry for each effect, and those that are for the report alone.
_OF_EACH_EFFECT = ("wald", "epsilon", *classical.SPHERICITY)
_UNRECORDED = ("fallback", "flat", "splits")


def _records(analysis: Analysis, outcome: Result, floors: np.ndarray) -> list[Record]:
    _, design, procedure, alpha, seed, _ = analysis
    columns = {name: plain(np.atleast_1d(getattr(outcome, name))) for name in (*_FIELDS, "status", "n_undefined")}
    shared = {
        "quantity": wording.quantity(procedure, outcome),
        "choice": wording.choice(procedure, outcome),
        "n_resamples": procedure.resamples,
        "seed": seed if procedure.resamples else None,
        **{name: plain(x) for name, x in outcome.details.items() if np.ndim(x) == 0 and name not in _UNRECORDED},
        **ranks.scores(outcome, alpha),
    }
    if splits := int(outcome.details.get("splits", 0)):
        shared |= {"n_resamples": splits, "seed": None}
    own_details = {name: plain(x) for name, x in outcome.details.items() if name in _OF_EACH_EFFECT and np.ndim(x)}
    return [
        {
            "effect": effect,
            **({"by": own.label} if design.layout.by else {}),
            "method": procedure.label,
            **{name: columns[name][row] for name in _FIELDS},
            "reject": bool(rejects(np.atleast_1d(outcome.pvalue)[row], alpha)),
            "can_reject": not floors[row] and not columns["status"][row],
            "status": undefined.status_name(columns["status"][row]),
            "n_undefined": columns["n_undefined"][row],
            **{name: values[row] for name, values in own_details.items()},
            **shared,
        }
        for row, (effect, own) in enumerate(itertools.product(design.layout.effects(), design.layout.slices()))
    ]


def _reading_of_several(subject: str, unable: str, records: list[Record], layout: Layout) -> str:
    def effects(reject: bool, can_reject: bool) -> str:
        tested = [
            r for r in records if r["pvalue"] is not None and (r["reject"], r["can_reject"]) == (reject, can_reject)
        ]
        return joined([f"{r['effect']} ({p_text(r['pvalue'])})" for r in tested]) if tested else ""

    clauses = {
        "there is evidence of an effect of {}": effects(True, True),
        "there is no clear evidence for {}, which does not show that such effects are absent": effects(False, True),
        f"the test {unable} for {{}} on these data, which says nothing about such effects": effects(False, False),
    }
    first, *rest = (f"{clause.format(named)}." for clause, named in clauses.items() if named)
    last = "Each effect averages equally over the other factors, and the p-values are not adjusted for one another."
    if layout.by:
        last = (
            "The p-values are not adjusted for one another. An effect at one level and none at another does not show "
            "that the two differ: the interaction tests that."
        )
    return " ".join([f"In {subject}, {first}", *(text[0].upper() + text[1:] for text in rest), last])


def _reading(
    analysis: Analysis, subject: str, unable: str, record: Record, rows: list[Record], alternative: str | None
) -> str:
    if analysis.procedure.wording == texts.BRUNNER_MUNZEL:
        return ranks.reading_of_two(analysis.design, unable, record)
    effect, p = record["effect"], p_text(record["pvalue"])
    claim = "differ between " + {"group": "the groups", "within": "the conditions"}.get(
        effect, f"the levels of {effect}"
    )
    if alternative:
        rising = alternative == "increasing" or (alternative == "two-sided" and record["statistic"] > 0)
        moving = (
            "rise or fall"
            if alternative == "two-sided" and not record["reject"]
            else "increase"
            if rising
            else "decrease"
        )
        claim = f"{moving} along {', '.join(show(row['group']) for row in rows)}"
    if not record["can_reject"]:
        return f"This test {unable} on these data, so its result ({p}) says nothing about whether {subject} {claim}."
    if not record["reject"]:
        return f"There is no clear evidence that {subject} {claim} ({p}). That does not show that they are equal."
    score = next((name for name in ranks.SCORES.values() if name in rows[0]), "estimate")
    ranked = sorted((row for row in rows if row[score] is not None), key=lambda row: row[score])
    ends = [f"{show(row[score])} ({show(row['group'])})" for row in ranked[:1] + ranked[-1:]]
    spread = (
        f" The {score}s run from {ends[0]} to {ends[1]}." if ends and len(analysis.design.layout.responses) == 1 else ""
    )
    return f"There is evidence that {subject} {claim} ({p}).{spread}"


def _warnings(analysis: Analysis, outcome: Result, records: list[Record], floors: np.ndarray) -> list[str]:
    _, design, procedure, *_ = analysis
    warnings = cautions(analysis, outcome) + few_values_for_welch_james(procedure, outcome.df1, outcome.df2)
    warnings += undefined.cannot_reject(analysis, outcome, floors, [record["effect"] for record in records])
    if failed := [record["effect"] for record in records if record["status"] != "ok"]:
        cause = undefined.explain(np.max(outcome.status), design, procedure, outcome)
        warnings.append(f"The test is undefined for {listing(failed)}. {cause}")
    return warnings


def _pictures(analysis: Analysis, outcome: Result, records: list[Record], rows: list[Record]) -> dict[str, Record]:
    verb, design, procedure, *_ = analysis
    pictures = wording.data_pictures(
        design, rows, wording.estimate_name(procedure, outcome), outcome.details.get("outliers")
    )
    if verb == "scale_test":
        pictures = wording.data_pictures(
            design, [row | {"estimate": float(np.median(row["values"]))} for row in rows], "medians"
        )
    if outcome.null is not None or procedure.wording == texts.BOX:
        nulls = [None] * len(records) if outcome.null is None else np.atleast_2d(outcome.null)
        tests = [
            record | {"null": null} for record, null in zip(records, nulls, strict=True) if record["status"] == "ok"
        ]
        pictures["null"] = {"tests": tests}
    return interaction_picture(analysis, outcome) | pictures


def omnibus_report(
    analysis: Analysis,
    outcome: Result,
    floors: Float[np.ndarray, " effects"],
    warnings: list[str],
    alternative: str | None,
) -> Report:
    verb, design, procedure, *_ = analysis
    records, rows = _records(analysis, outcome, floors), wording.group_rows(design, procedure, outcome)
    rows = ranks.with_scores(rows, outcome, analysis.alpha)
    facts = wording.facts(analysis, outcome) | ranks.facts(analysis, outcome) | classical.facts(analysis)
    facts |= {"Alternative": alternative} if alternative else {}
    if (outliers := outcome.details.get("outliers")) is not None:
        records[0]["outliers"] = sorted(
            (design.subjects[0][row] for row in np.flatnonzero(outliers).tolist()), key=natural_key
        )
        facts["Subjects flagged as outliers"] = listing(records[0]["outliers"], 50) or "none"
    compared = "distributions" if ranks.tests_distributions(analysis) else wording.subject(analysis, outcome)
    subject = f"the {compared}" + f" of {design.outcome}" * (design.outcome != "value")
    unable = undefined.inability(floors, analysis.alpha)
    results = results_table(
        records,
        ["effect", "by", "estimate", "t", "statistic", "V", "JT", "kendall_w", "df1", "df2", "pvalue", "reject"],
        design.layout,
    )
    # Sentences and pictures name a simple effect in full.
    named = [record | {"effect": name} for record, name in zip(records, design.layout.hypotheses(), strict=True)]
    return Report(
        f"{_TITLES[verb]}: {design.outcome} by {' × '.join(factor.name for factor in design.layout.factors)}",
        _reading_of_several(subject, unable, named, design.layout)
        if len(records) > 1
        else _reading(analysis, subject, unable, records[0], rows, alternative),
        facts,
        _warnings(analysis, outcome, named, floors) + warnings,
        procedure.citation,
        records,
        [wording.group_table(rows, procedure, outcome), results, *classical.sphericity_tables(named)],
        ranks.pictures(design, rows, analysis.alpha) | _pictures(analysis, outcome, named, rows),
    )
