import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxanova as ja
from tests.support import KEY, close, compiled, only, reference

pytestmark = pytest.mark.usefixtures("x64")
PAPER = reference("wilcox-2016")
METHODS = {
    "p_q_dg_median_center": ja.procedure("depth-trimmed-q", center="median", pvalue_rule="proportion"),
    "p_dp_marginal_sp": ja.procedure("skipped-projection", pvalue_rule="proportion"),
    "p_dp_scores_sp": ja.procedure("skipped-projection", form="scores", pvalue_rule="proportion"),
    "p_dm_scores_sp": ja.procedure("skipped-mahalanobis"),
    "p_grand_mean_sp": ja.procedure("skipped-grand-mean"),
}


def portable_indices(n):
    state, found = 1, []
    for _ in range(500 * n):
        state = 48271 * state % 2147483647
        found.append(state % n)
    return jnp.asarray(np.reshape(found, (500, n)), jnp.int32)


@pytest.mark.parametrize("name", ["C", *(pytest.param(name, marks=pytest.mark.slow) for name in "AB")])
def test_p_values_on_the_same_resamples_as_r(name):
    x, expected = np.array(PAPER[name]["x"]), PAPER[name]["expected"]
    found = compiled(
        lambda x, rows: {key: test.on_resamples(x, KEY, rows) for key, test in METHODS.items()},
        x,
        portable_indices(len(x)),
    )
    close([result.pvalue for result in found.values()], [expected[key] for key in found], atol=0.004)
    close(found["p_q_dg_median_center"].statistic, expected["q_dg_median_center"])


def test_two_conditions():
    x = np.array(PAPER["C"]["x"])[:, :2]
    result = compiled(lambda x: METHODS["p_dp_marginal_sp"].on_resamples(x, KEY, portable_indices(17)), x)
    close(result.pvalue, PAPER["C"]["expected"]["p_dp_sp_columns_0_1"], atol=0.004)


@pytest.mark.slow
def test_q_with_an_mcd_center_warns_of_its_power():
    report = ja.anova(np.array(PAPER["B"]["x"]), within=True, method="depth-trimmed-q")
    close(only(report)["statistic"], 0.345855, rtol=1e-5)
    assert abs(only(report)["pvalue"] - 0.264) < 0.1
    assert "almost never rejects" in report.warnings[0]


def test_outliers_are_named():
    x = np.array(PAPER["B"]["x"])
    report = ja.anova(
        {"id": [f"s{row}" for row in range(30)], **dict(zip("abcd", x.T, strict=True))},
        within=list("abcd"),
        subject="id",
        method="skipped-projection",
    )
    assert only(report)["outliers"] == ["s3", "s20"]
    assert "'s3', 's20'" in str(report)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "skipped"},
        {"estimator": "mcd", "starts": 30, "form": "scores", "statistic": "mahalanobis"},
        {"estimator": "mve", "starts": 30, "statistic": "q"},
        {"estimator": "median-ball", "statistic": "grand-mean"},
        {"estimator": "translated-biweight", "form": "scores"},
    ],
    ids=lambda options: options["estimator"],
)
def test_ties_and_duplicate_rows_are_counted_and_abort_nothing(options):
    rng = np.random.default_rng(2)
    batch = np.stack(
        [rng.integers(0, 2, (12, 3)), rng.normal(size=(12, 3)), np.ones((12, 3)), rng.normal(size=(12, 3))]
    )
    batch[3, 0, 0] = np.nan
    result = jax.vmap(lambda x: ja.procedure("skipped-projection", n_resamples=60, **options)(x, key=KEY))(batch)
    assert result.status.tolist() == [ja.Status.OK, ja.Status.OK, ja.Status.SINGULAR, ja.Status.NOT_FINITE]
    assert result.n_undefined[0] > 0
    assert (result.pvalue[:2] > 0).all()


def test_an_estimator_of_your_own():
    x = np.array(PAPER["A"]["x"])
    own, named = (
        only(ja.anova(x, within=True, method=ja.MultivariateTest(estimator, n_resamples=99)))
        for estimator in (lambda x: x.mean(0), "mean")
    )
    close([own["statistic"], own["pvalue"]], [named["statistic"], named["pvalue"]])
