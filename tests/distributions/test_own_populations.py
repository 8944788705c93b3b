"""Populations that a user brings: subclasses, and SciPy's distributions."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.distributions import Distribution, Mixture, population_location
from jaxanova.distributions.named import as_distribution
from tests.support import KEY, close, column, only, within_error

pytestmark = pytest.mark.usefixtures("x64")


class Rayleigh(Distribution):
    name = "rayleigh"

    def sample(self, key, shape, dtype):
        return jax.random.rayleigh(key, 1.0, shape, dtype)


class ExactRayleigh(Rayleigh):
    mean = float(np.sqrt(np.pi / 2))

    def quantile(self, u):
        return np.sqrt(-2 * np.log1p(-u))


def trimmed(frozen, share=0.2):
    return frozen.expect(lb=frozen.ppf(share), ub=frozen.isf(share), conditional=True)


@pytest.mark.parametrize(("population", "tolerance"), [(Rayleigh(), 3e-3), (ExactRayleigh(), 1e-9)])
def test_a_subclass_has_locations_and_enters_a_study(population, tolerance):
    expected = [stats.rayleigh.mean(), stats.rayleigh.median(), trimmed(stats.rayleigh())]
    close([population_location(population, name) for name in ("mean", "median", "trimmed-mean")], expected, tolerance)
    design = {"sizes": [[60, 60]], "scales": [[1, 4]], "distribution": [population]}
    record = only(ja.simulate(ja.Study(methods=["WJ20"], design=design, replications=2000)))
    assert record["distribution"] == "rayleigh"
    assert within_error(record, 0.05, np.inf)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (None, "has no sampler"),
        (lambda self, key, shape, dtype: jax.random.normal(key), "must return shape"),
        (lambda self, key, shape, dtype: np.asarray(jax.random.normal(key, shape)), "cannot trace"),
        (lambda self, key, shape, dtype: jax.numpy.log(jax.random.normal(key, shape)), "draws NaN"),
    ],
)
def test_a_faulty_subclass_is_explained(sample, message):
    with pytest.raises(ja.InputError, match=message):
        population_location(type("Mine", (Distribution,), {"sample": sample} if sample else {})(), "median")


@pytest.mark.parametrize(
    "frozen",
    [
        stats.skewnorm(4),
        stats.t(2.5, 1e6, 3),
        stats.beta(0.5, 0.5),
        stats.pareto(1.5),
        stats.dweibull(2),
        stats.triang(0.3),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_continuous_distributions_keep_their_quantiles_and_locations(frozen):
    population, u = as_distribution(frozen), np.random.default_rng(0).uniform(size=2000)
    # Where the density is 0, as at the double Weibull's median, the error is up to a piece of the table.
    close(frozen.cdf(population.quantile(u)), u, rtol=0, atol=3e-4 if frozen.pdf(frozen.median()) < 1e-9 else 2e-5)
    assert stats.kstest(population.sample(KEY, (20_000,)), frozen.cdf).pvalue > 0.001
    close(
        [population_location(frozen, name) for name in ("mean", "trimmed-mean")],
        [frozen.mean(), trimmed(frozen)],
        1e-5,
        1e-6,
    )


@pytest.mark.parametrize(
    "given",
    [
        stats.binom(6, 0.3),
        stats.nbinom(2, 0.1, loc=0.1),
        stats.dlaplace(0.4),
        stats.zipf(3),
        stats.rv_discrete(values=([1, 2.5, 7], [0.5, 0.3, 0.2])),
    ],
)
def test_discrete_distributions_keep_their_values_and_locations(given):
    population, u = as_distribution(given), (np.arange(2000) + 0.5) / 2000
    close(population.quantile(u), given.ppf(u))
    draws = np.asarray(population.sample(KEY, (20_000,)))
    for value in np.unique(given.ppf([0.1, 0.45, 0.9])):
        assert (
            stats.binomtest(
                int(np.isclose(draws, value).sum()), len(draws), np.diff(given.cdf(value + np.array([-0.01, 0.01])))[0]
            ).pvalue
            > 1e-4
        )
    close(population_location(given, "trimmed-mean"), stats.trim_mean(given.ppf(u), 0.2), rtol=1e-3, atol=1e-9)


def test_newer_random_variables_histograms_and_mixtures():
    close(population_location(2 * stats.Normal(mu=1, sigma=3), "median"), 2, atol=1e-9)
    close(population_location(stats.rv_histogram(([3, 0, 1], [0, 1, 2, 3])), "median"), 2 / 3, rtol=1e-5)
    close(Mixture([stats.norm(), stats.norm(4)], [0.5, 0.5]).quantile(np.array(0.5)), 2, rtol=1e-5)


def test_the_null_stays_true_between_different_scipy_populations():
    populations = [stats.skewnorm(4, 10), [stats.lognorm(0.6), stats.nbinom(5, 0.2)]]
    design = {"sizes": [[60, 60]], "scales": [[4, 1]], "distribution": populations}
    report = ja.simulate(ja.Study(methods=["WJ20"], design=design, replications=2000))
    assert column(report, "distribution") == ["skewnorm(4, 10)", "lognorm(0.6) | nbinom(5, 0.2)"]
    assert all(within_error(record, 0.05, np.inf) for record in report.to_records())


def test_a_folder_knows_a_scipy_population_by_its_values(tmp_path):
    def study(heights):
        design = {"sizes": [[60, 60]], "distribution": [stats.rv_histogram((heights, [0, 1, 2]))]}
        return ja.Study(methods=["WJ20"], design=design, replications=2000)

    assert ja.simulate(study([1, 2]), tmp_path).to_records() == ja.simulate(study([1, 2]), tmp_path).to_records()
    with pytest.raises(ja.InputError, match="different study"):
        ja.simulate(study([2, 1]), tmp_path)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.gamma, r"Freeze it, as in scipy.stats.gamma\(a\)"),
        (stats.gamma(-1), "Check its parameters"),
        (stats.poisson(-1), "Check its parameters"),
        (stats.norm([0, 1]), "single numbers"),
        (stats.multivariate_normal([0, 0]), "one variable"),
        (stats.zipf(1.2), "more than 1,048,576 values"),
        (stats.cauchy(), "has no mean"),
    ],
)
def test_unusable_scipy_distributions_are_explained(given, message):
    with pytest.raises(ja.InputError, match=message):
        population_location(given, "mean")
