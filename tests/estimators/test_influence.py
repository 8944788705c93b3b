"""Influence values and standard errors, against formulas, NumPy bootstraps and the true sampling spread."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from benchmarks import own_estimators
from jaxanova import estimators, plots
from jaxanova.estimators import derivative_misleads, influence, standard_error
from tests.support import close

pytestmark = pytest.mark.usefixtures("x64")
X = np.random.default_rng(2).lognormal(size=20)


def by_iterating(x):
    return jax.lax.while_loop(lambda m: jnp.abs((x - m).mean()) > 1e-9, lambda m: m + (x - m).mean(), x[0])


def test_the_mean():
    close(influence(jnp.mean, X), X - X.mean())
    close(standard_error(jnp.mean, X), stats.sem(X))


@pytest.mark.parametrize("estimator", [estimators.trimmed_mean, own_estimators.trimmed_mean])
def test_a_trimmed_mean_gives_winsorized_values_and_tukey_and_mclaughlin_s_error(estimator):
    for x in (X, X.round(0), X + 1e6):
        winsorized = np.asarray(stats.mstats.winsorize(x, (0.2, 0.2)))
        close(influence(estimator, x), (winsorized - winsorized.mean()) / 0.6, atol=1e-8)
        close(standard_error(estimator, x), stats.mstats.trimmed_stde(x, (0.2, 0.2)), rtol=1e-7)


def test_huber_s_influence_is_his_psi_in_a_symmetric_sample():
    x = stats.t(2).ppf((np.arange(41) + 0.5) / 41)
    reach = 1.28 * 1.4826 * np.median(np.abs(x))
    close(influence("huber", x), np.clip(x, -reach, reach) / np.mean(np.abs(x) <= reach), rtol=0.03, atol=1e-9)


def test_an_estimator_of_spread():
    x = np.random.default_rng(0).normal(size=400)
    close(influence(jnp.var, x), (x - x.mean()) ** 2 - x.var(), rtol=0.01, atol=0.01)


@pytest.mark.parametrize(
    "name", ["huber", "median", *(pytest.param(name, marks=pytest.mark.slow) for name in ("harrell-davis", "mom"))]
)
def test_errors_match_the_sampling_spread(name):
    samples = np.random.default_rng(4).standard_t(5, size=(500, 60))
    spread = np.std(jax.vmap(estimators.named.as_estimator(name))(samples))
    errors = jax.jit(jax.vmap(lambda x: standard_error(name, x)))(samples[:100])
    close(np.sqrt(np.mean(errors**2)), spread, rtol=0.12)


@pytest.mark.parametrize(
    ("estimator", "misleads"),
    [
        (jnp.median, True),
        (estimators.mom, True),
        (own_estimators.trimean, True),
        (by_iterating, True),
        (lambda x: jnp.round(x).mean(), True),
        (own_estimators.huber, False),
        (own_estimators.harrell_davis, False),
        (lambda x: jnp.exp(jnp.log(x).mean()), False),
        (estimators.LEstimator(own_estimators.parabola), False),
    ],
)
def test_where_a_derivative_misleads(estimator, misleads):
    assert derivative_misleads(estimator, 30) == misleads


@pytest.mark.slow
@pytest.mark.parametrize("n", [5, 8, 21, 1000])
@pytest.mark.parametrize("x64", [False, True])
def test_the_verdict_at_other_sizes_and_in_float32(n, x64):
    with jax.enable_x64(x64):
        functions = (
            jnp.mean,
            own_estimators.huber,
            own_estimators.harrell_davis,
            jnp.median,
            lambda x: ja.estimators.mom(x),
        )
        # A false alarm that the manual names: at 5 values, Huber's kinks pass for a jump.
        assert [bool(derivative_misleads(function, n)) for function in functions] == [False, n == 5, False, True, True]


def test_the_fallback_is_announced_and_is_a_bootstrap():
    with pytest.warns(UserWarning, match="comes from the bootstrap"):
        error = standard_error(jnp.median, X)
    close(error, np.median(np.random.default_rng(0).choice(X, (20_000, 20)), axis=1).std(), rtol=0.1)
    assert error == standard_error(jnp.median, X[::-1], method="bootstrap")
    close(influence(jnp.mean, X, method="bootstrap"), X - X.mean())
    values = np.asarray(influence("median", X, method="bootstrap"))[X.argsort()]
    assert (np.diff(values) >= 0).all()
    assert values[0] == pytest.approx(values[2], rel=0.01), "a median's influence is bounded"


def test_bad_input():
    assert np.isnan(standard_error("mean", [1.0, np.nan, 3]))
    assert standard_error("mean", [2.0, 2, 2]) == 0
    for x, method, message in (([1.0], "auto", "two values"), (X, "jackknife", "Unknown method")):
        with pytest.raises(ja.InputError, match=message):
            influence("mean", x, method=method)
    with pytest.raises(ja.InputError, match="jax.numpy"):
        influence(np.median, X)


def test_the_plot(tmp_path):
    pytest.importorskip("matplotlib")
    figure = plots.influence(["mean", "median"], X, path=tmp_path / "influence.png")
    mean, median = figure.axes[0].lines[:2]
    close(mean.get_xydata(), np.sort(X)[:, None] - [0, X.mean()])
    assert ["bootstrap" in line.get_label() for line in (mean, median)] == [False, True]
    assert (tmp_path / "influence.png").stat().st_size
