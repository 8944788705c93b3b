"""The default finds what anyone can see, and keeps the bootstrap's numbers where that is sound."""

import numpy as np
import pytest

import jaxanova as ja
from tests.support import close, only

TRIPLICATES = [[1.0, 1.1, 0.93], [2.0, 2.2, 1.85], [4.1, 3.8, 4.3]]
SKEWED_AND_TIGHT = [[0.2, 0.3, 0.5, 0.6, 0.8, 1.1, 1.5, 2.4, 4.1], np.linspace(4.7, 5.3, 9)]
EIGHT_BY_FIVE = np.random.default_rng(0).normal([50, 60, 70, 80, 90], 1, (8, 5))


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def binary(n, *ones):
    return [[1] * k + [0] * (n - k) for k in ones]


@pytest.mark.parametrize(
    "groups",
    [
        TRIPLICATES,
        SKEWED_AND_TIGHT,
        [[1, 1.1, 0.9], [2, 2.1, 1.9], [20, 45, 90]],
        [[1, 1, 1], [2.1, 1.9, 2.3], [3.9, 4.4, 4.1]],
        binary(10, 1, 2, 9),
        binary(20, 1, 1, 19),
        [[0] * 7 + [0.4, 0.9, 1.2], [0] * 6 + [0.3, 0.5, 1, 1.6], [0, 0, 3.1, 3.8, 4, 4.4, 5, 5.2, 6.3, 7]],
        list(normal((10, 5)) + 5 * (np.arange(10) == 9)[:, None]),
        list(np.clip(np.round(normal((20, 10)) + np.linspace(1.5, 4.5, 20)[:, None]), 1, 5)),
    ],
)
def test_obvious_differences_are_found(groups):
    record = only(ja.anova(groups))
    assert (record["method"], record["reject"]) == ("box-weighted", True)


def test_obvious_differences_in_crossed_designs_and_other_verbs():
    assert only(ja.anova(EIGHT_BY_FIVE, within=True))["pvalue"] < 1e-20
    assert only(ja.anova(normal((6, 4)) + [0, 0, 0, 4], within=True))["pvalue"] < 0.001
    wide = {f"t{j}": normal(12, j) + j + 3 * (j > 3) * (np.arange(12) > 5) for j in range(8)}
    mixed = ja.anova(wide | {"g": ["a"] * 6 + ["b"] * 6}, between="g", within=list(wide))
    a, b = np.repeat([0, 1], 9), np.tile(np.repeat([0, 1, 2], 3), 2)
    factorial = ja.anova({"y": normal(18) + 2 * a + b + 3 * a * b, "a": a, "b": b}, dv="y", between=["a", "b"])
    for report in (mixed, factorial, ja.pairwise(TRIPLICATES), ja.trend(TRIPLICATES)):
        assert all(record["reject"] for record in report.to_records())
        assert report.facts["Method"].startswith("box-weighted")
        assert "the bootstrap needs" in report.facts["Chosen because"]


@pytest.mark.parametrize(
    ("verb", "named"), [(ja.anova, "WJJB10"), (ja.pairwise, "WJB10"), (ja.trend, "smooth-trimmed")]
)
def test_sound_data_keep_the_bootstrap_and_its_numbers(verb, named):
    groups = [np.random.default_rng(n).lognormal(size=n) + n / 5 for n in (10, 14, 20)]
    assert verb(groups).to_records() == verb(groups, method=named).to_records()


def test_options_of_a_resampling_default_work_on_small_data():
    report = ja.anova(TRIPLICATES, n_resamples=499, trim=0.2, pvalue_rule="proportion")
    assert (only(report)["method"], only(report)["reject"]) == ("box-weighted(trim=0.2)", True)
    assert report.plot("null").axes[0].lines
    assert ja.trend(TRIPLICATES, n_resamples=499).plot("null").axes[0].lines
    assert only(ja.anova(TRIPLICATES, bootstrap=False))["method"] == "WJJB10(bootstrap=False)"
    with pytest.raises(ja.InputError, match="Did you mean 'trim'"):
        ja.anova(TRIPLICATES, trimm=0.2)


@pytest.mark.parametrize("n", [4, 10, 14])
def test_moving_groups_apart_never_undoes_a_rejection(n):
    skewed, methods = np.random.default_rng(n).lognormal(size=(4, 2, n)), set()
    for first, second in skewed:
        records = [only(ja.anova([first, second / 10 + shift])) for shift in np.geomspace(3, 60, 20)]
        decisions = [record["reject"] for record in records]
        assert decisions == sorted(decisions)
        assert decisions[-1]
        methods |= {record["method"] for record in records}
    assert methods == ({"box-weighted"} if n < 10 else {"WJJB10", "WJJB10-monotone"})


@pytest.mark.parametrize("groups", [TRIPLICATES, binary(20, 0, 2, 14), binary(3, 0, 0, 3)])
def test_pairwise_intervals_are_finite(groups):
    for record in ja.pairwise(groups).to_records():
        assert -np.inf < record["ci_low"] < record["estimate"] < record["ci_high"] < np.inf


def test_a_study_of_the_rule_runs_what_the_verb_would():
    design = {"sizes": [[4, 12], [12, 14]], "distribution": ["normal", {"name": "ratings", "spread": 2.5}]}
    study, choices = ja.Study(methods=["auto"], design=design, replications=512, n_resamples=99), []
    small, _, large, tied = ja.simulate(study).to_records()
    assert (small["chose_box"], large["chose_box"]) == (1, 0)
    assert 0.5 < tied["chose_box"] < 1
    for number in range(24):
        replayed = ja.replay(study, number, condition=3)
        record = only(ja.anova(list(replayed.data), n_resamples=1999))
        choices.append(int(replayed.result.choice))
        assert record["method"] == ["WJJB10", "box-weighted"][choices[-1]]
        if choices[-1]:
            close(replayed.result.pvalue, record["pvalue"])
    assert set(choices) == {0, 1}


def test_each_of_many_outcomes_gets_what_anova_gives():
    skewed = np.random.default_rng(10).lognormal(size=(2, 10))
    folded = [np.append(skewed[0], skewed[1] / 10 + shift) for shift in (4, 6, 8, 10)]
    y = np.vstack([normal((3, 20)), normal((2, 20)) > 0, np.append(np.nan, normal(19)), *folded])
    records = ja.anova_many(y, [0] * 10 + [1] * 10, adjust="none").to_records()
    assert {record["method"] for record in records} == {"WJJB10", "WJJB10-monotone", "box-weighted"}
    for record, row in zip(records, y, strict=True):
        alone = only(ja.anova([row[:10], row[10:]]))
        assert (record["method"], record["n_resamples"]) == (alone["method"], alone["n_resamples"])
        close(record["pvalue"], alone["pvalue"])


def test_sample_size_can_plan_triplicates():
    best = [
        r for r in ja.sample_size(shifts=[0, 0, 5], replications=256, n_resamples=49).to_records() if r["recommended"]
    ]
    assert (best[0]["n"], best[0]["method"]) == (3, "box-weighted")
