"""The Box-type tests, against SciPy and plain NumPy."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.stats import mstats

import jaxanova as ja
from jaxanova.statistics import contrasts
from tests.support import KEY, close, padded, skewed_groups

pytestmark = pytest.mark.usefixtures("x64")


def yuen(groups):
    kept = np.array([len(x) - 2 * int(0.1 * len(x)) for x in groups])
    squares = np.array([np.var(mstats.winsorize(x, 0.1).data) * len(x) for x in groups])
    return np.array([stats.trim_mean(x, 0.1) for x in groups]), squares / (kept * (kept - 1)), kept


def numbers(result):
    return np.ravel([result.statistic, result.df1, result.df2, result.pvalue])


def test_one_way_follows_the_formula():
    groups = skewed_groups((4, 11, 7, 23))
    (m, d, kept), k = yuen(groups), 4
    q = d**2 * (kept - 1) / (kept + 1)
    s, f = d.sum() ** 2 - (d**2).sum() + q.sum(), ((m - m.mean()) ** 2).sum() / ((1 - 1 / k) * d.sum())
    df = min(k - 1, s * (1 - 1 / k) ** 2 / ((1 - 2 / k) * q.sum() + s / k**2)), d.sum() ** 2 / (d**2 / (kept - 1)).sum()
    close(numbers(ja.procedure("box")(padded(groups))), [f, *df, stats.f.sf(f, *df)])


@pytest.mark.parametrize("hypothesis", [None, contrasts.effect([2, 3], (1,)), contrasts.effect([2, 3], (0, 1))])
def test_weighted_follows_the_formula(hypothesis):
    groups = [x * scale for x, scale in zip(skewed_groups((4, 11, 7, 5, 3, 6)), (1, 2, 9, 1, 3, 1), strict=True)]
    (m, d, kept), rows = yuen(groups), np.diff(np.eye(6), axis=0) if hypothesis is None else hypothesis
    moderated, q, nu = d * kept + 3 * np.median(d * kept), len(rows), kept - 1
    form = rows.T @ np.linalg.inv(rows * (moderated / kept) @ rows.T) @ rows
    product = form * d / (np.diag(form) @ d)
    share = np.diag(product)
    bias = (share**2 * 2 / (nu + 2)).sum()
    chance = 2 * (q - 1) / (q + 2) * (np.diag(form) * d * share / nu).sum()
    f = m @ form @ m / (np.diag(form) @ d) / (1 + chance)
    df = min(q, (1 - bias) / (np.trace(product @ product) - bias)), 1 / ((share**2 / nu).sum() + chance / q)
    test = ja.procedure("box-weighted")
    found = test(padded(groups)) if hypothesis is None else test.effects(padded(groups), [hypothesis])
    close(numbers(found), [f, *df, stats.f.sf(f, *df)])


def test_two_groups_give_yuens_test_in_every_verb():
    groups, test = skewed_groups((12, 21)), ja.procedure("box-weighted")
    theirs = stats.ttest_ind(*groups, equal_var=False, trim=0.1)
    close(numbers(test(groups)), [theirs.statistic**2, 1, theirs.df, theirs.pvalue])
    close(test.trend(groups, alternative="two-sided").pvalue, theirs.pvalue)
    pair = test.compare(groups)
    close([pair.ci_low[0], pair.ci_high[0]], theirs.confidence_interval(), rtol=1e-6)


@pytest.mark.parametrize("shape", [(8, 4), (4, 9)])
def test_repeated_means_give_the_huynh_feldt_f(shape):
    (n, p), x = shape, np.random.default_rng(3).normal(size=shape).cumsum(1)
    centered = x - x.mean(1, keepdims=True)
    s = np.cov(centered.T)
    f, estimated = n * (centered.mean(0) ** 2).sum() / np.trace(s), np.trace(s) ** 2 / np.trace(s @ s)
    df = min(p - 1, (n * estimated - 2) / (n - 1 - estimated))
    found = ja.procedure("box-weighted", trim=0).effects([x], [np.diff(np.eye(p), axis=0)])
    close(numbers(found), [f, df, df * (n - 1), stats.f.sf(f, df, df * (n - 1))])


def test_a_mixed_design_with_two_measures_is_welch_on_sums_and_changes():
    rng = np.random.default_rng(1)
    cells = [rng.normal(size=(n, 2)) * [1, scale] for n, scale in ((4, 3), (7, 1))]
    found = ja.procedure("box-weighted").effects(cells, [[[1, 1, -1, -1]], [[1, -1, -1, 1]]])
    theirs = [stats.ttest_ind(*(x @ row for x in cells), equal_var=False).pvalue for row in ([1, 1], [1, -1])]
    close(found.pvalue, theirs)


def test_a_cell_without_spread_borrows_some():
    test = ja.procedure("box-weighted")
    batch = np.array([[[0, 0, 0], [1, 1, 1]], [[5, 5, 5], [0, 2, 7]], [[3, 3, 3], [3, 3, 3]]], float)
    found = jax.vmap(lambda x: test.compare(list(x)))(batch)
    # Twice the square of half a step, in one of three values; then one value with the pooled variance of 6.5.
    close((found.estimate / found.statistic)[:2, 0] ** 2, [2 * 0.5 / 9, 6.5 / 9 + 13 / 3])
    assert found.status[2, 0] == ja.Status.ZERO_SPREAD


def test_the_monotone_form_keeps_johnsons_numbers_until_they_fold():
    skewed, tight = np.random.default_rng(2).lognormal(size=12), np.linspace(-0.3, 0.3, 12)
    shifts = np.linspace(1.5, 12, 60)

    def along(name):
        test = ja.procedure(name, n_resamples=199)
        return jax.vmap(lambda shift: test([skewed, tight + shift], key=KEY))(shifts)

    johnson, monotone = along("WJJB10"), along("WJJB10-monotone")
    assert np.diff(johnson.statistic).min() < 0 < np.diff(monotone.statistic).min()
    assert (monotone.pvalue <= johnson.pvalue).all()
    close(monotone.statistic[:3], johnson.statistic[:3])
