"""`anova_many`: one design, many outcomes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxanova.analysis import outcomes
from jaxanova.analysis.cautions import method_cautions
from jaxanova.analysis.running import check_settings, choose_procedure
from jaxanova.decisions import multiplicity
from jaxanova.errors import InputError, check_choice, check_whole, listing
from jaxanova.numerics.random import key_from_seed
from jaxanova.numerics.status import Status
from jaxanova.procedures import catalog
from jaxanova.procedures.base import MOST_RESAMPLES, Procedure
from jaxanova.procedures.bootstrap import BootstrapTest
from jaxanova.procedures.custom import CustomTest
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain
from jaxanova.runtime.devices import widest_dtype
from jaxanova.tables.features import read_outcomes
from jaxanova.tables.rounding import tie_rows

# With more exceedances than this, a p-value is known to within about a fifth.
_ENOUGH_EXCEEDANCES = 25
_SHOWN = 20


def _refine(
    procedure: Procedure,
    groups: Sequence[np.ndarray],
    found: outcomes.Outcomes,
    used: np.ndarray,
    most: int,
    key: np.ndarray,
) -> None:
    """Give ten times the resamples, again and again, to the outcomes that few resamples have exceeded."""
    resamples = int(used[0])
    while resamples < most:
        rows = np.flatnonzero((used == resamples) & (found.pvalue * (resamples + 1) <= _ENOUGH_EXCEEDANCES + 0.5))
        resamples = used[rows] = most if most < 20 * resamples else 10 * (resamples + 1) - 1
        if not len(rows):
            return
        for column, values in zip(
            found,
            outcomes.test_each(procedure.replace(n_resamples=resamples), [x[rows] for x in groups], key),
            strict=True,
        ):
            column[rows] = values


def _resolution_warning(resamples: int, tested: int, adjust: str, alpha: float) -> list[str]:
    needed = math.ceil((1 if adjust in ("none", "max-t") else tested) / alpha) - 1
    if resamples >= needed:
        return []
    together = math.ceil(tested / (alpha * (resamples + 1)))
    unless = (
        f" unless at least {together:,} outcomes share the smallest possible p-value"
        if adjust == "fdr_bh" and together <= tested
        else ""
    )
    remedy = (
        f"Pass max_resamples={min(2 * needed + 1, MOST_RESAMPLES)} (--max-resamples) to spend "
        "further resamples only on the outcomes that need them"
    )
    remedy = (
        f"Raise n_resamples to {needed}"
        if adjust == "max-t"
        else remedy + (", or use a method without resampling such as WJ20" if needed > MOST_RESAMPLES else "")
    )
    return [
        f"With {resamples:,} resamples and {tested:,} outcomes, no adjusted p-value "
        f"can reach {alpha:g}{unless}. {remedy}."
    ]


def _check_max_t(procedure: Procedure, max_resamples: int | None) -> None:
    if isinstance(procedure, BootstrapTest | CustomTest):
        raise InputError(
            f"max-T compares statistics across outcomes, and that of {procedure.label} has no common "
            "scale. Use adjust='holm', or a method such as WJB20."
        )
    if "scale_test" in procedure.designs:
        raise InputError("max-T resamples under equal locations, which is not a scale test's null. Use adjust='holm'.")
    if max_resamples:
        raise InputError("max-T gives every outcome the same resamples, so it takes n_resamples and not max_resamples.")


def _records(
    names: list[Any],
    found: outcomes.Outcomes,
    adjusted: np.ndarray,
    alpha: float,
    procedure: Procedure,
    used: np.ndarray,
    n: np.ndarray,
) -> list[Record]:
    statuses = [status.name.lower() for status in Status]
    columns = {
        "feature": names,
        "statistic": plain(found.statistic),
        "pvalue": plain(found.pvalue),
        "pvalue_adjusted": plain(adjusted),
        "reject": multiplicity.rejects(adjusted, alpha).tolist(),
        "status": [statuses[code] for code in found.status],
        # Signed for two groups, where it is the first minus the second.
        "difference": plain(
            found.estimates[:, 0] - found.estimates[:, 1]
            if found.estimates.shape[1] == 2
            else np.ptp(found.estimates, axis=1)
        ),
        "n": n.tolist(),
    }
    columns |= {"choice": [procedure.choices[code] for code in found.choice]} if procedure.choices else {}
    columns |= {"n_resamples": used.tolist()} if procedure.resamples else {}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def anova_many(
    y: Any,
    labels: Any,
    *,
    method: Any = None,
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
    procedure = catalog.as_procedure(
        catalog.default_method("anova", "one-way") if method is None else method, **options
    )
    verb = "anova" if "anova" in procedure.designs else next(iter(procedure.designs))
    procedure = choose_procedure(
        "anova" if verb == "trend" else verb, design, procedure, n_resamples, {"keep_null": False}
    )
    if adjust == "max-t":
        _check_max_t(procedure, max_resamples)
    if procedure.uses_ranks:
        matrix = tie_rows(matrix, design.vectors)
    groups, key = (
        [matrix[:, positions.astype(int)].astype(widest_dtype()) for positions in design.vectors],
        key_from_seed(int(seed)),
    )
    used = np.full(len(names), procedure.resamples or 0)
    if max_resamples is not None:
        check_whole("max_resamples", max_resamples, int(used[0]), MOST_RESAMPLES)
    found = outcomes.test_each(procedure, groups, key)
    if max_resamples and procedure.resamples:
        _refine(procedure, groups, found, used, int(max_resamples), key)
    joint = (procedure.resamples or n_resamples or 1999) if adjust == "max-t" else 0
    adjusted = (
        outcomes.max_t(procedure, groups, found, joint, procedure.exchangeable if permute is None else permute, key)
        if joint
        else multiplicity.adjust(found.pvalue, adjust)
    )
    n = np.sum([(~np.isnan(x)).sum(1) for x in groups], axis=0)
    records, tested = _records(names, found, adjusted, alpha, procedure, used, n), int((found.status == 0).sum())
    rejected = sum(record["reject"] for record in records)
    warnings = design.warnings + method_cautions(procedure, "anova", design)
    if resamples := joint or (procedure.resamples and (max_resamples or procedure.resamples)):
        warnings += _resolution_warning(resamples, tested, adjust, alpha)
    if tested < len(records):
        warnings.append(
            f"{len(records) - tested:,} outcomes could not be tested, such as "
            f"{listing((r['feature'] for r in records if r['status'] != 'ok'), 5)}. Their status says why."
        )
    quantity = procedure.compared or " or ".join(estimand.quantity for estimand in procedure.estimands)
    facts = {
        "Method": f"{procedure.label}: {procedure.description}",
        "Compared": quantity,
        "Group sizes": ", ".join(f"{label}: {x.shape[1]}" for label, x in zip(design.cell_labels, groups, strict=True)),
        "Missing values dropped": f"{sum(x.size for x in groups) - int(n.sum()):,}",
        "Adjusted p-values": "not adjusted" if adjust == "none" else f"by {multiplicity.TITLES[adjust]}",
        **(
            {
                "Resamples": f"{joint or procedure.resamples:,}"
                + (f" to {used.max():,}" if used.max() > used.min() else "")
                + f", seed {seed}"
            }
            if resamples
            else {}
        ),
        "Alpha": f"{alpha:g}",
    }
    shown = [records[row] for row in np.lexsort((-found.statistic, found.pvalue))[:_SHOWN]]
    summary = f"The {quantity} differ between the groups in {rejected:,} of {tested:,} outcomes tested."
    summary += f" The table shows the {_SHOWN} smallest p-values; the records hold them all." * (len(records) > _SHOWN)
    axis = f"{design.cell_labels[0]} − {design.cell_labels[1]}" if len(groups) == 2 else "largest − smallest estimate"
    pictures = {"volcano": {"records": records, "axis": axis}}
    return Report(
        f"ANOVA of {len(records):,} outcomes",
        summary,
        facts,
        warnings,
        procedure.citation,
        records,
        [Table(shown, list(records[0]), ["feature"])],
        pictures,
    )
