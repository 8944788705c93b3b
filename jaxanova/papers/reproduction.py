"""`reproduce`: run the papers' designs and examples, and set the results beside what was printed."""

import collections
import csv
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from jaxanova.errors import check_choice, checks_arguments
from jaxanova.papers.examples import EXAMPLES
from jaxanova.papers.reasons import REASONS
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, show
from jaxanova.simulation.engine import simulate
from jaxanova.simulation.study import Study

_HERE = Path(__file__).parent
# A wheel carries the study files here; a checkout has them at its top.
CONFIGS = _HERE / "configs" if (_HERE / "configs").is_dir() else _HERE.parent.parent / "configs"
_ERRORS_ALLOWED = 3


def printed_cells(paper: str) -> list[dict[str, str]]:
    with (_HERE / "printed" / f"{paper}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _record(
    paper: str, table: str, item: str, printed: float, recomputed: float, allowed: float, reason: str, **simulated: Any
) -> Record:
    agrees = abs(recomputed - printed) <= allowed
    values = {"printed": printed, "recomputed": recomputed, "mcse": None, "replications": None} | simulated
    return {
        "paper": paper,
        "table": table,
        "item": item,
        **values,
        "verdict": "reproduces" if agrees else "differs",
        "reason": None if agrees else REASONS[reason],
    }


def _examples(paper: str) -> Iterator[Record]:
    for item, printed, recomputed, reason in EXAMPLES[paper]():
        # One unit of the last printed digit, since the papers both round and truncate.
        yield _record(
            paper, "examples", item, float(printed), float(recomputed), 10.0 ** -len(printed.partition(".")[2]), reason
        )


def _recomputed(cell: dict[str, str], results: list[Record]) -> tuple[str, float, float, int]:
    """What the cell is, its value and error, and how many conditions it averages."""

    def rows(method: str) -> list[Record]:
        own = [row for row in results if row["method"] == method and row["alpha"] == float(cell["alpha"])]
        return [row for row in own if str(row["condition"]) == cell["condition"]] or own

    measure, method = cell["measure"], cell["method"]
    found = rows(method.split(" / ")[0])
    if cell["condition"] == "mean":
        return (
            f"{method}, mean level",
            sum(row["rate"] for row in found) / len(found),
            math.hypot(*(row["mcse"] for row in found)) / len(found),
            len(found),
        )
    if cell["condition"] in ("min", "max"):
        row = (min if cell["condition"] == "min" else max)(found, key=lambda row: row["rate"])
        return f"{method}, {cell['condition']} level", row["rate"], row["mcse"], 1
    row = found[0]
    varying = [
        name for name in ("scales", "correlation", "alpha") if len({str(other.get(name)) for other in results}) > 1
    ]
    item = "; ".join(
        [
            method,
            row["measure"] if measure == "rate" else measure.replace("_", " "),
            row["distribution"],
            *(f"{name} {show(row[name])}" for name in varying),
        ]
    )
    if measure != "efficiency":
        return item, row[measure], row["mcse" if measure == "rate" else f"{measure}_mcse"], 1
    other = rows(method.split(" / ")[1])[0]
    ratio = (other["interval_length"] / row["interval_length"]) ** 2
    # As if the two lengths were independent, which overstates the error.
    return (
        item,
        ratio,
        2 * ratio * math.hypot(*(own["interval_length_mcse"] / own["interval_length"] for own in (row, other))),
        1,
    )


def _compare(paper: str, cell: dict[str, str], results: list[Record], printed_replications: int) -> Record:
    item, value, error, averaged = _recomputed(cell, results)
    printed, replications = float(cell["printed"]), results[0]["replications"]
    if cell["measure"] in ("rate", "coverage"):
        # If both runs estimate one rate, this is its best estimate; it also serves when ours is exactly 0.
        pooled = (value * replications + printed * printed_replications) / (replications + printed_replications)
        joint, rounding = (
            math.sqrt(pooled * (1 - pooled) * (1 / replications + 1 / printed_replications) / averaged),
            0.0005,
        )
    else:
        joint, rounding = error * math.sqrt(1 + replications / printed_replications), 0.005
    allowed = _ERRORS_ALLOWED * joint + rounding
    simulated = {"mcse": error, "replications": replications, "measure": cell["measure"]}
    record = _record(paper, cell["table"], item, printed, value, allowed, cell["reason"], **simulated)
    # With so few replications that even 0 would pass, agreement shows nothing.
    if record["verdict"] == "reproduces" and replications < printed_replications and 0 < printed <= allowed:
        record["verdict"] = "inconclusive"
    return record


def _tables(
    paper: str, cells: list[dict[str, str]], quick: bool, out: Any, running: dict[str, Any]
) -> Iterator[Record]:
    for name in dict.fromkeys(cell["study"] for cell in cells):
        study = Study.from_file(CONFIGS / f"{name}.toml")
        replications = study.replications // 10 if quick else study.replications
        folder = None if out is None else Path(out, name + "-quick" * quick)
        results = simulate(study.replace(replications=replications), folder, **running).to_records()
        yield from (_compare(paper, cell, results, study.replications) for cell in cells if cell["study"] == name)


def _summary(records: list[Record]) -> str:
    agreeing = sum(record["verdict"] == "reproduces" for record in records)
    differing = sum(record["verdict"] == "differs" for record in records)
    rest = f" The other {len(records) - agreeing - differing} had too few replications to tell."
    gaps = [
        r["recomputed"] - r["printed"]
        for r in records
        if r["item"].startswith("WJ") and r["item"].endswith("mean level")
    ]
    rms = (
        f" The {len(gaps)} mean levels of Fradette et al. "
        f"are within {math.sqrt(sum(gap * gap for gap in gaps) / len(gaps)):.4f} RMS of their Table 1."
        if gaps
        else ""
    )
    return (
        f"{agreeing} of {len(records)} printed values reproduce and {differing} differ."
        f"{rest * (agreeing + differing < len(records))}{rms} A simulated value "
        f"reproduces if it is within {_ERRORS_ALLOWED} "
        "standard errors of the two runs together, and a worked example if it is within one unit of its last digit."
    )


@checks_arguments
def reproduce(
    paper: str | None = None,
    *,
    quick: bool = False,
    tables: Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Report:
    """Recompute one paper or all five, and give each printed value a verdict.

    Parameters
    ----------
    paper
        "keselman-2002", "babu-1999", "hill-1988", "babu-2007" or "wilcox-2016".
    quick
        Use a tenth of the replications. Verdicts allow for the larger error, so fewer values differ.
    tables
        Only these, such as ["table-2", "examples"].
    out
        A folder in which each study is stored, so that the run can resume.
    executor, progress
        As for `simulate`.

    Returns
    -------
    Report
        A record per value: `printed`, `recomputed`, its `mcse`, the `verdict` and any known `reason`.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.
    - Babu, Padmanabhan & Puri (1999), Robust one-way ANOVA under possibly non-regular conditions, Biometrical Journal
      41, 321–339.
    - Hill, Padmanabhan & Puri (1988), Adaptive nonparametric procedures and applications, Applied Statistics 37.
    - Babu & Padmanabhan (2007), Re-sampling methods for testing for location against unrestricted and ordered
      alternatives, Journal of Statistical Planning and Inference 137.
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> import jaxanova as ja
    >>> report = ja.reproduce("keselman-2002", tables=["examples"])
    >>> [(record["printed"], record["verdict"]) for record in report.to_records()]
    [(3.0573, 'reproduces'), (2.133, 'reproduces')]
    """
    check_choice("paper", paper, (None, *EXAMPLES))
    cells = {name: printed_cells(name) for name in ([paper] if paper else EXAMPLES)}
    known = ["examples", *dict.fromkeys(cell["table"] for own in cells.values() for cell in own)]
    wanted = [tables] if isinstance(tables, str) else tables or known
    for table in wanted:
        check_choice("table", table, known)
    records: list[Record] = []
    for name, own in cells.items():
        records += _examples(name) if "examples" in wanted else []
        records += _tables(
            name,
            [cell for cell in own if cell["table"] in wanted],
            bool(quick),
            out,
            {"executor": executor, "progress": progress},
        )
    parts = collections.defaultdict(list)
    for record in records:
        parts[record["paper"], record["table"]].append(record)
    overview = [
        {
            "paper": name,
            "table": table,
            "replications": own[0]["replications"],
            "values": len(own),
            **collections.Counter(record["verdict"] for record in own),
        }
        for (name, table), own in parts.items()
    ]
    reasons = list(dict.fromkeys(record["reason"] for record in records if record["reason"]))
    rows = [record | {"note": reasons.index(record["reason"]) + 1 if record["reason"] else None} for record in records]
    shown = [
        Table(
            rows, [*["paper"] * (len(cells) > 1), "table", "item", "printed", "recomputed", "mcse", "verdict", "note"]
        ),
        Table(overview, ["paper", "table", "replications", "values", "reproduces", "differs", "inconclusive"]),
    ]
    shown += [
        Table([{"note": number, "reason": reason} for number, reason in enumerate(reasons, 1)], ["note", "reason"])
    ] * bool(reasons)
    rates = [record for record in records if record.get("measure") in ("rate", "coverage")]
    facts = {"Replications": "a tenth of the papers'" if quick else "the papers' own"}
    return Report(
        "Printed against recomputed",
        _summary(records),
        facts,
        [],
        "",
        records,
        shown,
        {"agreement": {"records": rates}} if rates else {},
    )
