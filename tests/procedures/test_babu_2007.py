import jax
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.procedures.scale import aligning_shifts
from tests.procedures.test_babu_1999 import accepted
from tests.support import KEY, close, compiled, dataset, only, optimized, padded, reference

pytestmark = pytest.mark.usefixtures("x64")
PAPER = reference("babu-2007")


@pytest.mark.parametrize(
    ("scheme", "ties"),
    [
        ("II", "half"),
        ("I", "le"),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in [("I", "half"), ("II", "le")]),
    ],
)
def test_statistics_and_their_bootstrap(scheme, ties):
    test = ja.procedure("centered-mann-whitney", scheme=scheme, ties=ties, n_resamples=20_000, keep_null=True)
    both = optimized(lambda groups: (test(groups, key=KEY), test.trend(groups, key=KEY, alternative="decreasing")))
    for name, case in PAPER.items():
        expected, resampled, groups = (
            case["expected_2007"][f"ties_{ties}"],
            case["resampling"][f"{scheme}_ties_{ties}"],
            padded(dataset(name)),
        )
        omnibus, trend = jax.device_get(both(groups))
        for key, value in (omnibus.details | {"T_U": omnibus.statistic, "T_A": trend.statistic}).items():
            close(value, expected[key])
        close(omnibus.estimates, case["expected_2007"]["median"])
        assert accepted(omnibus.pvalue, omnibus.null, resampled["T_U"])
        assert accepted(trend.pvalue, -trend.null, resampled["minus_T_A_decreasing"])
        assert accepted(np.mean(trend.null >= trend.statistic - 1e-10), trend.null, resampled["T_A_increasing"])


@pytest.mark.parametrize("name", PAPER)
def test_scale_tests(name):
    expected, groups = PAPER[name]["expected_2007"], dataset(name)
    chi2, brown = only(ja.scale_test(groups, permutation=False)), only(ja.scale_test(groups, method="brown-forsythe"))
    close([chi2["statistic"], chi2["pvalue"]], [expected["fk_med"]["statistic"], expected["fk_med"]["chi2_p"]])
    close([brown["statistic"], brown["pvalue"]], [expected["brown_forsythe"]["F"], expected["brown_forsythe"]["p"]])
    close(brown["statistic"], stats.levene(*groups).statistic)
    close(compiled(aligning_shifts, padded(groups)), expected["fk_med"]["hl_shifts"])
    permuted = ja.procedure("fligner-killeen", n_resamples=20_000, keep_null=True)(padded(groups), key=KEY)
    assert accepted(permuted.pvalue, permuted.null, PAPER[name]["resampling"]["fk_med_hl_permutation"])
