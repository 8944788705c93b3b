"""One test for each effect of a design: what `anova`, `trend` and `scale_test` share."""

import numpy as np

from jaxanova.analysis import defaults
from jaxanova.analysis.choosing import plan
from jaxanova.analysis.floors import smallest_pvalues
from jaxanova.analysis.running import run
from jaxanova.decisions.multiplicity import rejects
from jaxanova.errors import InputError, listing
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.limits import check_simple_effects
from jaxanova.procedures.questions import Effects, Omnibus, Trend
from jaxanova.procedures.results import Result
from jaxanova.reports import shapes, undefined
from jaxanova.reports.omnibus import omnibus_report
from jaxanova.reports.report import Report
from jaxanova.tables.design import Design


def analyze(
    verb: str,
    design: Design,
    method: object,
    alpha: float,
    n_resamples: int | None,
    seed: int,
    options: dict[str, object],
    alternative: str | None = None,
) -> Report:
    analysis = plan(verb, design, method, alpha, n_resamples, seed, options | {"keep_null": True})
    if design.layout.by:
        check_simple_effects(analysis.procedure, len(design.layout.hypotheses()))
    if alternative and not (factor := design.layout.between[0]).ordered:
        raise InputError(
            f"A trend needs an order, and the labels of {factor.name} have none. "
            f"Give order= (or --order) with {listing(factor.levels)} in sequence."
        )

    def test(procedure: Procedure, design: Design) -> Result:
        if alternative:
            return run(procedure, Trend(alternative), design, seed)
        if design.layout.kind == "one-way":
            return run(procedure, Omnibus(), design, seed)
        return run(procedure, Effects(tuple(design.layout.hypotheses().values())), design, seed)

    outcome, warnings = test(analysis.procedure, design), []
    undefined.refuse_if_undefined(analysis, np.atleast_1d(outcome.status), outcome)
    groups = [x[None] for x in design.vectors]
    if not rejects(outcome.pvalue, alpha).all() and shapes.may_fold(analysis.procedure, groups):
        if analysis.reason and options.keys() <= defaults.OPTIONS:
            monotone = defaults.monotone_form(analysis.procedure)
            if rejects((unfolded := test(monotone, design)).pvalue, alpha):
                analysis = analysis._replace(procedure=monotone, reason=f"{analysis.reason}; {defaults.FOLDED}")
                outcome = unfolded
        else:
            warnings = [shapes.folding_caution()]
    observed, degenerate = np.atleast_1d(outcome.pvalue), int(np.max(outcome.n_undefined))
    floors = smallest_pvalues(
        analysis,
        observed,
        degenerate,
        lambda other: test(analysis.procedure, other).pvalue,
        list(design.layout.hypotheses().values()),
    )
    return omnibus_report(analysis, outcome, floors, warnings, alternative)
