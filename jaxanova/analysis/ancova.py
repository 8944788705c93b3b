"""`ancova`: do the groups differ at equal values of a covariate?"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxanova.analysis.choosing import plan
from jaxanova.analysis.own_family import answered, given, named, pairs_of_one_factor
from jaxanova.errors import InputError
from jaxanova.reports.ancova import ancova_report, refuse_without_points
from jaxanova.reports.report import Report
from jaxanova.tables.design import Design, read_design
from jaxanova.tables.settings import as_list


def ancova(
    data: Any,
    dv: Any = None,
    between: Any = None,
    covariate: Any = None,
    *,
    points: Sequence[float] | None = None,
    method: Any = "auto",
    control: Any = None,
    alternative: str = "two-sided",
    adjust: str | None = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    seed: int = 0,
    order: Any = None,
    subject: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    **options: Any,
) -> Report:
    """Compare groups' trimmed means at several points of a covariate, without assuming lines or equal slopes.

    All pairs at all points are one family, with simultaneous intervals.

    Parameters
    ----------
    data
        A table with a row for each subject.
    dv, between, covariate
        The columns of the outcome, the groups and the covariate.
    points
        The covariate's values at which to compare; by default five, where the groups overlap.
    method
        "auto" is "ancova-local", which removes the slope and curvature near each point.
        "ancova-wrs2" and "ancova-wrs2-bootstrap" are WRS2's tests, which do not.
    control, alternative, adjust
        As for `pairwise`.
    alpha, n_resamples, seed, order, subject, aggregate, select, exclude
        As for `anova`.
    **options
        `trim` and `span`, as for `procedures.LocalAncova`.

    Returns
    -------
    Report
        The records of `pairwise`, with `point`, and for each side the `estimate`, the number `n` of
        neighbors and their mean `covariate`, as in `estimate_a` and `n_b`.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    The second group scores higher only because it started higher.

    >>> import numpy as np, jaxanova as ja
    >>> rng, group = np.random.default_rng(0), np.repeat([0, 1], 40)
    >>> before = rng.normal(group)
    >>> table = {"group": group, "before": before, "after": rng.normal(3 * before)}
    >>> any(record["reject"] for record in ja.ancova(table, "after", "group", covariate="before").to_records())
    False
    """
    if len(as_list(dv)) != 1 or len(as_list(covariate)) != 1 or between is None:
        raise InputError("ancova needs a table, and one column each for dv, between and covariate.")
    columns = [*as_list(covariate), *as_list(dv)]
    both = read_design(
        data, columns, between, None, subject, order, aggregate=aggregate, select=select, exclude=exclude
    )
    if len(both.layout.responses) != 2:
        raise InputError(f"dv and covariate must be one column each, but they match {both.outcome}. Name them in full.")
    layout = dataclasses.replace(both.layout, responses=both.layout.responses[1:])
    design = dataclasses.replace(both, layout=layout, cells=[cell[:, 1:] for cell in both.cells])

    def with_covariate(outcome: Design) -> Design:
        cells = [np.hstack([own[:, :1], y]) for own, y in zip(both.cells, outcome.cells, strict=True)]
        return dataclasses.replace(both, cells=cells)

    family, options = pairs_of_one_factor(design, control, "ancova"), given(options, points=points)
    analysis = plan("ancova", design, named(method, "ancova"), alpha, n_resamples, seed, options)
    found = answered(analysis, family, adjust, alternative, with_covariate)
    refuse_without_points(found, both)
    if len(distinct := dict.fromkeys(chosen := found.outcome.details["points"].tolist())) < len(chosen):
        # A tied covariate repeats points, and each should count once in the family.
        analysis = analysis._replace(procedure=analysis.procedure.replace(points=list(distinct)))
        found = answered(analysis, family, adjust, alternative, with_covariate)
    return ancova_report(found, both)
