"""The report of `anova_many`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.decisions import multiplicity
from jaxanova.decisions.sequential import EXCEEDANCES
from jaxanova.numerics.status import Status
from jaxanova.reports import outcome_clusters as clusters
from jaxanova.reports import wording
from jaxanova.reports.outcome_cautions import effect_cautions, floor_cautions
from jaxanova.reports.outcome_results import BOOTSTRAP, Columns, Effect, OutcomesReport, Records
from jaxanova.reports.tables import Record, Table, show
from jaxanova.tables.feature_blocks import Features

_SHOWN = 20
_HIDDEN = ("df1", "df2", "pvalue_is_bound")
_TITLES = multiplicity.TITLES | {"cluster": "the largest cluster mass", "tfce": "the largest TFCE score"}


class Request(NamedTuple):
    verb: str
    adjust: str
    alpha: float
    seed: int
    most_resamples: int | None


def _named(names: Sequence[Any], codes: np.ndarray | None = None) -> np.ndarray:
    if isinstance(names, range):
        return np.arange(names.start, names.stop, names.step)
    return np.fromiter(names, object, len(names))[slice(None) if codes is None else codes]


def _columns(effects: Sequence[Effect], features: Features, request: Request) -> dict[str, Columns]:
    names, procedures = _named(features.names), [method for effect in effects for method in effect.procedures]

    def of(effect: Effect) -> Columns:
        columns = {
            "feature": names,
            "statistic": effect.statistic,
            "pvalue": effect.pvalue,
            "pvalue_adjusted": effect.adjusted,
            "reject": multiplicity.rejects(effect.adjusted, request.alpha),
            "status": _named([status.name.lower() for status in Status], effect.status),
            "difference": effect.difference,
            "n": effect.n,
        }
        if procedures[0].choices:
            columns["choice"] = _named(procedures[0].choices, effect.choice)
        if procedures[0].resamples or effect.reason:
            columns["n_resamples"] = np.where(effect.resamples > 0, effect.resamples, None)  # type: ignore[call-overload]
        columns["method"] = _named([method.label for method in effect.procedures], effect.chosen)
        columns["effect"] = np.broadcast_to(_named([effect.name]), names.shape)
        columns |= {"df1": effect.df1, "df2": effect.df2}
        columns["pvalue_is_bound"] = np.zeros(len(names), bool) if effect.is_bound is None else effect.is_bound
        return columns | (clusters.cluster_columns(effect, request.adjust) if request.adjust in clusters.CLAIMS else {})

    return {effect.name: of(effect) for effect in effects}


def _by_effect(effects: Sequence[Effect], text: Callable[[Effect], str]) -> str:
    """One text if it holds for all, and otherwise each with its effects."""
    texts = {own: [effect.name for effect in effects if text(effect) == own] for own in map(text, effects)}
    return ". ".join(f"For {wording.joined(names)}: " * (len(texts) > 1) + own for own, names in texts.items())


def _methods(effect: Effect) -> str:
    if len(effect.procedures) == 1:
        return wording.method_facts(effect.procedures[0], "")["Method"]
    counts = zip(effect.procedures, np.bincount(effect.chosen), strict=False)
    return "; ".join(f"{method.label} for {count:,}: {method.description}" for method, count in counts)


def _quantity(effect: Effect) -> str:
    procedure = effect.procedures[0]
    quantity = procedure.compared or " or ".join(estimand.quantity for estimand in procedure.estimands)
    return quantity + f" of each subject's {effect.scores}" * bool(effect.scores)


def _resamples(effect: Effect) -> str:
    if scheme := effect.scheme:
        if scheme.exact:
            return f"all {scheme.resamples + 1:,} patterns of {scheme.name}, so the p-values are exact"
        return (
            f"{scheme.resamples:,} {'bootstrap samples' if scheme.name == BOOTSTRAP else scheme.name} of whole subjects"
        )
    if not len(used := effect.resamples[effect.resamples > 0]):
        return ""
    if effect.is_bound is not None:
        return f"for each outcome, until {EXCEEDANCES} exceeded it or it was rejected"
    return f"{used.min():,}" + f" to {used.max():,}" * int(used.max() > used.min())


def _facts(effects: Sequence[Effect], features: Features, request: Request) -> dict[str, str]:
    design, sizes, adjust = features.design, features.sizes, request.adjust
    facts = {"Method": _by_effect(effects, _methods), "Chosen because": _by_effect(effects, lambda own: own.reason)}
    facts["Compared"] = _by_effect(effects, _quantity)
    facts |= wording.trimming_fact(effects[0].procedures[0].estimands[0], design.cell_labels, sizes)
    if design.layout.between:
        facts["Group sizes"] = ", ".join(f"{label}: {n}" for label, n in zip(design.cell_labels, sizes, strict=True))
    else:
        facts["Subjects"] = f"{sizes[0]:,}"
    dropped = "Incomplete subjects dropped, over all outcomes" if design.layout.within else "Missing values dropped"
    facts[dropped] = f"{sum(sizes) * len(features) - int(effects[0].n.sum()):,}"
    apart = ", for each effect on its own" * (len(effects) > 1)
    facts["Adjusted p-values"] = "not adjusted" if adjust == "none" else f"by {_TITLES[adjust]}{apart}"
    facts["Clusters"] = _by_effect(effects, clusters.rule_text) * (adjust in clusters.CLAIMS)
    drawn = not all(effect.scheme and effect.scheme.exact for effect in effects)
    facts["Resamples"] = (counts := _by_effect(effects, _resamples)) and counts + f", seed {request.seed}" * drawn
    return {name: text for name, text in facts.items() if text} | {"Alpha": f"{request.alpha:g}"}


def _finding(effect: Effect, features: Features, request: Request, several: bool, limited: bool) -> str:
    tested, rejected = (effect.status == 0).sum(), multiplicity.rejects(effect.adjusted, request.alpha).sum()
    layout, start = features.design.layout, f"{effect.name}: " * several
    if not tested:
        return f"{start}None of the outcomes could be tested."
    if limited and not rejected:
        return (
            f"{start}None of the {tested:,} outcomes tested was rejected, but that says little: at these settings the "
            "test cannot reject one outcome alone, however large its difference."
        )
    if not layout.factors:
        differ = f"differ from {features.origin:g}"
    elif request.verb == "pairwise" or len(layout.factors) > 1:
        differ = "show this effect" if several else f"show the effect {effect.name!r}"
    else:
        differ = f"differ between the {'conditions' if layout.within else 'groups'}"
    if not (found := effect.clustering):
        if several:
            return f"{start}rejected in {rejected:,} of {tested:,} outcomes tested."
        return f"The {_quantity(effect)} {differ} in {rejected:,} of {tested:,} outcomes tested."
    smallest = wording.p_text(np.nanmin(effect.adjusted))
    if not rejected:
        return f"{start}There is no clear evidence that the {_quantity(effect)} {differ} anywhere ({smallest})."
    count = multiplicity.rejects(found.pvalues, request.alpha).sum()
    return (
        f"{start}The {_quantity(effect)} {differ} somewhere ({smallest}), as shown by {count:,} "
        f"cluster{'s' * int(count > 1)} with {rejected:,} of the {tested:,} features tested."
    )


def _marked(record: Record) -> Record:
    bounds = ("pvalue", "pvalue_adjusted") if record["pvalue_is_bound"] else ()
    return record | {name: f"≤ {show(record[name])}" for name in bounds}


def _smallest(effects: Sequence[Effect], records: Records) -> Table:
    each, shown = max(_SHOWN // len(effects), 3), list[Record]()
    for number, effect in enumerate(effects):
        shown += map(_marked, records.of(number, np.lexsort((-np.abs(effect.statistic), effect.pvalue))[:each]))
    hidden = [*_HIDDEN, "effect", *["method"] * (len(effects[0].procedures) == 1)]
    columns = [*["effect"] * (len(effects) > 1), *(name for name in shown[0] if name not in hidden)]
    return Table(shown, columns, ["feature"])


def _axis(effect: Effect, features: Features, verb: str) -> str:
    layout, labels = features.design.layout, features.design.measure_labels
    if effect.rank > 1:
        return "largest − smallest estimate" + f" of {effect.name}" * (len(layout.factors) > 1)
    if not layout.factors:
        return f"estimate − {features.origin:g}"
    return f"{labels[0]} − {labels[1]}" if len(labels) == 2 and verb != "pairwise" else effect.name


def outcomes_report(effects: Sequence[Effect], features: Features, request: Request) -> OutcomesReport:
    verb, adjust, alpha, _, most_resamples = request
    columns, several = _columns(effects, features, request), len(effects) > 1
    records, warnings = Records(list(columns.values())), list(features.design.warnings)
    findings, pictures = [], {}
    for effect in effects:
        limited = floor_cautions(effect, adjust, alpha, most_resamples)
        warnings += [*effect_cautions(effect, verb, features, alpha), *limited]
        findings.append(_finding(effect, features, request, several, bool(limited)))
        volcano = {"records": Records([columns[effect.name]]), "axis": _axis(effect, features, verb)}
        pictures[effect.name] = clusters.cluster_pictures(effect, features, alpha) | {"volcano": volcano}
    found = [record for effect in effects for record in clusters.cluster_records(effect, alpha)]
    if adjust in clusters.CLAIMS:
        tables = clusters.cluster_table(found, features, several)
        findings.append(clusters.CLAIMS[adjust])
    else:
        tables = [_smallest(effects, records)]
        if len(tables[0].records) < len(records):
            findings.append(
                f"The table shows the {len(tables[0].records)} smallest p-values; the records hold them all."
            )
        if any(effect.is_bound is not None and effect.is_bound.any() for effect in effects):
            findings.append("A p-value marked ≤ is an upper bound: resampling stopped once the outcome was rejected.")
    sources = [
        *(method.citation for effect in effects for method in effect.procedures),
        clusters.SOURCES.get(adjust, ""),
    ]
    clearest = min(effects, key=lambda effect: np.fmin.reduce(effect.adjusted, initial=2))
    return OutcomesReport(
        f"ANOVA of {len(features):,} outcomes",
        " ".join(findings),
        _facts(effects, features, request),
        list(dict.fromkeys(warnings)),
        " ".join(filter(None, dict.fromkeys(sources))),
        records,
        tables,
        pictures[clearest.name],
        clusters=found,
        _shape=features.shape,
        _columns=columns,
        _pictures_of=pictures,
    )
