import itertools

import jax
import numpy as np
import pytest

import jaxanova as ja
from jaxanova.estimators.shape import sorted_skewness
from tests.support import KEY, close, column, compiled, dataset, only, optimized, padded, reference

pytestmark = pytest.mark.usefixtures("x64")
PAPER = reference("babu-1999")
STATISTICS = ("sum_abs", "max_abs", "contrast_abs", "contrast_signed")
EACH_VS_REST = 3 * np.eye(3) - 1


def accepted(p, null, expected):
    critical = np.sort(null)[int(np.ceil(0.95 * (len(null) + 1))) - 1]
    return (
        abs(p - expected["p"]) <= expected["p_tol"]
        and expected["critical_accept"][0] <= critical <= expected["critical_accept"][1]
    )


@pytest.mark.parametrize("family", ["trimmed", "median"])
def test_estimates_statistics_and_their_bootstrap(family):
    test = ja.procedure(f"smooth-{family}", n_resamples=20_000, keep_null=True)

    @optimized
    def everything(groups):
        omnibus = {name: test.replace(statistic=name.replace("_", "-"))(groups, key=KEY) for name in STATISTICS}
        return (
            omnibus,
            test.trend(groups, key=KEY),
            test.compare(groups, key=KEY),
            test.compare(groups, EACH_VS_REST, key=KEY),
        )

    for name, case in PAPER.items():
        expected, resampled = case["expected_1999"][family], case["smooth_bootstrap_t"][family]
        omnibus, trend, pairs, contrasts = jax.device_get(everything(padded(dataset(name))))
        close(pairs.estimates, expected["estimate"])
        close(-pairs.statistic, expected["t_later_minus_earlier"])
        close(
            (pairs.estimate / pairs.statistic) ** 2, [a + b for a, b in itertools.combinations(expected["variance"], 2)]
        )
        close(contrasts.statistic, expected["each_vs_rest"])
        close(trend.statistic, expected["trend"])
        assert accepted(trend.pvalue, np.concatenate([trend.null, -trend.null]), resampled["trend_symmetrised"])
        for statistic, result in omnibus.items():
            close(result.statistic, expected[statistic])
            assert accepted(result.pvalue, result.null, resampled[statistic])
        assert pairs.pvalue_single_step.min() == omnibus["max_abs"].pvalue
        assert (
            resampled["max_abs"]["critical_accept"][0]
            <= pairs.critical[0]
            <= resampled["max_abs"]["critical_accept"][1]
        )
        close(pairs.ci_high - pairs.estimate, pairs.critical * pairs.estimate / pairs.statistic)


@pytest.mark.parametrize("name", PAPER)
def test_option_two(name):
    expected, groups = PAPER[name]["expected_1999"], dataset(name)
    selector, record = expected["selector"], only(ja.anova(groups, method="smooth-adaptive", n_resamples=99))
    close(
        [record["Q2"], record["Q1"], record["statistic"]],
        [selector["Q2"], selector["Q1_ad"], expected[selector["choice"]]["sum_abs"]],
    )
    assert record["choice"] == selector["choice"]
    trimmed = compiled(lambda own: [own.map(sorted_skewness, own.sizes // part) for part in (10, 5)], padded(groups))
    close(np.average(trimmed, axis=1, weights=[len(x) for x in groups]), [selector["Q1_trim10"], selector["Q1_trim20"]])


@pytest.mark.parametrize("name", PAPER)
def test_comparators(name):
    expected, groups = PAPER[name]["expected_1999"], dataset(name)
    games, steel = (ja.pairwise(groups, method=method) for method in ("games-howell", "steel-dwass"))
    close(np.sqrt(2) * np.abs(column(games, "statistic")), expected["games_howell"]["d"])
    close(column(games, "df"), expected["games_howell"]["df"])
    close(np.sqrt(2) * np.abs(column(steel, "statistic")), expected["steel_dwass"]["r"])
    for report, own in ((games, expected["games_howell"]), (steel, expected["steel_dwass"])):
        close(np.sqrt(2) * np.array(column(report, "critical")), own["critical"], rtol=1e-6)
        close(column(report, "pvalue_adjusted"), own["p"], rtol=1e-6)


def test_the_printed_bias_correction_warns_and_rejects_for_small_statistics():
    x = np.arange(12.0)
    report = ja.anova([x, x + 0.001, x - 0.001], method="smooth-trimmed", printed_bias_correction=True, n_resamples=99)
    assert only(report)["reject"]
    assert "unusable" in report.warnings[0]
