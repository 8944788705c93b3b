"""The levels of Welch–James tests on a user's estimators, as in docs/methods.md: python -m benchmarks.levels."""

import argparse
import collections

import jax.numpy as jnp

import jaxanova as ja
from benchmarks import own_estimators
from jaxanova.reports.tables import Table, all_columns

ESTIMATORS = {
    "trimmed": own_estimators.trimmed_mean,
    "huber": own_estimators.huber,
    "harrell-davis": own_estimators.harrell_davis,
    "median": jnp.median,
    "mom": ja.estimators.Mom(),
    "trimean": own_estimators.trimean,
    "parabola": ja.estimators.LEstimator(own_estimators.parabola),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--methods", nargs="+", default=["WJ", "WJB"])
    parser.add_argument("--n", type=int, default=20)
    parser.add_argument("--groups", nargs="+", type=int, default=[2, 4])
    parser.add_argument("--replications", type=int, default=10_000)
    flags = parser.parse_args()
    design = {"sizes": [[flags.n] * groups for groups in flags.groups], "distribution": ["normal", "lognormal"]}
    rows: dict[tuple[str, str], dict[str, object]] = collections.defaultdict(dict)
    for name in flags.estimators:
        methods = [ja.procedure(method, estimator=ESTIMATORS[name], name=method) for method in flags.methods]
        study = ja.Study(
            methods=methods, design=design, replications=flags.replications, n_resamples=599, center="none"
        )
        for record in ja.simulate(study).to_records():
            cell = {f"{len(record['sizes'])} groups, {record['distribution']}": f"{record['rate']:.3f}"}
            rows[name, record["method"]] |= {"estimator": name, "method": record["method"]} | cell
    print(Table(list(rows.values()), all_columns(list(rows.values()))).markdown().replace("\\", ""))


if __name__ == "__main__":
    main()
