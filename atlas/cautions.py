"""How often the reports warn: on ordinary data, and in the cells where the default's level is too high."""

import collections
from collections.abc import Callable, Iterator

import numpy as np

import jaxanova as ja
from atlas.design import STUDIES
from atlas.measures import kind
from atlas.running import Record

SAMPLES = 100
ORDINARY_SIZES = ([3, 3, 3], [6, 6], [6, 6, 6], [12, 12, 12], [8, 11, 14], [25, 25])
ORDINARY = {
    "normal": ja.distributions.Normal(),
    "skewed": ja.distributions.Lognormal(),
    "rated": ja.distributions.Ratings(),
    "binary": ja.distributions.Binary(0.35),
}
Draw = Callable[[int], list[np.ndarray]]


def _many(draw: Draw) -> ja.Report:
    groups = draw(64)
    return ja.anova_many(np.hstack(groups), np.repeat(range(len(groups)), [x.shape[1] for x in groups]), adjust="none")


def _one(verb: Callable[..., ja.Report], **options: object) -> Callable[[Draw], ja.Report]:
    return lambda draw: verb([x[0] for x in draw(1)], **options)


# The call, and the words by which each of its warnings is known.
_CALLS: list[tuple[str, Callable[[Draw], ja.Report], dict[str, str]]] = [
    (
        "`anova`",
        _one(ja.anova),
        {
            "the smallest group is the most spread": "much the smallest group",
            "a small group is skewed and the most spread": "small, skewed",
            "a tiny group is the most spread": "too few values to show",
            "trimming left one value": "Trimming left only",
            "cannot reject": "cannot reject",
            "any": "",
        },
    ),
    ("`trend`", _one(ja.trend), {"skew with changing spread": "changes along the order", "any": ""}),
    ("`anova_many`", _many, {"the far tail is liberal": "false discovery rate of"}),
    (
        "`WJJB10`",
        _one(ja.anova, method="WJJB10"),
        {
            "cannot reject": "cannot reject",
            "degenerate resamples": "were degenerate",
            "a group without spread": "are all equal",
            "opposite skews": "opposite directions",
            "the correction folded back": "WJJB10-monotone",
        },
    ),
    ("`WJ10`", _one(ja.anova, method="WJ10"), {"too few values": "without the bootstrap is liberal"}),
    ("`kruskal-wallis`", _one(ja.anova, method="kruskal-wallis"), {"unequal spread": "assumes equal spread"}),
]


def _warnings(call: Callable[[], ja.Report]) -> list[str]:
    try:
        return call().warnings
    except ja.InputError:
        return []


def on_ordinary_data() -> Iterator[tuple[str, str, dict[str, float]]]:
    """Each warning's share of reports, by population, where the groups do not differ at all."""
    rng = np.random.default_rng(1)
    for name, call, kinds in _CALLS:
        fired = collections.Counter[tuple[str, str]]()
        for label, source in ORDINARY.items():
            for sizes in ORDINARY_SIZES:

                def draw(
                    outcomes: int, source: ja.distributions.Distribution = source, sizes: list[int] = sizes
                ) -> list[np.ndarray]:
                    return [source.quantile(rng.random((outcomes, n))) for n in sizes]

                for _ in range(SAMPLES):
                    warnings = _warnings(lambda call=call, draw=draw: call(draw))
                    fired.update((kind, label) for kind, words in kinds.items() if any(words in w for w in warnings))
        for warning in kinds:
            yield name, warning, {label: fired[warning, label] / (SAMPLES * len(ORDINARY_SIZES)) for label in ORDINARY}


def share_warned(record: Record) -> float:
    """Of the default's reports on one cell's own data sets, the share that warn of its level."""
    study = ja.Study.from_file(STUDIES / record["part"] / f"{record['study']}.toml")
    condition, rng = study.conditions[record["condition"]], np.random.default_rng(1)
    layout, warned = condition.layout, 0
    scales = np.reshape(condition.scales, (len(condition.sizes), -1))
    for _ in range(SAMPLES):
        cells = [
            source.quantile(rng.random((n, layout.measures))) @ condition.mixing * scale
            for source, n, scale in zip(condition.populations, condition.sizes, scales, strict=True)
        ]
        if kind(record) == "one-way":
            verb = ja.trend if record["study"] == "trend" else ja.anova
            warnings = _warnings(lambda verb=verb, cells=cells: verb([cell[:, 0] for cell in cells]))
        else:
            levels = np.unravel_index(
                np.repeat(range(len(cells)), condition.sizes), [len(f.levels) for f in layout.between] or [1]
            )
            between = dict(zip((factor.name for factor in layout.between), levels, strict=False))
            columns = {f"t{j}": column for j, column in enumerate(np.vstack(cells).T)}
            roles = {"within": list(columns)} if layout.within else {"dv": "t0"}
            warnings = _warnings(
                lambda table=columns | between, roles=roles, names=list(between): ja.anova(
                    table, between=names, **roles
                )
            )
        warned += any("level can reach" in warning for warning in warnings)
    return warned / SAMPLES
