"""`sample_size`: the group sizes that reach a wanted power, found by simulation."""

import math
from typing import Any

import numpy as np

from jaxanova.analysis import defaults
from jaxanova.analysis.pilot import as_shifts, mirror_caution, mirrored, sample_populations, without_null
from jaxanova.analysis.size_search import first_guess, search
from jaxanova.errors import InputError, check_between, check_choice, check_whole
from jaxanova.procedures import catalog
from jaxanova.procedures.auto import SMALL_SAMPLES, Auto
from jaxanova.reports.calibration import SHAPE_CAVEAT, too_small_caution
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, show
from jaxanova.simulation.engine import run_study
from jaxanova.simulation.study import Study
from jaxanova.simulation.summary import FALSE_NULL
from jaxanova.tables.design import read_design

_SMALLEST, _SMALLEST_BY_DEFAULT = 4, 3
# Beyond this size, padding costs more time than compiling does.
_SHARING_SIZE = 160


def sample_size(
    data: Any = None,
    dv: Any = None,
    between: Any = None,
    *,
    shifts: Any = None,
    power: float = 0.8,
    method: Any = "auto",
    distribution: Any = None,
    scales: Any = None,
    ratios: Any = None,
    correlation: float | None = None,
    verb: str | None = None,
    alpha: float = 0.05,
    replications: int = 4000,
    n_resamples: int = 599,
    max_size: int = 5000,
    seed: int = 0,
    order: Any = None,
    subject: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> Report:
    """Find the group sizes at which a method reaches a power, and its power curve.

    Parameters
    ----------
    data, dv, between
        Pilot data, whose groups give the shapes and spreads.
    shifts
        The locations to tell apart, one per group. With pilot data, one number moves the last group.
    power
        The power to reach.
    method
        With "auto" the rule is simulated as a whole, and each record names the test that it mostly chose.
    distribution, scales
        Without pilot data: a population as in a `Study`, normal by default, and a scale per group.
    ratios
        The relative group sizes; equal by default.
    correlation
        Makes the shifts those of repeated measures on one group, with this correlation.
    verb
        "trend" or "pairwise" to plan for those; by default the method's own.
    replications, n_resamples
        The simulated data sets at each size, and the resamples of each.
    max_size
        Where to give up, for the smallest group.
    progress
        As for `simulate`.
    alpha, seed, order, subject, groups, aggregate, select, exclude, **options
        As for `anova`.

    Returns
    -------
    Report
        A record per simulated size, with the power as `rate`. The answer is the one marked `recommended`.

    Examples
    --------
    The noncentral t also gives 17 a group for this difference:

    >>> import jaxanova as ja
    >>> plan = ja.sample_size(shifts=[0, 1], method="classic-f")
    >>> [record["sizes"] for record in plan.to_records() if record["recommended"]]
    [[17, 17]]
    """
    check_between("alpha", alpha, 0, 1)
    check_between("power", power, alpha, 0.995, "(]")
    check_whole("max_size", max_size, _SMALLEST, 1_000_000)
    if shifts is None or (data is None and not hasattr(shifts, "__len__")):
        raise InputError(
            "Give shifts: the location of each group under the smallest difference that matters, such as [0, 0, 0.5]."
        )
    if data is not None and (distribution, scales, correlation) != (None, None, None):
        raise InputError("Pilot data give the shapes and spreads, so leave out distribution, scales and correlation.")
    pilot = None
    if data is not None:
        pilot = read_design(
            data, dv, between, None, subject, order, groups=groups, aggregate=aggregate, select=select, exclude=exclude
        )
    shifts = as_shifts(shifts, len(pilot.cells) if pilot else len(shifts))
    cells = len(shifts) if correlation is None else 1
    for ratio in ratios if hasattr(ratios, "__len__") and len(ratios) == cells else [] if ratios is None else [None]:
        check_between(f"Each of the {cells} ratios", ratio, 0)
    weights = np.ones(cells) if ratios is None else np.asarray(ratios, float) / min(ratios)
    design = {"shifts": [shifts], "distribution": [sample_populations(pilot) if pilot else distribution or "normal"]}
    design |= ({} if scales is None else {"scales": [scales]}) | (
        {} if correlation is None else {"correlation": [correlation]}
    )
    check_choice("verb", verb, (None, "anova", "pairwise", "trend"))
    kind = "one-way" if correlation is None else "within"
    method = catalog.as_procedure(defaults.requested(method, verb or "anova", kind, options)[0], **options)
    settings: dict[str, Any] = {
        "methods": [method],
        "verb": verb,
        "alpha": alpha,
        "replications": replications,
        "n_resamples": n_resamples,
        "seed": seed,
    }

    def study(n: int, **changes: Any) -> Study:
        sizes = [math.ceil(n * weight - 1e-9) for weight in weights]
        return Study(
            design=design | {"sizes": [sizes]} | changes,
            within=None if correlation is None else {"within": len(shifts)},
            **settings,
        )  # type: ignore[arg-type]

    points: dict[int, Record] = {}

    def simulate(planned: Study) -> Report:
        # The search stays near its guess, so one program with room for all those sizes usually serves it.
        room = tuple(math.ceil(1.6 * guess * weight) for weight in weights) if guess < _SHARING_SIZE else None
        return run_study(planned, progress=progress, room=room)

    def measure(n: int) -> float:
        found = simulate(study(n)).to_records()[0]
        # A sample without a result is a study that fails, so it counts against the power.
        share = 1 - found["undefined"] / replications
        points[n] = {
            "n": n,
            "total": sum(found["sizes"]),
            **{name: found[name] for name in ("sizes", "method", "replications", "undefined")},
        }
        points[n] |= {"rate": (found["rate"] or 0.0) * share, "mcse": (found["mcse"] or 0.0) * share}
        if isinstance(method, Auto):
            points[n]["method"] = defaults.usual_choice(
                method, own_verb, trial.conditions[0].layout, found["chose_box"]
            )
        return points[n]["rate"]

    trial = study(len(shifts) + _SMALLEST)
    procedure, own_verb, *_ = trial.resolved[0]
    if own_verb in ("scale_test", "describe"):
        raise InputError(
            f"sample_size plans for differences in location, which {procedure.label} "
            "does not test. Write a Study for it."
        )
    unshifted = {"shifts": [[0] * len(shifts)]}
    if symmetric := bool(pilot and without_null(study(_SMALLEST, **unshifted))):
        design["distribution"] = [mirrored(design["distribution"][0])]
    guess = first_guess(trial.conditions[0].populations, trial, weights, power)
    smallest = max(
        _SMALLEST_BY_DEFAULT if isinstance(method, Auto) else _SMALLEST,
        procedure.fewest_subjects(trial.conditions[0].layout.measures),
    )
    answer = search(measure, guess, power, alpha, smallest, min(max_size, procedure.most_subjects))
    if answer is None:
        raise InputError(
            f"{procedure.label} reaches a power of only {points[max(points)]['rate']:.2f} with "
            f"{max(points):,} per group. Raise max_size or the shifts."
        )
    null = simulate(study(answer, **unshifted))
    level = next((row["rate"] for row in null.to_records() if row["measure"] == "level"), None)
    records, best = [points[n] | {"recommended": n == answer} for n in sorted(points)], points[answer]
    summary = (
        f"{best['method']} reaches a power of {best['rate']:.3f} (Monte Carlo error "
        f"{best['mcse']:.3f}) with sizes {show(best['sizes'])}, "
        f"{best['total']:,} subjects in all. Its level there is {show(level, 2)}. {SHAPE_CAVEAT * bool(pilot)}"
    )
    warnings = [
        *(pilot.warnings + too_small_caution(pilot, "Plan with a named distribution as well.") if pilot else []),
        *[mirror_caution([procedure.label])] * symmetric,
        *(warning for warning in null.warnings if warning.startswith(FALSE_NULL)),
        *["The level is too high there, so some of that power is spurious. Plan with another method."]
        * ((level or 0) > 1.5 * alpha),
    ]
    if isinstance(method, Auto) and best["method"].startswith(SMALL_SAMPLES):
        switch = defaults.rule_for(own_verb, trial.conditions[0].layout).fewest
        if answer < switch <= answer + 2:
            warnings.append(
                f"From {switch} on the default is the bootstrap, which has a little less power at first. "
                f"If you collect more, name {SMALL_SAMPLES} as the method."
            )
    facts = {
        "Method": f"{procedure.label}: {procedure.description}",
        "Population": "the pilot groups" if pilot else trial.conditions[0].columns["distribution"],
        "Shifts": show(shifts),
        "Wanted": f"power {power:g} at alpha {alpha:g}",
        "Replications": f"{replications:,} per size, seed {seed}",
    }
    table = Table(
        [record | {"power": record["rate"]} for record in records], ["sizes", "total", "power", "mcse", "recommended"]
    )
    picture = {"records": records, "axis": "sizes", "by": [], "target": power}
    return Report(
        "Sample size", summary.strip(), facts, warnings, procedure.citation, records, [table], {"power": picture}
    )
