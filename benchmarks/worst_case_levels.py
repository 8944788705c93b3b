"""How often the worst cases of docs/choosing.md are warned of: python -m benchmarks.worst_case_levels."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jaxanova as ja
from jaxanova.distributions import Distribution, GAndH, ZeroInflated, population_location

_ZEROS, _LONG = ZeroInflated(0.6, 0.5), GAndH(1, 0.5)


def _factorial(cells: list[np.ndarray], **options: Any) -> ja.Report:
    cell = np.repeat(range(4), [len(x) for x in cells])
    return ja.anova({"y": np.concatenate(cells), "a": cell // 2, "b": cell % 2}, "y", ["a", "b"], **options)


class Case(NamedTuple):
    verb: Callable[..., ja.Report]
    sizes: list[int]
    populations: list[Distribution]
    scales: list[float]
    trim: float = 0.1


CASES = {
    "two-groups": Case(ja.anova, [10, 10], [_ZEROS] * 2, [6, 1]),
    "pairwise": Case(ja.pairwise, [10, 20, 30], [_ZEROS, _ZEROS, ZeroInflated(0.2, 0.5)], [6, 3.8, 1]),
    "trend": Case(ja.trend, [10, 20, 30], [_LONG, _LONG, GAndH(0.75, 0.1)], [6, 3.8, 1], 0.15),
    "factorial": Case(_factorial, [10, 10, 20, 20], [_LONG, GAndH(-1, 0), _LONG, _LONG], [6, 1, 1, 1]),
}


def warned(case: Case, samples: int) -> list[bool]:
    """For each false rejection, whether its report warns of the level."""
    rng, found = np.random.default_rng(0), []
    centers = [population_location(source, ja.estimators.TrimmedMean(case.trim)) for source in case.populations]
    for seed in range(samples):
        parts = zip(case.populations, case.sizes, centers, case.scales, strict=True)
        cells = [(source.quantile(rng.random(n)) - center) * scale for source, n, center, scale in parts]
        report = case.verb(cells, n_resamples=199, seed=seed)
        if any(record["reject"] for record in report.to_records() if record["effect"] not in ("b", "a:b")):
            found.append(any("level can reach" in warning for warning in report.warnings))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--samples", type=int, default=500)
    given = parser.parse_args()
    for name in given.cases:
        found = warned(CASES[name], given.samples)
        print(f"{name}: {sum(found)} of {len(found)} false rejections came with a warning", flush=True)


if __name__ == "__main__":
    main()
