"""Why a result is undefined, and when a defined one should not be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxanova.analysis.wording import estimand, kept_values
from jaxanova.errors import listing
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import Procedure
from jaxanova.tables.design import Design


def status_name(code: Any) -> str:
    return Status(int(code)).name.lower()


def _kept(design: Design, procedure: Procedure, outcome: Any) -> list[tuple[Any, np.ndarray]]:
    ordered = [np.sort(x) for x in design.vectors]
    ranges = [kept_values(estimand(procedure, outcome), x) or (0, len(x)) for x in ordered]
    return [
        (label, x[start:stop]) for label, x, (start, stop) in zip(design.measure_labels, ordered, ranges, strict=True)
    ]


def explain(status: int, design: Design, procedure: Procedure, outcome: Any) -> str:
    """The cause of a status, with the groups at fault and a remedy."""
    kept = _kept(design, procedure, outcome)
    trimmed = (
        " after trimming" if any(len(x) < len(full) for (_, x), full in zip(kept, design.vectors, strict=True)) else ""
    )
    flat = [label for label, x in kept if len(x) and x[0] == x[-1]]
    if status == Status.TOO_FEW:
        fewest = min(len(x) for _, x in kept)
        return (
            f"Too few values remain{trimmed} in "
            f"{listing(label for label, x in kept if len(x) == fewest)}. Trim less, or add data."
        )
    if status == Status.UNDEFINED:
        failed = [
            label
            for label, value in zip(design.measure_labels, outcome.estimates, strict=True)
            if not np.isfinite(value)
        ]
        return (
            f"The estimate is not finite for {listing(failed)}. Check the estimator on those values."
            if failed
            else "The statistic is not finite. Rescale the data."
        )
    if design.layout.measures == 1:
        if flat:
            return (
                f"There is no spread{trimmed} in {listing(flat)}: the values are all equal. "
                f"{'Trim less' if trimmed else 'Leave such groups out'}, or use kruskal-wallis."
            )
        tied = [label for label, x in kept if len(set(x)) < len(x)] or design.measure_labels
        return (
            f"Ties or too few values leave no usable spread in {listing(tied)}. "
            "Use a method on trimmed means, such as WJB10."
        )
    subjects, measures = sum(map(len, design.cells)), design.layout.measures
    if subjects - len(design.cells) < measures - 1:
        return f"There are too few subjects: {subjects} for {measures} measures each. Add subjects, or use trimmed-f."
    constant = (
        f"{listing(flat)} have no spread{trimmed}"
        if len(flat) > 1
        else "some conditions differ by a constant, or repeat others"
    )
    return f"The covariance is singular: {constant}. Leave out a redundant condition, trim less, or add subjects."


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
    if method.statistic == "q" and type(method.estimator).__name__ == "DepthTrimmed":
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


# By name, so that a report does not import every procedure.
_BY_CLASS = {
    "WelchJames": _of_welch_james,
    "SmoothBootstrap": _of_smooth,
    "CenteredMannWhitney": _of_mann_whitney,
    "AdaptiveRank": _of_adaptive_rank,
    "MultivariateTest": _of_multivariate,
    "FlignerKilleen": _of_fligner_killeen,
    "MedianTest": _of_median_test,
}


def method_cautions(procedure: Procedure, verb: str, design: Design) -> list[str]:
    own = _BY_CLASS.get(type(procedure).__name__)
    found = list(own(procedure, verb, design)) if own else []
    if procedure.resamples and getattr(procedure, "pvalue_rule", "plus-one") != "plus-one":
        found.append(
            "This p-value rule is a paper's own. It can give 0 and is slightly liberal; "
            "the default is (1 + exceedances) / (B + 1)."
        )
    return found


def _spreads_differ(design: Design) -> bool:
    ranges = [np.ptp(np.quantile(x, [0.25, 0.75])) for x in design.vectors]
    return bool(0 < 3 * min(ranges) < max(ranges))


def cautions(procedure: Procedure, verb: str, design: Design, outcome: Any, alpha: float) -> list[str]:
    found = [*design.warnings, *method_cautions(procedure, verb, design)]
    flat = [label for label, x in _kept(design, procedure, outcome) if len(x) and x[0] == x[-1]]
    if flat and not procedure.exchangeable and verb != "scale_test":
        found.append(
            f"The values used from {listing(flat)} are all equal, so that location is treated as known "
            "almost exactly. The result may overstate the evidence."
        )
    if procedure.exchangeable and _spreads_differ(design):
        found.append(
            "This method assumes equal spread, but one group's interquartile range is over three times another's. "
            "It can then reject far too often. WJJB10 and the smooth methods do not assume it."
        )
    if resamples := procedure.resamples:
        if 1 / (resamples + 1) > alpha:
            found.append(
                f"With {resamples} resamples no p-value can reach {alpha:g}. "
                f"Raise n_resamples to at least {int(np.ceil(10 / alpha)) - 1}."
            )
        if (undefined := int(np.max(outcome.n_undefined))) > 0.01 * resamples:
            handled = (
                "used a fallback" if "outliers" in outcome.details else "counted against rejection, which costs power"
            )
            found.append(
                f"{undefined:,} of {resamples:,} resamples were degenerate, from ties or few subjects, and {handled}."
            )
    if outcome.details.get("fallback", False):
        found.append(
            "On the data themselves a MAD was zero or a fit was singular, so the estimator fell "
            "back on unscaled columns or column medians."
        )
    return found
