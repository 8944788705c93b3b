import numpy as np
import pytest
from scipy import optimize, stats

from jaxanova.statistics import asymptotic_efficiency, rank_scores
from jaxanova.statistics.scores import FAMILIES, mean_score
from tests.support import close, compiled, reference

pytestmark = pytest.mark.usefixtures("x64")
HILL = reference("hill-1988")


def test_raw_scores_and_their_means_over_every_run_of_ties():
    for n, families in HILL["raw_scores_by_sample_size"].items():
        low, high = (ends.astype(np.int32) for ends in np.triu_indices(int(n) + 1, 1))
        codes = np.arange(5)[:, None]
        means = compiled(
            lambda family, m, low, high: mean_score(family, m, low, high, np.float64), codes, int(n), low, high
        )
        for family, own in zip(FAMILIES, means, strict=True):
            close(own, [np.mean(families[family][a:b]) for a, b in zip(low, high, strict=True)])
    close(rank_scores("ML", 11), HILL["raw_scores_by_sample_size"]["11"]["ML"])


def test_asymptotic_efficiency():
    found = {
        "ML_vs_t_uniform": asymptotic_efficiency("ML", stats.uniform()),
        "L_vs_t_uniform": asymptotic_efficiency("L", stats.uniform()),
        "ML_vs_t_normal": asymptotic_efficiency("ML", stats.norm()),
        "L_vs_t_normal": asymptotic_efficiency("L", stats.norm()),
        "SR_vs_W_exponential": asymptotic_efficiency("SR", stats.expon(), "W"),
        "SR_vs_W_lognormal_sigma_1": asymptotic_efficiency("SR", stats.lognorm(1), "W"),
        "lognormal_sigma_where_SR_equals_W": optimize.brentq(
            lambda s: asymptotic_efficiency("SR", stats.lognorm(s), "W") - 1, 0.1, 0.5
        ),
    }
    for name, value in found.items():
        close(value, HILL["asymptotic_efficiency"][name]["recomputed"], rtol=0, atol=5e-6)
    close(asymptotic_efficiency("W", stats.norm()), 3 / np.pi, rtol=1e-8)
    close(asymptotic_efficiency(stats.norm.ppf, stats.norm()), 1, rtol=1e-6)
    assert asymptotic_efficiency("W", stats.cauchy()) == np.inf
