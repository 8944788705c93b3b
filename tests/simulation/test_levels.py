"""Each family's level and coverage, against independent recomputations of the papers' designs."""

import pytest

import jaxanova as ja
from tests.support import within_error

THREE = {"sizes": [[20, 20, 20]], "scales": [[1, 2, 4]]}


def run(methods, design, replications=2000, **fields):
    return ja.simulate(ja.Study(methods=methods, design=design, replications=replications, **fields)).to_records()


def test_welch_james_with_data_driven_trimming():
    design = {"sizes": [[10, 15, 20, 25]], "scales": [[6, 1, 1, 1]], "distribution": [{"name": "chi-square", "df": 3}]}
    plain, bootstrap = run(
        ["WJ1020", "WJJB1020"], design, center="selected", n_resamples=599, pvalue_rule="order-statistic"
    )
    assert within_error(plain, 0.0684, 5000)
    assert within_error(bootstrap, 0.0486, 5000)
    assert within_error(bootstrap, 0.935, 5000, "chose_upper")


def test_smooth_bootstrap_level_and_joint_coverage():
    pairs, trend = run(
        [{"name": "smooth-trimmed", "verb": "pairwise"}, {"name": "smooth-median", "verb": "trend"}],
        THREE,
        n_resamples=199,
    )
    assert within_error(pairs, 0.0532, 4000, "familywise_error")
    assert within_error(pairs, 1 - 0.0532, 4000, "coverage")
    assert within_error(trend, 0.056, 4000)


def test_centered_mann_whitney_level():
    (record,) = run(["centered-mann-whitney"], THREE | {"sizes": [[10, 10, 10]]}, 1000, n_resamples=99)
    assert within_error(record, 0.051, 2000)


def test_adaptive_rank_level_and_joint_coverage():
    methods = [{"name": "adaptive-rank-2", "verb": verb, "label": verb} for verb in ("anova", "pairwise")]
    omnibus, pairs = run(methods, {"sizes": [[20] * 4], "distribution": ["exponential"]}, 1000)
    assert within_error(omnibus, 0.0485, 10_000)
    assert within_error(pairs, 0.9537, 10_000, "coverage")


def test_scale_test_levels():
    fligner, brown = run(["fligner-killeen", "brown-forsythe"], {"sizes": [[10, 10, 10]]}, 1000, n_resamples=99)
    assert within_error(fligner, 0.0562, 4000)
    assert within_error(brown, 0.0348, 4000)


def test_the_default_holds_its_level_in_a_skewed_mixed_design():
    design = {
        "sizes": [[15, 25]],
        "scales": [[3, 1]],
        "correlation": [0.5],
        "distribution": [{"name": "g-and-h", "g": 0.5}],
    }
    records = run(["WJB10"], design, within={"time": 3}, n_resamples=99)
    assert [(record["effect"], record["bradley_liberal"]) for record in records] == [
        ("group", True),
        ("time", True),
        ("group:time", True),
    ]


@pytest.mark.slow
def test_projection_depth_with_skipped_means():
    design = {"sizes": [[20]], "scales": [[1, 1, 1, 1], [1, 1, 1, 4]]}
    equal, unequal = run(["skipped-projection"], design, 1000, within={"condition": 4}, pvalue_rule="proportion")
    assert within_error(equal, 0.0633, 1500)
    assert within_error(unequal, 0.0687, 1500)
