import numpy as np
import pytest
from scipy import integrate, stats

from jaxanova.numerics import studentized, tails
from tests.support import close, compiled, reference

pytestmark = pytest.mark.usefixtures("x64")
X = np.array([0.01, 0.5, 2.0, 3.5, 8.0, 40.0])[:, None]
DF = np.array([1, 2.5, 8, 30, 500.0])


def test_tails_keep_their_relative_accuracy():
    f, t, chi2 = compiled(
        lambda x, df: (
            tails.f_tail(x, 3, df),
            tails.t_tail(x - 1, df),
            [tails.chi2_tail(10 * x, k) for k in (1, 2, 7, 400)],
        ),
        X,
        DF,
    )
    close(f, stats.f.sf(X, 3, DF), atol=0)
    close(t, stats.t.sf(X - 1, DF), atol=0)
    close(chi2, [stats.chi2.sf(10 * X, k) for k in (1, 2, 7, 400)], atol=0)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-8), (np.float32, 1e-3)])
def test_f_tail_at_huge_df(dtype, rtol):
    df = np.array([500, 1e4, 1e6, 1e9])
    close(compiled(lambda x: tails.f_tail(x, 3, df), X[:5].astype(dtype)), stats.f.sf(X[:5], 3, df), rtol=rtol)


@pytest.mark.parametrize("groups", [2, 5, 40])
def test_studentized_range_matches_scipy(groups):
    tail, quantile = compiled(
        lambda x, df: (studentized.range_tail(x, groups, df), studentized.range_quantile(0.0499, groups, df)), X, DF
    )
    close(tail, stats.studentized_range.sf(X, groups, DF), rtol=0, atol=1e-7)
    close(stats.studentized_range.sf(quantile, groups, DF), 0.0499, rtol=1e-6)


@pytest.mark.parametrize("groups", [3, 12, 500])
def test_the_tabled_range_of_normals_matches_adaptive_quadrature(groups):
    def inside(top, w):
        return groups * stats.norm.pdf(top) * (stats.norm.cdf(top) - stats.norm.cdf(top - w)) ** (groups - 1)

    widths = np.array([0, 0.01, 0.25, 1.3, 2.7, 4.1, 5.0, 6.2, 7.9])
    expected = [1 - integrate.quad(inside, -9, 12, (w,), points=[0, 3], epsabs=1e-13, epsrel=0)[0] for w in widths]
    close(compiled(lambda w: studentized.normal_range_tail(w, groups), widths), expected, rtol=0, atol=1e-11)


def test_the_range_of_two_normals_keeps_its_digits_to_the_end_of_the_table():
    widths = np.append(np.linspace(0, 52, 1001), [np.inf, np.nan])
    found = compiled(lambda w: studentized.normal_range_tail(w, 2), widths)
    np.testing.assert_allclose(found, 2 * stats.norm.sf(widths / np.sqrt(2)), rtol=1e-11)


def test_a_tiny_range_tail_is_not_rounded_to_zero():
    close(
        compiled(lambda df: studentized.range_tail(30.0, 2, df), DF),
        2 * stats.t.sf(30 / np.sqrt(2), DF),
        rtol=1e-7,
        atol=0,
    )


def test_critical_z_of_the_range_of_normals():
    for groups, expected in reference("hill-1988")["critical_z_alpha_05_by_number_of_groups"].items():
        close(
            compiled(lambda x, groups=groups: studentized.normal_range_quantile(0.05, int(groups), x), X) / np.sqrt(2),
            expected,
        )


@pytest.mark.parametrize(("alpha", "comparisons"), [(0.01, 6), (0.0499, 9), (0.6, 1), (1e-6, 300)])
def test_maximum_modulus_quantile_for_any_alpha(alpha, comparisons):
    for df, k in zip(DF, compiled(lambda df: studentized.modulus_quantile(alpha, comparisons, df), DF), strict=True):

        def beyond(w, df=df, k=k):
            density = 2 * comparisons * stats.norm.pdf(w) * (2 * stats.norm.cdf(w) - 1) ** (comparisons - 1)
            return density * stats.chi2.cdf(df * (w / k) ** 2, df)

        close(integrate.quad(beyond, 0, 15, epsabs=0, limit=200)[0], alpha, rtol=1e-5)
