"""`one_sample`: is the typical value this one?"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxanova.analysis.choosing import plan
from jaxanova.analysis.own_family import answered, is_auto
from jaxanova.decisions.layout import Family
from jaxanova.errors import InputError, check_between
from jaxanova.estimators.named import SETTINGS, as_estimator
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.procedures.recipes import USUAL_METHODS
from jaxanova.reports.one_sample import one_sample_report
from jaxanova.reports.report import Report
from jaxanova.runtime.devices import precision
from jaxanova.tables.design import read_design


def _usual_method(options: dict[str, Any]) -> tuple[str, str]:
    settings = {name: options[name] for name in SETTINGS if name in options}
    estimator = as_estimator(options.get("estimator", "trimmed-mean"), **settings)
    if type(estimator) is TrimmedMean or options.keys() & {"standard_error", "interval"}:
        return USUAL_METHODS["one_sample"], ""
    return "one-sample-percentile", "it needs no standard error, and so suits any estimator"


def one_sample(
    data: Any,
    dv: Any = None,
    value: float | None = None,
    *,
    between: Any = None,
    subject: Any = None,
    method: Any = "auto",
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
    """Estimate a sample's typical value with an interval, and test whether it is `value`.

    Parameters
    ----------
    data
        A vector, or anything that `anova` takes.
    value
        The value under the null hypothesis; by default 0.
    between
        A factor whose groups are each tested, as one family.
    method
        "auto" is the t test of a 20% trimmed mean, or for any other `estimator` the percentile
        bootstrap. The others are "one-sample-t", "one-sample-bootstrap" and "one-sample-percentile".
    alternative, adjust
        As for `pairwise`.
    dv, subject, alpha, n_resamples, seed, order, groups, aggregate, select, exclude
        As for `anova`.
    **options
        Those of `procedures.OneSample`, such as `trim=0.1` or `estimator="median"`.

    Returns
    -------
    Report
        A record for each group, with `estimate`, `ci_low`, `ci_high`, `statistic`, `df`, `pvalue` and `reject`.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> import jaxanova as ja
    >>> (record,) = ja.one_sample([5.1, 5.6, 4.9, 5.8, 5.4, 5.3, 5.7, 5.2, 5.5, 56.0], value=5).to_records()
    >>> round(record["estimate"], 2), record["reject"]
    (5.45, True)
    """
    design = read_design(
        data,
        dv,
        between,
        None,
        subject,
        order,
        groups=groups,
        aggregate=aggregate,
        select=select,
        exclude=exclude,
        single=True,
    )
    if len(design.layout.responses) > 1:
        raise InputError("one_sample takes one outcome. To test several columns, list them in groups in place of dv.")
    method, reason = _usual_method(options) if is_auto(method) else (method, "")
    analysis = plan("one_sample", design, method, alpha, n_resamples, seed, options)._replace(reason=reason)
    if value is not None:
        check_between("value", value, -math.inf)
    with precision():
        # As an array, the value is an argument of the program.
        stated = jnp.asarray(analysis.procedure.null_value if value is None else float(value))
    analysis = analysis._replace(procedure=analysis.procedure.replace(value=stated))
    family = Family("value", np.eye(len(design.cells)), [(label, None) for label in design.cell_labels])
    return one_sample_report(answered(analysis, family, adjust, alternative))
