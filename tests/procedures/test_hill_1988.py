import itertools

import equinox as eqx
import jax
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.procedures.ranks import AdaptiveRank
from jaxanova.statistics import ranks
from jaxanova.statistics.contrasts import all_pairs
from jaxanova.statistics.scores import FAMILIES
from tests.support import KEY, close, column, dataset, only, padded, reference

pytestmark = pytest.mark.usefixtures("x64")
PAPER = reference("hill-1988")
CONTRASTS = np.vstack([all_pairs(4), [1, -1 / 3, -1 / 3, -1 / 3]])


class GivenFamily(AdaptiveRank):
    """Takes the family as data, so that one program serves all five."""

    code: jax.Array = eqx.field(default=None)

    def _family(self, groups):
        return self.code, {"details": {}}


@jax.jit
def everything(groups, code):
    test = GivenFamily(code=code)
    trends = [test.replace(divisor=divisor).trend(groups) for divisor in ("m", "m+1")]
    return test(groups), ranks.score_together(groups, code).sums, trends, test.compare(groups, CONTRASTS)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", PAPER["expected"])
def test_every_family(name, family):
    expected = PAPER["expected"][name]["by_scores"][family]
    omnibus, sums, trends, found = jax.device_get(everything(padded(dataset(name)), np.int32(FAMILIES.index(family))))
    close([omnibus.statistic, omnibus.df1, omnibus.pvalue], [expected["omnibus"][key] for key in ("S", "df", "p")])
    close(sums, expected["omnibus"]["raw_score_sums"])
    for trend, own in zip(trends, (expected["trend_divisor_m"], expected["trend_divisor_m_plus_1"]), strict=True):
        close([trend.details["V"], -trend.statistic, trend.pvalue], [own["V"], own["z"], own["p_increasing"]])
    for field, key in {"estimate": "estimate", "ci_low": "lower", "ci_high": "upper"}.items():
        close(getattr(found, field), [*expected["pairwise"][key], expected["contrast"][key]])
    close(found.statistic[:6], expected["pairwise"]["z"])
    close(found.pvalue_single_step[:6], expected["pairwise"]["p_adjusted"], atol=1e-9)


@pytest.mark.parametrize(("selector", "scheme"), [("within", "I"), ("pooled", "II")])
def test_selectors(selector, scheme):
    for name, case in PAPER["expected"].items():
        expected, record = (
            case[f"selector_{selector}"],
            only(ja.anova(dataset(name), method="adaptive-rank", selector=selector, scheme=scheme)),
        )
        close([record["Q1"], record["Q2"]], [expected["Q1"], expected["Q2"]])
        assert record["choice"] == expected[f"scheme_{scheme}"]
        close(record["statistic"], case["by_scores"][record["choice"]]["omnibus"]["S"])


def test_light_tails_and_left_skew_are_recognized():
    grid = (np.arange(25) + 0.5) / 25
    for values, scheme, family in [
        (grid, "I", "L"),
        (grid, "II", "ML"),
        (np.log(grid), "I", "SL"),
        (stats.cauchy.ppf(grid), "I", "W"),
    ]:
        assert column(ja.anova([values, values + 0.1], method="adaptive-rank", scheme=scheme), "choice") == [family]


def test_the_lung_cancer_example():
    record = only(ja.trend(dataset("lung_standard"), method="adaptive-rank", alternative="two-sided"))
    assert (round(record["V"], 2), round(record["pvalue"], 3), record["choice"]) == (-99.46, 0.059, "SR")
    assert record["statistic"] > 0


def test_permutation_p_values():
    test = ja.procedure("adaptive-rank", scores="SR", permutation=True, n_resamples=4999)
    for name in PAPER["expected"]:
        p = PAPER["permutation_p_two_sided_trend_SR_divisor_m"][name]["p"]
        assert abs(test.trend(padded(dataset(name)), key=KEY, alternative="two-sided").pvalue - p) < 4 * np.sqrt(
            p * (1 - p) / 4999
        )


def test_a_permutation_selects_the_scores_again():
    pool = np.array([0.1, 0.2, 0.4, 0.9, 1.0, 2.5, 2.6, 9.0])
    splits = np.array(
        [[*chosen, *sorted(set(range(8)) - set(chosen))] for chosen in itertools.combinations(range(8), 4)]
    )
    every = jax.vmap(lambda x: ja.procedure("adaptive-rank")((x[:4], x[4:])))(pool[splits])
    assert len(set(every.choice.tolist())) > 1
    null = ja.procedure("adaptive-rank", permutation=True, keep_null=True)((pool[:4], pool[4:]), key=KEY).null
    assert set(np.round(null, 9).tolist()) == set(np.round(every.statistic, 9).tolist())


def test_small_groups_get_infinite_limits():
    report = ja.pairwise([[1, 2, 3], [2, 4, 6], [3, 7, 8], [0, 5, 9]], method="steel-dwass")
    assert set(column(report, "ci_high")) == {np.inf}
    assert any("infinite" in warning for warning in report.warnings)
    assert "Infinity" not in report.to_json()
