"""A user's whole test, in JAX and on the host, beside SciPy and the catalog's own versions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from tests.support import KEY, close, column, only, skewed_groups

GROUPS = skewed_groups((8, 9, 7))
KRUSKAL = ja.CustomTest(lambda groups, key: stats.kruskal(*groups), name="kw", host=True)
ONE_WAY_F = ja.CustomTest(lambda groups, key: stats.f_oneway(*groups).pvalue, name="f", host=True, estimator="mean")


def z_test(groups, key):
    """Of the first and the last group."""
    first, last = groups[0], groups[-1]
    z = (first.mean() - last.mean()) / jnp.sqrt(first.var(ddof=1) / len(first) + last.var(ddof=1) / len(last))
    return 2 * jax.scipy.stats.norm.sf(jnp.abs(z))


def z_by_scipy(groups, key):
    return 2 * stats.norm.sf(abs(stats.ttest_ind(groups[0], groups[-1], equal_var=False).statistic))


def test_verbs_report_the_functions_numbers():
    record, expected = only(ja.anova(GROUPS, method=KRUSKAL)), stats.kruskal(*GROUPS)
    close([record["statistic"], record["pvalue"]], expected)
    record = only(ja.anova(GROUPS, method=ja.CustomTest(z_test)))
    assert (record["method"], record["statistic"], record["status"]) == ("z_test", None, "ok")
    close(record["pvalue"], z_by_scipy(GROUPS, None))
    levene = ja.CustomTest(lambda groups, key: stats.levene(*groups), host=True)
    close(only(ja.scale_test(GROUPS, method=levene))["pvalue"], stats.levene(*GROUPS).pvalue)


@pytest.mark.parametrize("test", [ja.CustomTest(z_test), ja.CustomTest(z_by_scipy, host=True)])
def test_comparisons_call_it_on_each_pair(test):
    report = ja.pairwise(GROUPS, method=test)
    close(column(report, "pvalue"), [z_by_scipy([GROUPS[i], GROUPS[j]], None) for i, j in ((0, 1), (0, 2), (1, 2))])
    assert column(report, "ci_low") == [None] * 3
    close(column(report, "estimate")[0], np.median(GROUPS[0]) - np.median(GROUPS[1]))


def test_trends_repeated_measures_and_several_effects():
    def slope(groups, key, alternative):
        steps = np.repeat(np.arange(len(groups)), [len(x) for x in groups])
        return stats.kendalltau(steps, np.concatenate(groups), alternative={"decreasing": "less"}[alternative])

    record = only(ja.trend(GROUPS, method=ja.CustomTest(slope, host=True), alternative="decreasing"))
    close(record["pvalue"], slope(GROUPS, None, "decreasing").pvalue)
    table = dict(zip("abc", np.random.default_rng(0).normal(size=(3, 10)), strict=True))
    friedman = ja.CustomTest(lambda groups, key: stats.friedmanchisquare(*groups), host=True)
    record = only(ja.anova(table, within=list("abc"), method=friedman))
    close(record["pvalue"], stats.friedmanchisquare(*table.values()).pvalue)
    table["g"] = [0] * 5 + [1] * 5
    three = ja.CustomTest(lambda groups, key: [0.1, 0.2, len(groups) / 10], host=True)
    close(column(ja.anova(table, between="g", within=list("abc"), method=three), "pvalue"), [0.1, 0.2, 0.6])
    with pytest.raises(ja.InputError, match="must return 3 p-values, one for each effect"):
        ja.anova(table, between="g", within=list("abc"), method=friedman)


def test_host_code_works_under_jit_and_vmap_in_float64(x64):
    batch = [np.stack([x, np.exp(x)]) + 1e7 for x in GROUPS]
    pvalues = jax.jit(jax.vmap(lambda groups: ONE_WAY_F(groups, key=KEY).pvalue))(batch)
    close(pvalues, stats.f_oneway(*batch, axis=1).pvalue, rtol=1e-6)
    y, labels = np.hstack(batch), np.repeat([0, 1, 2], [8, 9, 7])
    y[0, 0] = np.nan
    expected = [stats.kruskal(*(x[~np.isnan(x)] for x in np.split(row, [8, 17]))).pvalue for row in y]
    close(column(ja.anova_many(y, labels, method=KRUSKAL), "pvalue"), expected)


def test_studies_count_what_the_catalog_and_the_jax_version_count():
    methods = ["classic-f", ONE_WAY_F, ja.CustomTest(z_test), ja.CustomTest(z_by_scipy, host=True)]
    design = {"sizes": [[6, 11]], "scales": [[1, 3]], "distribution": ["exponential"]}
    study = ja.Study(methods=methods, design=design, replications=200, alpha=0.3)
    ours, theirs, in_jax, on_host = column(ja.simulate(study), "rejections")
    assert (ours, in_jax) == (theirs, on_host)
    replay = ja.replay(study, 5, method="f")
    close(replay.result.pvalue, stats.f_oneway(*replay.data).pvalue)
    compared = ja.simulate(study.replace(methods=methods[2:], verb="pairwise"))
    assert (column(compared, "rejections"), column(compared, "coverage")) == ([in_jax] * 2, [None] * 2)


def test_each_replication_has_its_own_key_and_nan_is_no_result():
    def coin(groups, key):
        u = np.random.default_rng(key).uniform()
        return np.nan if u > 0.5 else 2 * u

    methods = [ja.CustomTest(coin, host=True), ja.CustomTest(lambda groups, key: jax.random.uniform(key))]
    report = ja.simulate(ja.Study(methods=methods, design={"sizes": [[6, 11]]}, alpha=0.5, replications=1000))
    close(column(report, "rate"), 0.5, atol=0.07)
    close(column(report, "undefined"), [500, 0], atol=55)


def test_calibrate_takes_it():
    ours, theirs = ja.calibrate(GROUPS, methods=["classic-f", ONE_WAY_F], replications=128).to_records()
    assert (ours["rate"], ours["power"]) == (theirs["rate"], theirs["power"])


def test_a_folder_knows_host_code_by_its_results_and_says_so(tmp_path):
    factor = [1.0]
    test = ja.CustomTest(lambda groups, key: factor[0] * stats.norm.cdf(groups[0].mean()), name="mine", host=True)
    study = ja.Study(methods=[test], design={"sizes": [[6, 11]]}, replications=128)
    assert not ja.simulate(study, tmp_path).warnings
    assert "cannot trace the method mine" in ja.simulate(study, tmp_path).warnings[0]
    factor[0] = 0.999
    with pytest.raises(ja.InputError, match="the method mine changed"):
        ja.simulate(study, tmp_path)


@pytest.mark.parametrize(
    ("function", "host", "message"),
    [
        (lambda groups, key: stats.kruskal(*groups).pvalue, False, "Pass host=True"),
        (lambda groups: 0.5, True, "must take two arguments"),
        (lambda groups, key: None, True, "must return one p-value"),
        (lambda groups, key: groups[0][0] > 0, False, "must return one p-value"),
        (lambda groups, key: (3.2, 0.04), True, "must return one p-value"),
        (lambda groups, key: 3.2, True, "between 0 and 1"),
        ("kruskal", True, "needs a function"),
    ],
)
def test_mistakes_are_explained(function, host, message):
    with pytest.raises(ja.InputError, match=message):
        ja.anova(GROUPS, method=ja.CustomTest(function, host=host))


def test_an_error_in_host_code_reaches_the_user_as_it_is():
    test = ja.CustomTest(lambda groups, key: 1 // 0, host=True)
    with pytest.raises(ZeroDivisionError):
        ja.anova(GROUPS, method=test)
    with pytest.raises(ZeroDivisionError, match="in replication 0"):
        ja.simulate(ja.Study(methods=[test], design={"sizes": [[6, 11]]}, replications=128))
