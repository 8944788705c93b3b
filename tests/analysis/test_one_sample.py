"""One sample against a value."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from tests.analysis.peer_cases import assert_matches, cases, table
from tests.support import KEY, close, column, only, skewed_groups, within_error

X = skewed_groups((23,))[0]
ESTIMATORS = {"onestep": "one-step", "mom": "mom", "median": "median"}


def of_peer(case):
    given = case["args"]
    settings = {"value": given.get("nv", given.get("null.value", 0)), "alpha": given.get("alpha", 0.05)}
    if case["function"] == "onesampb":
        settings |= {"estimator": ESTIMATORS[given["est"]]}
    else:
        settings |= {"trim": given["tr"], "standard_error": "winsorized"}
    if case["function"] == "trimcibt":
        settings |= {"method": "one-sample-bootstrap", "interval": "equal-tailed" if "side" in given else "symmetric"}
    record = only(ja.one_sample(table(case), "x", n_resamples=given.get("nboot", 99), **settings))
    return record | {"p": record["pvalue"], "ci": [record["ci_low"], record["ci_high"]]}


@pytest.mark.parametrize(
    "case",
    [*cases("trimci"), *cases("trimcibt", "onesampb", quick=0), *cases("trimcibt", "onesampb", kind="random_cases")],
)
def test_r_results(case):
    record = of_peer(case)
    if "se" in case["result"]:
        record["se"] = (record["estimate"] - record["value"]) / record["statistic"]
    for name in case["result"]:
        assert_matches(case, name, record[name])


@pytest.mark.parametrize("case", cases("winmean", "winse", quick=4))
@pytest.mark.usefixtures("x64")
def test_winsorized_mean_and_error(case):
    x = table(case)["x"]
    ours = ja.estimators.WinsorizedMean() if case["function"] == "winmean" else ja.estimators.winsorized_standard_error
    assert_matches(case, "value", ours(x))


def test_without_trimming_it_is_students_test():
    record = only(ja.one_sample(X, value=0.7, trim=0, alternative="greater"))
    theirs = stats.ttest_1samp(X, 0.7, alternative="greater")
    names = ("statistic", "pvalue", "df", "ci_low", "ci_high")
    close([record[name] for name in names], [*theirs, theirs.df, *theirs.confidence_interval()], rtol=1e-7)


def test_the_default_uses_yuens_error_and_moves_with_the_data(compilations):
    record, clipped = only(ja.one_sample(X, value=0.5)), np.asarray(stats.mstats.winsorize(X, 0.2))
    error = np.sqrt(clipped.var() * 23 / (15 * 14))
    close([record["statistic"], record["df"]], [(stats.trim_mean(X, 0.2) - 0.5) / error, 14])
    compilations.clear()
    moved = ja.one_sample({"y": [*(1e3 * X[::-1] + 1e9), None]}, "y", 1e9 + 500)
    close(only(moved)["pvalue"], record["pvalue"], rtol=1e-7)
    assert moved.warnings == ["Dropped 1 missing value."]
    assert not compilations
    assert moved.plot()._repr_png_()


def test_an_estimator_that_does_not_move_with_the_data():
    record = only(ja.one_sample(X + 100, value=10, estimator=jnp.std, n_resamples=199))
    close([record["estimate"], record["pvalue"]], [X.std(), 2 / 200])
    assert record["method"].startswith("one-sample-percentile")
    assert 0 < record["ci_low"] < X.std() < record["ci_high"] < 10


def test_groups_are_one_family():
    groups = dict(zip("abc", skewed_groups(), strict=True)) | {"flat": [2.0] * 8}
    report = ja.one_sample(groups, value=1, adjust="bonferroni")
    alone = [only(ja.one_sample(groups[name], value=1))["pvalue"] for name in "abc"]
    close(column(report, "pvalue_adjusted")[:3], np.minimum(3 * np.array(alone), 1))
    assert "no test for 'flat'" in report.warnings[-1]


def test_too_few_resamples_are_no_evidence():
    report = ja.one_sample(X, value=-50, method="one-sample-bootstrap", n_resamples=9)
    assert not only(report)["can_reject"]
    assert "cannot reject" in report.summary


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        ([3.0] * 9, {}, "all equal"),
        ([1.0, *[3.0] * 8, 9], {}, "estimator='mean'"),
        ([1.0], {}, "at least 2"),
        (X, {"value": "5"}, "value must be"),
        (X, {"value": np.nan}, "value must be"),
        (X, {"method": "WJ20"}, "one-sample-t"),
        (X, {"estimator": "median", "standard_error": "winsorized"}, "for trimmed means"),
    ],
)
def test_bad_input(data, settings, message):
    with pytest.raises(ja.InputError, match=message):
        ja.one_sample(data, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one-sample-t", "one-sample-bootstrap", "one-sample-percentile"])
def test_batches_and_float32(name):
    test, batch = ja.procedure(name, value=1.0, n_resamples=99), np.array([X, X[::-1], X * np.nan], np.float32)
    found = jax.vmap(lambda x: test([x], key=KEY))(batch)
    close(found.pvalue[:2], only(ja.one_sample(X, method=test, seed=7))["pvalue"], rtol=1e-3)
    assert found.status.tolist() == [0, 0, ja.Status.NOT_FINITE]


def test_level_and_power_in_a_study_are_those_of_students_test():
    method = {"name": "auto", "trim": 0, "value": 1}
    study = ja.Study(verb="one_sample", methods=[method], design={"sizes": [[10]], "shifts": [[1], [2]]})
    level, power = ja.simulate(study).to_records()
    assert (level["measure"], power["measure"]) == ("level", "power")
    assert within_error(level, 0.05, np.inf)
    assert within_error(power, stats.nct.sf(stats.t.isf(0.025, 9), 9, 10**0.5), np.inf)
    assert within_error(power, 0.95, np.inf, "coverage")
