"""From what a verb was given to a procedure that fits the design."""

from collections.abc import Mapping

from jaxanova.analysis import defaults
from jaxanova.errors import InputError, check_between, check_whole
from jaxanova.procedures import catalog
from jaxanova.procedures.auto import Auto
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.limits import MOST_RESAMPLES, check_size
from jaxanova.reports.wording import Analysis
from jaxanova.tables.design import Design, Incomplete, grades_refused


def check_settings(alpha: float, seed: int, n_resamples: int | None) -> None:
    check_between("alpha", alpha, 0, 1)
    check_whole("seed", seed, 0, 2**63 - 1)
    if n_resamples is not None:
        check_whole("n_resamples", n_resamples, 9, MOST_RESAMPLES)


def incomplete_subjects(method: object) -> Incomplete:
    """What to do with them, which must be known before the table is read. The default gives grades to rank-ats."""
    procedure = catalog.as_procedure("auto" if method is None else method)
    return "keep-grades" if isinstance(procedure, Auto) else "keep" if procedure.keeps_incomplete else "drop"


def build(
    verb: str, design: Design, method: object, n_resamples: int | None, options: Mapping[str, object]
) -> tuple[Procedure, str]:
    """The procedure, which may be the rule `Auto`, and the reason if the user named none."""
    method, reason = defaults.requested(method, verb, design.layout.kind, options)
    counted = {} if n_resamples is None else {"n_resamples": int(n_resamples)}
    return catalog.as_procedure(method, **counted, **options), reason


def fitted(procedure: Procedure, verb: str, design: Design) -> Procedure:
    """The procedure as this verb uses it, unless it cannot take this design."""
    procedure, measures = procedure.for_verb(verb), design.layout.measures
    catalog.check_fits(procedure, verb, design.layout.kind)
    if design.grades and not procedure.uses_ranks:
        raise grades_refused(design.outcome, design.grades, procedure.label)
    check_size(procedure, [len(cell) for cell in design.cells], measures)
    if verb == "anova" and design.layout.kind == "one-way":
        procedure.check_rows(verb, *design.layout.hypotheses().values())
    fewest = procedure.fewest_subjects(measures)
    for label, cell in zip(design.cell_labels, design.cells, strict=True):
        if len(cell) < fewest:
            where = f"group {label!r}" if design.layout.between else "the design"
            raise InputError(
                f"{procedure.label} needs at least {fewest} complete subjects here, but {where} "
                f"has {len(cell)}. Add subjects, or use box-weighted."
            )
    return procedure


def plan(
    verb: str,
    design: Design,
    method: object,
    alpha: float,
    n_resamples: int | None,
    seed: int,
    options: Mapping[str, object],
) -> Analysis:
    check_settings(alpha, seed, n_resamples)
    procedure, reason = build(verb, design, method, n_resamples, options)
    if isinstance(procedure, Auto):
        catalog.check_fits(procedure, verb, design.layout.kind)
        procedure, reason = defaults.select(procedure, verb, design)
    return Analysis(verb, design, fitted(procedure, verb, design), alpha, int(seed), reason)
