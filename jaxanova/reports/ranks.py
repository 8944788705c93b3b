"""What reports add for methods that rank all values together: their hypothesis, their scores, and their cautions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from jaxanova.errors import ON_COMMAND_LINE, spelled
from jaxanova.procedures import wording as texts
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.results import Comparisons, Result
from jaxanova.reports.tables import Record, plain, show
from jaxanova.reports.wording import Analysis, Outcome, p_text
from jaxanova.tables.design import Design

SUPERIORITY = "P(a > b) + P(a = b)/2"
# The column of a group's score, by its name among a result's details.
SCORES = {"relative_effects": "relative effect", "mean_ranks": "mean rank"}


def _option(name: str, value: object) -> str:
    """An option of the method, as this user would type it."""
    return f"--option {name}={str(value).lower()}" if ON_COMMAND_LINE.get() else f"{name}={value!r}"


def estimates_probability(procedure: Procedure) -> bool:
    return procedure.wording == texts.BRUNNER_MUNZEL


def tests_distributions(analysis: Analysis) -> bool:
    method: Any = analysis.procedure
    is_ats = method.wording == texts.RANK_ATS and analysis.verb == "anova"
    return is_ats and method.tests_distributions(analysis.design.layout.measures > 1)


def _null_hypothesis(analysis: Analysis) -> str:
    verb, design, procedure, *_ = analysis
    if procedure.wording == texts.RANK_ATS:
        single = len(design.layout.factors) == 1
        if tests_distributions(analysis):
            claim = "the distributions are the same" if single else "the distribution functions show no such effect"
            return f"{claim} (H0F), which unequal spread alone can contradict"
        claim = "are equal" if single or verb == "pairwise" else "show no such effect"
        return f"the relative effects {claim} (H0p); spreads and shapes may differ"
    return {
        texts.BRUNNER_MUNZEL: "a value from one group is as likely to lie above one from the other as below it; "
        "spreads and shapes may differ",
        texts.FRIEDMAN: "within each subject, every order of the conditions is equally likely",
        texts.DUNN: "all groups have one distribution; a pair's mean ranks also depend on the other groups",
    }.get(procedure.wording, "")


def facts(analysis: Analysis, outcome: Outcome) -> dict[str, str]:
    _, design, procedure, alpha, seed, _ = analysis
    stated = {"Null hypothesis": claim} if (claim := _null_hypothesis(analysis)) else {}
    if procedure.wording == texts.RANK_ATS:
        by_size = procedure.estimands[0].by_size(design.layout.measures > 1)
        mixture = "all values together (ranks)" if by_size else "an equal mixture of all groups (pseudo-ranks)"
        stated["Relative effect"] = (
            f"the chance that a value exceeds one from {mixture}, with ties as halves; "
            f"each has a {100 * (1 - alpha):g}% interval of its own"
        )
    if design.incomplete:
        stated["Incomplete subjects"] = f"{design.incomplete:,} kept; the values are taken to be missing by pure chance"
    if (splits := np.atleast_1d(outcome.details.get("splits", 0))).any():
        every = f"all {splits[0]:,} splits" if len(splits) == 1 else "all splits of each pair"
        stated["Resamples"] = (
            f"{every}, so nothing is left to chance"
            if splits.all()
            else f"{every} that has at most {procedure.resamples:,}; otherwise that many, seed {seed}"
        )
    return stated


def scores(outcome: Outcome, alpha: float) -> dict[str, list[Any]]:
    """Each group's relative effect with its limits, found on the logit scale; or its mean rank; or nothing."""
    found = {name: outcome.details[name] for name in SCORES if name in outcome.details}
    if (p := found.get("relative_effects")) is not None:
        error = np.where(outcome.details["standard_errors"] > 1e-12, outcome.details["standard_errors"], np.nan)
        reach = special.ndtri(1 - alpha / 2) * error / (p * (1 - p))
        low, high = (special.expit(special.logit(p) + sign * reach) for sign in (-1, 1))
        found |= {"relative_effects_low": low, "relative_effects_high": high}
    return {name: plain(values) for name, values in found.items()}


def with_scores(rows: list[Record], outcome: Outcome, alpha: float) -> list[Record]:
    headings = SCORES | {"relative_effects_low": "ci_low", "relative_effects_high": "ci_high"}
    columns = {headings[name]: values for name, values in scores(outcome, alpha).items()}
    return [row | {name: values[place] for name, values in columns.items()} for place, row in enumerate(rows)]


def pictures(design: Design, rows: list[Record], alpha: float) -> dict[str, Record]:
    if "relative effect" not in rows[0]:
        return {}
    *others, last = design.layout.factors
    return {
        "relative_effects": {
            "groups": rows,
            "levels": last.levels,
            "factor": last.name,
            "lines": design.layout.combinations(others) if others else [],
            "axis": f"relative effect of {design.outcome}, with {100 * (1 - alpha):g}% interval",
        }
    }


def reading_of_two(design: Design, unable: str, record: Record) -> str:
    """The summary of a Brunner–Munzel test."""
    (a, b), p, estimate = map(show, design.cell_labels), p_text(record["pvalue"]), record["estimate"]
    chance = (
        f"A value from {a} exceeds one from {b} with an estimated probability of {show(estimate, 3)}, counting ties as "
        "halves; pairwise gives its interval."
    )
    if not record["can_reject"]:
        return f"This test {unable} on these data, so its result ({p}) says nothing about the groups. {chance}"
    if not record["reject"]:
        claim = f"There is no clear evidence that either group tends to have the higher values ({p})."
        return f"{claim} That does not show that they are alike. {chance}"
    side = "higher" if estimate > 0.5 else "lower"
    return f"There is evidence that {a} tends to have {side} values than {b} ({p}). {chance}"


def _of_brunner_munzel(method: Any, design: Design, outcome: Outcome) -> Iterator[str]:
    estimates = np.atleast_1d(outcome.estimate if isinstance(outcome, Comparisons) else outcome.details["estimate"])
    apart = np.isin(estimates, (0, 1))
    if apart.any():
        yield (
            f"{'The' if len(apart) == 1 else 'Some'} groups do not overlap, so there is no standard error, and the "
            "statistic only marks that. The p-value is that of the permutation test, which is exact for identical "
            "distributions. Any limits hold for all distributions, and so may be more cautious than it."
        )
    if method.permutation or apart.all():
        return
    if method.form == "t" and min(map(len, design.cells)) < 10:
        yield (
            "With under 10 values in a group this form is liberal: its level can pass 0.08 at alpha 0.05, and small "
            f"p-values are far too small. {_option('permutation', True)} is exact for identical distributions, and "
            f"{_option('form', 'logit')} is cautious whatever the spreads."
        )
    if isinstance(outcome, Comparisons) and ((outcome.ci_low < 0) | (outcome.ci_high > 1)).any():
        yield f"A limit lies outside 0 to 1, as no probability can. {_option('form', 'logit')} keeps them inside."


def _spreads_change(design: Design) -> bool:
    """Whether one condition's mean deviation from the median is over twice another's."""
    deviations = np.vstack([np.abs(cell - np.nanmedian(cell, axis=0)) for cell in design.cells])
    spreads = np.nanmean(deviations, axis=0)
    return bool(spreads.max() > 2 * spreads.min())


def _of_ats(method: Any, design: Design, outcome: Outcome) -> Iterator[str]:
    if (outcome.details["flat"] & (outcome.status == 0)).any():
        yield (
            "For some tests the ranks show no chance variation at all, as when groups do not overlap. These use the "
            "variance that identical distributions would give, as the Kruskal–Wallis and Friedman tests do."
        )
    repeated = isinstance(outcome, Result) and design.layout.measures > 1
    if repeated and method.tests_distributions(True) and (outcome.pvalue < 0.1).any() and _spreads_change(design):
        yield (
            "The spread changes between the conditions, and that alone can make this test reject: in up to 0.15 of "
            f"samples at alpha 0.05. To ask only whether values rise or fall, use {_option('hypothesis', 'H0p')}."
        )
    smallest = min(map(len, design.vectors))
    unlimited = isinstance(outcome, Result) and (np.isinf(outcome.df2) & ~outcome.details["flat"]).any()
    if unlimited and smallest < 15:
        yield (
            "With under 15 subjects in a group, effects with a within factor are tested liberally. "
            f"{_option('finite_df', True)} allows for that."
        )
    if smallest < 7:
        yield (
            "With under 7 values in a group the test is only approximate: with 3, its level can reach 0.2 at alpha "
            "0.05. Trust only a p-value well below alpha."
        )


def cautions(analysis: Analysis, outcome: Outcome) -> Iterator[str]:
    _, design, procedure, *_ = analysis
    if procedure.wording == texts.BRUNNER_MUNZEL:
        yield from _of_brunner_munzel(procedure, design, outcome)
    elif procedure.wording == texts.RANK_ATS:
        yield from _of_ats(procedure, design, outcome)


def far_tail_caution(method: Any, sizes: Sequence[int]) -> list[str]:
    """For many outcomes, whose decisions rest on very small p-values."""
    by_t = method.wording == texts.BRUNNER_MUNZEL and method.form == "t" and not method.permutation
    if min(sizes) >= 30 or not (by_t or method.wording == texts.RANK_ATS):
        return []
    remedy = f"Use {_option('permutation', True)}" if by_t else "Trust only adjusted p-values well below alpha"
    return [
        "In groups this small, this test's small p-values are too small: with 10 values each, a level of 0.001 is "
        f"0.004. {remedy}."
    ]


def max_t_caution(procedure: Procedure, design: Design, df2: np.ndarray) -> list[str]:
    """`df2` is of the outcomes that were not rejected. In independent cells, ∞ marks those without overlap."""
    if procedure.wording != texts.RANK_ATS or design.layout.within or not (count := int(np.isinf(df2).sum())):
        return []
    return [
        f"In {count:,} outcomes that were not rejected, the groups do not overlap. Those get a cautious statistic, "
        f"which max-T can place below weaker outcomes. Use {spelled('adjust', 'holm')}, or brunner-munzel."
    ]
