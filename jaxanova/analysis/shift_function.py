"""`shift_function`: where in their distributions do the groups differ?"""

from collections.abc import Sequence
from typing import Any

from jaxanova.analysis.choosing import plan
from jaxanova.analysis.own_family import answered, given, named, pairs_of_one_factor
from jaxanova.errors import InputError
from jaxanova.reports.report import Report
from jaxanova.reports.shift import shift_report
from jaxanova.tables.design import read_design


def shift_function(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    *,
    quantiles: Sequence[float] | None = None,
    method: Any = "auto",
    control: Any = None,
    alternative: str = "two-sided",
    adjust: str | None = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    seed: int = 0,
    order: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    **options: Any,
) -> Report:
    """Compare independent or paired groups at several quantiles, with simultaneous intervals.

    A pure shift gives the same difference at every quantile, and unequal spread a slope. All pairs
    at all quantiles are one family, which Hochberg's method adjusts.

    Parameters
    ----------
    quantiles
        Where to compare; by default 0.1, 0.25, 0.5, 0.75 and 0.9.
    method
        "auto" is "shift-function", the percentile bootstrap of Harrell–Davis quantiles.
    control, alternative, adjust
        As for `pairwise`.
    data, dv, between, within, subject, alpha, n_resamples, seed, order, groups, aggregate, select, exclude
        As for `anova`, with one factor.
    **options
        Those of `procedures.ShiftFunction`.

    Returns
    -------
    Report
        The records of `pairwise`, with `quantile`, `estimate_a` and `estimate_b`.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    These groups have one median, but differ in both tails.

    >>> import numpy as np, jaxanova as ja
    >>> x = np.linspace(-1, 1, 30)
    >>> report = ja.shift_function({"wide": 4 * x, "narrow": x}, quantiles=[0.2, 0.5, 0.8])
    >>> [record["reject"] for record in report.to_records()]
    [True, False, True]
    """
    design = read_design(
        data, dv, between, within, subject, order, groups=groups, aggregate=aggregate, select=select, exclude=exclude
    )
    if len(design.layout.responses) > 1:
        raise InputError("shift_function takes one outcome. For paired columns, list them in within in place of dv.")
    family, options = pairs_of_one_factor(design, control, "shift_function"), given(options, quantiles=quantiles)
    analysis = plan("shift_function", design, named(method, "shift_function"), alpha, n_resamples, seed, options)
    return shift_report(answered(analysis, family, adjust, alternative))
