"""What `anova_many` asks of each outcome, and which procedure answers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from jaxanova.analysis import defaults
from jaxanova.analysis.choosing import build, fitted
from jaxanova.analysis.outcomes import Census
from jaxanova.decisions.layout import Layout
from jaxanova.errors import InputError, spelled
from jaxanova.procedures import catalog
from jaxanova.procedures.auto import SMALL_SAMPLES, Auto, Rule
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.batched import CONTRASTS, EFFECTS, LOCATION, OMNIBUS, Asked
from jaxanova.procedures.box import Box
from jaxanova.procedures.limits import check_size
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.tables.feature_blocks import Features

# With fewer values, the bootstrap of one trimmed mean has almost no power far in the tail.
_ONE_SAMPLE = Rule("WJB10", 20)


class Choice(NamedTuple):
    procedures: list[Procedure]
    chosen: Int[np.ndarray, " features"]  # each feature's place among them
    reason: str
    by_rule: bool


def questions(
    layout: Layout, value: float | None, effect: Any, contrasts: Any, control: Any
) -> tuple[list[str], Asked]:
    """The names of the effects or contrasts, and their hypotheses."""
    if value is not None:
        if any(own is not None for own in (effect, contrasts, control)):
            raise InputError("One sample has no effects or contrasts. Leave them out, or give a design.")
        return [f"value = {value:g}"], Asked(LOCATION, (np.ones((1, 1)),))
    if contrasts is not None or control is not None:
        (family,) = layout.families(effect, contrasts, control)
        rows = {f"{a} − {b}": row[None] for (a, b), row in zip(family.labels, family.rows, strict=True)}
        return list(rows), Asked(CONTRASTS, tuple(rows.values()))
    hypotheses = layout.hypotheses()
    if effect is not None:
        name = effect if isinstance(effect, str) and effect in hypotheses else layout.families(effect)[0].effect
        hypotheses = {name: hypotheses[name]}
    return list(hypotheses), Asked(OMNIBUS if layout.kind == "one-way" else EFFECTS, tuple(hypotheses.values()))


def method_for(
    method: object, features: Features, n_resamples: int | None, options: Mapping[str, object], clustered: bool
) -> tuple[Procedure, str]:
    """The procedure, which may be the rule `Auto`, and the reason if the user named none."""
    procedure, reason = build("anova", features.design, method, n_resamples, {**options, "keep_null": False})
    if clustered and reason and "estimator" in options:
        # Clusters need no p-value of each feature, so the default does not bootstrap one.
        procedure = catalog.procedure("WJ", **options)
    return procedure, reason


def verb_of(procedure: Procedure, asked: Asked) -> str:
    if asked.kind == CONTRASTS:
        return "pairwise"
    own = next(iter(procedure.designs))
    return own if asked.kind == OMNIBUS and own != "trend" and "anova" not in procedure.designs else "anova"


def _suited(procedure: Procedure, asked: Asked, features: Features) -> Procedure:
    if asked.kind == CONTRASTS:
        procedure.check_rows("pairwise", np.concatenate(asked.hypotheses))
    if asked.kind != LOCATION:
        return fitted(procedure, verb_of(procedure, asked), features.design)
    if isinstance(procedure, Box):
        # With a single variance there is nothing to weigh, and Box's test is the trimmed t.
        procedure = catalog.procedure("WJ", trim=procedure.trim)
    if not isinstance(procedure, WelchJames) or procedure.correction != "none" or procedure.choices:
        raise InputError(
            f"{procedure.label} has no test of one sample. Use {spelled('method', 'WJ20')}, WJB20 for its bootstrap, "
            "WJ for the mean, or any estimator with estimator=."
        )
    if features.design.grades:
        raise InputError("Ordered grades have no distances to test against a value. Give each grade a score.")
    check_size(procedure, features.sizes, 1)
    return procedure


def _by_rule(auto: Auto, asked: Asked, features: Features, census: Census, joint: str) -> tuple[list[str], Any, str]:
    verb, layout = verb_of(auto, asked), features.design.layout
    rule = _ONE_SAMPLE if asked.kind == LOCATION else defaults.rule_for(verb, layout)
    # An outcome that is constant or nearly empty gets no test, so it must not decide that of the others.
    testable = (census.sizes.min(1) >= 2) & census.varies
    needs_box = (census.sizes.min(1) < rule.fewest) | census.tied
    limit = f"{rule.fewest} {'subjects' if layout.within else 'values'}"
    small, group = "WJ10" if asked.kind == LOCATION else SMALL_SAMPLES, "group" if layout.between else "sample"
    if joint and (joint, layout.kind, asked.kind) != ("max-t", "one-way", OMNIBUS):
        # Without the bootstrap, Welch–James needs only enough subjects to invert the effect's covariance.
        rank = len(asked.hypotheses[0])
        weak = census.tied | (rank > 1) & (census.sizes.min(1) < min(rule.fewest, 4 * (rank + 1)))
        if asked.kind != LOCATION and weak[testable].any():
            return [small], 0, "it copes with few subjects and with ties, which some outcomes have"
        return ["WJ10"], 0, "resampling all outcomes together needs only a studentized statistic of each"
    bootstrap = rule.bootstrap.removesuffix("-monotone")
    if not needs_box[testable].any() and testable.any():
        return [bootstrap], 0, f"every {group} has at least {limit}, with few ties"
    reason = f"the bootstrap loses its power where a {group} has under {limit}, or one value fills over a third of it"
    return ([small], 0, reason) if joint or needs_box[testable].all() else ([bootstrap, small], needs_box, reason)


def choose(procedure: Procedure, reason: str, asked: Asked, features: Features, census: Census, joint: str) -> Choice:
    """`joint` names the adjustment if it resamples all outcomes together, which needs one test for all."""
    procedures, chosen = [procedure], 0
    if isinstance(procedure, Auto):
        names, chosen, reason = _by_rule(procedure, asked, features, census, joint)
        procedures = [procedure.method(name, verb_of(procedure, asked)) for name in names]
    suited = [_suited(method, asked, features) for method in procedures]
    # A count that the test does not use would only make it compile anew.
    suited = [
        own.replace(n_resamples=9) if isinstance(own, WelchJames) and not own.bootstrap else own for own in suited
    ]
    return Choice(suited, np.zeros(len(features), np.int8) + chosen, reason, isinstance(procedure, Auto))
