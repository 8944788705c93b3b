import jax
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.distributions import Empirical, population_location
from jaxanova.distributions.named import as_distribution
from jaxanova.distributions.normal import normal_quantile
from jaxanova.estimators import TrimmedMean
from tests.support import KEY, close, compiled, reference

pytestmark = pytest.mark.usefixtures("x64")
CONTAMINATED = stats.Mixture([stats.Normal(), stats.Normal(sigma=4)], weights=[0.9, 0.1])
FAMILIES = [
    ("normal", stats.norm()),
    ("exponential", stats.expon()),
    ("laplace", stats.laplace()),
    ("cauchy", stats.cauchy()),
    ("angular", stats.anglit()),
    ({"name": "lognormal", "sigma": 0.5}, stats.lognorm(0.5)),
    ({"name": "g-and-h", "g": 0.5}, stats.lognorm(0.5, -2, 2)),
    ({"name": "chi2", "df": 3}, stats.chi2(3)),
    ({"name": "gamma", "shape": 2.3, "scale": 2, "shift": 1}, stats.gamma(2.3, 1, 2)),
    ({"name": "beta", "a": 3, "b": 0.5}, stats.beta(3, 0.5)),
    ({"name": "t", "df": 4}, stats.t(4)),
    ({"name": "uniform", "low": -1, "high": 3}, stats.uniform(-1, 4)),
    ({"name": "weibull", "shape": 0.5}, stats.weibull_min(0.5)),
    ("contaminated-normal", CONTAMINATED),
    (
        {"name": "mixture", "components": ["normal", {"name": "normal", "scale": 4}], "weights": [0.9, 0.1]},
        CONTAMINATED,
    ),
]


def test_draws_quantiles_and_means_match_scipy():
    populations, u = [as_distribution(given) for given, _ in FAMILIES], np.array([0.001, 0.2, 0.5, 0.97])
    draws = compiled(lambda key: [own.sample(key, (20_000,)) for own in populations], KEY)
    for own, sample, (_, theirs) in zip(populations, draws, FAMILIES, strict=True):
        assert stats.kstest(sample, theirs.cdf).pvalue > 0.001, own.label
        close(theirs.cdf(own.quantile(u)), u)
        close(own.cdf(own.quantile(u)), u, atol=1e-8)
        close(own.mean, theirs.mean())


def test_counts_and_samples_of_your_own():
    counts = np.asarray(ja.distributions.Poisson(3).sample(KEY, (20_000,)))
    assert (
        stats.chisquare(
            np.bincount(np.minimum(counts, 8).astype(int)), 20_000 * np.diff([0, *stats.poisson.cdf(range(8), 3), 1])
        ).pvalue
        > 0.001
    )
    values = [1.0, 2.0, 4.0, 9.0]
    assert set(np.asarray(Empirical(values).sample(KEY, (100,))).tolist()) == set(values)
    assert abs(Empirical(values, smooth=True).sample(KEY, (100_000,)).mean() - 4) < 0.04
    close(population_location(Empirical(values), "median"), 3)


def test_population_locations_of_the_2002_study():
    specs = {
        "chi2_3": {"name": "chi-square", "df": 3},
        "g0.5_h0": {"name": "g-and-h", "g": 0.5},
        "g0.5_h0.5": {"name": "g-and-h", "g": 0.5, "h": 0.5},
    }
    for name, expected in reference("keselman-2002")["population_values"].items():
        shares = (0.1, 0.15, 0.2, 0.3, 0.4)
        estimators = {
            "symmetric_10_15_20": [TrimmedMean(share) for share in shares[:3]],
            "upper_trimmed_10_15_20_30_40": [TrimmedMean(0, upper=share) for share in shares],
            "lower_trimmed_10_15_20_30_40": [TrimmedMean(0, lower=share) for share in shares],
            **{key: [key.lower()] for key in ("MOM", "median", "mean")},
        }
        for key, own in estimators.items():
            # The reference values are rounded to seven decimals.
            close([population_location(specs[name], estimator) for estimator in own], expected[key], rtol=0, atol=6e-8)


def test_the_location_of_any_function_and_of_any_sampler():
    import jax

    close(population_location("exponential", lambda x: jax.numpy.quantile(x, 0.75)), np.log(4), rtol=1e-4)
    close(population_location(lambda key, shape: jax.random.exponential(key, shape), "median"), np.log(2), atol=0.004)
    with pytest.raises(ja.InputError, match="cauchy has no mean"):
        population_location("cauchy", "mean")


def test_the_normal_quantile_table_matches_scipy_in_every_piece():
    tail = np.append(2.0 ** -np.random.default_rng(0).uniform(1, 53, 50_000), [2.0**-53, 0.25, 0.5 - 2.0**-53, 0.5])
    u = np.concatenate([tail, 1 - tail])
    with jax.enable_x64(True):
        close(jax.jit(normal_quantile)(u), stats.norm.ppf(u), rtol=5e-15, atol=0)
