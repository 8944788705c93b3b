import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxanova as ja
from tests.support import close, column, only

LABELS = np.array(list("abc") * 12)


def outcomes(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 36))


@pytest.mark.parametrize("method", ["WJB20", "MOMH", "adaptive-rank"])
def test_each_outcome_equals_anova_whatever_is_missing(method):
    y = outcomes(12)
    y[1, :4], y[2, 7], y[3], y[4, 0], y[5, LABELS == "b"] = np.nan, np.nan, 1.0, np.inf, np.nan
    report = ja.anova_many(y, LABELS, method=method, n_resamples=199)
    assert column(report, "status")[2:7] == ["ok", "zero_spread", "not_finite", "too_few", "ok"]
    tested = [record for record in report.to_records() if record["status"] == "ok"]
    for record in tested:
        alone = only(
            ja.anova({"y": y[record["feature"]], "g": LABELS}, dv="y", between="g", method=method, n_resamples=199)
        )
        close([record["statistic"], record["pvalue"]], [alone["statistic"], alone["pvalue"]])
    close(
        [record["pvalue_adjusted"] for record in tested],
        stats.false_discovery_control([record["pvalue"] for record in tested]),
    )


def test_a_frame_has_its_outcomes_in_columns():
    y = outcomes(3)
    frame = pd.DataFrame(y.T, columns=["u", "v", "w"]).assign(group=LABELS, note="text")
    report = ja.anova_many(frame, "group", method="classic-f")
    assert column(report, "feature") == ["u", "v", "w"]
    close(column(report, "pvalue"), stats.f_oneway(*(y[:, label == LABELS] for label in "abc"), axis=1).pvalue)
    with pytest.raises(ja.InputError, match="outcomes in rows"):
        ja.anova_many(y.T, LABELS)


def test_further_resamples_go_only_where_they_are_needed():
    y = outcomes(64)
    y[:2, LABELS == "a"] += 5
    coarse, fine = (
        ja.anova_many(y, LABELS, method="WJB10", adjust="holm", n_resamples=499, max_resamples=most)
        for most in (None, 4999)
    )
    assert "no adjusted p-value can reach 0.05" in coarse.warnings[0]
    assert not any(column(coarse, "reject"))
    assert (column(fine, "reject")[:2], fine.warnings) == ([True, True], [])
    assert 2 <= sum(used == 4999 for used in column(fine, "n_resamples")) < 10


@pytest.mark.parametrize("permute", [False, True])
def test_max_t_resamples_subjects_and_not_ranks(permute):
    y = outcomes(12)
    y[0, LABELS == "a"] += 1.1
    # Mirror images are perfectly correlated, but their ranks are reversed.
    copies = np.outer([1, -1] * 6, y[0])
    copies[:, 5] = y[:, 5] = np.nan
    same, unrelated = (
        ja.anova_many(own, LABELS, method="WJ", adjust="max-t", n_resamples=999, permute=permute).to_records()[0]
        for own in (copies, y)
    )
    assert 0.002 < same["pvalue"] < 0.04
    assert same["pvalue"] <= same["pvalue_adjusted"] < 2 * same["pvalue"] + 0.005
    assert abs(unrelated["pvalue_adjusted"] / (1 - (1 - same["pvalue_adjusted"]) ** 12) - 1) < 0.5
