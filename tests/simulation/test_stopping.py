"""Stopping early changes no count."""

import jax
import jax.numpy as jnp
import pytest

import jaxanova as ja
from jaxanova.simulation import stopping
from jaxanova.simulation.chunks import Job, Runner

ONE_WAY = {"design": {"sizes": [[8, 11]]}}
WITHIN = {"design": {"sizes": [[8]], "shifts": [[0, 0, 0], [0, 0, 1]]}, "within": {"time": 3}, "center": "none"}
# Nearly constant, so that whole tests, and rounds of other tests, have no result.
TIED = {
    "design": {"sizes": [[8, 9]], "distribution": [ja.distributions.Empirical([0.0] * 9 + [1.0])]},
    "center": "none",
}
RULES = ("plus-one", "proportion", "order-statistic")


def middle(x):
    return jnp.median(x)


class OwnPlan(ja.resampling.Ordinary):
    pass


def with_each_rule(name, **settings):
    return [{"name": name, "pvalue_rule": rule, "label": rule, **settings} for rule in RULES]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def stops(study, number=0):
    runner = Runner(Job.of(study, "", "float64", 1024, 1), number)
    return [stopping.pays(study, runner.condition, trial.tasks, study.replications) for trial in runner.trials]


@pytest.mark.parametrize(
    ("methods", "fields"),
    [
        (with_each_rule("depth-trimmed-q", estimator="median"), WITHIN),
        ([ja.BootstrapTest(middle)], TIED),
        slow(with_each_rule("centered-mann-whitney"), ONE_WAY | {"verb": "trend", "alternative": "two-sided"}),
        slow(["MOMH"], ONE_WAY | {"plans": "independent", "dtype": "float32"}),
        slow([ja.procedure("WJB", estimator="mom")], ONE_WAY),
        slow([{"name": "depth-trimmed-q", "estimator": "skipped"}], WITHIN),
    ],
)
def test_counts_are_those_of_whole_tests(monkeypatch, methods, fields):
    monkeypatch.setattr(stopping, "FEWEST_SECONDS", 0)
    study = ja.Study(methods=methods, n_resamples=149, replications=500, alpha=[0.05, 0.2], **fields)
    assert stops(study) == [True]
    assert ja.simulate(study).to_records() == ja.simulate(study, stop_early=False).to_records()


def test_a_data_set_is_not_resampled_after_it_leaves():
    rates = jnp.array([0, 10, 6, 3, 2, 1, 0, 11] * 4, jnp.float32)

    def rounds_run(rate):
        return stopping._until_decided(lambda number: (jnp.ones(1) + 0 * rate, rate[None]), 6, 10)

    drawn, left = jax.vmap(rounds_run)(rates)
    # A count that is reached only in the last round decides nothing.
    assert left.tolist() == [False, True, True, True, False, False, False, True] * 4
    assert drawn[:, :, 0].sum(0).tolist() == [32, 32, 24, 24, 16, 16]


def test_only_long_studies_of_costly_decisions_stop():
    study = ja.Study(methods=["centered-mann-whitney", "WJB20", "MOMH"], replications=10**6, **ONE_WAY)
    assert stops(study) == [True, False, True]
    for changes in ({"replications": 100}, {"alpha": 0.5}, {"design": {"sizes": [[8, 11]], "shifts": [[0, 1]]}}):
        assert not any(stops(study.replace(**changes)))
    assert stops(study.replace(methods=["MOMH"], verb="pairwise")) == [False]
    for settings in ({"statistic": "projection"}, {"plan": OwnPlan()}):
        assert stops(study.replace(methods=[ja.BootstrapTest("mom", **settings)])) == [False]
