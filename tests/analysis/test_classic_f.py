"""The classical F of every design against values from statsmodels and R, SciPy, and plain sums of squares."""

import jax
import numpy as np
import pytest
from scipy import linalg, stats

import jaxanova as ja
from tests.analysis.test_ranks import table
from tests.support import close, column, only


def columns(report, *names):
    return [column(report, name) for name in names]


def test_unbalanced_factorial_against_statsmodels():
    # statsmodels 0.15.0: anova_lm(ols("y ~ C(A, Sum) * C(B, Sum)"), typ=3).
    report = ja.anova(**table("twoway"), method="classic-f")
    close(column(report, "statistic"), [5.1076627788, 1.15547106987, 2.11411763239])
    close(column(report, "pvalue"), [0.0276586418861, 0.322174333181, 0.130109417297])
    assert columns(report, "df1", "df2") == [[1, 2, 2], [57] * 3]
    assert "Type III" in report.facts["Sums of squares"]


def test_two_within_factors_against_statsmodels():
    # statsmodels 0.15.0: AnovaRM.
    report = ja.anova(**table("within_within"), method="classic-f", sphericity="assumed")
    close(column(report, "statistic"), [3.460136964, 0.328746601019, 0.117971574713])
    close(column(report, "pvalue"), [0.0897923499817, 0.723300969223, 0.889279710984])
    assert columns(report, "df1", "df2") == [[1, 2, 2], [11, 22, 22]]


def plain_mixed(cells):
    """F, df and both ε of the group, time and group × time effects, by comparing regressions."""
    y, group = np.vstack(cells), np.repeat(np.arange(len(cells)), [len(cell) for cell in cells])
    (n, times), ones = y.shape, np.ones((len(y), 1))
    coded = linalg.helmert(len(cells)).T[group]

    def residuals(x, scores):
        return scores - x @ np.linalg.lstsq(x, scores)[0]

    changes = y @ linalg.helmert(times).T
    for scores, kept in ((y.mean(1, keepdims=True), ones), (changes, coded), (changes, ones)):
        errors, d = residuals(np.hstack([ones, coded]), scores), scores.shape[1]
        df1, df2 = d * (len(cells) - kept.shape[1]), d * (n - len(cells))
        f = ((residuals(kept, scores) ** 2).sum() / (errors**2).sum() - 1) * df2 / df1
        roots = np.linalg.eigvalsh(errors.T @ errors)
        gg = roots.sum() ** 2 / (d * (roots**2).sum())
        yield f, df1, df2, gg, min(((n - len(cells) + 1) * d * gg - 2) / (d * (n - len(cells) - d * gg)), 1)


def mixed_cells():
    rng = np.random.default_rng(3)
    return [rng.normal(size=(n, 4)).cumsum(1) * [1, 1, 2, 3] + 0.4 * j for j, n in enumerate((5, 9, 7))]


def mixed_report(cells):
    data = {"group": np.repeat([1, 2, 3], [5, 9, 7])} | dict(zip("abcd", np.vstack(cells).T, strict=True))
    return ja.anova(data, between="group", within=list("abcd"), method="classic-f")


def test_unbalanced_mixed_design_against_regressions():
    cells = mixed_cells()
    report = mixed_report(cells)
    f, df1, df2, gg, hf = np.array(list(plain_mixed(cells))).T
    assert gg[1] < hf[1] < 1
    close(
        columns(report, "statistic", "df1", "df2", "epsilon", "epsilon_gg", "epsilon_hf"),
        [f, gg * df1, gg * df2, gg, gg, hf],
    )
    expected = [stats.f.sf(f, epsilon * df1, epsilon * df2) for epsilon in (gg, gg, hf, 1)]
    close(columns(report, "pvalue", "pvalue_gg", "pvalue_hf", "pvalue_uncorrected"), expected)
    assert "p HF" in str(report)


def test_sphericity_corrections_against_r():
    # R 4.6.1: the group row of anova(lm(y ~ group), X = ~1, test = "Spherical").
    *_, interaction = mixed_report(mixed_cells()).to_records()
    found = [interaction[name] for name in ("statistic", "pvalue_uncorrected", "pvalue_gg", "pvalue_hf")]
    close(found, [0.536263955702, 0.778282812184, 0.618236152707, 0.622432091337])


@pytest.mark.slow
def test_a_batch_in_float32_with_huynh_and_feldt():
    test, rows = ja.procedure("classic-f", sphericity="huynh-feldt"), np.kron([[1, 1, 1]], linalg.helmert(4))
    batch = [np.array([cell, 100 * cell + 1000], np.float32) for cell in mixed_cells()]
    _, (f, df1, df2, _, hf), _ = plain_mixed(mixed_cells())
    close(
        jax.vmap(lambda cells: test.effects(cells, [rows]).pvalue)(batch), stats.f.sf(f, hf * df1, hf * df2), rtol=1e-3
    )


def test_two_conditions_are_a_paired_t_test():
    x = mixed_cells()[1][:, :2]
    close(only(ja.anova(x, within=True, method="classic-f"))["pvalue"], stats.ttest_rel(*x.T).pvalue)
    with pytest.raises(ja.InputError, match="error term is 0"):
        ja.anova(x[:, :1].round(1) + [0, 0.3], within=True, method="classic-f")


@pytest.mark.slow
def test_simple_effects_of_group_are_one_way_tests():
    given = table("mixed")
    y, group, time = (np.array(given["data"][name]) for name in ("y", "group", "time"))
    expected = [stats.f_oneway(*(y[(time == at) & (group == own)] for own in set(group))) for at in sorted(set(time))]
    close(columns(ja.anova(**given, method="classic-f", by="time"), "statistic", "pvalue"), np.transpose(expected))
