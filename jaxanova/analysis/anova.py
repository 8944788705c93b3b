"""`anova`: do the groups or conditions differ?"""

import dataclasses
from typing import Any

from jaxanova.analysis.choosing import incomplete_subjects
from jaxanova.analysis.omnibus import analyze
from jaxanova.reports.report import Report
from jaxanova.tables.design import read_design


def anova(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    *,
    by: Any = None,
    method: Any = "auto",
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
    """Test every main effect and interaction of a design.

    Parameters
    ----------
    data
        A list or dict of groups, or a GroupBy; or a table: a file's path, the result of `read`, a pandas, Polars or
        Arrow table, or a dict of columns.
    dv
        The outcome's column, or several for a multivariate test. Leave it out for wide data.
    between, within
        The factors' columns. For wide data, `within` lists the columns of the repeated measures, or maps each repeated
        factor to the levels that their names spell.
    subject
        The column that says whose row it is.
    by
        One or more of the factors. The others are then tested at each of their levels (simple effects), with p-values
        that are not adjusted for one another, and records gain `by`.
    method
        A name from `methods()` or a procedure. "auto" compares 10% trimmed means by the bootstrap Welch–James test, or
        by a Box-type test where cells are small, many or heavily tied.
    alpha
        The level at which to reject.
    n_resamples
        By default the method's own, which is mostly 1,999.
    seed
        Sets the resamples, so a rerun gives the same answer.
    order
        The levels in sequence, or a dict of that for each factor.
    groups
        For a table with a column per independent group, those columns.
    aggregate
        How a subject's several rows in one cell become one value: "mean", "median", "sum", or any estimator, by name
        or as a function.
    select, exclude
        The levels to keep or to leave out: a list, or a dict from any column to its values.
    **options
        Options of the method, such as `trim=0.2`.

    Returns
    -------
    Report
        A record per effect, with its `statistic`, `df1`, `df2`, `pvalue` and `reject`. `can_reject` is false if the
        test could not have rejected with such data.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.
    - Brunner, Dette & Munk (1997), Journal of the American Statistical Association 92, 1494–1502.

    Examples
    --------
    >>> import jaxanova as ja
    >>> report = ja.anova(ja.datasets.load("rats"), method="WJ20")
    >>> round(report.to_records()[0]["pvalue"], 4)
    0.0069

    A mixed design, with a column per time:

    >>> trial = {"dose": ["low"] * 4 + ["high"] * 4, "pre": [3, 5, 4, 6, 4, 6, 3, 5], "post": [4, 5, 3, 7, 9, 9, 8, 11]}
    >>> report = ja.anova(trial, between="dose", within={"time": ["pre", "post"]})
    >>> {record["effect"]: round(record["pvalue"], 3) for record in report.to_records()}
    {'dose': 0.05, 'time': 0.001, 'dose:time': 0.002}
    """
    design = read_design(
        data,
        dv,
        between,
        within,
        subject,
        order,
        groups=groups,
        aggregate=aggregate,
        select=select,
        exclude=exclude,
        grades=True,
        incomplete=incomplete_subjects(method),
    )
    design = dataclasses.replace(design, layout=design.layout.split(by))
    return analyze("anova", design, method, alpha, n_resamples, seed, options)
