"""The search for a method's worst level, on methods whose worst cases are known."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.cli.main import main
from jaxanova.simulation import search
from tests.support import column, within_error

QUICK = {"replications": 2000, "rounds": 2}


def test_it_finds_the_f_tests_weakness_and_returns_it_as_a_study():
    report = ja.stress("classic-f", sizes=[5, 15], **QUICK)
    worst = report.to_records()[0]
    assert worst["rate"] > 0.25
    assert worst["scales"][0] >= 2 * worst["scales"][1]
    assert column(report, "rate") == sorted(column(report, "rate"), reverse=True)
    assert column(ja.simulate(report.study), "rate") == column(report, "rate")
    assert "lower bound" in report.summary
    assert report.plot().axes


def test_fresh_draws_keep_the_search_from_inflating_an_exact_level():
    exact = ja.CustomTest(lambda groups, key: jax.random.uniform(key), name="exact")
    records = ja.stress(exact, sizes=[5, 15], **QUICK).to_records()
    # The search's own best of about 100 cases, on 200 replications each, is near 0.09.
    assert all(within_error(record, 0.05, np.inf) for record in records)


def test_the_null_is_true_in_the_cases_that_it_tries():
    space, rng = search.Space([40_000] * 2, 1, 6, ties=True, same_shape=False), np.random.default_rng(0)
    cases = list(dict.fromkeys([*space.classics()[-3:], *(space.random(rng) for _ in range(5))]))
    study = ja.Study(methods=["WJ20"], design=search.as_design(cases, sizes=[[40_000] * 2]))
    for number, case in enumerate(cases):
        for values, scale in zip(ja.replay(study, 0, condition=number).data, case.scales, strict=True):
            assert abs(stats.trim_mean(values, 0.2)) < 0.03 * scale


def test_the_search_climbs_and_keeps_to_its_space():
    def measure(cases, _):
        return [
            sum(getattr(shape, "h", 0) - abs(getattr(shape, "g", 9) - 0.5) for shape in c.populations) + 20
            for c in cases
        ]

    tried = search.search(search.Space([9] * 3, 1, 2.5, ties=False, same_shape=False), measure, 10, 32, seed=0)
    assert measure(tried[:1], 0)[0] > 21.1
    assert all(min(case.scales) == 1 and max(case.scales) <= 2.5 for case in tried)
    assert {shape.name for case in tried for shape in case.populations} == {"g-and-h"}


@pytest.mark.slow
def test_the_default_bootstrap_is_liberal_at_nine_and_nine():
    assert ja.stress("WJJB10", sizes=[9, 9]).to_records()[0]["rate"] >= 0.09


@pytest.mark.slow
def test_other_designs_and_scale_tests():
    mixed = ja.stress("WJ20", sizes=[8, 8], within={"time": 2}, **QUICK).to_records()[0]
    assert (len(mixed["scales"]), len(mixed["populations"])) == (4, 2)
    spreads = ja.stress("brown-forsythe", sizes=[8, 8], **QUICK).to_records()
    assert all(record["scales"] == [1, 1] and len(set(record["populations"])) == 1 for record in spreads)


def test_the_command(capsys):
    assert main(["stress", "classic-f", "--sizes", "5,15", "--replications", "2000", "--rounds", "1", "--no-ties"]) == 0
    assert "Searched: g-and-h shapes, scale ratios up to 6" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give sizes"),
        ({"sizes": [[9, 9]]}, "Give sizes"),
        ({"sizes": [9]}, "two or more"),
        ({"sizes": [9, 9], "max_scale_ratio": 0.5}, "max_scale_ratio must be"),
        ({"sizes": [9, 9], "trimm": 0.1}, "Did you mean 'trim'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ja.InputError, match=message):
        ja.stress("WJ20", **arguments)
