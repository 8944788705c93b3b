"""The report of a study, made from its manifest and tallies alone, so that stored results need no code to open."""

from collections.abc import Sequence
from typing import Any

from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, all_columns, show
from jaxanova.simulation import measures

_CONDITION = ("sizes", "scales", "shifts", "distribution", "correlation")
_SHOWN = (
    *("rate", "mcse", "bradley", "familywise_error", "average_power", "coverage", "interval_length"),
    *("bias", "bias_mcse", "variance", "rmse", "relative_efficiency"),
)


def _verdict(record: Record) -> str | None:
    if record.get("bradley_liberal") is None:
        return None
    return "stringent" if record["bradley_stringent"] else "liberal" if record["bradley_liberal"] else "outside"


def _reading(records: Sequence[Record]) -> str:
    levels = [r for r in records if r.get("measure") == "level" and r["rate"] is not None]
    powers = [r["rate"] for r in records if r.get("measure") == "power" and r["rate"] is not None]
    sentences = []
    if levels:
        rates, outside = [r["rate"] for r in levels], [r["method"] for r in levels if not r["bradley_liberal"]]
        culprits = f" Outside it: {', '.join(dict.fromkeys(outside))}." if outside else ""
        sentences.append(
            f"Levels run from {min(rates):.3f} to {max(rates):.3f}. "
            f"Of {len(levels)}, {len(levels) - len(outside)} meet Bradley's liberal "
            f"criterion (0.5 to 1.5 times alpha) and {sum(r['bradley_stringent'] for r in levels)} his stringent one "
            f"(0.9 to 1.1 times).{culprits}"
        )
    if powers:
        sentences.append(f"Power runs from {min(powers):.3f} to {max(powers):.3f}.")
    if any("bias" in record for record in records):
        sentences.append(
            f"Relative efficiency is the mean squared error of {records[0]['method']} over each estimator's own."
        )
    return " ".join(sentences)


def _warnings(records: Sequence[Record], manifest: dict[str, Any], incomplete: bool) -> list[str]:
    warnings = []
    if incomplete:
        warnings.append(
            "The study is not finished, or some chunks are damaged. Run it again with the same folder to complete it."
        )
    if undefined := list(dict.fromkeys(record["method"] for record in records if record["undefined"])):
        warnings.append(
            f"Some replications had no result for {', '.join(undefined)}. "
            "The column `undefined` counts them; the measures are over the others."
        )
    if any(record.get("unbounded") for record in records):
        warnings.append(
            "Some intervals were unbounded. "
            "The column `unbounded` counts those replications; the mean length is over the others."
        )
    target = manifest["target_mcse"]
    if (
        target
        and not incomplete
        and any((record["mcse"] or record.get("bias_mcse") or 0) > target for record in records)
    ):
        warnings.append(
            f"Some rows reached {manifest['replications']:,} replications before a Monte "
            f"Carlo error of {target:g}. Raise replications."
        )
    return warnings


def _pictures(records: Sequence[Record], varying: list[str], alpha: float) -> dict[str, dict[str, Any]]:
    def of(measure: str) -> list[Record]:
        return [
            record
            for record in records
            if record.get("measure") == measure and record["rate"] is not None and record["alpha"] == alpha
        ]

    pictures: dict[str, dict[str, Any]] = {"levels": {"records": of("level"), "alpha": alpha}} if of("level") else {}
    if of("power"):
        axis = (
            "sizes"
            if "sizes" in varying and len({str(r["shifts"]) for r in of("power")}) == 1
            else "shifts"
            if "shifts" in varying or "scales" not in varying
            else "scales"
        )
        points = of("power") + ([] if axis == "sizes" else of("level"))
        pictures["power"] = {"records": points, "axis": axis, "by": [name for name in varying if name != axis]}
    return pictures


def study_report(
    manifest: dict[str, Any], tallies: Sequence[list[measures.Tally] | None], incomplete: bool = False
) -> Report:
    fields = manifest["study"]
    alphas = sorted({row["alpha"] for rows in manifest["rows"] for row in rows if "alpha" in row})
    records = [
        {"condition": number, **condition["columns"], **measures.summarize(row, sums)}
        for number, (condition, own) in enumerate(zip(manifest["conditions"], tallies, strict=True))
        if own
        for row, sums in zip(manifest["rows"][condition["rows"]], own, strict=True)
    ]

    def varies(name: str) -> bool:
        return len({str(record.get(name)) for record in records}) > 1

    varying = [name for name in (*_CONDITION, "effect", "group", "alpha") if varies(name)]
    constant = {
        name: show(records[0][name]) for name in _CONDITION if records and name in records[0] and name not in varying
    }
    resamples = sorted({row["resamples"] for rows in manifest["rows"] for row in rows if row["resamples"]})
    facts = {
        "Replications": (
            f"{'up to ' if manifest['target_mcse'] else ''}{manifest['replications']:,} per condition, "
            f"seed {fields.get('seed', 0)}, {manifest['dtype']}"
        ),
        "Settings": f"alpha {show(alphas)}, " * bool(alphas)
        + f"center {fields.get('center', 'estimand')}"
        + (f", {show(resamples)} resamples" if resamples else ""),
        **{name.title(): value for name, value in constant.items()},
    }
    choices = [name for name in all_columns(records) if name.startswith("chose_") and not name.endswith("_mcse")]
    counts = [
        name
        for name in ("replications", "undefined")
        if varies(name) or (name == "undefined" and any(r[name] for r in records))
    ]
    table = Table(
        [record | {"bradley": _verdict(record)} for record in records],
        [*varying, "method", "measure", *_SHOWN, *choices, *counts],
    )
    title = fields.get("title") or "Simulation study"
    return Report(
        title,
        _reading(records),
        facts,
        _warnings(records, manifest, incomplete),
        "",
        records,
        [table],
        _pictures(records, varying, max(alphas, default=0.05)),
    )
