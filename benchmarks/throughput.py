"""Tests per second through `ja.simulate`, beside the baselines. The runner pins this process to one core."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxanova as ja
from benchmarks import baselines, own_estimators, yardstick
from jaxanova.papers.reproduction import CONFIGS

UNEQUAL, ROUNDS = (10, 15, 20, 25), 2
Row = dict[str, Any]
Runner = tuple[Callable[[], Any], int]  # something to time, and how many tests it makes


class Baseline(NamedTuple):
    name: str
    run: Callable[[yardstick.Data], np.ndarray]
    replications: int
    target: float | None = None


def study(methods: Any, sizes: tuple[int, ...], resamples: int | None, replications: int, **fields: Any) -> ja.Study:
    return ja.Study(
        methods=methods, design={"sizes": [sizes]}, n_resamples=resamples, replications=replications, **fields
    )


def draw(sizes: tuple[int, ...], replications: int, conditions: int = 0) -> yardstick.Data:
    rng = np.random.default_rng(0)
    if conditions:
        return [rng.normal(size=(replications, n, conditions)) for n in sizes]
    return [np.sort(rng.normal(size=(replications, n)), axis=1) for n in sizes]


def race(runners: list[Runner]) -> tuple[list[float], list[Any], float]:
    """Microseconds per test, the best of rounds taken in turn; the results; and the first runner's compile time."""
    seconds, results = np.zeros((ROUNDS + 1, len(runners))), []
    for round_ in seconds:
        results = []
        for place, (run, _) in enumerate(runners):
            start = time.perf_counter()
            results.append(run())
            round_[place] = time.perf_counter() - start
    best = seconds.min(0)
    return [1e6 * own / tests for own, (_, tests) in zip(best, runners, strict=True)], results, seconds[0, 0] - best[0]


def compare(workload: str, own: ja.Study, others: list[Baseline]) -> Iterator[Row]:
    sizes, conditions = own.conditions[0].sizes, (own.within or {}).get("condition", 0)
    runners = [
        (functools.partial(other.run, draw(sizes, other.replications, conditions)), other.replications)
        for other in others
    ]
    # The baselines draw every resample, so we do too.
    simulate = functools.partial(ja.simulate, own, stop_early=False)
    (ours, *theirs), (report, *pvalues), compiling = race([(simulate, own.replications), *runners])
    for other, micros, p in zip(others, theirs, pvalues, strict=True):
        rates = (
            f"{report.to_records()[0]['rate']:.3f}, {np.mean(p <= 0.05):.3f}"
            if len(own.methods) == 1 and other.replications >= 100
            else None
        )
        yield row(workload, other.name, ours, micros, other.target) | {
            "compile s": round(compiling, 1),
            "rejection rates": rates,
        }


def row(workload: str, baseline: str, ours: float, theirs: float, target: float | None) -> Row:
    goal = None if target is None else f"{target:g}×, {'met' if theirs / ours >= target else 'missed'}"
    return {
        "workload": workload,
        "ours µs": float(f"{ours:.3g}"),
        "baseline": baseline,
        "its µs": float(f"{theirs:.3g}"),
        "ratio": float(f"{theirs / ours:.3g}"),
        "target": goal,
    }


def welch_james() -> Iterator[Row]:
    numpy, loop = (
        Baseline("NumPy", yardstick.numpy_vectorized, 256),
        Baseline("compiled loop", yardstick.compiled_loop(), 2048),
    )
    shared = Baseline("NumPy, shared weights", yardstick.numpy_shared_weights, 4096)
    yield from compare(
        "WJB20", study(["WJB20"], UNEQUAL, 599, 32_768), [numpy._replace(target=60), loop._replace(target=15), shared]
    )
    yield from compare(
        "WJB20, independent plans", study(["WJB20"], UNEQUAL, 599, 8320, plans="independent"), [numpy, loop]
    )
    every = ja.Study.from_file(CONFIGS / "keselman-2002.toml").methods
    yield from compare(
        "all 56 of 2002", study(every, UNEQUAL, 599, 8320), [numpy._replace(name="NumPy, WJB20 alone", target=1)]
    )
    y, labels = np.hstack(draw(UNEQUAL, 20_000)), np.repeat(np.arange(4), UNEQUAL)
    many = functools.partial(ja.anova_many, y, labels, method="WJB20", n_resamples=599)
    (ours, theirs), _, compiling = race([(many, len(y)), (functools.partial(numpy.run, draw(UNEQUAL, 256)), 256)])
    yield row("anova_many, 20,000 outcomes", "NumPy", ours, theirs, 20) | {"compile s": round(compiling, 1)}


def defaults() -> Iterator[Row]:
    """The tests that `auto` runs, in a study and under a user's own transformations."""
    numpy = Baseline("NumPy", baselines.johnson, 256, 60)
    yield from compare("WJJB10", study(["WJJB10"], UNEQUAL, 599, 32_768), [numpy])
    yield from under_own_vmap("WJJB10", 4096, numpy._replace(target=20))
    mixed = study(["WJB10"], (15, 20), 599, 8320, within={"condition": 3}, center="none")
    yield from compare("WJB10, 2 groups × 3 measures", mixed, [Baseline("NumPy", baselines.mixed, 256, 10)])


def under_own_vmap(method: str, replications: int, other: Baseline) -> Iterator[Row]:
    """With JAX's default compiler options, on unsorted data that share a key."""
    test, rng = ja.procedure(method, n_resamples=599), np.random.default_rng(0)
    many = jax.jit(jax.vmap(lambda groups: test(groups, key=jax.random.key(0)).pvalue))
    groups, data = [rng.normal(size=(replications, n)) for n in UNEQUAL], draw(UNEQUAL, other.replications)
    with jax.enable_x64(True):
        runners = [(lambda: np.asarray(many(groups)), replications), (lambda: other.run(data), other.replications)]
        (ours, theirs), pvalues, compiling = race(runners)
    yield row(f"{method}, a user's jit(vmap(…))", other.name, ours, theirs, other.target) | {
        "compile s": round(compiling, 1),
        "rejection rates": ", ".join(f"{np.mean(p <= 0.05):.3f}" for p in pvalues),
    }


def other_families() -> Iterator[Row]:
    within = {"within": {"condition": 4}, "center": "none"}
    for name, sizes, resamples, replications, baseline, fields in (
        ("smooth-trimmed", (20,) * 3, 999, 8192, (functools.partial(baselines.smooth, median=False), 400, 40), {}),
        ("smooth-median", (20,) * 3, 999, 16_384, (functools.partial(baselines.smooth, median=True), 400, 40), {}),
        ("MOMH", UNEQUAL, 599, 8320, (baselines.momh, 400, 12), {}),
        ("centered-mann-whitney", (20,) * 3, 499, 768, (baselines.centered_mann_whitney, 128, 8), {}),
        ("adaptive-rank", (20,) * 4, None, 131_072, (baselines.adaptive_rank, 8192, 2), {}),
        ("skipped-projection", (20,), 500, 256, (baselines.skipped_projection, 128, 3), within),
        ("depth-trimmed-q", (30,), 500, 4, (baselines.depth_trimmed_q, 1, 3), within),
    ):
        yield from compare(
            name, study([name], sizes, resamples, replications, **fields), [Baseline("NumPy", *baseline)]
        )


def own_estimators_in_tests() -> Iterator[Row]:
    """The baseline tests trimmed means, so the rejection rates are those of different tests."""
    parabola, trimmed = ja.estimators.LEstimator(own_estimators.parabola), own_estimators.trimmed_mean
    for workload, method, replications, target in (
        ("a user's trimean", ja.BootstrapTest(own_estimators.trimean), 16_384, 10),
        ("a user's LEstimator", ja.BootstrapTest(parabola), 32_768, 50),
        ("WJB, a user's trimmed mean", ja.procedure("WJB", estimator=trimmed), 2048, None),
    ):
        numpy = Baseline("NumPy, WJB20", yardstick.numpy_vectorized, 256, target)
        yield from compare(workload, study([method], UNEQUAL, 599, replications), [numpy])


def other_packages() -> Iterator[Row]:
    from hypothesize.compare_groups_with_single_factor import yuenbt
    from scipy import stats
    from statsmodels.stats.oneway import anova_oneway

    def scipy_yuen(data: yardstick.Data) -> np.ndarray:
        return stats.ttest_ind(*data, axis=1, equal_var=False, trim=0.2).pvalue

    def statsmodels_welch(data: yardstick.Data) -> np.ndarray:
        return np.array([anova_oneway(groups, trim_frac=0.2).pvalue for groups in zip(*data, strict=True)])

    def hypothesize_yuen(data: yardstick.Data) -> np.ndarray:
        import pandas as pd

        return np.array([yuenbt(pd.Series(x), pd.Series(y), nboot=599)["p_value"] for x, y in zip(*data, strict=True)])

    yield from compare(
        "yuen, 2 × 20", study(["yuen"], (20, 20), None, 131_072), [Baseline("SciPy, batched", scipy_yuen, 16_384)]
    )
    yield from compare(
        "WJ20", study(["WJ20"], UNEQUAL, None, 131_072), [Baseline("statsmodels", statsmodels_welch, 300)]
    )
    yield from compare(
        "yuen-bootstrap, 2 × 20",
        study(["yuen-bootstrap"], (20, 20), 599, 32_768),
        [Baseline("hypothesize", hypothesize_yuen, 4)],
    )
