"""`effect_size`: how large differences are, on a scale without units."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxanova.analysis.choosing import check_settings
from jaxanova.analysis.running import run
from jaxanova.decisions.layout import Factor, Family, Layout
from jaxanova.decisions.proportions import proportion_limits
from jaxanova.errors import InputError, check_choice, check_flag, checks_arguments, listing, spelled
from jaxanova.estimators.quantiles import Median
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.groups import Groups, Sample, padded_width
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.catalog import procedure
from jaxanova.procedures.effect_sizes import akp_interval, quantile_shift_interval, xi_interval
from jaxanova.procedures.limits import check_size
from jaxanova.procedures.questions import Omnibus
from jaxanova.reports.effect_sizes import MEASURES, effect_size_report
from jaxanova.reports.report import Report
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, widest_dtype
from jaxanova.statistics.effect_sizes import STANDARDIZERS, cliff
from jaxanova.tables.design import Design, read_design
from jaxanova.tables.rounding import tie_cells

# ξ sorts every resample, which costs about so many passes over it.
_SORTING = 10
_OF_DIFFERENCES = ("qs", "qstr", "sign")
_OF_ORDER = ("cliff", "sign")

Limits = Float[np.ndarray, "3"]  # an estimate, and its lower and upper limit


class Scores(NamedTuple):
    """A comparison as weights on independent cells, in each of which every subject has one score."""

    cells: list[np.ndarray]  # sorted, and those with the larger weights first
    weights: np.ndarray
    measures: int  # how many go into a score

    @classmethod
    def of(cls, design: Design, row: np.ndarray) -> "Scores":
        table = row.reshape(len(design.cells), -1)
        used = np.flatnonzero(table.any(1))
        # The row is a product of weights on the cells and on the measures. The latter are a difference or a mean.
        within = table[used[0]] / np.abs(table[used[0]]).max()
        within = within / within.sum() if abs(within.sum()) > 1e-9 else within
        weights = table[used] @ within / (within @ within)
        order = np.argsort(-weights, kind="stable")
        scores = [design.cells[cell] @ within[:, None] for cell in used[order]]
        scores = tie_cells(scores)[0] if (measures := np.count_nonzero(within)) > 1 else scores
        return cls([np.sort(x[:, 0]) for x in scores], weights[order], int(measures))

    def centered(self) -> list[np.ndarray]:
        """Moved together toward 0 if that leaves the comparison as it is, so that they keep their digits."""
        center = np.median(np.concatenate(self.cells)) if abs(self.weights.sum()) < 1e-9 else 0
        return [(x - center).astype(widest_dtype()) for x in self.cells]


class Settings(NamedTuple):
    trim: float
    standardizer: str
    bounded: bool
    resamples: int
    alpha: float
    seed: int
    short: bool  # whether compiling takes longer than all the resampling


def _padded(x: np.ndarray) -> Sample:
    values: Any = np.pad(x.astype(widest_dtype()), (0, padded_width(len(x)) - len(x)), "edge")
    return Sample(values, np.int32(len(x)))


def _akp(scores: Scores, given: Settings) -> Limits:
    cells, weights = Groups.from_host(scores.centered()), scores.weights.astype(widest_dtype())
    settings = (given.trim, given.standardizer, given.resamples, given.alpha)
    key = key_from_seed(given.seed)
    return np.asarray(programs.call(akp_interval, cells, weights, key, *settings, short=given.short))


def _xi(scores: Scores, given: Settings) -> Limits:
    groups, settings = scores.centered(), (given.trim, given.bounded, given.resamples, given.alpha)
    short = is_short(_SORTING * sum(map(len, groups)) * given.resamples)
    values = np.array(programs.call(xi_interval, groups, key_from_seed(given.seed), *settings, short=short))
    layout = Layout((Factor("group", tuple(range(len(groups)))),))
    one_way = Design(layout, [x[:, None] for x in groups], [], [], [])
    # Resampled ξ is never 0, so without this rule the interval would always claim an effect.
    if not run(procedure("WJ20", trim=given.trim), Omnibus(), one_way, given.seed).pvalue <= given.alpha:
        values[1] = 0
    return values


def _cliff(scores: Scores, given: Settings) -> Limits:
    return np.asarray(programs.call(cliff, *map(_padded, scores.centered()), given.alpha, short=True))


def _quantile_shift(center: Median | TrimmedMean, scores: Scores, given: Settings) -> Limits:
    arguments = (_padded(scores.cells[0]), center, key_from_seed(given.seed), given.resamples, given.alpha)
    estimate, low, high = programs.call(quantile_shift_interval, *arguments, short=given.short)
    # Near 0 or 1 the resamples of a share hardly vary, so the inner limit is at least as wide as a binomial one.
    n = len(scores.cells[0])
    halves = round(2 * n * float(estimate))
    inner_low = proportion_limits(halves // 2, n, given.alpha)[0] if high == 1 else low
    inner_high = proportion_limits(-(-halves // 2), n, given.alpha)[1] if low == 0 else high
    return np.array([estimate, min(low, inner_low), max(high, inner_high)])


def _sign(scores: Scores, given: Settings) -> Limits:
    below, differing = int((scores.cells[0] < 0).sum()), int(np.count_nonzero(scores.cells[0]))
    if not differing:
        return np.full(3, np.nan)
    return np.array([below / differing, *proportion_limits(below, differing, given.alpha)])


INTERVALS: dict[str, Callable[[Scores, Settings], Limits]] = {
    "akp": _akp,
    "xi": _xi,
    "cliff": _cliff,
    "qs": lambda scores, given: _quantile_shift(Median(), scores, given),
    "qstr": lambda scores, given: _quantile_shift(TrimmedMean(given.trim), scores, given),
    "sign": _sign,
}


def _suits(measure: str, design: Design, family: Family) -> bool:
    scores, layout = Scores.of(design, family.rows[0]), design.layout
    if design.grades and scores.measures > (2 if measure == "sign" else 1):
        return False
    if measure in _OF_DIFFERENCES:
        return len(scores.cells) == 1
    one_factor = len(layout.effects()[family.effect]) == 1
    two_groups = len(scores.cells) == 2 and scores.weights[1] < 0
    return measure == "akp" or (two_groups and (one_factor or measure == "cliff"))


def _remedy(measure: str, layout: Layout) -> str:
    """Why a measure does not suit an effect, and what would."""
    between, within = ([factor.name for factor in factors] for factors in (layout.between, layout.within))
    if measure in _OF_DIFFERENCES:
        held = spelled("by", between + within[:-1])
        advice = f"Pass {held}." if within else "For independent groups use akp, cliff or xi."
        return f"The measure {measure!r} compares two conditions within one group of subjects. {advice}"
    others = between[1:] + within
    advice = (
        f"Pass {spelled('by', others)}." if between and others else "For repeated measures use akp, qs, qstr or sign."
    )
    return f"The measure {measure!r} compares independent groups that differ in one factor. {advice}"


def _all_groups(design: Design, family: Family) -> tuple[Family, list[Scores]]:
    """In place of a family's pairs, one comparison of all its groups in each slice."""
    count, compared = len(design.layout.slices()), []
    for rows in np.split(family.rows, count):
        scores = Scores.of(design, np.abs(rows).max(0))
        compared.append(scores._replace(weights=np.zeros(len(scores.cells))))
    pairs = len(family.rows) // count
    label = family.labels[0] if pairs == 1 else ("all groups", None)
    return Family(family.effect, family.rows[::pairs], [label] * count, family.slices[::pairs]), compared


def _of_separation(compared: Sequence[Scores], values: np.ndarray, alpha: float) -> list[str]:
    """Cliff's limit for groups that do not overlap counts on the larger of them."""
    sizes = [sorted(map(len, scores.cells)) for scores, row in zip(compared, values, strict=True) if abs(row[0]) == 1]
    if not (smaller := [small for small, large in sizes if large > 2 * small]):
        return []
    return [
        "Some groups do not overlap, and the interval then rests on the larger one's size. If the smaller one is the "
        f"more spread, |δ| could be as low as {max(2 * alpha ** (1 / min(smaller)) - 1, 0):.2f}."
    ]


def _of_lumps(compared: Sequence[Scores]) -> list[str]:
    counts = [np.unique(scores.cells[0], return_counts=True)[1] for scores in compared]
    if not any(own.max() > max(2, own.sum() / 5) for own in counts):
        return []
    return [
        "Many differences are equal. A quantile shift then moves in jumps, and can look large without any effect, "
        f"so go by its interval, or use {spelled('measure', 'sign')}."
    ]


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
    effect: Any = None,
    by: Any = None,
    alpha: float = 0.05,
    n_resamples: int = 1999,
    seed: int = 0,
    order: Any = None,
    groups: Any = None,
    aggregate: Any = None,
    select: Any = None,
    exclude: Any = None,
) -> Report:
    """Robust effect sizes with intervals, for independent groups, repeated measures and crossed designs.

    Parameters
    ----------
    data, dv, between, within, subject, order, groups, aggregate, select, exclude
        As for `anova`.
    measure
        "akp" is a robust Cohen's d for each comparison of `pairwise`, in any design; for repeated
        measures it is a robust d_z. For independent groups, "cliff" is Cliff's δ for each pair, and
        "xi" one explanatory measure for all, whose lower limit is 0 unless the Welch–James test
        rejects. For pairs of conditions, "qs" and "qstr" are the quantile shifts of the median and
        the trimmed mean, and "sign" is the share of subjects with a below b. "cliff" and "sign" also
        take ordered grades.
    trim
        The share cut from each tail, for "akp", "xi" and "qstr".
    standardizer
        For "akp": the "pooled" Winsorized deviation, that of the "first" group (a), or the "average".
    bounded
        For "xi": whether a value above 1 gives way to the Winsorized correlation ratio.
    control, effect, by
        As for `pairwise`. Only "akp" averages over a between-subjects factor; for the other
        measures, name any such factor in `by`.
    alpha
        Each interval has the confidence 1 − alpha on its own.
    n_resamples, seed
        For the percentile bootstrap. "cliff" and "sign" do not resample.

    Returns
    -------
    Report
        Its records have `a`, `b`, `measure`, `estimate`, `ci_low` and `ci_high`; with several
        factors also `effect`, and `by` if that was given.

    References
    ----------
    - Algina, Keselman & Penfield (2005), Psychological Methods 10, 317–328.
    - Cliff (1993), Psychological Bulletin 114, 494–509.
    - Schilling & Doi (2014), The American Statistician 68, 133–145.
    - Wilcox & Tian (2011), Journal of Applied Statistics 38, 1359–1368.

    Examples
    --------
    >>> import jaxanova as ja
    >>> scores = {"before": [4, 6, 5, 7, 3, 6], "after": [6, 7, 5, 9, 2, 8]}
    >>> ja.effect_size(scores, within=["before", "after"], measure="sign").to_records()[0]["estimate"]
    0.8
    """
    check_settings(alpha, seed, n_resamples)
    measure = measure.lower() if isinstance(measure, str) else measure
    check_choice("measure", measure, MEASURES)
    check_choice("standardizer", standardizer, STANDARDIZERS)
    check_flag("bounded", bounded)
    quantity = TrimmedMean(trim).quantity
    chosen = {"groups": groups, "aggregate": aggregate, "select": select, "exclude": exclude}
    design = read_design(data, dv, between, within, subject, order, **chosen, grades=measure in _OF_ORDER)
    design = dataclasses.replace(design, layout=(layout := design.layout.split(by)))
    if layout.kind == "multivariate":
        raise InputError("Effect sizes take one outcome. Give one column as dv.")
    if measure == "xi" and control is not None:
        raise InputError("The measure 'xi' is one number for all groups, so it takes no control. Use akp or cliff.")
    if standardizer != "pooled" and not layout.between:
        raise InputError(
            "Repeated measures are standardized by the spread of their differences. Leave standardizer out."
        )
    if measure not in _OF_ORDER:
        resampler = procedure("smooth-trimmed" if layout.kind == "one-way" else "WJB20", n_resamples=int(n_resamples))
        check_size(resampler, [len(cell) for cell in design.cells], layout.measures)
    asked = layout.families(effect, control=control)
    if not (families := [family for family in asked if _suits(measure, design, family)]):
        raise InputError(_remedy(measure, layout))
    skipped = [family.effect for family in asked if not any(family is own for own in families)]
    warnings = [f"There is no row for {listing(skipped)}. {_remedy(measure, layout)}"] * bool(skipped)
    if measure == "xi":
        family, compared = _all_groups(design, families[0])
        families = [family]
    else:
        compared = [Scores.of(design, row) for family in families for row in family.rows]
    short = is_short(sum(padded_width(len(x)) for scores in compared for x in scores.cells) * n_resamples)
    given = Settings(trim, standardizer, bounded, int(n_resamples), float(alpha), int(seed), short)
    values = np.array([INTERVALS[measure](scores, given) for scores in compared], float)
    warnings += _of_separation(compared, values, alpha) if measure == "cliff" else []
    warnings += _of_lumps(compared) if measure in ("qs", "qstr") else []
    return effect_size_report(design, measure, families, values, quantity, (alpha, n_resamples, seed), warnings)
