"""`effect_size`: how large differences are, on a scale without units."""

from typing import Any

import numpy as np

from jaxanova.analysis.choosing import check_settings, fitted
from jaxanova.analysis.running import run
from jaxanova.errors import InputError, check_choice, check_flag, checks_arguments
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.groups import Sample, padded_width
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.catalog import procedure
from jaxanova.procedures.effect_sizes import akp_interval, xi_interval
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, plain, show
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, widest_dtype
from jaxanova.statistics.effect_sizes import STANDARDIZERS
from jaxanova.tables.design import Design, read_design
from jaxanova.tables.rounding import tie_cells

# ξ sorts every resample, which costs about so many passes over it.
_SORTING = 10
_CITATIONS = {
    "akp": "Algina, Keselman & Penfield (2005), Psychological Methods 10, 317–328.",
    "xi": "Wilcox & Tian (2011), Journal of Applied Statistics 38, 1359–1368.",
}
_MEANINGS = {
    "akp": (
        "AKP is a − b in rescaled Winsorized standard deviations; "
        "on normal data it is Cohen's d, for which 0.2, 0.5 and 0.8 count as small, medium and large."
    ),
    "xi": (
        "ξ is like a correlation between the group and the outcome; "
        "0.15, 0.35 and 0.5 count as small, medium and large."
    ),
}
_PAIRED = (
    "AKP is the trimmed mean of the differences a − b in their rescaled Winsorized standard deviations; on normal "
    "data it is Cohen's d_z. It grows with the correlation, so it cannot be compared with that of independent groups."
)


def _padded(x: np.ndarray) -> Sample:
    values: Any = np.pad(x, (0, padded_width(len(x)) - len(x)), "edge")
    return Sample(values, np.int32(len(x)))


def _against_zero(differences: np.ndarray) -> tuple[Sample, Sample]:
    """Paired AKP is that of the differences against a constant 0, in their own spread."""
    ordered = np.sort(tie_cells([differences[:, None]])[0][0][:, 0]).astype(widest_dtype())
    return _padded(ordered), _padded(np.zeros(2, ordered.dtype))


def _record(a: Any, b: Any, measure: str, values: Any) -> Record:
    numbers = np.asarray(values) if np.isfinite(values[0]) else np.full(3, np.nan)
    return {
        "a": a,
        "b": b,
        "measure": measure,
        **dict(zip(("estimate", "ci_low", "ci_high"), plain(numbers), strict=True)),
    }


def _xi(
    design: Design, groups: list[np.ndarray], trim: float, bounded: bool, resamples: int, alpha: float, seed: int
) -> Record:
    settings, short = (trim, bounded, resamples, alpha), is_short(_SORTING * sum(map(len, groups)) * resamples)
    values = np.array(programs.call(xi_interval, groups, key_from_seed(seed), *settings, short=short))
    # Resampled ξ is never 0, so without this rule the interval would always claim an effect.
    if not run(procedure("WJ20", trim=trim), "__call__", design, seed).pvalue <= alpha:
        values[1] = 0
    a, b = design.cell_labels if len(groups) == 2 else ("all groups", None)
    return _record(a, b, "xi", values)


@checks_arguments
def effect_size(
    data: Any,
    dv: Any = None,
    between: Any = None,
    within: Any = None,
    subject: Any = None,
    *,
    measure: str = "akp",
    trim: float = 0.2,
    standardizer: str = "pooled",
    bounded: bool = True,
    control: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 1999,
    seed: int = 0,
    order: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
) -> Report:
    """Robust effect sizes for independent groups or repeated measures, with percentile-bootstrap intervals.

    Parameters
    ----------
    measure
        "akp" gives a robust Cohen's d for each pair, or for each group against `control`. For
        repeated measures it is a robust d_z: the differences' trimmed mean over their spread.
        "xi" gives one explanatory measure for all groups; its lower limit is 0 unless the
        Welch–James test rejects.
    standardizer
        For "akp": the "pooled" Winsorized deviation, that of the "first" group (a), or the "average".
    bounded
        For "xi": whether a value above 1 gives way to the Winsorized correlation ratio.
    """
    check_settings(alpha, seed, n_resamples)
    check_choice("measure", measure, _MEANINGS)
    check_choice("standardizer", standardizer, STANDARDIZERS)
    check_flag("bounded", bounded)
    quantity = TrimmedMean(trim).quantity
    design = read_design(
        data, dv, between, within, subject, order, groups=groups, aggregate=aggregate, select=select, exclude=exclude
    )
    paired = design.layout.kind == "within"
    if not paired and design.layout.kind != "one-way":
        raise InputError(
            "Effect sizes take one outcome and one factor. Keep one level of each other factor with select."
        )
    if measure == "xi" and (paired or control is not None):
        raise InputError("Only the measure 'akp' takes a control or repeated measures.")
    if paired and standardizer != "pooled":
        raise InputError(
            "Repeated measures are standardized by the spread of their differences. Leave standardizer out."
        )
    limited = procedure("WJB20" if paired else "smooth-trimmed", n_resamples=int(n_resamples))
    fitted(limited, "pairwise", design)  # for its limits on size
    center = np.median(np.concatenate(design.vectors))
    groups, settings = [(x - center).astype(widest_dtype()) for x in design.vectors], (int(n_resamples), float(alpha))
    if measure == "xi":
        records = [_xi(design, groups, trim, bounded, *settings, int(seed))]
    else:
        family = design.layout.families(control=control)[0]
        shared = (key_from_seed(int(seed)), trim, "first" if paired else standardizer)
        pairs = [
            _against_zero(design.cells[0] @ row)
            if paired
            else (_padded(groups[row.argmax()]), _padded(groups[row.argmin()]))
            for row in family.rows
        ]
        short = is_short(sum(x.width + y.width for x, y in pairs) * n_resamples)
        records = [
            _record(a, b, "akp", programs.call(akp_interval, *pair, *shared, *settings, short=short))
            for (a, b), pair in zip(family.labels, pairs, strict=True)
        ]
    if not (defined := [record for record in records if record["estimate"] is not None]):
        raise InputError("There is no spread after Winsorizing, so the effect size is undefined. Trim less.")
    largest = max(defined, key=lambda record: abs(record["estimate"]))
    lead = (
        f"The largest effect is {show(largest['estimate'], 3)}, for {show(largest['a'])} − {show(largest['b'])}."
        if len(records) > 1
        else f"The effect size is {show(largest['estimate'], 3)}."
    )
    facts = {
        "Compared": quantity,
        "Group sizes": ", ".join(f"{label}: {len(x)}" for label, x in zip(design.measure_labels, groups, strict=True)),
        "Intervals": f"{100 * (1 - alpha):g}% percentile bootstrap, each on its own (not simultaneous)",
        "Resamples": f"{n_resamples:,}, seed {seed}",
    }
    warnings = design.warnings + ["Some pairs have no spread after Winsorizing, and so no effect size."] * (
        len(defined) < len(records)
    )
    picture = {"records": records, "title": f"Effect size ({measure})", "axis": facts["Intervals"]}
    table = Table(records, list(records[0]), ["a", "b"])
    return Report(
        f"Effect sizes: {design.outcome}",
        f"{lead} {_PAIRED if paired else _MEANINGS[measure]}",
        facts,
        warnings,
        _CITATIONS[measure],
        records,
        [table],
        {"intervals": picture},
    )
