"""`calibrate`: which tests keep their level on data like these, and which of those has the most power."""

from collections.abc import Sequence
from typing import Any

from jaxanova.analysis.pilot import (
    as_shifts,
    mirror_caution,
    mirrored,
    sample_populations,
    typical_spread,
    without_null,
)
from jaxanova.errors import InputError, checks_arguments, listing
from jaxanova.reports.calibration import calibration_report
from jaxanova.reports.report import Report
from jaxanova.reports.tables import show
from jaxanova.simulation.engine import simulate
from jaxanova.simulation.study import Study
from jaxanova.simulation.summary import FALSE_NULL
from jaxanova.tables.design import read_design

CANDIDATES = ("classic-f", "WJ", "WJJB10", "WJ20", "WJB20", "smooth-median", "kruskal-wallis", "auto")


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
    true. A method holds its level if that is at most 1.5 × alpha, the top of Bradley's liberal band,
    and its power is above that: a test that never rejects holds nothing.

    Parameters
    ----------
    data, dv, between
        Independent groups, as for `anova`.
    methods
        The names or procedures to try.
    shift
        The difference for which power is measured, in the data's unit: a number by which the last group moves, or one
        per group. By default it is a typical group's robust standard deviation.
    replications, n_resamples
        The simulated data sets, and the resamples of each.
    progress
        As for `simulate`.
    alpha, seed, order, subject, groups, aggregate, select, exclude
        As for `anova`.

    Returns
    -------
    Report
        A record per method, with its level as `rate`, `holds_level`, `power` and `recommended`.

    References
    ----------
    - Bradley (1978), British Journal of Mathematical and Statistical Psychology 31, 144–152.

    Examples
    --------
    The F test cannot be trusted when the smaller group is the more spread:

    >>> import numpy as np
    >>> import jaxanova as ja
    >>> rng = np.random.default_rng(0)
    >>> groups = [rng.normal(0, 4, 10), rng.normal(0, 1, 30)]
    >>> [record] = ja.calibrate(groups, methods=["classic-f"], replications=1000).to_records()
    >>> round(record["rate"], 1), record["holds_level"]
    (0.2, False)
    """
    design = read_design(
        data, dv, between, None, subject, order, groups=groups, aggregate=aggregate, select=select, exclude=exclude
    )
    populations, sizes = sample_populations(design), [len(x) for x in design.vectors]
    shifts = as_shifts(typical_spread(populations) if shift is None else shift, len(sizes))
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
    simulated, procedures = simulate(study, progress=progress), [method.procedure for method in study.resolved]
    rows, warnings = simulated.to_records(), simulated.warnings
    if places := without_null(study):
        given = study.methods
        symmetric = conditions | {"distribution": [mirrored(populations)]}
        again = simulate(study.replace(methods=[given[j] for j in places], design=symmetric), progress=progress)
        for place, row in zip(places + [len(given) + j for j in places], again.to_records(), strict=True):
            rows[place] = row | {"method": rows[place]["method"]}
        warnings = [own for own in warnings if not own.startswith(FALSE_NULL)]
        warnings.append(mirror_caution([procedures[j].label for j in places]))
    facts = {
        "Group sizes": ", ".join(f"{label}: {n}" for label, n in zip(design.cell_labels, sizes, strict=True)),
        "Shifts for power": show(shifts),
        "Replications": f"{replications:,}, with {n_resamples:,} resamples, seed {seed}",
        "Alpha": f"{alpha:g}",
    }
    return calibration_report(design, procedures, rows, warnings, alpha, facts)
