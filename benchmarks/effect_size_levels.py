"""The coverage of effect sizes' 95% intervals, as in docs/follow-up.md: python -m benchmarks.effect_size_levels."""

import argparse
from collections.abc import Callable

import numpy as np

from jaxanova.analysis.effect_size import INTERVALS, Scores, Settings
from jaxanova.decisions.layout import Layout
from jaxanova.tables.design import Design

_RESAMPLES, _POPULATION = 599, 400_000
SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: z,
    "lognormal": np.exp,
    "tied": lambda z: z,
}
# The measure, the cells' spreads, and the comparison over the cells and their conditions.
CASES: dict[str, tuple[str, list[int], list[float]]] = {
    "akp-groups": ("akp", [1, 2], [1, -1]),
    "akp-paired": ("akp", [1], [1, -1]),
    "akp-factorial": ("akp", [1, 2, 1, 2], [0.5, 0.5, -0.5, -0.5]),
    "akp-mixed": ("akp", [1, 2], [1, -1, -1, 1]),
    "xi-two": ("xi", [1, 2], [1, -1]),
    "xi-three": ("xi", [1, 2, 1], [2, -1, -1]),
    "xi-four": ("xi", [1, 2, 1, 2], [1, 1, -1, -1]),
    "xi-eight": ("xi", [1, 2] * 4, [1] * 4 + [-1] * 4),
    "cliff": ("cliff", [1, 2], [1, -1]),
    **{measure: (measure, [1], [1, -1]) for measure in ("qs", "qstr", "sign")},
}


def _draw(case: str, shape: str, n: int, shift: float, rng: np.random.Generator) -> list[np.ndarray]:
    """Conditions are correlated by 0.5 before they are shaped. The first cell's first measure is shifted."""
    _, spreads, row = CASES[case]
    conditions = len(row) // len(spreads)
    z = (rng.normal(size=(len(spreads), n, conditions)) + rng.normal(size=(len(spreads), n, 1))) / 2**0.5
    cells = SHAPES[shape](z) * np.array(spreads)[:, None, None]
    cells[0, :, 0] += shift
    return list(cells.round() if shape == "tied" else cells)


def _interval(case: str, cells: list[np.ndarray], resamples: int, seed: int) -> np.ndarray:
    measure, _, row = CASES[case]
    scores = Scores.of(Design(Layout(()), cells, [], [], []), np.array(row))
    return INTERVALS[measure](
        scores, Settings(0.2, "pooled", True, resamples, 0.05, seed, short=resamples < _RESAMPLES)
    )


def coverage(case: str, shape: str, shift: float, sizes: list[int], replications: int) -> list[float]:
    """For each size. The true value is that of one very large sample; a sample without an effect size is left out."""
    rng, shares = np.random.default_rng(0), []
    truth = _interval(case, _draw(case, shape, _POPULATION, shift, rng), 1, 0)[0]
    if not shift and CASES[case][0] in ("qs", "qstr"):
        truth = 0.5  # by symmetry; with ties, the least sampling error would make it jump
    for n in sizes:
        found = [_interval(case, _draw(case, shape, n, shift, rng), _RESAMPLES, seed) for seed in range(replications)]
        shares.append(float(np.mean([low <= truth <= high for estimate, low, high in found if np.isfinite(estimate)])))
    return shares


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--sizes", nargs="+", type=int, default=[5, 10, 30])
    parser.add_argument("--replications", type=int, default=500)
    given = parser.parse_args()
    print(f"case | shape | shift | coverage at n = {given.sizes}")
    for case in given.cases:
        for shape in SHAPES:
            for shift in (0, 0.8, 2):
                shares = coverage(case, shape, shift, given.sizes, given.replications)
                print(case, shape, shift, " ".join(f"{share:.3f}" for share in shares), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
