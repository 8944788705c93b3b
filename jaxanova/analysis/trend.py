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
    """Test whether locations are "increasing", "decreasing" or either ("two-sided") along ordered groups.

    The statistic is positive when they increase. Text labels need `order`, unless they are a
    categorical. "auto" takes `smooth-trimmed`, or for tiny or tied groups a Box-type linear
    contrast. Other arguments are as for `anova`.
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
