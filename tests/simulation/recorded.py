"""Studies whose results under version 0.1.0 are kept in `format-1`. Run this with that version to record them."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp

import jaxanova as ja

FOLDER = Path(__file__).parent / "format-1"
ALPHAS = [0.01, 0.05, 0.2, 0.5, 0.8]


def logistic(key, shape):
    return jax.random.logistic(key, shape)


POPULATIONS = [
    "normal",
    {"name": "g-and-h", "g": 0.5},
    {"name": "g-and-h", "h": 0.3},
    {"name": "chi2", "df": 3},
    {"name": "chi2", "df": 1},
    {"name": "gamma", "shape": 2.3},
    {"name": "poisson", "rate": 2},
    {"name": "empirical", "values": [1, 2, 2, 5, 9.5], "smooth": True},
    {"name": "empirical", "values": [1, 2, 2, 5, 9.5, 3]},
    {
        "name": "mixture",
        "components": ["contaminated-normal", {"name": "t", "df": 4, "shift": 2}],
        "weights": [0.7, 0.3],
    },
    logistic,
    ["normal", {"name": "chi2", "df": 3}],
    [logistic, "normal"],
]
GRIDS = {
    "populations": {
        "methods": ["classic-f"],
        "alpha": ALPHAS,
        "design": {"sizes": [[7, 12], [9, 9]], "distribution": POPULATIONS, "scales": [[1, 2]]},
    },
    "factorial": {
        "methods": ["WJB20"],
        "alpha": ALPHAS,
        "between": {"a": 2, "b": 2},
        "design": {"sizes": [[8, 11, 6, 9], [9, 9, 9, 9]], "shifts": [[0, 0, 0, 1]]},
    },
    "mixed": {
        "methods": ["WJB10"],
        "alpha": ALPHAS,
        "within": {"time": 3},
        "design": {"sizes": [[8, 11], [9, 9]], "correlation": [0, 0.5], "distribution": [{"name": "chi2", "df": 3}]},
    },
    "within": {
        "methods": ["trimmed-f-bootstrap", "percentile-bootstrap", "trimmed-differences"],
        "within": {"time": 3},
        "center": "none",
        "design": {"sizes": [[11], [14]], "correlation": [0.5], "shifts": [[0, 0, 0.5]]},
    },
}


def counts(name):
    report = ja.simulate(ja.Study(**GRIDS[name], replications=200, n_resamples=59))
    return [record["rejections"] for record in report.to_records()]


def with_own_code(sigma=0.5, level=0.3, replications=256):
    def skewed(key, shape):
        return jnp.exp(sigma * jax.random.normal(key, shape))

    methods = [ja.BootstrapTest(lambda x: jnp.quantile(x, level), name="mine"), ja.procedure("WJ20")]
    design = {"sizes": [[8, 8]], "shifts": [[0, 0.5]], "distribution": [skewed]}
    return ja.Study(methods=methods, design=design, n_resamples=59, replications=replications, center="none")


if __name__ == "__main__":
    (FOLDER / "counts.json").write_text(json.dumps({name: counts(name) for name in GRIDS}) + "\n")
    ja.simulate(with_own_code(), FOLDER / "own-code")
