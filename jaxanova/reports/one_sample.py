"""The report of samples that are each tested against a value."""

from collections.abc import Iterator

import numpy as np

from jaxanova.errors import InputError, listing, spelled
from jaxanova.numerics.status import Status
from jaxanova.reports import undefined, wording
from jaxanova.reports.places import Answered
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, show

_TESTS = ("estimate", "ci_low", "ci_high", "statistic", "df", "pvalue")
_WANTED = {"two-sided": "differs from", "greater": "is above", "less": "is below"}


def _cause(found: Answered) -> str:
    _, design, procedure, *_ = found.analysis
    if (status := found.outcome.status.max()) != Status.ZERO_SPREAD:
        return undefined.explain(int(status), design, procedure, found.outcome)
    if all(np.ptp(x) > 0 for x, own in zip(design.vectors, found.outcome.status, strict=True) if own):
        return f"Ties leave this estimator no spread. Compare the mean, with {spelled('estimator', 'mean')}."
    return "The values are all equal, so they show no spread to test with."


def _reading(found: Answered, records: list[Record], value: float) -> str:
    subject, wanted = wording.subject(found.analysis, found.outcome), f"{_WANTED[found.alternative]} {show(value)}"
    if not any(record["can_reject"] for record in records):
        return f"This test {undefined.inability(found.floors, found.analysis.alpha)} on these data, so it says nothing."
    unproven = f"That does not show that it is {show(value)}"
    if len(records) == 1:
        (record,) = records
        limits = f"{show(record['ci_low'])} to {show(record['ci_high'])}"
        p = wording.p_text(record["pvalue"])
        verdict = f"It {wanted} ({p})." if record["reject"] else f"It is not clear that it {wanted} ({p}). {unproven}."
        return f"The estimate is {show(record['estimate'])}, with the interval {limits}. {verdict}"
    clear = [f"{show(record['group'])} ({show(record['estimate'])})" for record in records if record["reject"]]
    if not clear:
        return f"For none of the {subject} is it clear that it {wanted}. That does not show they are {show(value)}."
    return f"Of {len(records)} {subject}, each of these {wanted}: {wording.joined(clear)}."


def _cautions(found: Answered) -> Iterator[str]:
    _, design, procedure, *_ = found.analysis
    if getattr(procedure, "interval", "") == "percentile" and min(map(len, design.cells)) < 10:
        yield (
            "With under 10 values the percentile bootstrap rejects too often, up to 0.2 at alpha 0.05. "
            f"Use {spelled('method', 'one-sample-t')}."
        )


def one_sample_report(found: Answered) -> Report:
    analysis, outcome = found.analysis, found.outcome
    design, procedure, value = analysis.design, analysis.procedure, analysis.procedure.null_value
    if outcome.status.all():
        raise InputError(f"{procedure.label} is undefined for these data. {_cause(found)}")
    rows, records = wording.group_rows(design, procedure, outcome), found.records()
    warnings = [*found.warnings(records, design.cell_labels), *_cautions(found)]
    if failed := [label for label, status in zip(design.cell_labels, outcome.status, strict=True) if status]:
        warnings.append(f"There is no test for {listing(failed)}. {_cause(found)}")
    records = [
        {"group": row["group"], "n": row["n"], "value": value}
        | {name: own for name, own in record.items() if name not in ("effect", "a", "b", "choice")}
        for row, record in zip(rows, records, strict=True)
    ]
    several, facts = len(records) > 1, found.facts()
    del facts["Differences"]
    facts["Null value"] = show(value, 15)
    if "Alternative" in facts:
        facts["Alternative"] = f"{found.alternative} than the null value (one-sided)"
    if not several:
        del facts["Adjusted p-values"]
        facts["Intervals"] = f"{100 * (1 - analysis.alpha):g}%"
    columns = [*["group"] * several, "n", *_TESTS, *["pvalue_adjusted"] * several, "reject"]
    picture = {
        "samples": [row | record for row, record in zip(rows, records, strict=True)],
        "outcome": design.outcome,
        "estimate": wording.quantity(procedure, outcome),
    }
    tables, summary = [Table(records, columns, ["group"])], _reading(found, records, value)
    title = f"One sample: {design.outcome}"
    return Report(title, summary, facts, warnings, procedure.citation, records, tables, {"samples": picture})
