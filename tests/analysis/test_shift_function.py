"""Shift functions."""

import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from tests.analysis.peer_cases import assert_columns, assert_matches, cases, table
from tests.support import close, column, skewed_groups


def of_peer(case, **settings):
    where = {"within": ["x", "y"]} if case["function"] == "Dqcomhd" else {"dv": "y", "between": "group"}
    return ja.shift_function(table(case), **where, quantiles=case["result"]["q"], **settings)


@pytest.mark.parametrize("case", [*cases("qcomhd"), *cases("Dqcomhd")])
def test_r_estimates(case):
    assert_columns(case, of_peer(case), estimate1="estimate_a", estimate2="estimate_b", estimate="estimate")


@pytest.mark.parametrize("case", cases("qcomhd", "Dqcomhd", kind="random_cases", quick=0))
def test_r_pvalues_and_intervals(case):
    quantiles, settings = case["result"]["q"], {"n_resamples": case["args"]["nboot"]}
    assert_columns(case, of_peer(case, **settings), p="pvalue")
    # Ours are simultaneous. Each of R's has a level of its own.
    levels = case["result"]["threshold"] if case["args"].get("ADJ.CI") else [0.05] * len(quantiles)
    reports = [of_peer(case, alpha=level * len(quantiles), **settings) for level in levels]
    for end in ("ci_low", "ci_high"):
        assert_matches(case, end, [column(report, end)[place] for place, report in enumerate(reports)])


def test_each_row_is_a_quantile_bootstrap_and_all_are_one_family():
    groups, quantiles = skewed_groups((30, 25, 20), step=0.1), [0.75, 0.25]
    report = ja.shift_function(groups, quantiles=quantiles, control=1, n_resamples=499)
    assert list(zip(column(report, "a"), column(report, "quantile"), strict=True)) == [
        (a, quantile) for a in (2, 3) for quantile in quantiles
    ]
    close(column(report, "estimate_a")[2:], stats.mstats.hdquantiles(groups[2], quantiles))
    alone = ja.pairwise(groups, method="quantile-bootstrap", quantile=0.25, control=1, alpha=0.025, n_resamples=499)
    for name in ("estimate", "pvalue", "ci_low", "ci_high"):
        close(column(report, name)[1::2], column(alone, name))
    p = np.array(column(report, "pvalue"))
    hochberg = [min(1, *(other * (p >= other).sum() for other in p[p >= own])) for own in p]
    close(column(report, "pvalue_adjusted"), hochberg)
    assert not any("beyond" in warning for warning in report.warnings)
    assert report.plot()._repr_png_()


def test_outer_quantiles_and_too_few_resamples_are_flagged():
    report = ja.shift_function(skewed_groups((20, 30), step=50), n_resamples=99, adjust="holm")
    assert any("quantiles 0.1, 0.9" in warning and "50 values" in warning for warning in report.warnings)
    assert not any(column(report, "can_reject"))
    assert "cannot reject" in report.summary


@pytest.mark.parametrize("quantiles", [[10, 50], [0, 0.5], [], "0.5", [np.nan]])
def test_bad_quantiles(quantiles):
    with pytest.raises(ja.InputError, match="quantiles must be a list"):
        ja.shift_function(skewed_groups(), quantiles=quantiles)


def test_a_study_knows_that_spread_alone_moves_the_outer_quantiles():
    design = {"sizes": [[30, 30]], "scales": [[1, 1], [1, 4]]}
    method = {"name": "shift-function", "quantiles": [0.2, 0.5, 0.8]}
    level, power = ja.simulate(
        ja.Study(methods=[method], design=design, replications=256, n_resamples=199)
    ).to_records()
    assert (level["measure"], power["measure"]) == ("level", "power")
    assert max(level["rate"], power["familywise_error"]) < 0.1
    assert min(power["rate"], power["coverage"]) > 0.88
