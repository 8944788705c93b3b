"""What a study accepts, what it draws and what it measures."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.simulation.measures import bradley
from tests.support import close, column, only, within_error

DESIGN = {"sizes": [[10, 15]]}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"replicatons": 5}, "Did you mean 'replications'"),
        ({"sizes": [[5, 5]]}, "go under design"),
        ({"design": {"size": [[5, 5]]}}, "Did you mean 'sizes'"),
        ({"design": DESIGN | {"scales": [[1, 2, 3]]}}, "need 2: one per group"),
        ({"design": DESIGN | {"shifts": [[0, float("nan")]]}}, "design.shifts"),
        ({"design": DESIGN | {"distribution": [{"name": "g-and-h", "gg": 1}]}}, "Did you mean 'g'"),
        ({"design": DESIGN | {"distribution": ["os.system"]}}, "Unknown distribution"),
        ({"design": DESIGN | {"correlation": [0.5]}}, "needs repeated measures"),
        ({"design": {"sizes": [[5, 5]] * 2}}, "twice"),
        ({"design": {"sizes": [[5]]}}, "two or more sizes"),
        ({"design": {"sizes": [[10**9, 5]]}}, "from 2 to 10,000,000"),
        ({"design": dict.fromkeys(("sizes", "scales", "shifts"), [[5, 5]] * 1000)}, "1,000,000,000 conditions"),
        ({"replications": 10**12}, "replications must be"),
        ({"n_resamples": 10**9}, "n_resamples must be"),
        ({"methods": ["WJ2O"]}, "Did you mean 'WJ20'"),
        ({"methods": [{"name": "MOMH", "estimator": "__import__('os')"}]}, "Unknown estimator"),
        ({"methods": "WJ20"}, "must be a list"),
        ({"center": "mode"}, "Unknown center"),
        ({"verb": "trend"}, "does not support trend"),
        ({"between": {"a": 2, "b": 2}}, "needs 4 sizes"),
        ({"adjust": "holm"}, "comparisons only"),
    ],
)
def test_a_bad_study_is_refused_at_once(fields, message):
    with pytest.raises(ja.InputError, match=message):
        ja.Study(**{"methods": ["WJ20"], "design": DESIGN} | fields)


def test_a_file_gives_the_same_study(tmp_path):
    (tmp_path / "study.toml").write_text(
        'seed = 4\nmethods = ["classic-f"]\n[design]\nsizes = [[10, 15]]\nscales = [[1.0, 1]]', encoding="utf-8-sig"
    )
    assert (
        ja.simulate(tmp_path / "study.toml").to_records()
        == ja.simulate(ja.Study(seed=4, methods=["classic-f"], design=DESIGN)).to_records()
    )


@pytest.mark.parametrize(
    ("center", "location"),
    [("none", 0), ("mean", 1), ("median", np.log(2)), ("estimand", 0.8307074), ("selected", 1 + np.log(0.2) / 4)],
)
def test_draw_center_scale_then_shift(center, location):
    design = {"sizes": [[400, 400]], "scales": [[1, 3]], "shifts": [[0, 5]], "distribution": ["exponential"]}
    raw, placed = (
        ja.replay(ja.Study(methods=["WJ1020"], design=design, center=own), 3).data for own in ("none", center)
    )
    close(np.subtract(raw, placed), np.outer([location, 3 * location], np.ones(400)), atol=1e-6)
    assert 5 < raw[1].min() < 5.1


def test_replay_gives_the_replications_that_were_counted():
    study = ja.Study(
        methods=["WJB20"],
        design=DESIGN | {"shifts": [[0, 0.6]]},
        replications=3,
        n_resamples=99,
        alpha=[step / 20 for step in range(1, 20)],
    )
    replays = [ja.replay(study, number) for number in range(3)]
    assert column(ja.simulate(study), "rejections") == [
        sum(own.result.pvalue <= alpha for own in replays) for alpha in study.alphas
    ]
    with jax.enable_x64(True):
        assert (
            ja.procedure("WJB20", n_resamples=99)(replays[2].data, key=replays[2].key).pvalue
            == replays[2].result.pvalue
        )


def test_the_measures_of_comparisons_match_theory():
    study = ja.Study(
        methods=["tukey-kramer"], design={"sizes": [[8, 8]], "shifts": [[0, 0], [0, 1]]}, replications=2000
    )
    null, shifted = ja.simulate(study).to_records()
    critical = stats.t.isf(0.025, 14)
    assert within_error(null, 0.05, np.inf, "familywise_error")
    assert within_error(shifted, 0.95, np.inf, "coverage")
    assert within_error(shifted, stats.ncf.sf(critical**2, 1, 14, 4), np.inf)
    assert (shifted["familywise_error"], shifted["average_power"], null["average_power"]) == (0, shifted["rate"], None)
    length = stats.chi(14, scale=critical / np.sqrt(14))
    assert abs(null["interval_length"] - length.mean()) < 3.5 * null["interval_length_mcse"]
    close(null["interval_length_mcse"], length.std() / np.sqrt(2000), rtol=0.1)


def test_intervals_for_means_can_be_studied_where_there_is_no_mean():
    study = ja.Study(methods=["tukey-kramer"], design={"sizes": [[8, 8]], "distribution": ["cauchy"]}, center="median")
    record = only(ja.simulate(study))
    close(record["coverage"], 1 - record["rate"])
    with pytest.raises(ja.InputError, match="cauchy has no mean"):
        ja.simulate(study.replace(center="estimand"))


def test_the_measures_of_estimators_match_theory():
    study = ja.Study(
        verb="describe",
        methods=["mean", jnp.max],
        design={"sizes": [[9]], "distribution": ["uniform"]},
        replications=20_000,
    )
    mean, top = ja.simulate(study).to_records()
    expected = [
        (mean, "bias", 0),
        (mean, "variance", 1 / 108),
        (top, "bias", -0.1),
        (top, "rmse", np.sqrt(2 / 110)),
        (top, "relative_efficiency", 110 / 216),
    ]
    for record, name, value in expected:
        assert abs(record[name] - value) < 3.5 * record[f"{name}_mcse"] < 0.04, name


def test_populations_with_one_name_stay_apart():
    populations = [lambda key, shape, scale=scale: scale * jax.random.normal(key, shape) for scale in (1, 10)]
    design = {"sizes": [[4]], "distribution": populations}
    report = ja.simulate(ja.Study(verb="describe", methods=["mean"], design=design, center="none"))
    assert column(report, "distribution") == ["lambda", "lambda 2"]
    close(column(report, "rmse"), [0.5, 5], rtol=0.1)


def test_undefined_results_are_counted_and_shown():
    def coin(key, shape):
        return jax.random.bernoulli(key, 0.5, shape)

    report = ja.simulate(
        ja.Study(
            methods=["classic-f"], design={"sizes": [[3, 3]], "distribution": [coin]}, center="none", replications=4000
        )
    )
    assert abs(only(report)["undefined"] / 4000 - 1 / 16) < 0.015
    assert "no result" in report.warnings[0]


def test_repeated_measures_get_their_correlation_and_cells_their_own_population():
    design = {
        "sizes": [[3000, 3000]],
        "correlation": [0.6],
        "distribution": [["normal", "exponential"]],
        "scales": [[1, 1, 2]],
    }
    first, second = ja.replay(ja.Study(methods=["WJ20"], design=design, within={"time": 3}), 0).data
    close(np.corrcoef(second.T)[np.triu_indices(3, 1)], 0.6, atol=0.05)
    close(first.std(0), [1, 1, 2], rtol=0.05)
    close(stats.trim_mean(second, 0.2), 0, atol=0.1)
    assert stats.skew(second).min() > 1 > stats.skew(first).max()


def test_running_to_a_target_error():
    study = ja.Study(
        methods=["classic-f"], design=DESIGN | {"shifts": [[0, 0], [0, 0.8]]}, replications=10**6, target_mcse=0.005
    )
    level, power = records = ja.simulate(study).to_records()
    assert 1024 < level["replications"] < 4000 < 9000 < power["replications"] < 12_000
    assert max(level["mcse"], power["mcse"]) <= 0.005
    assert ja.simulate(study, chunk_size=700).to_records() == records


@pytest.mark.parametrize("plans", ["shared", "independent"])
def test_the_reported_error_matches_the_spread_over_seeds(plans):
    # Shifts this small change nothing but the draws, so that one program serves 300 independent runs.
    design = {"sizes": [[6, 6]], "shifts": [[0, 1 + step * 1e-9] for step in range(300)]}
    report = ja.simulate(ja.Study(methods=["WJB10"], design=design, n_resamples=59, replications=128, plans=plans))
    assert 0.87 < np.std(column(report, "rate"), ddof=1) / np.mean(column(report, "mcse")) < 1.1


def test_bradleys_criteria_include_their_ends():
    rates = (0.024, 0.025, 0.045, 0.055, 0.056, 0.075, 0.076)
    assert list(itertools.compress(rates, (bradley(rate, 0.05, 0.5) for rate in rates))) == list(rates[1:-1])
    assert list(itertools.compress(rates, (bradley(rate, 0.05, 0.1) for rate in rates))) == [0.045, 0.055]
