import jax
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.stats import mstats

import jaxanova as ja
from jaxanova import estimators as e
from jaxanova.estimators.shift import hodges_lehmann
from jaxanova.estimators.trimming import trim_count
from jaxanova.numerics.groups import Sample
from tests import plain
from tests.support import close, compiled, reference

pytestmark = pytest.mark.usefixtures("x64")


def huber(x):
    reach = 1.28 * 1.4826 * stats.median_abs_deviation(x)
    return optimize.brentq(lambda center: np.clip(x - center, -reach, reach).sum(), x.min(), x.max(), xtol=1e-13)


LOCATIONS = [
    (e.TrimmedMean(0.2), lambda x: stats.trim_mean(x, 0.2)),
    (e.TrimmedMean(0, upper=0.3), lambda x: np.sort(x)[: len(x) - int(0.3 * len(x))].mean()),
    (e.InterpolatedTrimmedMean(), lambda x: plain.interpolated_trimmed(x)[0]),
    (e.median, np.median),
    (e.Quantile(0.9), lambda x: np.quantile(x, 0.9)),
    (e.HarrellDavis(0.25), lambda x: mstats.hdquantiles(x, 0.25)[0]),
    (e.mom, plain.mom),
    (e.huber, huber),
]
ALL = jax.jit(jax.vmap(lambda x: [*(ours(x) for ours, _ in LOCATIONS), e.one_step(x), e.mad(x)]))


@pytest.mark.parametrize("n", [11, 20])
def test_against_scipy_with_equivariance_and_row_order(n):
    x = np.random.default_rng(n).standard_t(2, (5, n))
    found = np.array(ALL(x))
    close(found[:-2], [[theirs(row) for row in x] for _, theirs in LOCATIONS])
    close(found[-1], stats.median_abs_deviation(x, axis=1))
    close(ALL(x[:, ::-1]), found)
    close(ALL(3e-12 * x), 3e-12 * found, atol=0)
    close(np.array(ALL(x + 1e9))[:-1] - 1e9, found[:-1], atol=1e-6)


def test_float32_stays_float32():
    x = np.random.default_rng(0).normal(size=(5, 20))
    narrow = ALL(x.astype(np.float32))
    assert {value.dtype for value in narrow} == {np.dtype(np.float32)}
    close(narrow, ALL(x), atol=1e-5)


def test_nan_is_never_trimmed_as_large_and_a_zero_mad_gives_the_median():
    x = np.tile(np.arange(20.0), (5, 1))
    x[0, 3], x[1, :15] = np.nan, 2.0
    found = np.array(ALL(x))
    assert np.isnan(found[:, 0]).all()
    assert (found[-4:-1, 1] == 2).all()


def test_trim_counts():
    for trim, n, expected in reference("keselman-2002")["trim_count_cases_gamma_n_g"]:
        assert trim_count(trim, n) == expected
    thousandths, n = np.arange(500)[:, None], np.arange(2001)
    assert (trim_count(thousandths / 1000, n) == thousandths * n // 1000).all()


@pytest.mark.parametrize("trim", [-0.1, 0.5, 20, "0.2", float("nan")])
def test_a_bad_trim_is_refused(trim):
    with pytest.raises(ja.InputError, match="write 0.2 for 20%"):
        e.trimmed_mean([1.0, 2.0], trim)


@pytest.mark.parametrize("sizes", [(7, 8), (150, 201)])
def test_the_median_difference_is_exact(sizes):
    x, y = (np.random.default_rng(n).normal(size=n).round(2) for n in sizes)
    assert compiled(lambda x, y: hodges_lehmann(Sample.of(x), Sample.of(y)), x, y) == np.median(x[:, None] - y)
