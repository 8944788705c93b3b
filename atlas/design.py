"""What the atlas covers. `python -m atlas.design` writes its study files from these lists."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

STUDIES = Path(__file__).parent / "studies"
Sizes = tuple[int, ...]
Table = dict[str, Any]


class Part(NamedTuple):
    one_way: list[Sizes]
    repeated: dict[int, list[int]]  # subjects, by the number of measures
    factorial: dict[Sizes, list[Sizes]]  # cell sizes, by the factors' levels
    mixed: dict[Sizes, list[Sizes]]
    rating: float  # the center of the five-point ratings
    count: float
    zeros: float
    yes: float


def _equal(*pairs: tuple[int, int]) -> list[Sizes]:
    return [(n,) * groups for groups, n in pairs]


# The rule and the constants of box-weighted were set on the first part alone.
PARTS = {
    "set": Part(
        _equal((2, 3), (2, 4), (2, 6), (2, 10), (2, 25), (3, 3), (3, 5), (3, 10), (3, 20), (5, 4), (6, 8), (6, 20))
        + _equal((10, 5), (20, 3), (20, 10))
        + [(7, 9), (4, 12), (10, 30), (6, 30), (3, 20), (3, 5, 8), (3, 10, 30), (3, 3, 3, 12), (10, 15, 20, 25)]
        + [(5, 10, 20, 50)],
        {2: [5, 10], 3: [10, 15], 4: [5, 12, 20], 6: [30], 10: [6]},
        {(2, 2): [(3, 4, 5, 6)], (2, 3): _equal((6, 3), (6, 10)), (3, 4): _equal((12, 4))},
        {(2, 3): [(4, 8), (15, 25)], (2, 8): [(6, 6)], (3, 4): [(5, 5, 5)]},
        *(2.5, 2.0, 0.5, 0.2),
    ),
    "check": Part(
        _equal((2, 5), (2, 8), (2, 15), (2, 50), (3, 4), (3, 7), (3, 12), (3, 30), (4, 3), (4, 6), (4, 10), (4, 50))
        + _equal((5, 8), (5, 25), (8, 3), (8, 12), (12, 6), (20, 5), (20, 20))
        + [(3, 5), (5, 20), (12, 18), (20, 50), (4, 6, 9), (6, 12, 24), (10, 20, 40), (5, 6, 7, 8), (8, 9, 11, 14, 16)],
        {2: [6, 8, 20], 3: [5, 8, 30], 4: [6, 24], 5: [8, 20], 8: [5, 12], 10: [10, 30]},
        {(2, 2): [*_equal((4, 3), (4, 6), (4, 12)), (5, 10, 10, 20)], (2, 4): _equal((8, 5)), (3, 3): _equal((9, 3))},
        {(2, 2): [(5, 5), (10, 14)], (2, 5): [(5, 10), (12, 12)], (3, 3): [(6, 8, 10)], (2, 10): [(5, 5)]},
        *(3.7, 4.0, 0.4, 0.35),
    ),
}
_PAIRWISE = [*_equal((2, 3), (3, 3), (5, 3), (10, 3), (2, 10), (3, 10), (3, 20), (3, 50), (5, 8)), (4, 6, 12)]
_TREND = _equal((3, 3), (3, 5), (3, 10), (3, 20), (5, 4), (5, 12))


def _named(label: str, name: str, **settings: float) -> Table:
    return {"name": name, **{key: round(float(value), 4) for key, value in settings.items()}, "label": label}


def _continuous(cells: int) -> list[Any]:
    """Each is scaled to the standard normal's interquartile range. The skewed one is a lognormal."""
    right, left = (_named(label, "g-and-h", g=g, scale=0.9281) for label, g in (("skewed", 1), ("mirrored", -1)))
    opposite = [[(right, left)[j % 2] for j in range(cells)]] * (cells > 1)
    return ["normal", right, *opposite, _named("heavy-tailed", "t", df=3, scale=0.8818)]


def _tied(part: Part, shift: float = 0) -> list[Table]:
    """Ratings, counts, zero-inflated amounts and binary data, moved by about `shift` standard deviations."""
    moved = f" +{shift:g}" * bool(shift)
    zeros = special.ndtr(special.ndtri(part.zeros) - shift / 2)
    return [
        _named(f"rated{moved}", "ratings", center=part.rating + shift * np.sign(3 - part.rating)),
        _named(f"counts{moved}", "poisson", rate=(part.count**0.5 + shift / 2) ** 2),
        _named(f"zero-inflated{moved}", "zero-inflated", share=zeros, sigma=0.5, scale=math.exp(shift / 2)),
        _named(f"binary{moved}", "binary", p=special.ndtr(special.ndtri(part.yes) + 1.25 * shift)),
    ]


def _spreads(sizes: Sizes, measures: int = 1) -> list[list[float]]:
    """From 4 down to 1, and if the sizes differ also upwards."""
    falling = np.linspace(4, 1, len(sizes) * measures).round(2).tolist()
    return [falling, falling[::-1]][: 1 + (len(set(sizes)) > 1)]


def _noncentrality(df1: int, df2: int) -> float:
    """At which the F test has a power of 0.8 on normal data."""
    return optimize.brentq(lambda x: stats.ncf.sf(stats.f.isf(0.05, df1, df2), df1, df2, x) - 0.8, 0.1, 500)


def _moves(sizes: Sizes) -> Iterator[tuple[int, float]]:
    """Which group moves, and how far: the last, and if the sizes differ also the first."""
    total, groups = sum(sizes), len(sizes)
    for j in (groups - 1, 0)[: 1 + (len(set(sizes)) > 1)]:
        yield j, round((_noncentrality(groups - 1, total - groups) / (sizes[j] * (1 - sizes[j] / total))) ** 0.5, 2)


def _correlations(measures: int) -> list[Any]:
    """Equal, and falling with the lag, which breaks sphericity."""
    lags = np.abs(np.subtract.outer(range(measures), range(measures)))
    return [0.5, (0.8**lags).round(4).tolist()][: 1 + (measures > 2)]


def _nulls(part: Part, all_sizes: Sequence[Sizes], measures: int = 1) -> Iterator[Table]:
    """Binary data have no spread of their own to vary, and mixing would untie repeated measures."""
    for sizes in all_sizes:
        spread = {"sizes": [sizes], "scales": [[1] * len(sizes) * measures, *_spreads(sizes, measures)]}
        correlated = {"correlation": _correlations(measures)} if measures > 1 else {}
        yield spread | {"distribution": _continuous(len(sizes))} | correlated
        yield spread | {"distribution": _tied(part)[:3]}
    yield {"sizes": list(all_sizes), "distribution": _tied(part)[3:]}


def _one_way(part: Part) -> Iterator[tuple[str, str, Table]]:
    yield "one-way", "Levels.", {"design": list(_nulls(part, part.one_way))}
    peers, shifted, moved = ["auto", "WJ", "kruskal-wallis"], [], [{"sizes": part.one_way, "distribution": _tied(part)}]
    for sizes in part.one_way:
        shifts = [[far * (i == j) for i in range(len(sizes))] for j, far in [(0, 0), *_moves(sizes)]]
        shifted.append({"sizes": [sizes], "shifts": shifts, "distribution": _continuous(len(sizes))})
        pairs = [(j, *pair) for j, far in _moves(sizes) for pair in zip(_tied(part), _tied(part, far), strict=True)]
        others = [[other if i == j else usual for i in range(len(sizes))] for j, usual, other in pairs]
        moved.append({"sizes": [sizes], "distribution": others})
    note = "One group moves by as much as gives the F test a power of 0.8 on normal data."
    yield "power-one-way", note, {"methods": peers, "design": shifted}
    note = "Tied data stay on their scale, so one group has another population: those rates are powers."
    yield "power-tied", note, {"methods": peers, "center": "none", "design": moved}


def _crossed(part: Part) -> Iterator[tuple[str, str, Table]]:
    for measures, subjects in part.repeated.items():
        all_sizes, within = [(n,) for n in subjects], {"within": {"time": measures}}
        yield f"repeated-{measures}", "Levels.", within | {"design": list(_nulls(part, all_sizes, measures))}
        design = []
        for n in subjects:
            far = (_noncentrality(measures - 1, (measures - 1) * (n - 1)) / (n * (1 - 1 / measures))) ** 0.5
            for populations, correlation, unit in ((_continuous(1), 0.5, 0.5**0.5), (_tied(part)[:2], 0, 1)):
                shifts = [[0] * (measures - 1) + [round(last * unit, 2)] for last in (0, far)]
                design.append(
                    {"sizes": [[n]], "shifts": shifts, "distribution": populations, "correlation": correlation}
                )
        methods = ["auto", {"name": "trimmed-f", "trim": 0, "label": "Huynh–Feldt"}]
        note = "The last measure moves by as much as gives the F test a power of 0.8 on normal data."
        yield f"power-repeated-{measures}", note, within | {"methods": methods, "design": design}
    for (a, b), all_sizes in part.factorial.items():
        yield f"factorial-{a}x{b}", "Levels.", {"between": {"a": a, "b": b}, "design": list(_nulls(part, all_sizes))}
    for (a, b), all_sizes in part.mixed.items():
        factors = {"between": {"group": a}, "within": {"time": b}}
        yield f"mixed-{a}x{b}", "Levels.", factors | {"design": list(_nulls(part, all_sizes, b))}


def _other_verbs(part: Part) -> Iterator[tuple[str, str, Table]]:
    yield "trend", "Levels.", {"verb": "trend", "design": [
        block | {"scales": [*block["scales"], block["scales"][1][::-1]]} if "scales" in block else block
        for block in _nulls(part, _TREND)
    ]}  # fmt: skip
    design = [{"sizes": [sizes], "distribution": [*_continuous(len(sizes)), *_tied(part)]} for sizes in _PAIRWISE]
    for sizes in _PAIRWISE:
        chances = [[low] * (len(sizes) - 1) + [high] for low, high in ((0.2, 0.7), (0.1, 0.3), (0.5, 0.9))]
        unequal = [[_named(f"binary {p}", "binary", p=p) for p in row] for row in chances]
        design.append({"sizes": [sizes], "distribution": unequal})
    yield "pairwise", "Joint coverage.", {"verb": "pairwise", "center": "none", "design": design}


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_toml, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def study_files() -> dict[Path, str]:
    files = {}
    for folder, part in PARTS.items():
        for name, note, fields in [
            *_one_way(part),
            *_crossed(part),
            *(_other_verbs(part) if folder == "check" else []),
        ]:
            blocks, resamples = fields.pop("design"), 199 if "within" in fields else 599
            settings = {"seed": 1, "replications": 4096, "n_resamples": resamples, "methods": ["auto"]} | fields
            lines = [f"# {note} Written by `python -m atlas.design`."]
            lines += [f"{key} = {_toml(value)}" for key, value in settings.items()]
            lines += ["design = [", *(f"    {_toml(block)}," for block in blocks), "]", ""]
            files[STUDIES / folder / f"{name}.toml"] = "\n".join(lines)
    return files


if __name__ == "__main__":
    for path, text in study_files().items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
