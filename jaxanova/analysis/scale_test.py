"""`scale_test`: do the groups differ in spread?"""

from typing import Any

from jaxanova.analysis.omnibus import analyze
from jaxanova.reports.report import Report
from jaxanova.tables.design import read_design


def scale_test(
    data: Any,
    dv: Any = None,
    between: Any = None,
    *,
    method: Any = None,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    seed: int = 0,
    order: Any = None,
    subject: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
    **options: Any,
) -> Report:
    """Test whether independent groups have equal spread. The location tests do not need this first.

    Parameters
    ----------
    data, dv, between
        Independent groups, as for `anova`.
    method
        "fligner-killeen" by default. "brown-forsythe" is safer under strong skewness, but weaker.
    alpha, n_resamples, seed, order, subject, groups, aggregate, select, exclude, **options
        As for `anova`.

    Returns
    -------
    Report
        One record, as for `anova`.

    References
    ----------
    - Conover, Johnson & Johnson (1981), Technometrics 23, 351–361.
    - Brown & Forsythe (1974), Journal of the American Statistical Association 69, 364–367.

    Examples
    --------
    >>> import jaxanova as ja
    >>> [record] = ja.scale_test(ja.datasets.load("rats"), method="brown-forsythe").to_records()
    >>> round(record["pvalue"], 3)
    0.578
    """
    within = options.pop("within", None)
    design = read_design(
        data, dv, between, within, subject, order, groups=groups, aggregate=aggregate, select=select, exclude=exclude
    )
    return analyze("scale_test", design, method, alpha, n_resamples, seed, options)
