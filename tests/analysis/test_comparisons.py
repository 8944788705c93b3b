import numpy as np
from scipy import stats

import jaxanova as ja
from jaxanova.decisions.multiplicity import adjust
from tests.support import close, column, only, skewed_groups

GROUPS = dict(zip("abc", skewed_groups(step=1.0), strict=True))


def test_p_values_are_adjusted_once_and_never_zero():
    far = GROUPS | {"c": GROUPS["c"] + 100}
    own, holm, none = (ja.pairwise(far, adjust=method) for method in (None, "holm", "none"))
    assert column(own, "pvalue") == column(holm, "pvalue") == column(none, "pvalue_adjusted")
    close(column(holm, "pvalue_adjusted"), adjust(np.array(column(own, "pvalue")), "holm"))
    assert min(column(own, "pvalue")) == 1 / 2000
    assert all(r["reject"] == (r["ci_high"] < 0) for r in own.to_records())
    assert "simultaneous 95%" in own.facts["Intervals"]
    assert "b is below c" in own.summary


def test_a_tiny_p_value_is_not_clipped():
    x, y = GROUPS["a"], GROUPS["c"] + 1e4
    close(
        only(ja.pairwise([x, y], method="yuen"))["pvalue"],
        stats.ttest_ind(x, y, equal_var=False, trim=0.2).pvalue,
        atol=0,
    )


def test_control_and_contrasts():
    t = {label: stats.trim_mean(x, 0.1) for label, x in GROUPS.items()}
    control = ja.pairwise(GROUPS, control="b")
    assert (column(control, "a"), column(control, "b")) == (["a", "c"], ["b", "b"])
    close(column(control, "estimate"), [t["a"] - t["b"], t["c"] - t["b"]])
    given = ja.pairwise(GROUPS, contrasts=[[1, -0.5, -0.5], {"c": 2, "a": -2}])
    assert (column(given, "a"), column(given, "b")) == (["a", "2·c"], ["mean(b, c)", "2·a"])
    close(column(given, "estimate"), [t["a"] - (t["b"] + t["c"]) / 2, 2 * (t["c"] - t["a"])])


def test_one_undefined_comparison_leaves_the_others_standing():
    for method in ("WJB10", "smooth-median"):
        report = ja.pairwise(GROUPS | {"a": [1.0] * 9, "b": [2.0] * 9}, method=method)
        assert column(report, "status") == ["zero_spread", "ok", "ok"]
        assert column(report, "estimate")[0] == -1
        assert [(r["pvalue"] is None, r["reject"]) for r in report.to_records()] == [
            (True, False),
            (False, True),
            (False, True),
        ]
        assert "no test for 'a − b'" in report.warnings[-1]


def test_a_trend_is_positive_when_locations_increase():
    rising, falling = (only(ja.trend(GROUPS, order=order)) for order in (None, ["c", "b", "a"]))
    close(rising["statistic"], -falling["statistic"])
    assert rising["statistic"] > 0
    assert (rising["reject"], falling["reject"]) == (True, False)


def test_methods_that_assume_equal_spread_warn_when_it_is_far_from_true():
    x = GROUPS["a"]
    similar, unequal = (ja.anova([x, scale * x], method="kruskal-wallis").warnings for scale in (1.5, 6))
    assert not similar
    assert "assumes equal spread" in unequal[0]


def test_describe():
    report = ja.describe(ja.datasets.load("appendix-2002"))
    groups = list(ja.datasets.load("appendix-2002").values())
    close(column(report, "trimmed_mean"), [stats.trim_mean(x, 0.2) for x in groups])
    close(column(report, "sd"), [x.std(ddof=1) for x in groups])
    assert "skewed to the right (Q1 = 2.133" in report.summary
    assert "Q2 = 3.0573" in report.summary
    assert "smooth-median" in report.facts["Suitable methods"]
