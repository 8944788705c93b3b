"""The report of `calibrate`: each method's level and power on populations made from the data."""

from collections.abc import Sequence

from jaxanova.procedures.base import Procedure
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table
from jaxanova.tables.design import Design

SHAPE_CAVEAT = (
    "This rests on the sample's own shapes and spreads, which small groups show only "
    "roughly: rare outliers may be absent from them."
)
_FEWEST_TO_STAND_FOR_A_POPULATION = 10
_OF_THE_LEVEL = ("sizes", "method", "rate", "mcse", "replications", "undefined", "bradley_liberal", "bradley_stringent")


def too_small_caution(design: Design, remedy: str) -> list[str]:
    if (smallest := min(map(len, design.cells))) >= _FEWEST_TO_STAND_FOR_A_POPULATION:
        return []
    return [
        f"Groups of {smallest} are too small to stand for their populations: chance differences in their spread and "
        f"shape are simulated as if they were real, and long tails are missed. {remedy}"
    ]


def _record(procedure: Procedure, level: Record, power: Record, alpha: float) -> Record:
    # A sample without a result is no rejection.
    has_power = (power["rate"] or 0) * (1 - power["undefined"] / power["replications"]) > 1.5 * alpha
    mostly_defined = level["undefined"] <= 0.05 * level["replications"]
    return {name: level[name] for name in _OF_THE_LEVEL} | {
        "shifts": power["shifts"],
        "power": power["rate"],
        "power_mcse": power["mcse"],
        "has_power": has_power,
        "holds_level": mostly_defined and has_power and level["rate"] <= 1.5 * alpha,
        "quantity": procedure.compared or procedure.estimands[0].quantity,
    }


def _reading(records: list[Record], best: Record | None, alpha: float) -> str:
    liberal = [f"{r['method']} ({r['rate']:.3f})" for r in records if (r["rate"] or 0) > 1.5 * alpha]
    powerless = [f"{r['method']} ({r['power'] or 0:.3f})" for r in records if not r["has_power"]]
    failing = [r["method"] for r in records if r["undefined"] > 0.05 * r["replications"]]
    flagged = (
        f"Rejecting a true null too often: {', '.join(liberal)}."
        if liberal
        else "No candidate rejects a true null too often."
    )
    flagged += f" With next to no power against this shift: {', '.join(powerless)}." * bool(powerless)
    flagged += f" Often without a result: {', '.join(failing)}." * bool(failing)
    if best is None:
        larger = " Try a larger shift." * (len(powerless) == len(records))
        none = f"No candidate both has power and keeps its level at or below {1.5 * alpha:g}."
        return f"{none} {flagged}{larger} {SHAPE_CAVEAT}"
    return (
        f"On data like these, {best['method']} is recommended: its level is {best['rate']:.3f}, and its power of "
        f"{best['power']:.2f} is the highest among those that hold their level. {flagged} The methods compare "
        "different quantities, so choose only among those that answer your question. No p-value of your data was "
        f"used. {SHAPE_CAVEAT}"
    )


def calibration_report(
    design: Design,
    procedures: Sequence[Procedure],
    rows: list[Record],
    warnings: list[str],
    alpha: float,
    facts: dict[str, str],
) -> Report:
    """`rows` has one for each method under the null, and then one for each under the shift."""
    records = [_record(*own, alpha) for own in zip(procedures, rows, rows[len(procedures) :], strict=False)]
    best = max((record for record in records if record["holds_level"]), key=lambda r: r["power"], default=None)
    for record in records:
        record["recommended"] = record is best
    too_small = too_small_caution(
        design,
        "A sound test can be condemned, and a liberal one passed. "
        "Keep the default, or simulate named populations in a Study.",
    )
    doubt = "These groups are too small to stand for their populations, so do not rely on what follows. "
    columns = ["method", "quantity", "level", "mcse", "holds_level", "power", "power_mcse", "recommended"]
    return Report(
        f"Calibration: {design.outcome}",
        doubt * bool(too_small) + _reading(records, best, alpha),
        facts,
        design.warnings + too_small + warnings,
        "Bradley (1978), British Journal of Mathematical and Statistical Psychology 31, 144–152.",
        records,
        [Table([record | {"level": record["rate"]} for record in records], columns)],
        {"levels": {"records": records, "alpha": alpha}},
    )
