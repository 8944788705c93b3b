"""What the report of `anova_many` says of clusters."""

from typing import Any

import numpy as np

from jaxanova.decisions.clusters import Mass
from jaxanova.decisions.multiplicity import rejects
from jaxanova.reports.outcome_results import Columns, Effect
from jaxanova.reports.tables import Record, Table, plain, show
from jaxanova.tables.feature_blocks import Features

_SHOWN = 10
_SIGNED = {0: "|t| above {0}", 1: "t above {0}", -1: "t below −{0}"}

CLAIMS = {
    "cluster": "A cluster's p-value tests that there is no effect anywhere. A small one lets you say that there is "
    "an effect, and to describe the cluster that shows it. It does not show that any one time, channel or voxel in it "
    "has an effect, nor that the effect begins or ends at its edges, which move with the threshold and the number of "
    "subjects. An effect size averaged over it is inflated. For claims about single features, use max-t.",
    "tfce": "TFCE tests that there is no effect anywhere. Each feature gets a p-value, but borrows from its neighbors, "
    "so a small one does not show that this very time, channel or voxel has an effect, nor where the effect begins or "
    "ends. An effect size averaged over those rejected is inflated. For claims about single features, use max-t.",
}
SOURCES = {"cluster": "Clusters: Maris & Oostenveld (2007).", "tfce": "TFCE: Smith & Nichols (2009)."}


def rule_text(effect: Effect) -> str:
    if not effect.clustering:
        return "none, as no feature could be tested"
    rule, signed = effect.clustering[:2]
    letter = "t" if signed else "F"
    if isinstance(rule, Mass):
        beyond = (_SIGNED[rule.tail] if signed else "F above {0}").format(f"{rule.threshold:.4g}")
        return f"neighbors with {beyond}; the mass is the sum of {letter}" + f"^{rule.power:g}" * (rule.power != 1)
    side = {0: "", 1: "positive ", -1: "negative "}[rule.tail * signed]
    powers = f"E = {rule.e_power:g}, H = {rule.h_power:g}"
    return f"TFCE of {side}{letter} from {rule.start:g} in steps of {rule.step:g}, {powers}"


def cluster_columns(effect: Effect, adjust: str) -> Columns:
    found, absent = effect.clustering, np.full(len(effect.status), np.nan)
    numbers = np.full(len(absent), None)
    for number, members in enumerate(found.members if found else ()):
        numbers[members] = number
    scores = {"tfce": found.scores if found and found.scores is not None else absent} if adjust == "tfce" else {}
    return {"t": found.values if found and found.signed else absent, **scores, "cluster": numbers}


def cluster_records(effect: Effect, alpha: float) -> list[Record]:
    if not (found := effect.clustering):
        return []
    each = zip(
        found.members,
        found.masses.tolist(),
        found.pvalues.tolist(),
        rejects(found.pvalues, alpha).tolist(),
        strict=True,
    )
    return [
        {"effect": effect.name, "members": own.tolist(), "size": len(own), "mass": mass, "pvalue": p, "reject": reject}
        for own, mass, p, reject in each
    ]


def cluster_table(clusters: list[Record], features: Features, several: bool) -> list[Table]:
    """Those with the smallest p-values, and how far each reaches along each axis."""

    def reach(members: list[int]) -> dict[str, str]:
        places = zip(features.axes, np.unravel_index(members, features.shape), strict=True)
        ends = {axis.name: [show(plain(axis.labels[own])) for own in (x.min(), x.max())] for axis, x in places}
        return {f"along {name}": " to ".join(dict.fromkeys(own)) for name, own in ends.items()}

    first = sorted(clusters, key=lambda own: (own["pvalue"], -abs(own["mass"])))[:_SHOWN]
    shown = [own | reach(own["members"]) for own in first]
    columns = [
        *["effect"] * several,
        *(f"along {axis.name}" for axis in features.axes),
        "size",
        "mass",
        "pvalue",
        "reject",
    ]
    return [Table(shown, columns, ["effect"])] if shown else []


def cluster_pictures(effect: Effect, features: Features, alpha: float) -> dict[str, dict[str, Any]]:
    if not (found := effect.clustering):
        return {}
    data = {
        "values": found.values.reshape(features.shape),
        "rejected": rejects(effect.adjusted, alpha).reshape(features.shape),
        "axes": features.axes,
        "statistic": "t" if found.signed else "F",
        "title": effect.name,
    }
    sides = [sign for sign in (1, -1) if sign * found.rule.tail >= 0]
    limits = [sign * found.rule.threshold for sign in sides] if isinstance(found.rule, Mass) else []
    return ({"map": data} if len(features.shape) > 1 else {}) | {"course": data | {"thresholds": limits}}
