"""`calibrate`: which tests keep their level on data like these, and which of those has the most power."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxanova.distributions.base import Empirical
from jaxanova.errors import InputError, check_between, checks_arguments, is_number, listing
from jaxanova.estimators.m_estimators import HUBER_MAD_FACTOR
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, show
from jaxanova.simulation.engine import simulate
from jaxanova.simulation.study import Study
from jaxanova.tables.design import Design, read_design

CANDIDATES = ("classic-f", "WJ", "WJJB10", "WJ20", "WJB20", "smooth-median", "kruskal-wallis")
SHAPE_CAVEAT = (
    "This rests on the sample's own shapes and spreads, which small groups show only "
    "roughly: rare outliers may be absent from them."
)


def sample_populations(design: Design) -> list[Empirical]:
    """Each group about its median. Gaps are filled unless the data are tied, since resampling would add ties."""
    if design.layout.kind != "one-way":
        raise InputError("This takes one outcome and one between factor. For other designs, write a Study.")
    if flat := [label for label, x in zip(design.cell_labels, design.vectors, strict=True) if np.ptp(x) == 0]:
        raise InputError(
            f"The values of {listing(flat)} are all equal, so they show no shape to simulate. Leave such groups out."
        )
    return [Empirical(x - np.median(x), smooth=len(set(x)) > 0.75 * len(x)) for x in design.vectors]


def as_shifts(shift: Any, groups: int) -> list[float]:
    shifts = [0.0] * (groups - 1) + [shift] if is_number(shift) else list(shift) if hasattr(shift, "__iter__") else []
    if len(shifts) != groups:
        raise InputError(
            "A shift is one number, by which the last group moves, or a list with one for "
            f"each of the {groups} groups; got {shift!r}."
        )
    for value in shifts:
        check_between("Each shift", value)
    if len(set(shifts)) == 1:
        raise InputError(
            "The shifts are all equal, so there is no difference to detect. Give the smallest difference that matters."
        )
    return [float(value) for value in shifts]


def _typical_spread(populations: list[Empirical]) -> float:
    spreads = [HUBER_MAD_FACTOR * np.median(np.abs(own.values)) or own.values.std() for own in populations]
    return float(f"{np.median(spreads):.2g}")


def _reading(records: list[Record], best: Record | None, alpha: float) -> str:
    liberal = [
        f"{record['method']} ({record['rate']:.3f})"
        for record in records
        if record["rate"] is not None and not record["holds_level"]
    ]
    flagged = (
        f" Rejecting a true null too often: {', '.join(liberal)}."
        if liberal
        else " No candidate rejects a true null too often."
    )
    if best is None:
        return f"No candidate keeps its level at or below {1.5 * alpha:g} on data like these.{flagged} {SHAPE_CAVEAT}"
    return (
        f"On data like these, {best['method']} is recommended: "
        f"its level is {best['rate']:.3f}, and its power of {best['power']:.2f} is the highest "
        f"among those that hold their level.{flagged} The methods compare different "
        "quantities, so choose only among those that answer "
        f"your question. No p-value of your data was used. {SHAPE_CAVEAT}"
    )


@checks_arguments
def calibrate(
    data: Any,
    dv: Any = None,
    between: Any = None,
    *,
    methods: Sequence[Any] = CANDIDATES,
    shift: Any = None,
    replications: int = 4000,
    n_resamples: int = 599,
    alpha: float = 0.05,
    seed: int = 0,
    order: Any = None,
    subject: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
) -> Report:
    """Measure each method's level and power by simulating from your own groups, and recommend one.

    The groups keep their sizes, spreads and shapes, and are moved so that each method's null is
    true. In the records, `rate` is the level. A method holds it if that is at most 1.5 × alpha,
    the top of Bradley's liberal band.

    Parameters
    ----------
    shift
        The difference for which power is measured, in the data's unit: a number by which the last
        group moves, or one per group. By default it is a typical group's robust standard deviation.
    """
    design = read_design(
        data, dv, between, None, subject, order, groups=groups, aggregate=aggregate, select=select, exclude=exclude
    )
    populations, sizes = sample_populations(design), [len(x) for x in design.vectors]
    shifts = as_shifts(_typical_spread(populations) if shift is None else shift, len(sizes))
    conditions = {"sizes": [sizes], "shifts": [[0] * len(sizes), shifts], "distribution": [populations]}
    study = Study(
        methods=[methods] if isinstance(methods, str) else methods,
        design=conditions,
        replications=replications,
        n_resamples=n_resamples,
        alpha=alpha,
        seed=seed,
    )
    if others := [method.label for method in study.resolved if method.verb == "scale_test"]:
        raise InputError(
            f"calibrate moves locations, so it cannot judge the scale tests {listing(others)}. Write a Study for those."
        )
    simulated = simulate(study, progress=progress)
    rows, records = simulated.to_records(), []
    for method, level, power in zip(study.resolved, rows, rows[len(study.resolved) :], strict=False):
        mostly_defined = level["undefined"] <= 0.05 * replications
        records.append(
            {
                name: level[name]
                for name in (
                    "sizes",
                    "method",
                    "rate",
                    "mcse",
                    "replications",
                    "undefined",
                    "bradley_liberal",
                    "bradley_stringent",
                )
            }
            | {
                "shifts": shifts,
                "power": power["rate"],
                "power_mcse": power["mcse"],
                "holds_level": mostly_defined and level["rate"] <= 1.5 * alpha,
            }
            | {"quantity": method.procedure.compared or method.procedure.estimands[0].quantity}
        )
    best = max(
        (record for record in records if record["holds_level"] and record["power"] is not None),
        key=lambda record: record["power"],
        default=None,
    )
    for record in records:
        record["recommended"] = record is best
    facts = {
        "Group sizes": ", ".join(f"{label}: {n}" for label, n in zip(design.cell_labels, sizes, strict=True)),
        "Shifts for power": show(shifts),
        "Replications": f"{replications:,}, with {n_resamples:,} resamples, seed {seed}",
        "Alpha": f"{alpha:g}",
    }
    columns = ["method", "quantity", "level", "mcse", "holds_level", "power", "power_mcse", "recommended"]
    table = Table([record | {"level": record["rate"]} for record in records], columns)
    pictures = {"levels": {"records": records, "alpha": alpha}}
    citation = "Bradley (1978), British Journal of Mathematical and Statistical Psychology 31, 144–152."
    return Report(
        f"Calibration: {design.outcome}",
        _reading(records, best, alpha),
        facts,
        design.warnings + simulated.warnings,
        citation,
        records,
        [table],
        pictures,
    )
