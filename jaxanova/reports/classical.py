"""What the report of the classical F adds in designs of several factors or repeated measures."""

from jaxanova.procedures import wording as texts
from jaxanova.reports.tables import Record, Table
from jaxanova.reports.wording import Analysis

_CORRECTIONS = {
    "greenhouse-geisser": "df and p are corrected by Greenhouse and Geisser's ε (GG)",
    "huynh-feldt": "df and p are corrected by Huynh and Feldt's ε (HF)",
    "assumed": "assumed, so df and p are not corrected",
}
# The fields of a record, with their headings.
SPHERICITY = {
    "epsilon_gg": "ε GG",
    "epsilon_hf": "ε HF",
    "pvalue_uncorrected": "p uncorrected",
    "pvalue_gg": "p GG",
    "pvalue_hf": "p HF",
}


def facts(analysis: Analysis) -> dict[str, str]:
    layout, method = analysis.design.layout, analysis.procedure
    if method.wording != texts.CLASSIC_F:
        return {}
    squares = {"Sums of squares": "Type III, so every cell counts equally whatever its size"}
    several = len(layout.factors) > 1 and layout.between
    sphericity = {"Sphericity": _CORRECTIONS[method.sphericity]} if layout.within else {}  # type: ignore[attr-defined]
    return (squares if several else {}) | sphericity


def sphericity_tables(records: list[Record]) -> list[Table]:
    """Of the effects that sphericity bears on."""
    rows = [
        {"effect": record["effect"]} | {heading: record[name] for name, heading in SPHERICITY.items()}
        for record in records
        if record["status"] == "ok" and record.get("epsilon_gg", 1) < 1 - 1e-6
    ]
    return [Table(rows, ["effect", *SPHERICITY.values()], ["effect"])] if rows else []
