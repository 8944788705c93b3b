"""Derivatives in the data and in the tuning constants against finite differences, and traced constants."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxanova as ja
from jaxanova import estimators
from jaxanova.estimators import multivariate
from tests.support import KEY, close, comparing_groups

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(8)
X = RNG.lognormal(size=(3, 13)) + [[0], [0.4], [1]]
CATALOG = comparing_groups()


def cases(quick, others):
    return [*quick, *(pytest.param(name, marks=pytest.mark.slow) for name in others if name not in quick)]


def assert_derivative(fn, at, rtol=1e-5):
    """Reverse mode along a random direction. One program gives the gradient and both differences."""
    direction, step = np.random.default_rng(0).normal(size=np.shape(at)), 1e-6
    with_gradient = jax.jit(jax.value_and_grad(fn))
    (value, gradient), (ahead, _), (behind, _) = (with_gradient(at + k * step * direction) for k in (0, 1, -1))
    assert np.isfinite(value)
    assert np.isfinite(gradient).all()
    close((gradient * direction).sum(), (ahead - behind) / (2 * step), rtol=rtol, atol=1e-7)
    return gradient


@pytest.mark.parametrize(
    "name",
    [
        *("trimmed_mean", "winsorized_variance", "trimmed_standard_error", "median", "mad", "median_standard_error"),
        *("mom", "one_step", "huber", "harrell_davis", "skewness", "tail_weight"),
    ],
)
def test_estimators_in_the_data(name):
    assert assert_derivative(getattr(estimators, name), X[0]).any()


def test_the_gradient_of_a_trimmed_mean_is_its_weights_in_the_order_of_the_data():
    close(jax.grad(estimators.trimmed_mean)(np.array([9.0, 2, -5, 4, 3])), [0, 1 / 3, 0, 1 / 3, 1 / 3])
    batch = RNG.normal(size=(70, 40))
    ranks = batch.argsort(1).argsort(1)
    close(jax.vmap(jax.grad(estimators.trimmed_mean))(batch), ((ranks >= 8) & (ranks < 32)) / 24)


TUNED = {
    "huber": (estimators.huber, 1.1),
    "one-step": (estimators.one_step, 1.1),
    "harrell-davis": (estimators.harrell_davis, 0.35),
    "quantile": (lambda x, q: estimators.Quantile(q)(x), 0.35),
    "interpolated": (lambda x, trim: estimators.InterpolatedTrimmedMean(trim)(x), 0.2),
    "weights": (lambda x, power: estimators.LEstimator(lambda u: (u * (1 - u)) ** power)(x), 1.5),
    "error": (lambda x, bend: estimators.standard_error(estimators.Huber(bend), x), 1.1),
    "WJB": (
        lambda x, bend: ja.procedure("WJB", estimator="huber", bend=bend, n_resamples=19)(X, key=KEY).statistic,
        1.1,
    ),
    "smooth": (lambda x, trim: ja.procedure("smooth-trimmed", trim=trim, n_resamples=19)(X, key=KEY).statistic, 0.2),
    "closure": (
        lambda x, k: ja.BootstrapTest(lambda x: jnp.tanh(x / k).mean(), n_resamples=19)(X, key=KEY).statistic,
        2.0,
    ),
}


@pytest.mark.parametrize("name", cases(list(TUNED)[:6] + ["closure"], TUNED))
def test_in_the_tuning_constant(name):
    estimator, constant = TUNED[name]
    assert assert_derivative(lambda constant: estimator(X[0], constant), constant) != 0


@pytest.mark.parametrize(
    "name", cases(["Skipped"], ["DepthTrimmed", "Mcd", "Mve", "Ogk", "MedianBall", "TranslatedBiweight"])
)
def test_multivariate_estimators(name):
    assert assert_derivative(lambda x: getattr(multivariate, name)()(x)[0], X.T, rtol=1e-4).any()


@pytest.mark.parametrize(
    "name",
    cases(
        ["WJ20", "WJJB10", "MOMT", "kruskal-wallis"],
        [name for name in CATALOG if not name.startswith(("WJ", "yuen"))] + ["WJHB1020"],
    ),
)
def test_statistics_in_the_data(name):
    test = ja.procedure(name, n_resamples=49)
    assert_derivative(lambda x: test(list(x), key=KEY).statistic, X)


@pytest.mark.parametrize("name", cases(["WJ20"], ["WJB20", "MOMT"]))
def test_effects_and_comparisons(name):
    test = ja.procedure(name, n_resamples=49)
    assert assert_derivative(lambda x: test.effects([x.T], [[[1, -1, 0], [0, 1, -1]]], key=KEY).statistic[0], X).any()
    assert assert_derivative(lambda x: test.compare(list(x), key=KEY).statistic[1], X).any()


def test_a_p_value_from_the_f_distribution():
    assert assert_derivative(lambda x: ja.procedure("WJ20")(list(x)).pvalue, X).any()


def test_a_batch_that_shares_its_plan():
    test, batch = ja.procedure("WJB20", n_resamples=19), RNG.normal(size=(8, 2, 10))
    assert_derivative(lambda batch: jax.vmap(lambda x: test(list(x), key=KEY).statistic)(batch).sum(), batch)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_fifty_trims_in_one_program(dtype):
    x, hundredths = np.sort(RNG.normal(size=100)).astype(dtype), np.arange(50)
    means = jax.vmap(lambda trim: estimators.trimmed_mean(x, trim))((hundredths / 100).astype(dtype))
    close(means, [x[cut : 100 - cut].mean() for cut in hundredths], rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "option", "values"),
    [
        ("WJB20", "trim", [0.1, 0.25]),
        pytest.param("MOMH", "bend", [1.5, 3.0], marks=pytest.mark.slow),
        pytest.param("smooth-trimmed", "trim", [0.1, 0.25], marks=pytest.mark.slow),
        pytest.param("trimmed-differences", "trim", [0.1, 0.25], marks=pytest.mark.slow),
    ],
)
def test_a_traced_constant_gives_the_test_that_a_fixed_one_does(name, option, values):
    def run(value):
        outcome = ja.procedure(name, n_resamples=49, **{option: value})(list(X), key=KEY)
        return jnp.stack([outcome.statistic, outcome.pvalue])

    close(jax.vmap(run)(jnp.array(values)), [run(value) for value in values])


def test_a_new_value_of_a_jax_constant_does_not_compile(caplog):
    estimators.huber(X[0], jnp.array(1.0))
    bend = jnp.array(1.5)
    with jax.log_compiles():
        estimate = estimators.huber(X[0], bend)
    assert "Compiling" not in caplog.text
    close(estimate, estimators.huber(X[0], 1.5))


def test_a_constant_out_of_range_is_refused_or_if_traced_gives_nan():
    for function in (
        estimators.trimmed_mean,
        estimators.winsorized_variance,
        estimators.huber,
        estimators.harrell_davis,
    ):
        assert np.isnan(jax.jit(function)(X[0], -0.1))
        with pytest.raises(ja.InputError, match="must be a number in"):
            function(X[0], jnp.array(-0.1))
    assert jax.jit(lambda trim: ja.procedure("WJ20", trim=trim)(list(X)).status)(-0.1) != ja.Status.OK
    with pytest.raises(ja.InputError, match="jax.vmap"):
        estimators.trimmed_mean(X[0], jnp.array([0.1, 0.2]))
