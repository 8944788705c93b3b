"""`describe`: robust estimates and the shape of each group, with the methods that suit them."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxanova.errors import checks_arguments
from jaxanova.estimators import shape
from jaxanova.estimators.m_estimators import HUBER_MAD_FACTOR, Mom
from jaxanova.estimators.quantiles import sorted_mad, sorted_median
from jaxanova.estimators.trimming import TrimmedMean, winsorized_moment
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.reports import wording
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain, show
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, widest_dtype
from jaxanova.tables.design import Design, read_design

_COLUMNS = ("mean", "sd", "trimmed_mean", "winsorized_sd", "median", "madn", "mom", "Q1", "Q2")
_SHAPES = ("roughly symmetric", "skewed to the right", "skewed to the left")


def _measure(groups: Groups, trimming: TrimmedMean) -> tuple[list[Array], shape.Symmetry]:
    def one(sample: Sample) -> list[Array]:
        moments = [
            (own.on_sorted(sample), jnp.sqrt(winsorized_moment(sample, own, 2))) for own in (TrimmedMean(0.0), trimming)
        ]
        median = sorted_median(sample)
        robust = [median, HUBER_MAD_FACTOR * sorted_mad(sample, median), Mom().on_sorted(sample)]
        return [*moments[0], *moments[1], *robust, shape.sorted_skewness(sample), shape.sorted_tail_weight(sample)]

    return groups.map(one), shape.symmetry(groups)


def _suitable(design: Design, skewed: bool, similar_spread: bool) -> dict[str, str]:
    kind = design.layout.kind
    methods = {"auto": "the default: trimmed means, whatever the sizes, shapes and spreads"}
    if kind == "within":
        methods["skipped-projection"] = "sets aside subjects whose whole profile is outlying"
    if kind == "one-way":
        methods["smooth-median" if skewed else "smooth-trimmed"] = (
            f"{'medians' if skewed else 'trimmed means'}, also for pairs and trends"
        )
        if similar_spread:
            methods["adaptive-rank"] = "often more powerful, if the groups differ only by shifts"
    return methods


def _reading(records: list[Record], symmetry: shape.Symmetry, ratio: float) -> str:
    q1, q2 = plain(symmetry.skewness), plain(symmetry.tail_weight)
    if q2 is None:
        return "Every group is constant."
    tails = "very heavy" if q2 >= 5 else "heavy" if q2 >= 3 else "light" if q2 < 2.24 else "moderate"
    spread = (
        f" The largest Winsorized spread is {ratio:.2g} times the smallest."
        if len(records) > 1 and np.isfinite(ratio)
        else ""
    )
    return (
        f"The data look {_SHAPES[int(symmetry.direction)]} (Q1 = {show(q1, 5)}; 1 is symmetric), with {tails} tails "
        f"(Q2 = {show(q2, 5)}; normal data give about 2.6).{spread}"
    )


@checks_arguments
def describe(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    *,
    trim: float = 0.2,
    order: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
) -> Report:
    """Describe each group's location, spread and shape, and name methods that suit such data.

    Parameters
    ----------
    data, dv, between, within, subject, order, groups, aggregate, select, exclude
        As for `anova`.
    trim
        The share of each tail that `trimmed_mean` cuts and `winsorized_sd` clips.

    Returns
    -------
    Report
        A record per group. `madn` is the MAD rescaled to estimate a normal's standard deviation, and `Q1` and `Q2` are
        Hogg's indices of skewness and tail weight.

    References
    ----------
    - Hogg, Fisher & Randles (1975), Journal of the American Statistical Association 70, 656–661.

    Examples
    --------
    >>> import jaxanova as ja
    >>> first, _ = ja.describe({"a": [1, 2, 3, 4, 100], "b": [2, 3, 4, 5, 6]}).to_records()
    >>> [round(first[name], 1) for name in ("mean", "trimmed_mean", "sd", "madn")]
    [22.0, 3.0, 43.6, 1.5]
    """
    trimming = TrimmedMean(trim)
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
        single=True,
    )
    groups = Groups.from_host([x.astype(widest_dtype()) for x in design.vectors])
    columns, symmetry = programs.call(_measure, groups, trimming, short=is_short(groups.widths.sum()))
    dropped = np.repeat(design.dropped, design.layout.measures).tolist()
    records = [
        {
            "group": label,
            "n": len(x),
            "dropped": dropped[j],
            **{name: plain(column[j]) for name, column in zip(_COLUMNS, columns, strict=True)},
        }
        for j, (label, x) in enumerate(zip(design.measure_labels, design.vectors, strict=True))
    ]
    spreads = columns[_COLUMNS.index("winsorized_sd")]
    ratio = float(spreads.max() / spreads.min()) if spreads.min() > 0 else np.inf
    facts = {"Trimming": f"{100 * trim:g}% from each tail"}
    if len(records) > 1:
        facts["Suitable methods"] = "; ".join(
            f"{name} ({why})" for name, why in _suitable(design, bool(symmetry.direction), ratio < 1.5).items()
        )
    rows = []
    for record, x in zip(records, design.vectors, strict=True):
        start, stop = wording.kept_values(trimming, x) or (0, len(x))
        rows.append(
            record
            | {
                "values": np.sort(x),
                "estimate": record["trimmed_mean"],
                "trimmed_low": start,
                "trimmed_high": len(x) - stop,
            }
        )
    table = Table(records, ["group", "n", *["dropped"] * any(dropped), *_COLUMNS], ["group"])
    pictures = wording.data_pictures(design, rows, trimming.quantity)
    citation = (
        "Hogg, Fisher & Randles (1975), Journal of the American Statistical Association 70, 656–661, for Q1 and Q2."
    )
    return Report(
        f"Description: {design.outcome}",
        _reading(records, symmetry, ratio),
        facts,
        design.warnings,
        citation,
        records,
        [table],
        pictures,
    )
