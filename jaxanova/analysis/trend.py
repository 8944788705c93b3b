"""`trend`: do ordered groups rise or fall?"""

from typing import Any

from jaxanova.analysis.omnibus import analyze
from jaxanova.errors import check_choice
from jaxanova.procedures.questions import ALTERNATIVES
from jaxanova.reports.report import Report
from jaxanova.tables.design import read_design


def trend(
    data: Any,
    dv: Any = None,
    between: Any = None,
    *,
    method: Any = "auto",
    alternative: str = "increasing",
    order: Any = None,
    subject: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Report:
    """Test whether locations rise or fall along ordered groups.

    Parameters
    ----------
    data, dv, between
        Independent groups, as for `anova`.
    method
        "auto" takes `smooth-trimmed`, or for tiny or tied groups a Box-type linear contrast.
    alternative
        "increasing", "decreasing" or "two-sided".
    order
        The levels in sequence. Text labels need it, unless they are a categorical or the keys of a dict.
    subject, groups, aggregate, select, exclude, alpha, n_resamples, seed, **options
        As for `anova`.

    Returns
    -------
    Report
        One record, as for `anova`. The statistic is positive when the locations increase.

    References
    ----------
    - Babu, Padmanabhan & Puri (1999), Robust one-way ANOVA under possibly non-regular conditions, Biometrical Journal
      41, 321–339.

    Examples
    --------
    >>> import jaxanova as ja
    >>> doses = {"none": [3, 5, 4, 6], "low": [4, 6, 7, 5], "high": [9, 6, 8, 10]}
    >>> [record] = ja.trend(doses).to_records()
    >>> round(record["statistic"], 2), round(record["pvalue"], 4)
    (3.5, 0.0072)
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    within = options.pop("within", None)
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
    )
    return analyze("trend", design, method, alpha, n_resamples, seed, options, alternative)
