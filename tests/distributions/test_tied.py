import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.distributions import Binary, Ratings, ZeroInflated
from tests.support import KEY, close


@pytest.mark.parametrize(
    ("population", "cdf"),
    [
        (Ratings(7, 5, 2), lambda x: np.where(x < 7, stats.norm.cdf(np.floor(x) + 0.5, 5, 2), 1)),
        (Binary(0.2), stats.bernoulli(0.2).cdf),
        (ZeroInflated(0.3, 0.5), lambda x: 0.3 + 0.7 * stats.lognorm(0.5).cdf(x)),
    ],
)
def test_draws_and_quantiles_follow_the_definition(population, cdf):
    draws, grid = np.asarray(population.sample(KEY, (40_000,))), population.quantile((np.arange(40_000) + 0.5) / 40_000)
    points = np.unique(np.quantile(grid, np.linspace(0.01, 0.99, 20), method="lower"))
    close((grid[:, None] <= points).mean(0), cdf(points), atol=1e-4)
    close((draws[:, None] <= points).mean(0), cdf(points), atol=0.01)
    close(population.mean, grid.mean(), rtol=1e-3)


def test_trimmed_mean_of_binary_data():
    close(ja.distributions.population_location({"name": "binary", "p": 0.2}, "trimmed-mean"), 0, atol=1e-3)
    close(ja.distributions.population_location(Binary(0.35), ja.estimators.TrimmedMean(0.1)), 0.25 / 0.8, atol=1e-3)
