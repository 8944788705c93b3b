"""`anova_many`: one design, many outcomes."""

from typing import Any

import numpy as np

from jaxanova.analysis import defaults
from jaxanova.analysis.choosing import build, check_settings, fitted
from jaxanova.analysis.screening import Screening
from jaxanova.decisions import multiplicity
from jaxanova.errors import check_choice, check_whole
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.auto import Auto
from jaxanova.procedures.limits import MOST_RESAMPLES
from jaxanova.reports.outcomes import Limits, outcomes_report
from jaxanova.reports.report import Report
from jaxanova.reports.wording import Analysis
from jaxanova.runtime.devices import widest_dtype
from jaxanova.tables.features import read_outcomes
from jaxanova.tables.rounding import tie_rows

_JOINT_RESAMPLES = 1999


def anova_many(
    y: Any,
    labels: Any,
    *,
    method: Any = "auto",
    adjust: str = "fdr_bh",
    features: Any = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    max_resamples: int | None = None,
    permute: bool | None = None,
    seed: int = 0,
    order: Any = None,
    subject: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    **options: Any,
) -> Report:
    """Run a one-way test on each of many outcomes, and adjust for their number.

    Parameters
    ----------
    y
        A matrix of outcomes × observations, or a DataFrame with a column per outcome. NaN is a
        missing value, and may differ by outcome.
    labels
        The group of each observation, or the name of that column in the DataFrame.
    method
        "auto" chooses for each outcome as `anova` does, but for "max-t" one test for all.
    adjust
        "fdr_bh", "holm", "max-t" (Westfall–Young), "hochberg", "bonferroni" or "none".
    features
        The outcomes' names for a matrix; for a DataFrame, the columns to test (by default the numeric ones).
    subject
        The column of identifiers, which is then not tested. `aggregate` joins each subject's rows.
    max_resamples
        Outcomes whose p-value is too small to be resolved get further resamples, up to this many.
    permute
        For "max-t": whether to permute the subjects, which has more power but assumes that the
        groups differ in location alone, or to bootstrap the centered groups. By default only
        methods that make that assumption anyway are permuted.

    An outcome that cannot be tested gets a `status` and stays out of the adjustment. Other arguments are as for
    `anova`.
    """
    check_settings(alpha, seed, n_resamples)
    adjust = "max-t" if adjust in ("maxT", "max-T", "maxt", "max_t", "westfall-young") else adjust
    check_choice("adjustment", adjust, (*multiplicity.ADJUSTMENTS, "max-t"))
    matrix, names, design = read_outcomes(
        y, labels, features, subject, order, aggregate=aggregate, select=select, exclude=exclude
    )
    multiplicity.check_family(adjust, len(names))
    procedure, reason = build("anova", design, method, n_resamples, options | {"keep_null": False})
    if procedure.uses_ranks:
        matrix = tie_rows(matrix, design.vectors)
    groups = [matrix[:, positions.astype(int)].astype(widest_dtype()) for positions in design.vectors]
    procedures, chosen, by_rule = [procedure], np.zeros(len(names), int), isinstance(procedure, Auto)
    if isinstance(procedure, Auto):
        procedures, chosen, reason = defaults.select_for_each(procedure, design.layout, groups, adjust == "max-t")
    verb = next(iter(procedure.designs))
    verb = "anova" if verb == "trend" or "anova" in procedure.designs else verb
    procedure, *_ = procedures = [fitted(method, verb, design) for method in procedures]
    joint = (procedure.resamples or n_resamples or _JOINT_RESAMPLES) if adjust == "max-t" else 0
    screening = Screening(adjust, alpha, key_from_seed(int(seed)), max_resamples, joint, permute)
    screening.check(procedure)
    if max_resamples is not None:
        check_whole("max_resamples", max_resamples, procedure.resamples or 0, MOST_RESAMPLES)

    screened = screening.run(procedures, chosen, groups)
    if by_rule:
        screened = screening.unfolded(screened, groups)
    floor = 0.0 if multiplicity.rejects(screened.adjusted, alpha).any() else screening.floor(screened, groups)
    limits = Limits(joint or (procedure.resamples and (max_resamples or procedure.resamples)) or 0, floor)
    return outcomes_report(
        Analysis(verb, design, procedure, alpha, int(seed), reason), names, groups, screened, adjust, limits
    )
