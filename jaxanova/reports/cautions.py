"""When a method, whatever the values, should not be trusted. `shapes` has the cautions that the values raise."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxanova.errors import listing, spelled
from jaxanova.procedures import wording as texts
from jaxanova.procedures.base import Procedure
from jaxanova.reports import ranks, shapes
from jaxanova.reports.undefined import used_values
from jaxanova.reports.wording import Analysis, Outcome
from jaxanova.tables.design import Design


def _of_welch_james(method: Any, verb: str, design: Design) -> Iterator[str]:
    if method.one_sided_trim is not None:
        yield (
            "The trimming was chosen from the data, so the hypothesis moves with them. "
            "If the groups are skewed and differ in spread, "
            "a rejection may reflect spread alone. WJJB10 tests one hypothesis that is fixed in advance."
        )


def _of_smooth(method: Any, verb: str, design: Design) -> Iterator[str]:
    if method.printed_bias_correction:
        yield (
            "The printed bias correction is unusable: "
            "it rejects for unusually small statistics, so its power can be below its level."
        )
    if verb == "trend" and not method.symmetrize_trend:
        yield "Without symmetrizing, as in the paper, the trend test's level reaches 0.11. Leave symmetrize_trend on."
    if verb == "anova" and method.statistic == "contrast-signed":
        yield (
            "The signed maximum, as printed, detects only a group that lies above the "
            "others. The paper's powers fit 'contrast-abs'."
        )
    if method.family == "adaptive":
        yield (
            "The estimator was chosen from the data. "
            "Under skewness, trimmed means and medians are different hypotheses."
        )


def _of_mann_whitney(method: Any, verb: str, design: Design) -> Iterator[str]:
    if method.scheme == "I":
        yield (
            "Bootstrap I, the paper's choice, has a level of up to 0.10 when scales "
            "differ. The default, scheme II, does better."
        )
    if method.ties == "le":
        yield (
            "Counting ties in full, as printed, raises the increasing trend's level to "
            "0.18 on tied data. The default counts half."
        )
    if verb == "trend":
        yield "This trend test is liberal on skewed data, with a one-sided level of up to 0.11 when a group is small."
    if len(set(map(len, design.cells))) > 1:
        yield "With unequal sizes this statistic depends on the order of the groups."


def _of_adaptive_rank(method: Any, verb: str, design: Design) -> Iterator[str]:
    if not (method.scores or method.permutation or method.selector == "pooled") and min(map(len, design.cells)) < 20:
        yield (
            "With under 20 values in a group, the choice of scores is unsteady and the level is "
            "approximate. permutation=True allows for it in tests."
        )
    if verb == "trend" and method.divisor == "m+1":
        yield "The divisor m + 1, as the paper defines it, is conservative and does not give the paper's own example."


def _of_multivariate(method: Any, verb: str, design: Design) -> Iterator[str]:
    from jaxanova.estimators.multivariate import DepthTrimmed  # loaded by now, and only for such methods

    if method.statistic == "q" and isinstance(method.estimator, DepthTrimmed):
        yield (
            "Method Q with depth trimming almost never rejects: "
            "its level is near 0, and its power 0.17 where skipped means give 0.93. Use skipped-projection."
        )
    if method.statistic == "grand-mean":
        yield (
            "The grand-mean test is far too liberal when conditions differ in spread, with "
            "levels of about 0.21. Use skipped-projection."
        )
    if method.statistic == "mahalanobis" or (method.statistic, method.form) == ("projection", "scores"):
        yield (
            "This form is too liberal in small samples, with levels of up to 0.09 for 20 subjects. "
            "skipped-projection in its marginal form is safer."
        )


def _of_fligner_killeen(method: Any, verb: str, design: Design) -> Iterator[str]:
    if not method.permutation:
        yield (
            "The χ² reference is liberal on skewed or heavily tied data, with levels of up to 0.25. "
            "Keep the permutation, or use brown-forsythe."
        )


def _of_median_test(method: Any, verb: str, design: Design) -> Iterator[str]:
    if any(len(set(x)) < len(x) for x in design.vectors):
        yield "The data have ties, with which this standard error of the median is unreliable. Use smooth-median."


# By the wording, which subclasses inherit, so that a report does not import every procedure.
_BY_METHOD: dict[texts.Wording, Callable[[Any, str, Design], Iterator[str]]] = {
    texts.WELCH_JAMES: _of_welch_james,
    texts.SMOOTH_BOOTSTRAP: _of_smooth,
    texts.CENTERED_MANN_WHITNEY: _of_mann_whitney,
    texts.ADAPTIVE_RANK: _of_adaptive_rank,
    texts.MULTIVARIATE: _of_multivariate,
    texts.FLIGNER_KILLEEN: _of_fligner_killeen,
    texts.MEDIAN_TEST: _of_median_test,
}


def method_cautions(procedure: Procedure, verb: str, design: Design) -> list[str]:
    of_method = _BY_METHOD.get(procedure.wording)
    warnings = list(of_method(procedure, verb, design)) if of_method else []
    if procedure.resamples and getattr(procedure, "pvalue_rule", "plus-one") != "plus-one":
        warnings.append(
            "This p-value rule is a paper's own. It can give 0 and is slightly liberal; "
            "the default is (1 + exceedances) / (B + 1)."
        )
    return warnings


def few_values_for_welch_james(procedure: Procedure, df1: ArrayLike, df2: ArrayLike) -> list[str]:
    """Johansen's F reference is a first-order correction, which fails once df2 is not well above df1."""
    strained = np.greater_equal(df1, 4) & np.less(df2, 1.5 * np.asarray(df1) + 1)
    if procedure.wording != texts.WELCH_JAMES or procedure.resamples or not strained.any():
        return []
    return [
        "Welch–James without the bootstrap is liberal with so many small groups or so few subjects: its level can "
        f"pass 0.2 at alpha 0.05. Use {spelled('method', 'box-weighted')}."
    ]


def _of_ties(analysis: Analysis, outcome: Outcome) -> Iterator[str]:
    verb, design, procedure, *_ = analysis
    used = used_values(design, procedure, outcome)
    flat = [
        (label, np.ptp(x) > 0)
        for (label, kept), x in zip(used, design.vectors, strict=True)
        if len(kept) and kept[0] == kept[-1]
    ]
    if procedure.exchangeable or verb == "scale_test" or not flat:
        return
    if procedure.wording != texts.BOX:
        yield (
            f"The values used from {listing(label for label, _ in flat)} are all equal, so that location is treated "
            "as known almost exactly. The result may overstate the evidence."
        )
    elif 2 * len(hidden := [label for label, varies in flat if varies]) >= len(used):
        yield (
            f"Trimming left only one distinct value in {listing(hidden)}, so rare events there count for nothing. "
            f"To compare rates or proportions, pass {spelled('trim', 0)}."
        )


def of_resamples(procedure: Procedure, outcome: Outcome) -> Iterator[str]:
    resamples, undefined = procedure.resamples, int(np.max(outcome.n_undefined))
    if resamples and undefined > 0.01 * resamples:
        handled = (
            "used a fallback."
            if "outliers" in outcome.details
            else f"counted against rejection, which costs power. {spelled('method', 'box-weighted')} does not resample."
        )
        yield f"{undefined:,} of {resamples:,} resamples were degenerate, from ties or few subjects, and {handled}"
    if outcome.details.get("fallback", False):
        yield (
            "On the data themselves a MAD was zero or a fit was singular, so the estimator fell "
            "back on unscaled columns or column medians."
        )


def cautions(analysis: Analysis, outcome: Outcome) -> list[str]:
    verb, design, procedure, *_ = analysis
    return [
        *design.warnings,
        *method_cautions(procedure, verb, design),
        *_of_ties(analysis, outcome),
        *ranks.cautions(analysis, outcome),
        *shapes.cautions(procedure, verb, design, bool(np.all(outcome.pvalue < analysis.alpha / 5))),
        *of_resamples(procedure, outcome),
    ]
