"""Why a result is undefined, or could not have been a rejection, and what to do about it."""

import math
from collections.abc import Sequence
from typing import SupportsInt

import numpy as np

from jaxanova.errors import InputError, listing, spelled
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording as texts
from jaxanova.procedures.base import Procedure
from jaxanova.reports.wording import Analysis, Outcome, estimand, kept_values
from jaxanova.tables.design import Design


def status_name(code: SupportsInt) -> str:
    return Status(int(code)).name.lower()


def used_values(design: Design, procedure: Procedure, outcome: Outcome) -> list[tuple[object, np.ndarray]]:
    ordered = [np.sort(x) for x in design.vectors]
    ranges = [kept_values(estimand(procedure, outcome), x) or (0, len(x)) for x in ordered]
    return [
        (label, x[start:stop]) for label, x, (start, stop) in zip(design.measure_labels, ordered, ranges, strict=True)
    ]


def explain(status: int, design: Design, procedure: Procedure, outcome: Outcome) -> str:
    """The cause of a status, with the groups at fault and a remedy."""
    kept = used_values(design, procedure, outcome)
    trimmed = (
        " after trimming" if any(len(x) < len(full) for (_, x), full in zip(kept, design.vectors, strict=True)) else ""
    )
    flat = [label for label, x in kept if len(x) and x[0] == x[-1]]
    if status == Status.TOO_FEW:
        fewest = min(len(x) for _, x in kept)
        return (
            f"Too few values remain{trimmed} in "
            f"{listing(label for label, x in kept if len(x) == fewest)}. Trim less, or add data."
        )
    if status == Status.UNDEFINED:
        failed = [
            label
            for label, value in zip(design.measure_labels, outcome.estimates, strict=True)
            if not np.isfinite(value)
        ]
        return (
            f"The estimate is not finite for {listing(failed)}. Check the estimator on those values."
            if failed
            else "The statistic is not finite. Rescale the data."
        )
    if design.layout.measures == 1:
        if flat:
            return (
                f"There is no spread{trimmed} in {listing(flat)}: the values are all equal. "
                f"{'Trim less' if trimmed else 'Leave such groups out'}"
                + ("." if len({x[0] for _, x in kept}) == 1 else ", or use box-weighted or kruskal-wallis.")
            )
        tied = [label for label, x in kept if len(set(x)) < len(x)] or design.measure_labels
        return (
            f"Ties or too few values leave no usable spread in {listing(tied)}. "
            "Use a method on trimmed means, such as box-weighted."
        )
    if procedure.wording in (texts.FRIEDMAN, texts.RANK_ATS):
        return "The ranks do not vary in the way that is tested, as when each subject gives one value throughout."
    if procedure.wording == texts.CLASSIC_F:
        return "The error term is 0: the subjects do not differ in the means or changes concerned. Use box-weighted."
    subjects, measures = sum(map(len, design.cells)), design.layout.measures
    if subjects - len(design.cells) < measures - 1:
        return (
            f"There are too few subjects: {subjects} for {measures} measures each. Add subjects, or use box-weighted."
        )
    constant = (
        f"{listing(flat)} have no spread{trimmed}"
        if len(flat) > 1
        else "some conditions differ by a constant, or repeat others"
    )
    return (
        f"The covariance is singular: {constant}. Leave out a redundant condition, add subjects, or use box-weighted."
    )


def refuse_if_undefined(analysis: Analysis, statuses: np.ndarray, outcome: Outcome) -> None:
    if statuses.all():
        cause = explain(statuses[0], analysis.design, analysis.procedure, outcome)
        raise InputError(f"{analysis.procedure.label} is undefined for these data. {cause}")


def _remedy(analysis: Analysis, floor: float, degenerate: bool) -> str:
    verb, design, procedure, alpha, _, _ = analysis
    resamples, small = procedure.resamples or 0, min(map(len, design.cells)) < 6
    if resamples and not degenerate and (1 / (resamples + 1) > alpha or not small):
        needed = math.ceil(10 * floor * (resamples + 1) / alpha) - 1
        return f"There are too few resamples: raise n_resamples to at least {needed:,}."
    if verb == "scale_test":
        return "Groups this small cannot show their spreads. Add data" + (
            "."
            if small or procedure.wording == texts.BROWN_FORSYTHE
            else f", or use {spelled('method', 'brown-forsythe')}."
        )
    if procedure.wording == texts.BOX:
        return "No cell shows any spread, so the test rests on their sizes alone. Add data."
    first = (
        "Give each grade a score and use"
        if design.grades
        else "Test one response at a time with"
        if design.layout.kind == "multivariate"
        else "Use"
    )
    return f"{first} {spelled('method', 'box-weighted')}, which can."


def inability(floors: np.ndarray, alpha: float) -> str:
    return "cannot reject" if floors[floors > 0].min(initial=1) > alpha else "all but cannot reject"


def cannot_reject(analysis: Analysis, outcome: Outcome, floors: np.ndarray, names: Sequence[str]) -> list[str]:
    """The warning for those of the named tests that have a floor."""
    verb, design, procedure, alpha, _, _ = analysis
    if not floors.any():
        return []
    which = f" for {listing(name for name, floor in zip(names, floors, strict=True) if floor)}" * (not floors.all())
    apart = "spreads" if verb == "scale_test" else "groups" if design.layout.between else "conditions"
    floor, degenerate = floors[floors > 0].min(), np.max(outcome.n_undefined) > 0.01 * (procedure.resamples or 0)
    # More resamples cannot help once all splits are used.
    degenerate |= np.any(outcome.details.get("splits", 0))
    return [
        f"{procedure.label} {inability(floors, alpha)}{which} at alpha {alpha:g}: however far apart the {apart} lay, "
        f"its {'adjusted ' * (verb == 'pairwise')}p-value on these data would be at least {floor:.3g}. "
        f"{_remedy(analysis, floor, degenerate)}"
    ]
