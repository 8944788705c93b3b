"""Running one family of comparisons: what `one_sample`, `shift_function` and `ancova` share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxanova.analysis.floors import smallest_pvalues
from jaxanova.analysis.running import run
from jaxanova.decisions import multiplicity
from jaxanova.decisions.layout import Family
from jaxanova.errors import InputError, check_choice, listing, spelled
from jaxanova.procedures.limits import check_comparisons
from jaxanova.procedures.questions import SIDES, Contrasts
from jaxanova.procedures.recipes import USUAL_METHODS
from jaxanova.procedures.results import Comparisons
from jaxanova.reports.places import Answered
from jaxanova.reports.wording import Analysis
from jaxanova.tables.design import Design


def is_auto(method: object) -> bool:
    return method is None or (isinstance(method, str) and method == "auto")


def named(method: object, verb: str) -> object:
    return USUAL_METHODS[verb] if is_auto(method) else method


def given(options: Mapping[str, Any], **settings: Any) -> dict[str, Any]:
    return {**options, **{name: value for name, value in settings.items() if value is not None}}


def pairs_of_one_factor(design: Design, control: Any, verb: str) -> Family:
    if len(names := [factor.name for factor in design.layout.factors]) > 1:
        raise InputError(
            f"{verb} compares the levels of one factor, not of {listing(names)}. "
            f"Name one, and keep one level of the others with {spelled('select', {names[-1]: ['LEVEL']})}."
        )
    return design.layout.families(control=control)[0]


def answered(
    analysis: Analysis,
    family: Family,
    adjust: str | None,
    alternative: str,
    completed: Callable[[Design], Design] = lambda design: design,
) -> Answered:
    """`completed` adds whatever the procedure takes beside the outcome."""
    _, design, procedure, alpha, seed, _ = analysis
    check_choice("adjustment", adjust, (None, "single-step", *multiplicity.ADJUSTMENTS))
    check_choice("alternative", alternative, SIDES)
    adjustment, size = adjust or procedure.adjustment, len(family.rows) * len(procedure.targets)  # type: ignore[attr-defined]
    check_comparisons(procedure, size)
    multiplicity.check_family(adjustment, size)

    def compare(design: Design) -> Comparisons:
        return run(procedure, Contrasts(family.rows, float(alpha), alternative), completed(design), seed)

    def adjusted(outcome: Comparisons) -> np.ndarray:
        return multiplicity.decide(outcome, adjustment, alpha)[0]

    outcome = compare(design)
    floors = smallest_pvalues(analysis, adjusted(outcome), int(outcome.n_undefined), lambda own: adjusted(compare(own)))
    return Answered(analysis, family, outcome, adjustment, alternative, floors)
