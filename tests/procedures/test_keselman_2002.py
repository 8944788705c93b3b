import jax
import numpy as np
import pytest

import jaxanova as ja
from jaxanova.estimators import Mom, mad
from jaxanova.estimators.shape import symmetry
from jaxanova.numerics.tails import f_tail
from jaxanova.procedures.trimmed_fit import fit_groups
from jaxanova.reports.wording import kept_values
from jaxanova.statistics import welch_james
from jaxanova.statistics.depth import between_variance
from tests.support import KEY, close, column, compiled, dataset, only, padded, reference

pytestmark = pytest.mark.usefixtures("x64")
PAPER = reference("keselman-2002")
DATA = list(PAPER["expected"])
SCHEMES = list(PAPER["expected"]["appendix"]["by_scheme"])
CORRECTIONS = ("", "J", "H")


@jax.jit
def all_schemes(groups):
    shape, found = symmetry(groups), {}
    for scheme in SCHEMES:
        estimands = ja.procedure(f"WJ{scheme}").estimands
        fit = fit_groups(groups, estimands, shape.direction)
        divisor, df2 = welch_james.f_approximation(
            welch_james.one_way_spread(fit.observed.variance, fit.kept), len(groups) - 1
        )
        variance = fit.observed.variance * fit.kept * fit.unit**2
        summaries = {
            "trimmed_means": fit.estimates,
            "h": fit.kept,
            "scaled_variance": variance,
            "scaled_third_moment": fit.observed.skew / fit.unit * variance**2,
        }
        statistics = [
            welch_james.one_way([fit.observed], ja.procedure(f"WJ{code}{scheme}").correction) for code in CORRECTIONS
        ]
        found[scheme] = summaries | {"c": divisor, "df2": df2}, statistics
    return shape, found


@pytest.mark.parametrize("name", DATA)
def test_symmetry_and_every_scheme(name):
    expected, groups = PAPER["expected"][name], dataset(name)
    shape, found = jax.device_get(all_schemes(padded(groups)))
    for key, value in {
        "Q2": shape.tail_weight,
        "Q1": shape.skewness,
        "Q2_by_group": shape.tail_weights,
        "Q1_by_group": shape.skewnesses,
        "n_star": shape.sizes,
    }.items():
        close(value, expected["symmetry"][key])
    for scheme, (summaries, statistics) in found.items():
        for key, value in summaries.items():
            close(value, expected["by_scheme"][scheme][key])
        tests = [expected["tests"][f"WJ{code}{scheme}"] for code in CORRECTIONS]
        close(statistics, [test["T"] for test in tests])
        close(
            jax.jit(f_tail)(np.array(statistics) / summaries["c"], len(groups) - 1, summaries["df2"]),
            [test["p"] for test in tests],
        )


@pytest.mark.parametrize("method", ["WJ20", "WJJ15", "WJH1020", "WJ"])
def test_through_anova(method):
    for name in DATA:
        expected = PAPER["expected"][name]["tests"].get(method) or PAPER["expected_untrimmed_welch"][name]
        record = only(ja.anova(dataset(name), method=method))
        close([record["T"], record["statistic"], record["pvalue"]], [expected["T"], expected["F"], expected["p"]])


def test_the_appendix_as_printed():
    report = ja.anova(dataset("appendix"), method="WJH1020")
    assert (round(only(report)["Q2"], 4), round(only(report)["Q1"], 4), column(report, "choice")) == (
        3.0573,
        2.1330,
        ["upper"],
    )
    assert "spread alone" in report.warnings[0]
    assert "only the upper tail" in str(report)


@pytest.mark.parametrize("name", DATA)
def test_mom(name):
    def everything(groups, n):
        estimates = jax.numpy.stack([Mom()(x) for x in groups])
        return estimates, [mad(x) / 0.6745 for x in groups], between_variance(estimates, n)

    expected, groups = PAPER["expected"][name]["MOM"], dataset(name)
    found = compiled(everything, groups, np.array([len(x) for x in groups], float))
    for value, field in zip(found, ("estimates", "MADN", "H"), strict=True):
        close(value, expected[field])
    for x, low, high in zip(groups, expected["n_low"], expected["n_high"], strict=True):
        assert kept_values(Mom(), np.sort(x)) == (low, len(x) - high)


@pytest.mark.parametrize("method", ["WJB20", "WJJB10", "WJHB1530", "MOMH", "MOMT"])
def test_bootstrap_p_values(method):
    resamples = 7999
    for name in ("lung_standard", "lung_test"):
        p, ours = (
            PAPER["bootstrap"][name][method],
            ja.procedure(method, n_resamples=resamples)(padded(dataset(name)), key=KEY).pvalue,
        )
        assert abs(ours - p) <= 4 * np.sqrt(p * (1 - p) * (1 / resamples + 1 / 199999)) + 2 / resamples


def test_one_constant_group_gives_the_limit():
    case = PAPER["one_zero_variance_group"]
    report = ja.anova(case["groups"], method="WJ")
    close(
        [only(report)[key] for key in ("T", "statistic", "df2", "pvalue")],
        [case["untrimmed"][key] for key in ("T", "F", "df2", "p")],
    )
    assert "all equal" in report.warnings[0]


@pytest.mark.parametrize("trim", [0, 0.2])
def test_the_general_form(trim):
    case = PAPER["johansen_general"]
    c, u, ones = np.array(case["C"]), np.array(case["U"]).T, np.ones((1, 3))
    hypotheses = {
        "interaction_C_U": (c, u),
        "multivariate_C_identity": (c, np.eye(3)),
        "occasion_ones_U": (ones, u),
        "group_C_ones": (c, ones),
    }
    result = ja.procedure("WJ", trim=trim).effects(case["groups"], [np.kron(*parts) for parts in hypotheses.values()])
    for key, field in {"F": "statistic", "df1": "df1", "df2": "df2", "p": "pvalue"}.items():
        close(getattr(result, field), [case[f"trim_{trim}"][name][key] for name in hypotheses])


def test_the_papers_rejection_rule_allows_one_more_exceedance():
    from jaxanova.resampling.pvalues import from_count

    counts, like = np.array([29, 30, 31]), np.zeros(())
    assert (np.asarray(from_count(counts, 599, "plus-one", like)) <= 0.05).tolist() == [True, False, False]
    assert (np.asarray(from_count(counts, 599, "order-statistic", like)) <= 0.05).tolist() == [True, True, False]
