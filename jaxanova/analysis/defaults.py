"""The rule of `method="auto"` on the host, where its choice can be named and explained."""

import math
from collections.abc import Mapping

import numpy as np
from jaxtyping import Bool, Float

from jaxanova.decisions.layout import Layout
from jaxanova.procedures import catalog
from jaxanova.procedures.auto import SMALL_SAMPLES, Auto, Rule, most_ties
from jaxanova.procedures.base import Procedure
from jaxanova.tables.design import Design

OPTIONS = {"trim", "n_resamples", "pvalue_rule", "keep_null"}
_FOR_GRADES = {"anova": "kruskal-wallis", "pairwise": "steel-dwass", "trend": "jonckheere"}
FOLDED = "Johnson's own correction had folded back on a group that lies far from the others"


def requested(method: object, verb: str, kind: str, options: Mapping[str, object]) -> tuple[object, str]:
    """The method, which is `auto` only where the rule has a choice; and otherwise why it has none."""
    if method is not None and not (isinstance(method, str) and method == "auto"):
        return method, ""
    if verb == "scale_test":
        return "fligner-killeen", ""
    if "estimator" in options:
        return "WJB", "it takes any estimator"
    if others := sorted(options.keys() - OPTIONS):
        by_verb = {"trend": "smooth-trimmed", "anova": "WJJB10" if kind == "one-way" else "WJB10"}
        return by_verb.get(verb, "WJB10"), f"{others[0]} is one of its options"
    return ("WJB10", "there are several responses") if kind == "multivariate" else ("auto", "")


def is_tied(rows: Float[np.ndarray, "rows values"]) -> Bool[np.ndarray, " rows"]:
    """Whether one value is too common in a row. NaN is a missing value."""
    ordered = np.sort(rows, axis=1)
    further = np.arange(rows.shape[1]) + most_ties((~np.isnan(rows)).sum(1, keepdims=True))
    repeated = np.take_along_axis(ordered, np.minimum(further, rows.shape[1] - 1), axis=1) == ordered
    return (repeated & (further < rows.shape[1])).any(1)


def rule_for(verb: str, layout: Layout) -> Rule:
    crossed = verb == "anova" and layout.kind != "one-way"
    ranks = [len(rows) for rows in layout.hypotheses().values()] if crossed else []
    return Rule.of(verb, math.prod(len(factor.levels) for factor in layout.between), layout.measures, ranks)


def bootstrap_method(auto: Auto, rule: Rule, verb: str) -> Procedure:
    """The verbs start from Johnson's own form, whose numbers stand unless the monotone one overturns its decision."""
    return auto.method(rule.bootstrap.removesuffix("-monotone"), verb)


def usual_choice(auto: Auto, verb: str, layout: Layout, share_of_box: float | None) -> str:
    """The name of the test that a study of the rule ran most often."""
    if share_of_box is None or share_of_box > 0.5:
        return auto.method(SMALL_SAMPLES, verb).label
    return bootstrap_method(auto, rule_for(verb, layout), verb).label


def monotone_form(johnson: Procedure) -> Procedure:
    settings = {name: getattr(johnson, name) for name in OPTIONS}
    label = johnson.label.replace("WJJB10", "WJJB10-monotone")
    return catalog.procedure("WJJB10-monotone", **settings).replace(name=label)


def select(auto: Auto, verb: str, design: Design) -> tuple[Procedure, str]:
    """The test for this design, and the reason."""
    layout = design.layout
    if design.grades and layout.kind != "multivariate":
        name = _FOR_GRADES[verb] if layout.kind == "one-way" else "rank-ats"
        return catalog.procedure(name), "the outcome is ordered grades, which have ranks but no distances"
    rule, smallest = rule_for(verb, layout), min(map(len, design.cells))
    cell, unit = "group" if len(layout.between) == 1 else "cell", "subjects" if layout.within else "values"
    if smallest < rule.fewest:
        size = f"the smallest {cell} has {smallest}" if layout.between else f"there are {smallest}"
        reason = f"{size} {unit}, and in this design the bootstrap needs {rule.fewest} to keep its power"
        return auto.method(SMALL_SAMPLES, verb), reason
    for label, x in zip(design.measure_labels, design.vectors, strict=True):
        if is_tied(x[None])[0]:
            reason = f"one value fills over a third of {label!r}, and resamples of such ties often have no spread"
            return auto.method(SMALL_SAMPLES, verb), reason
    size = f"every {cell} has" if layout.between else "there are"
    return bootstrap_method(auto, rule, verb), f"{size} {rule.fewest} or more {unit}, with few ties"
