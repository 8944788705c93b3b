"""In a study of relative effects the null hypothesis is true, or the row is not called a level."""

import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.simulation.centering import Truth, placement
from jaxanova.simulation.measures import rows_of
from tests.support import close, column

pytestmark = pytest.mark.usefixtures("x64")


def measures(**fields):
    study = ja.Study(**fields)
    return [[row["measure"] for row in rows_of(study, condition)] for condition in study.conditions]


def test_two_skewed_groups_of_unequal_scale():
    design = {"sizes": [[9, 9]], "scales": [[1, 4]], "distribution": ["exponential"]}
    study = ja.Study(methods=["brunner-munzel"], design=design)
    first, second = placement(study, study.conditions[0], study.resolved[0].procedure, float).centers.ravel()
    # For exponentials, P(4 Y − X > d) = 0.8 exp(−d / 4).
    close(0.8 * np.exp(-(4 * second - first) / 4), 0.5, atol=1e-4)
    assert measures(methods=["brunner-munzel"], design=design) == [["level"]]
    assert measures(methods=["brunner-munzel"], design=design, center="median") == [["power"]]


@pytest.mark.parametrize("ranks", ["pseudo", "plain"])
def test_several_shapes_against_a_large_sample(ranks):
    populations, sizes, scales = ["lognormal", "normal", "exponential"], np.array([5, 10, 30]), [20, 1, 0.2]
    design = {"sizes": [sizes.tolist()], "scales": [scales], "distribution": [populations]}
    study = ja.Study(methods=[{"name": "rank-ats", "ranks": ranks}], design=design)
    centers = placement(study, study.conditions[0], study.resolved[0].procedure, float).centers.ravel()
    rng, counts = np.random.default_rng(0), (sizes if ranks == "plain" else np.full(3, 15)) * 20_000
    drawn = [rng.lognormal(size=counts[0]), rng.normal(size=counts[1]), rng.exponential(size=counts[2])]
    ranked = stats.rankdata(np.concatenate([(x - c) * s for x, c, s in zip(drawn, centers, scales, strict=True)]))
    close([own.mean() / counts.sum() for own in np.split(ranked, counts.cumsum()[:-1])], 0.5, atol=0.004)


def test_rows_are_named_by_the_true_relative_effects():
    ratings = [{"name": "ratings", "spread": 0.7}, {"name": "ratings", "spread": 2}]
    rates = [{"name": "binary", "p": 0.1}, {"name": "binary", "p": 0.3}]
    tied = {"sizes": [[9, 9]], "distribution": [ratings, rates]}
    assert measures(methods=["rank-ats"], design=tied) == [["level"], ["power"]]
    crossed = {"sizes": [[9] * 4], "shifts": [[0, 0, 1, 1]], "scales": [[1] * 4, [1, 4, 1, 4]]}
    found = measures(methods=["rank-ats"], design=crossed, between={"a": 2, "b": 2})
    assert found == [["power", "level", "level"], ["power", "level", "power"]]


def test_the_truth_of_a_pair_is_its_probability():
    design = {"sizes": [[40, 40, 40]], "scales": [[1, 1, 2]], "shifts": [[0, 0, 1]]}
    study = ja.Study(methods=["brunner-munzel"], verb="pairwise", design=design)
    truth = Truth.of(study, study.conditions[0], study.resolved[0].procedure, ja.statistics.all_pairs(3))
    close(truth.values[0], stats.norm.cdf([0, -(5**-0.5), -(5**-0.5)]), atol=1e-4)


@pytest.mark.slow
def test_coverage_and_familywise_error_of_pairs():
    design = {"sizes": [[40, 40, 40]], "scales": [[1, 1, 2]], "shifts": [[0, 0, 1]]}
    report = ja.simulate(ja.Study(methods=["brunner-munzel"], verb="pairwise", design=design, replications=1024))
    assert 0.91 < column(report, "coverage")[0] < 0.98
    assert 0.003 < column(report, "familywise_error")[0] < 0.035


def test_a_study_of_three_groups_refuses_a_test_of_two():
    with pytest.raises(ja.InputError, match="rank-ats"):
        ja.Study(methods=["brunner-munzel"], design={"sizes": [[5, 5, 5]]})


@pytest.mark.slow
def test_calibrating_on_ratings_that_no_shift_can_equate():
    groups = [np.repeat([1.0, 2, 3], [2, 12, 11]), np.repeat([1.0, 2, 3], [11, 12, 2])]
    report = ja.calibrate(groups, methods=["brunner-munzel"], replications=1024)
    assert 0.03 < column(report, "rate")[0] < 0.075
    assert "made symmetric" in report.warnings[0]
