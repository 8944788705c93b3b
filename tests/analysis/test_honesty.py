"""Reports say when a test could not have rejected, and when its level is in doubt."""

import numpy as np
import pytest

import jaxanova as ja
from tests.analysis.test_defaults import EIGHT_BY_FIVE, SKEWED_AND_TIGHT, TRIPLICATES, binary, normal
from tests.support import only


def warned(report, words):
    return any(words in warning for warning in report.warnings)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: ja.anova(TRIPLICATES, method="WJJB10"), "box-weighted"),
        (lambda: ja.anova(EIGHT_BY_FIVE, within=True, method="WJB10"), "box-weighted"),
        (lambda: ja.anova([[1, 2], [3, 9]], method="kruskal-wallis"), "box-weighted"),
        (lambda: ja.anova(list(normal((2, 12))), alpha=0.0001), "raise n_resamples"),
        (lambda: ja.pairwise(TRIPLICATES, method="steel-dwass"), "box-weighted"),
        (lambda: ja.trend([[1, 2], [3, 9]], method="jonckheere"), "box-weighted"),
        (lambda: ja.scale_test([[1, 2, 4], [10, 300, 900]], method="brown-forsythe"), "Add data"),
        (lambda: ja.anova([[0, 0], [1, 1]]), "Add data"),
    ],
)
def test_a_test_that_cannot_reject_says_so(call, remedy):
    report = call()
    assert not any(record["can_reject"] for record in report.to_records())
    assert "cannot reject" in report.summary
    assert "clear" not in str(report)
    assert remedy in next(warning for warning in report.warnings if "cannot reject" in warning)


def test_effects_that_cannot_reject_are_told_from_those_that_can():
    wide = {f"t{j}": normal(12, j) for j in range(6)}
    report = ja.anova(wide | {"g": ["a", "b"] * 6}, between="g", within=list(wide), method="WJB10")
    assert [record["can_reject"] for record in report.to_records()] == [True, False, False]
    assert "no clear evidence for g (" in report.summary
    assert "cannot reject for within (" in report.summary


def test_a_test_that_could_have_rejected_reports_no_evidence():
    for report in (
        ja.anova(list(normal((3, 3)))),
        ja.trend(list(normal((3, 12))), alternative="decreasing", alpha=0.01),
    ):
        assert only(report)["can_reject"]
        assert "no clear evidence" in report.summary
        assert not report.warnings


def test_many_outcomes_that_cannot_be_rejected():
    y = normal((40, 9)) + np.repeat([0, 30, 60], 3)
    report = ja.anova_many(y, np.repeat(list("abc"), 3), method="WJJB10")
    assert "cannot reject" in report.summary
    assert warned(report, "box-weighted")
    assert all(record["reject"] for record in ja.anova_many(y, np.repeat(list("abc"), 3)).to_records())


def test_it_is_said_when_nothing_was_trimmed():
    report = ja.anova(TRIPLICATES)
    assert "nothing was trimmed, since 10% of fewer than 10" in report.facts["Trimming"]
    assert "that the means differ" in report.summary
    assert "nothing was trimmed in 1," in ja.anova([normal(4), normal(12)]).facts["Trimming"]
    assert "Trimming" not in ja.anova(list(normal((2, 12)))).facts


def lognormal(shape, scale, seed=1):
    return scale * (np.random.default_rng(seed).lognormal(size=shape) - 1.24)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ja.anova(list(normal((20, 3))), method="WJ10"), "without the bootstrap is liberal"),
        (lambda: ja.anova(normal((7, 6)), within=True, method="WJ10"), "without the bootstrap is liberal"),
        (lambda: ja.anova(SKEWED_AND_TIGHT, method="WJJB10"), "WJJB10-monotone"),
        (lambda: ja.anova([lognormal(9, 1, 3), lognormal(9, -1, 3)], method="WJJB10"), "opposite directions"),
        (lambda: ja.anova([[0, 0, 0, 5, 9], normal(20)]), "rests on its 5 values"),
        (lambda: ja.anova([lognormal(9, 4, 3), lognormal(9, 1)]), "small, skewed"),
        (lambda: ja.anova([[1, 1.2, 1.1], [2, 3, 7]]), "too few values to show"),
        (lambda: ja.trend([[1, 1.2, 1.1], [2, 3, 7]]), "too few values to show"),
        (lambda: ja.anova(binary(30, 1, 3, 12)), "trim=0"),
        (lambda: ja.anova_many(lognormal((200, 16), np.repeat([4, 1], 8)), [0] * 8 + [1] * 8), "false discovery rate"),
        (lambda: ja.anova([normal(12), 9 * normal(12)], method="classic-f"), "assumes equal spread"),
    ],
)
def test_known_faults_are_warned_of(call, words):
    assert warned(call(), words)


def test_trends_under_skew_with_changing_spread_are_usually_warned_of():
    reports = [ja.trend(list(lognormal((3, 12), np.array([[4], [2.5], [1]]), seed))) for seed in range(40)]
    assert sum(warned(report, "changes along the order") for report in reports) > 20


def test_ordinary_data_seldom_get_a_warning():
    # One of three normal triplicates is thrice as spread as the others in about 12% of samples.
    for n, most in ((3, 0.25), (12, 0.04)):
        assert np.mean([bool(ja.anova(list(normal((3, n), seed))).warnings) for seed in range(50)]) <= most
    assert not ja.anova([[1, 1.1, 1.05], [9, 10, 11]]).warnings
    assert not ja.anova(list(normal((3, 12))), method="WJ10").warnings
    assert not ja.anova_many(lognormal((200, 16), 1), [0] * 8 + [1] * 8).warnings


def test_calibrate_doubts_small_groups_and_approves_no_powerless_method():
    report = ja.calibrate(TRIPLICATES, methods=["WJJB10", "box"], shift=0.6, replications=512, n_resamples=199)
    assert "too small to stand for their populations" in report.summary
    bootstrap, box = report.to_records()
    assert bootstrap["rate"] < 0.05
    assert [bootstrap[name] for name in ("has_power", "holds_level", "recommended")] == [False] * 3
    assert box["has_power"]


def test_a_pile_with_a_tail_is_warned_of_and_ratings_are_not():
    def warned(*groups):
        return any("piled at one end" in warning for warning in ja.anova(list(groups)).warnings)

    other = [0.3, 1.1, 0.8, 2.4, 0.5, 1.9, 0.7, 1.3, 0.2, 3.0]
    assert warned([0] * 8 + [4.2, 7.5], other)
    assert not warned([0] * 3 + [4.2, 7.5, 1.2, 2.2, 5.1, 0.4, 3.3], other)
    assert not warned([7] * 6 + [6, 6, 5, 3], [1, 2, 3, 3, 4, 5, 5, 6, 6, 7])
