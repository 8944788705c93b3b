"""`sample_size`: the group sizes that reach a wanted power, found by simulation."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from jaxanova.analysis.calibration import SHAPE_CAVEAT, as_shifts, sample_populations
from jaxanova.distributions.base import Distribution
from jaxanova.errors import InputError, check_between, check_choice, check_whole
from jaxanova.procedures import catalog
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, show
from jaxanova.simulation.engine import run_study
from jaxanova.simulation.study import Study
from jaxanova.tables.design import read_design

_SMALLEST = 4
# Beyond this size, padding costs more time than compiling does.
_SHARING_SIZE = 160


def _probit(power: float) -> float:
    return NormalDist().inv_cdf(min(max(power, 1e-3), 1 - 1e-3))


def _first_guess(populations: tuple[Distribution, ...], study: Study, ratios: np.ndarray, power: float) -> float:
    """From a normal approximation, with each population's interquartile range as its spread."""
    condition = study.conditions[0]
    shifts = np.reshape(condition.shifts, (len(ratios), -1))
    spreads = np.array([np.ptp(own.quantile(np.array([0.25, 0.75]))) / 1.349 or 1 for own in populations])[:, None]
    weights = ratios[:, None] / np.maximum(spreads * np.reshape(condition.scales, shifts.shape), 1e-100) ** 2
    per_subject = (weights * (shifts - (weights * shifts).sum() / weights.sum()) ** 2).sum()
    return ((_probit(1 - study.alphas[0] / 2) + _probit(power)) ** 2 + 1.5 * (shifts.size - 2)) / per_subject + 1


def _next_size(curve: dict[int, float], power: float, floor: float) -> int:
    """Where the probit of power, which is nearly linear in √n, reaches the target; fitted to the points around it."""
    near = {n: own for n, own in curve.items() if abs(own - power) < 0.15 and own < 0.999}
    roots, probits = np.sqrt(list(near)), [_probit(own) for own in near.values()]
    if len(near) > 1 and np.ptp(roots) > 0.08 * roots.mean():
        slope, intercept = np.polyfit(roots, probits, 1)
        if slope > 0:
            return math.ceil(((_probit(power) - intercept) / slope) ** 2)
    n = min(curve, key=lambda n: abs(_probit(curve[n]) - _probit(power)))
    return math.ceil(n * np.clip(((_probit(power) - floor) / max(_probit(curve[n]) - floor, 1e-3)) ** 2, 1 / 4, 8))


def _search(
    measure: Callable[[int], float], guess: float, power: float, alpha: float, smallest: int, largest: int
) -> int | None:
    curve: dict[int, float] = {}

    def visit(n: float) -> int:
        size = min(max(math.ceil(n), smallest), largest)
        if size not in curve:
            curve[size] = measure(size)
        return size

    n = visit(min(guess, largest))
    for _ in range(8):
        if abs(curve[n] - power) < 0.05 or (n == largest and curve[n] < power) or (n == smallest and curve[n] >= power):
            break
        n = visit(_next_size(curve, power, _probit(alpha / 2)))
    if n == largest and curve[n] < power:
        return None
    for share in (0.5, 0.85, 1.15, 1.5):
        visit(n * share)
    n = visit(_next_size(curve, power, _probit(alpha / 2)))
    # Trimming makes power rise in steps, so the fitted size is confirmed and not just trusted.
    while curve[n] < power:
        if n == largest:
            return None
        n = visit(n * 1.01)
    return min(size for size, own in curve.items() if own >= power and size <= n)


def sample_size(
    data: Any = None,
    dv: Any = None,
    between: Any = None,
    *,
    shifts: Any = None,
    power: float = 0.8,
    method: Any = None,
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
    """Find the group sizes at which a method reaches `power`, and its power curve.

    The records are the curve, with `rate` as the power; the answer is the one marked `recommended`.

    Parameters
    ----------
    data, dv, between
        Pilot data, whose groups give the shapes and spreads. Without them, name a `distribution`
        (normal by default) and optionally `scales`.
    shifts
        The locations to tell apart, one per group. With pilot data, one number moves the last group.
    ratios
        The relative group sizes; equal by default.
    correlation
        Makes the shifts those of repeated measures on one group, with this correlation.
    verb
        "trend" or "pairwise" to plan for those; by default the method's own.
    max_size
        Where to give up, for the smallest group.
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
    method = catalog.as_procedure(
        method or catalog.default_method(verb or "anova", "one-way" if correlation is None else "within"), **options
    )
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
        return points[n]["rate"]

    trial = study(len(shifts) + _SMALLEST)
    procedure, own_verb, _ = trial.resolved[0]
    if own_verb in ("scale_test", "describe"):
        raise InputError(
            f"sample_size plans for differences in location, which {procedure.label} "
            "does not test. Write a Study for it."
        )
    guess = _first_guess(trial.conditions[0].populations, trial, weights, power)
    smallest = max(_SMALLEST, procedure.fewest_subjects(trial.conditions[0].layout.measures))
    answer = _search(measure, guess, power, alpha, smallest, min(max_size, procedure.most_subjects))
    if answer is None:
        raise InputError(
            f"{procedure.label} reaches a power of only {points[max(points)]['rate']:.2f} with "
            f"{max(points):,} per group. Raise max_size or the shifts."
        )
    level = simulate(study(answer, shifts=[[0] * len(shifts)])).to_records()[0]["rate"]
    records, best = [points[n] | {"recommended": n == answer} for n in sorted(points)], points[answer]
    summary = (
        f"{procedure.label} reaches a power of {best['rate']:.3f} (Monte Carlo error "
        f"{best['mcse']:.3f}) with sizes {show(best['sizes'])}, "
        f"{best['total']:,} subjects in all. Its level there is {show(level, 2)}. {SHAPE_CAVEAT * bool(pilot)}"
    )
    warnings = [
        *(pilot.warnings if pilot else []),
        *["The level is too high there, so some of that power is spurious. Plan with another method."]
        * ((level or 0) > 1.5 * alpha),
    ]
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
