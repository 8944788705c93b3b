"""What the reports of comparisons at several quantiles or points share."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.decisions.layout import Family
from jaxanova.procedures.results import Comparisons
from jaxanova.reports import comparisons, undefined, wording
from jaxanova.reports.cautions import method_cautions, of_resamples
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain
from jaxanova.reports.wording import Analysis


class Answered(NamedTuple):
    """A family with its answer, which has a row for each of its contrasts at each place."""

    analysis: Analysis
    family: Family
    outcome: Comparisons
    adjustment: str
    alternative: str
    floors: np.ndarray

    def records(self) -> list[Record]:
        places = len(self.floors) // len(self.family.rows)
        family = self.family._replace(labels=[pair for pair in self.family.labels for _ in range(places)])
        records = comparisons.family_records(
            family, self.outcome, self.analysis.procedure, self.adjustment, self.analysis.alpha
        )
        return [
            record | {"can_reject": not floor and record["status"] == "ok"}
            for record, floor in zip(records, self.floors, strict=True)
        ]

    def facts(self) -> dict[str, str]:
        _, design, procedure, alpha, _, _ = self.analysis
        return wording.facts(self.analysis, self.outcome) | comparisons.family_facts(
            procedure, design, [self.family], self.adjustment, alpha, self.alternative
        )

    def warnings(self, records: list[Record], names: Sequence[str]) -> list[str]:
        verb, design, procedure, *_ = self.analysis
        return [
            *design.warnings,
            *method_cautions(procedure, verb, design),
            *of_resamples(procedure, self.outcome),
            *comparisons.interval_warnings(records, procedure, self.adjustment, self.alternative),
            *undefined.cannot_reject(self.analysis, self.outcome, self.floors, names),
        ]


def located_records(found: Answered, field: str, places: Iterable[Any], **by_group: Any) -> list[Record]:
    """`by_group` are groups × places; a record gets the entries of its two sides."""
    sides = [{"a": row.argmax(), "b": row.argmin()} for row in found.family.rows]
    added = [
        {field: float(place)}
        | {
            f"{name}_{side}": plain(values[group, at])
            for name, values in by_group.items()
            for side, group in pair.items()
        }
        for pair in sides
        for at, place in enumerate(places)
    ]
    return [record | more for record, more in zip(found.records(), added, strict=True)]


def row_names(records: Sequence[Record], places: Sequence[str]) -> list[str]:
    return [f"{record['a']} − {record['b']}{place}" for record, place in zip(records, places, strict=True)]


def located_report(
    found: Answered, records: list[Record], places: list[str], title: str, columns: Sequence[str]
) -> Report:
    """`places` are such words as " at age = 30"; `columns` follow `a` and `b` in the table."""
    analysis, design = found.analysis, found.analysis.design
    subject, unable = wording.subject(analysis, found.outcome), undefined.inability(found.floors, analysis.alpha)
    sizes = [
        {"group": label, "n": len(x), "dropped": dropped if any(design.dropped) else None}
        for label, x, dropped in zip(
            design.measure_labels,
            design.vectors,
            np.repeat(design.dropped, design.layout.measures).tolist(),
            strict=True,
        )
    ]
    tests = ["estimate", "ci_low", "ci_high", "df", "pvalue", "pvalue_adjusted", "reject"]
    return Report(
        title,
        comparisons.reading(subject, unable, records, places, found.alternative, 0),
        found.facts() | {"Family": f"all {len(records)} comparisons together" if records[1:] else "one comparison"},
        found.warnings(records, row_names(records, places)),
        analysis.procedure.citation,
        records,
        [Table(sizes, ["group", "n", "dropped"], ["group"]), Table(records, ["a", "b", *columns, *tests], ["a", "b"])],
    )


def completed(report: Report, warnings: Sequence[str], pictures: Mapping[str, dict[str, Any]]) -> Report:
    return dataclasses.replace(report, warnings=[*report.warnings, *warnings], _pictures=dict(pictures))
