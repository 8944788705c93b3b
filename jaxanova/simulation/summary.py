"""The report of a study, made from its manifest and tallies alone, so that stored results need no code to open."""

from collections.abc import Sequence
from typing import Any

from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, all_columns, show
from jaxanova.simulation import measures

_CONDITION = ("sizes", "scales", "shifts", "distribution", "correlation")
_ASKED = ("by", "alternative")
_SHOWN = (
    *("rate", "mcse", "verdict", "familywise_error", "average_power", "coverage", "interval_length"),
    *("bias", "bias_mcse", "variance", "rmse", "relative_efficiency"),
)
FALSE_NULL = "Relative effects differ even without shifts"


def _verdict(record: Record) -> str | None:
    if record.get("bradley_liberal") is None:
        return None
    if record["bradley_liberal"]:
        return "holds (±10%)" if record["bradley_stringent"] else "holds (±50%)"
    return "too high" if record["rate"] > record["alpha"] else "too low"


def _one_rate(record: Record) -> str:
    return (
        f"The {record['measure']} of {record['method']} is {record['rate']:.3f} (Monte Carlo error "
        f"{record['mcse']:.2g}) at alpha {record['alpha']:g}."
    )


def _of_levels(levels: Sequence[Record]) -> str:
    verdicts = [_verdict(record) for record in levels]
    held, closely = (sum(record[name] for record in levels) for name in ("bradley_liberal", "bradley_stringent"))
    if len(levels) == 1:
        band = "10%" if closely else "50%"
        verdict = f"It holds: it is within {band}" if held else f"That is {verdicts[0]}: it is not within {band}"
        return (
            f"{_one_rate(levels[0])} {verdict} of alpha, which is Bradley's {'narrower' if closely else 'wider'} band."
        )
    rates, faults = [record["rate"] for record in levels], ""
    for fault in ("too high", "too low"):
        methods = dict.fromkeys(r["method"] for r, verdict in zip(levels, verdicts, strict=True) if verdict == fault)
        faults += f" {fault.capitalize()} in {verdicts.count(fault)}: {'; '.join(methods)}." * bool(methods)
    return (
        f"Levels run from {min(rates):.3f} to {max(rates):.3f}. The level holds in {held} of {len(levels)} rows, by "
        f"Bradley's wider band of alpha ± 50%, and in {closely} by his narrower one of ± 10%.{faults}"
    )


def _of_estimators(records: Sequence[Record]) -> str:
    first = records[0]
    if len({record["method"] for record in records}) > 1:
        return f"Relative efficiency is the mean squared error of {first['method']} over each estimator's own."
    if len(records) > 1 or first["bias"] is None:
        return ""
    return (
        f"The bias of {first['method']} is {first['bias']:.3g} (Monte Carlo error {first['bias_mcse'] or 0:.2g}), and "
        f"its root mean squared error {first['rmse'] or 0:.3g}."
    )


def _reading(records: Sequence[Record]) -> str:
    levels, powers = (
        [record for record in records if record.get("measure") == measure and record["rate"] is not None]
        for measure in ("level", "power")
    )
    sentences, rates = [_of_levels(levels)] if levels else [], [record["rate"] for record in powers]
    if powers:
        sentences.append(
            _one_rate(powers[0]) if len(powers) == 1 else f"Power runs from {min(rates):.3f} to {max(rates):.3f}."
        )
    if any("bias" in record for record in records):
        sentences.append(_of_estimators(records))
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
    of_ranks = {row["method"] for rows in manifest["rows"] for row in rows if row.get("relative_effects")}
    unshifted = (record for record in records if record["method"] in of_ranks and len(set(record["shifts"])) == 1)
    if unequal := list(dict.fromkeys(record["method"] for record in unshifted if record["measure"] == "power")):
        warnings.append(
            f"{FALSE_NULL} in some conditions, for {', '.join(unequal)}: those rows measure power, not a level. "
            "Centering cannot equate tied populations of unlike shape, nor every pair of several skewed ones."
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

    pictures: dict[str, dict[str, Any]] = {}
    if levels := of("level"):
        # What differs only between methods, or between levels and powers, tells no two points apart.
        apart = [name for name in _CONDITION if len({str(record.get(name)) for record in levels}) > 1]
        pictures["levels"] = {"records": levels, "alpha": alpha, "varying": apart}
    if of("power"):
        axis = (
            "sizes"
            if "sizes" in varying and len({str(r["shifts"]) for r in of("power")}) == 1
            else "shifts"
            if "shifts" in varying or "scales" not in varying
            else "scales"
        )
        points = of("power") + ([] if axis == "sizes" else of("level"))
        pictures["power"] = {
            "records": points,
            "axis": axis,
            "by": [name for name in varying if name not in (axis, *_ASKED)],
        }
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

    varying = [name for name in (*_CONDITION, "effect", *_ASKED, "group", "alpha") if varies(name)]
    constant = {
        name: show(records[0][name])
        for name in (*_CONDITION, *_ASKED)
        if records and name in records[0] and name not in varying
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
        [record | {"verdict": _verdict(record)} for record in records],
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
