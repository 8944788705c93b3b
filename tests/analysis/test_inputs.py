"""Every form of the same data gives the same answer, and bad input gets one clear error."""

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxanova as ja
from tests.support import close, column, only, reference, skewed_groups

GROUPS = dict(zip(("low", "mid", "high"), skewed_groups(), strict=True))
FRAME = pd.DataFrame([(label, value) for label, x in GROUPS.items() for value in x], columns=["g", "y"])
MIXED = pd.DataFrame(reference("peers")["datasets"]["mixed"]["columns"])
LONG = {"dv": "y", "between": "group", "within": "time", "subject": "subject"}


def numbers(report):
    return [(record["statistic"], record["pvalue"]) for record in report.to_records()]


def test_lists_dicts_and_frames_agree_whatever_the_row_order():
    expected, shuffled = numbers(ja.anova(GROUPS)), FRAME.sample(frac=1, random_state=0)
    columns = shuffled.to_dict("list")
    assert numbers(ja.anova([x.tolist() for x in GROUPS.values()])) == expected
    assert (
        numbers(ja.anova(shuffled.assign(g=pd.Categorical(shuffled.g, list(GROUPS))), dv="y", between="g")) == expected
    )
    assert (
        numbers(ja.anova(pl.DataFrame(columns, schema_overrides={"g": pl.Enum(list(GROUPS))}), dv="y", between="g"))
        == expected
    )
    for table in (columns, pl.DataFrame(columns).lazy(), pl.DataFrame(columns).to_arrow(), shuffled.to_dict("records")):
        assert numbers(ja.anova(table, dv="y", between="g", order=list(GROUPS))) == expected
    assert only(ja.anova(GROUPS))["method"] == "WJJB10"
    assert not jax.config.jax_enable_x64


def test_levels_sort_naturally_and_labels_stay_with_their_numbers():
    renamed = FRAME.assign(g=FRAME.g.map({"low": "t10", "mid": "t2", "high": "t1"}))
    assert [(r["a"], r["b"]) for r in ja.pairwise(renamed, dv="y", between="g").to_records()] == [
        ("t1", "t2"),
        ("t1", "t10"),
        ("t2", "t10"),
    ]
    for order in (["mid", "high", "low"], ["high", "low", "mid"]):
        for record in ja.pairwise(FRAME, dv="y", between="g", method="smooth-median", order=order).to_records():
            close(record["estimate"], np.median(GROUPS[record["a"]]) - np.median(GROUPS[record["b"]]))


def test_missing_values_are_dropped_and_counted():
    gaps = GROUPS | {"low": [None, *GROUPS["low"], np.nan, pd.NA]}
    report = ja.anova(gaps)
    assert numbers(report) == numbers(ja.anova(GROUPS))
    assert "Dropped 3 missing values" in report.warnings[0]
    assert column(ja.describe(gaps), "dropped") == [3, 0, 0]


def test_lost_and_lookalike_labels_are_reported():
    frame = FRAME.copy()
    frame.loc[[0, 1], "g"], frame.loc[2, "g"] = "Low ", None
    warnings = " ".join(ja.anova(frame, dv="y", between="g", method="WJ").warnings)
    assert "differ only by case or spaces" in warnings
    assert "without a label, the first at row 2" in warnings


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ja.anova(GROUPS | {"mid": [1, np.inf, 2]}), "Group 'mid' has an infinite value at position 1"),
        (lambda: ja.anova(GROUPS | {"mid": [1, "two", 2]}), "'two' at position 1"),
        (lambda: ja.anova([GROUPS["low"]]), "only one group"),
        (lambda: ja.anova([1.0, 2.0, 3.0]), "only one group"),
        (lambda: ja.anova({"low": GROUPS["low"], "mid": [1, np.nan]}), "Group 'mid' has 1 value after dropping 1"),
        (lambda: ja.anova(GROUPS | {"mid": [1, 2, 3]}, trim=0.4), "Too few values remain after trimming in 'mid'"),
        (
            lambda: ja.anova(GROUPS | {"mid": [1] * 5, "low": [0, *[2] * 9]}, method="WJJB10"),
            "no spread after trimming in 'low', 'mid'",
        ),
        (lambda: ja.anova(GROUPS, trim=0.5), r"trim must be a number in \[0, 0.5\)"),
        (lambda: ja.anova(GROUPS, alpha=5), "alpha must be"),
        (lambda: ja.anova(GROUPS, n_resamples=10**9), "n_resamples must be"),
        (lambda: ja.anova(GROUPS, method="wjjb10"), "Did you mean 'WJJB10'"),
        (lambda: ja.anova(GROUPS, method=np.mean), "BootstrapTest"),
        (lambda: ja.anova(FRAME, dv="Y", between="g"), "Did you mean 'y'"),
        (lambda: ja.anova(FRAME), "Say which columns"),
        (lambda: ja.anova(FRAME, dv="y", between="y"), "named twice"),
        (lambda: ja.anova(np.ones((3, 9))), "ambiguous"),
        (
            lambda: ja.anova(GROUPS, method="games-howell"),
            "does not support anova in a one-way design. Use .*'classic-f'",
        ),
        (lambda: ja.anova(MIXED, **LONG, method="WJJB10"), "in a mixed design. Use .*'WJB10'"),
        (lambda: ja.trend(GROUPS, method="WJ20"), "Use 'smooth-trimmed'.*'jonckheere'"),
        (lambda: ja.trend(FRAME, dv="y", between="g"), "Give order="),
        (lambda: ja.trend(FRAME.astype({"g": "category"}), dv="y", between="g"), "Give order="),
        (lambda: ja.trend(FRAME, dv="y", between="g", order=["low", "mid"]), "each level of g once"),
        (lambda: ja.pairwise(GROUPS, control="hihg"), "Did you mean 'high'"),
        (lambda: ja.pairwise(GROUPS, contrasts=[[1, -0.33, -0.33]]), "add up to 0"),
        (lambda: ja.pairwise(GROUPS, adjust="hochburg"), "Did you mean 'hochberg'"),
        (lambda: ja.anova(MIXED, dv="y", within="time"), "never by position"),
        (lambda: ja.anova(MIXED, dv="y", between="group", subject="subject"), "Subject 1 has more than one row"),
        (lambda: ja.anova(pd.concat([MIXED, MIXED[4:5]]), **LONG), "Subject 2 has more than one row under 't2'"),
        (
            lambda: ja.anova(MIXED.query("group != 'g2' or time != 't3'"), dv="y", between=["group", "time"]),
            "Cell 'g2:t3' has no values",
        ),
        (lambda: ja.anova(MIXED.query("group != 'g2' or time != 't3'"), **LONG), "Group 'g2' .* no values for 't3'"),
        (lambda: ja.anova(np.eye(4), within=True, method="depth-trimmed-q"), "at least 6 complete subjects"),
        (lambda: ja.anova(np.arange(12.0).reshape(2, 6) ** 2, within=True, method="WJ"), "too few subjects: 2 for 6"),
        (lambda: ja.anova(np.ones((1001, 3)), within=True, method="skipped-projection"), "at most 1,000 subjects"),
        (lambda: ja.pairwise([[1, 2]] * 101, method="smooth-median"), "at most 100 groups"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ja.InputError, match=message):
        call()


def test_rows_pair_by_subject_in_every_form():
    gaps = MIXED.copy()
    gaps.loc[[4, 50], "y"] = np.nan
    wide = gaps.pivot(index=["group", "subject"], columns="time", values="y").reset_index()
    restarted = gaps.assign(subject=gaps.subject - gaps.groupby("group").subject.transform("min"))
    reports = [
        ja.anova(frame, **LONG) for frame in (gaps, gaps.dropna(), gaps.sample(frac=1, random_state=1), restarted)
    ]
    reports += [
        ja.anova(wide[::-1], between="group", within={"time": ["t1", "t2", "t3"]}, subject=subject)
        for subject in ("subject", None)
    ]
    assert all(numbers(report) == numbers(reports[0]) for report in reports)
    assert all(column(report, "effect") == ["group", "time", "group:time"] for report in reports)
    assert all("Dropped 2 incomplete subjects: 2, 17." in reports[place].warnings for place in (0, 1, 2, 4))
    assert "taken as different subjects" in reports[3].warnings[0]


def test_two_within_factors_reduce_to_paired_tests():
    from scipy import stats

    x = np.random.default_rng(0).normal(size=(14, 2, 2))
    frame = pd.DataFrame([(s, a, b, x[s, a, b]) for s, a, b in np.ndindex(x.shape)], columns=["s", "a", "b", "y"])
    report = ja.anova(frame, dv="y", within=["a", "b"], subject="s", method="WJ")
    scores = [x.reshape(14, 4) @ signs for signs in ([1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1])]
    close(column(report, "pvalue"), stats.ttest_1samp(scores, 0, axis=1).pvalue)


def test_new_group_sizes_rarely_compile_anew(compilations):
    rng = np.random.default_rng(0)
    for _ in range(50):
        ja.anova([rng.normal(size=n) for n in rng.integers(8, 31, 4)])
    assert len(compilations) <= 2, "one for each test that the default chooses from"
