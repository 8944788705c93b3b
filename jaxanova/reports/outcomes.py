"""The report of `anova_many`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxanova.decisions import multiplicity
from jaxanova.errors import listing, spelled
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording as texts
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.limits import MOST_RESAMPLES
from jaxanova.reports import shapes, wording
from jaxanova.reports.cautions import few_values_for_welch_james, method_cautions
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain
from jaxanova.reports.wording import Analysis

_SHOWN = 20


class Screened(NamedTuple):
    statistic: Float[np.ndarray, " outcomes"]
    pvalue: Float[np.ndarray, " outcomes"]
    status: Int[np.ndarray, " outcomes"]
    choice: Int[np.ndarray, " outcomes"]
    estimates: Float[np.ndarray, "outcomes groups"]
    adjusted: Float[np.ndarray, " outcomes"]
    resamples: Int[np.ndarray, " outcomes"]
    procedures: list[Procedure]
    chosen: Int[np.ndarray, " outcomes"]  # each outcome's place in `procedures`


class Limits(NamedTuple):
    """What kept the p-values from being smaller."""

    resamples: int  # the most that an outcome could get; 0 without resampling
    floor: float  # that of a typical outcome, if nothing was rejected; otherwise 0


def _records(analysis: Analysis, names: Sequence[object], screened: Screened, n: np.ndarray) -> list[Record]:
    procedure, estimates = analysis.procedure, screened.estimates
    statuses, labels = [status.name.lower() for status in Status], [method.label for method in screened.procedures]
    columns = {
        "feature": names,
        "statistic": plain(screened.statistic),
        "pvalue": plain(screened.pvalue),
        "pvalue_adjusted": plain(screened.adjusted),
        "reject": multiplicity.rejects(screened.adjusted, analysis.alpha).tolist(),
        "status": [statuses[code] for code in screened.status],
        # Signed for two groups, where it is the first minus the second.
        "difference": plain(
            estimates[:, 0] - estimates[:, 1] if estimates.shape[1] == 2 else np.ptp(estimates, axis=1)
        ),
        "n": n.tolist(),
    }
    if procedure.choices:
        columns["choice"] = [procedure.choices[code] for code in screened.choice]
    if procedure.resamples or analysis.reason:
        columns["n_resamples"] = [count or None for count in screened.resamples.tolist()]
    columns["method"] = [labels[code] for code in screened.chosen]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _floor_warning(analysis: Analysis, limits: Limits, tested: int, adjust: str) -> list[str]:
    """If one outcome, however large its effect, could not be rejected."""
    (resamples, floor), alpha = limits, analysis.alpha
    needed = math.ceil((1 if adjust in ("none", "max-t") else tested) / alpha) - 1
    by_count = bool(resamples) and floor * (resamples + 1) < 1.5
    floor = 1 / (resamples + 1) if by_count else floor
    if floor * (needed + 1) <= 1:
        return []
    together = math.ceil(tested * floor / alpha)
    unless = f" unless at least {together:,} outcomes share the smallest possible p-value"
    unless *= adjust == "fdr_bh" and together <= tested
    if not by_count:
        box = analysis.procedure.wording == texts.BOX
        remedy = (
            "Add data"
            if box and adjust != "max-t"
            else f"Use {spelled('method', 'box-weighted')}" + f" with {spelled('adjust', 'holm')}" * (adjust == "max-t")
        )
        return [
            f"On groups like these the p-value of {analysis.procedure.label} is at least {floor:.3g} however far apart "
            f"they lie, so with {tested:,} outcomes it cannot reject at alpha {alpha:g}{unless}. {remedy}."
        ]
    remedy = (
        f"Raise n_resamples to {needed}"
        if adjust == "max-t"
        else f"Pass max_resamples={min(2 * needed + 1, MOST_RESAMPLES)} (--max-resamples) to spend further resamples "
        "only on the outcomes that need them, or use box-weighted, which does not resample"
    )
    return [
        f"With {resamples:,} resamples and {tested:,} outcomes, no adjusted p-value can reach "
        f"{alpha:g}{unless}. {remedy}."
    ]


def _method_warnings(analysis: Analysis, screened: Screened, groups: shapes.Outcomes) -> list[str]:
    _, design, procedure, alpha, _, reason = analysis
    sizes = np.array([x.shape[1] for x in groups])
    # Welch's df2 where the groups have equal weights.
    df1, df2 = (
        np.array(len(sizes) - 1),
        (len(sizes) + 1) * len(sizes) ** 2 / (3 * (len(sizes) - 1) * (1 / (sizes - 1)).sum()),
    )
    warnings = method_cautions(procedure, "anova", design) + few_values_for_welch_james(procedure, df1, df2)
    kept = ~multiplicity.rejects(screened.adjusted, alpha) & (screened.status == 0)
    if not reason and kept.any() and (folded := int(shapes.may_fold(procedure, [x[kept] for x in groups]).sum())):
        warnings.append(f"In {folded:,} outcomes: {shapes.folding_caution()}")
    return warnings + shapes.far_tail_caution(procedure, groups)


def outcomes_report(
    analysis: Analysis,
    names: Sequence[object],
    groups: shapes.Outcomes,
    screened: Screened,
    adjust: str,
    limits: Limits,
) -> Report:
    _, design, procedure, alpha, seed, reason = analysis
    n, sizes = np.sum([(~np.isnan(x)).sum(1) for x in groups], axis=0), [x.shape[1] for x in groups]
    records, tested = _records(analysis, names, screened, n), int((screened.status == 0).sum())
    limited = _floor_warning(analysis, limits, tested, adjust)
    warnings = design.warnings + _method_warnings(analysis, screened, groups) + limited
    if tested < len(records):
        warnings.append(
            f"{len(records) - tested:,} outcomes could not be tested, such as "
            f"{listing((r['feature'] for r in records if r['status'] != 'ok'), 5)}. Their status says why."
        )
    quantity = procedure.compared or " or ".join(estimand.quantity for estimand in procedure.estimands)
    facts = wording.method_facts(procedure, reason)
    if len(screened.procedures) > 1:
        counts = zip(screened.procedures, np.bincount(screened.chosen), strict=True)
        facts["Method"] = "; ".join(f"{method.label} for {count:,}: {method.description}" for method, count in counts)
    facts |= {"Compared": quantity} | wording.trimming_fact(procedure.estimands[0], design.cell_labels, sizes)
    facts |= {
        "Group sizes": ", ".join(f"{label}: {size}" for label, size in zip(design.cell_labels, sizes, strict=True)),
        "Missing values dropped": f"{sum(sizes) * len(n) - int(n.sum()):,}",
        "Adjusted p-values": "not adjusted" if adjust == "none" else f"by {multiplicity.TITLES[adjust]}",
    }
    if limits.resamples:
        least, most = procedure.resamples or limits.resamples, screened.resamples.max()
        facts["Resamples"] = f"{least:,}{f' to {most:,}' * int(most > least)}, seed {seed}"
    rejected = sum(record["reject"] for record in records)
    summary = f"The {quantity} differ between the groups in {rejected:,} of {tested:,} outcomes tested."
    if limited and not rejected:
        summary = (
            f"None of the {tested:,} outcomes tested was rejected, but that says little: at these settings the test "
            "cannot reject one outcome alone, however large its difference."
        )
    summary += f" The table shows the {_SHOWN} smallest p-values; the records hold them all." * (len(records) > _SHOWN)
    shown = [records[row] for row in np.lexsort((-screened.statistic, screened.pvalue))[:_SHOWN]]
    columns = [name for name in records[0] if name != "method" or len(screened.procedures) > 1]
    axis = f"{design.cell_labels[0]} − {design.cell_labels[1]}" if len(groups) == 2 else "largest − smallest estimate"
    return Report(
        f"ANOVA of {len(records):,} outcomes",
        summary,
        facts | {"Alpha": f"{alpha:g}"},
        warnings,
        " ".join(dict.fromkeys(method.citation for method in screened.procedures)),
        records,
        [Table(shown, columns, ["feature"])],
        {"volcano": {"records": records, "axis": axis}},
    )
