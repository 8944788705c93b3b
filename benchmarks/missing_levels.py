"""Levels of rank-ats in a 2 × 3 mixed design with values missing: python -m benchmarks.missing_levels"""

import jax
import numpy as np

import jaxanova as ja
from jaxanova.statistics.contrasts import effect

SIZES, REPLICATIONS, MISSING = (10, 30), 10_000, 0.2
EFFECTS = {"group": effect((2, 3), [0]), "time": effect((2, 3), [1]), "group:time": effect((2, 3), [0, 1])}


def levels(test: ja.Procedure, cells: list[np.ndarray]) -> dict[str, float]:
    pvalues = jax.lax.map(lambda own: test.effects(own, list(EFFECTS.values())).pvalue, cells, batch_size=250)
    return dict(zip(EFFECTS, np.less_equal(pvalues, 0.05).mean(0).tolist(), strict=True))


def main() -> None:
    rng = np.random.default_rng(0)
    cells = [rng.normal(size=(REPLICATIONS, n, 3)) + rng.normal(size=(REPLICATIONS, n, 1)) for n in SIZES]
    cells = [np.where(rng.random(x.shape) < MISSING, np.nan, x) for x in cells]
    for test in (ja.procedure("rank-ats"), ja.procedure("rank-ats", finite_df=True)):
        print(test.label, levels(test, cells))


if __name__ == "__main__":
    main()
