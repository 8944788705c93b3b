"""Effect sizes against R's packages and plain NumPy."""

import itertools

import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.decisions.proportions import proportion_limits
from jaxanova.statistics.effect_sizes import normal_winsorized_variance
from tests.support import close, column, only, reference

PEERS = reference("effect-sizes")
B = {"n_resamples": 99}


def cases(*functions):
    found = [case for case in PEERS["cases"] if case["function"] in functions and "nboot" not in case["args"]]
    return pytest.mark.parametrize("case", found, ids=lambda case: case["id"])


def columns(case):
    return PEERS["datasets"][case["data"]]["columns"]


def limits(record):
    return [record["ci_low"], record["ci_high"]]


@cases("dep.effect")
def test_paired_measures_match_dep_effect(case):
    data, expected, trim = columns(case), case["result"], case["args"]["tr"]
    found = {
        measure: only(ja.effect_size(data, within=["x", "y"], measure=measure, trim=trim, **B))
        for measure in ("akp", "QS", "QStr", "sign")
    }
    close(found["akp"]["estimate"], expected["akp"], atol=1e-6)
    close(found["sign"]["estimate"], expected["sign"])
    differences = np.subtract(data["x"], data["y"])
    for measure, name, center in [
        ("QS", "qs_median", np.median(differences)),
        ("QStr", "qs_trimmed", stats.trim_mean(differences, trim)),
    ]:
        # R counts a tie in full.
        close(found[measure]["estimate"] + np.mean(differences == 2 * center) / 2, expected[name])
    # R's interval counts the zero differences that its estimate leaves out.
    close(proportion_limits(int((differences < 0).sum()), len(differences), 0.05), expected["sign_ci"], atol=6e-4)
    assert (limits(found["sign"]) == pytest.approx(expected["sign_ci"], abs=6e-4)) == differences.all()


@pytest.mark.slow
def test_paired_intervals_match_dep_effect():
    (case,) = (case for case in PEERS["cases"] if "nboot" in case["args"])
    for measure, name in {"akp": "akp_ci", "qs": "qs_median_ci", "qstr": "qs_trimmed_ci"}.items():
        found = only(ja.effect_size(columns(case), within=["x", "y"], measure=measure, n_resamples=9999))
        assert np.all(np.abs(np.subtract(limits(found), case["result"][name])) <= case["abs_tol"][name])


@cases("wmcpAKP")
def test_wmcp_akp_is_the_mean_of_the_pairs(case):
    found = ja.effect_size(columns(case), "y", within="time", subject="subject", **B)
    close(np.mean(column(found, "estimate")), case["result"]["estimate"], atol=1e-6)


def test_ties_show_no_effect():
    change = np.repeat([-0.1, 0, 0.1], [6, 12, 6])
    before = np.linspace(1, 3.3, 24).round(1)
    data = {"after": (before + change).round(1), "before": before}
    for measure in ("qs", "qstr", "sign"):
        found = only(ja.effect_size(data, within=list(data), measure=measure, **B))
        assert found["ci_low"] < found["estimate"] == 0.5 < found["ci_high"]


def test_a_quantile_shift_of_one_is_not_certain():
    found = only(ja.effect_size([10 + np.arange(12) / 10, np.zeros(12)], within=True, measure="qs", **B))
    close([found["estimate"], *limits(found)], [1, *proportion_limits(12, 12, 0.05)])


@pytest.mark.parametrize("n", [1, 5, 24, 501])
def test_binomial_limits_keep_their_coverage(n):
    low, high = np.array([proportion_limits(count, n, 0.05) for count in range(n + 1)]).T
    p = np.arange(1, 200)[:, None] / 200
    assert (stats.binom.pmf(np.arange(n + 1), n, p) * ((low <= p) & (p <= high))).sum(1).min() >= 0.95 - 1e-12
    close(low, 1 - high[::-1])


@cases("cid", "cidv2", "cliff.delta")
def test_cliff_matches_wrs_and_effsize(case):
    def cliff(alpha=0.05):
        return only(ja.effect_size(columns(case), "y", "group", measure="cliff", alpha=alpha))

    if case["function"] == "cidv2":
        # R rounds this p up to a grid. The interval at the exact one ends at 0.
        close(cliff(case["derived"]["p"])["ci_high"], 0, atol=1e-9)
        return
    close(cliff()["estimate"], case["result"]["estimate"])
    # effsize has another variance, and Student's quantile.
    close(limits(cliff()), case["result"]["ci"], atol=1e-9 if case["function"] == "cid" else 0.04)


def test_cliff_on_grades_constants_and_lopsided_groups():
    pd = pytest.importorskip("pandas")
    grades = pd.Categorical(["low", "mid", "mid", "mid", "top", "top"], ["low", "mid", "top"], ordered=True)
    frame = pd.DataFrame({"y": grades, "g": list("aaabbb")})
    close(only(ja.effect_size(frame, "y", "g", measure="cliff"))["estimate"], -7 / 9)
    with pytest.raises(ja.InputError, match="All values are equal"):
        ja.effect_size([[1, 1, 1], [1, 1]], measure="cliff")
    assert "smaller one" in ja.effect_size([[30, 31, 32], np.arange(20)], measure="cliff").warnings[0]


def crossed(within):
    """2 × 2 cells; with `within`, the second factor is repeated."""
    cells = np.random.default_rng(1).exponential(size=(2, 2, 14)) * [[[1], [2]], [[1], [3]]]
    cells = cells[:, :, :12] if within else [[cells[i, j, : 10 + 2 * i + j] for j in (0, 1)] for i in (0, 1)]
    rows = [(a, b, f"{a}-{s}", y) for a in (0, 1) for b in (0, 1) for s, y in enumerate(cells[a][b])]
    table = dict(zip(("a", "b", "id", "y"), map(list, zip(*rows, strict=True)), strict=True))
    roles = {"between": "a", "within": "b", "subject": "id"} if within else {"between": ["a", "b"]}
    return cells, lambda **options: ja.effect_size(table, "y", **roles, **B, **options)


def plain_akp(cells, weights):
    squares = sum(np.var(stats.mstats.winsorize(x, (0.2, 0.2))) * len(x) for x in cells)
    scale = np.sqrt(squares / sum(len(x) - 1 for x in cells) / normal_winsorized_variance(0.2))
    return np.dot(weights, [stats.trim_mean(x, 0.2) for x in cells]) / scale


def test_akp_warns_of_small_groups():
    found = [ja.effect_size([np.arange(n) ** 2, np.arange(12)], **B).warnings for n in (9, 10)]
    assert ["too narrow" in "".join(warnings) for warnings in found] == [True, False]


def test_akp_in_a_factorial_design():
    cells, effect_size = crossed(within=False)
    weights = [[0.5, 0.5, -0.5, -0.5], [0.5, -0.5, 0.5, -0.5], [1, -1, -1, 1]]
    assert column(found := effect_size(), "effect") == ["a", "b", "a:b"]
    close(column(found, "estimate"), [plain_akp(list(itertools.chain(*cells)), own) for own in weights])


def test_akp_in_a_mixed_design():
    cells, effect_size = crossed(within=True)
    means, changes = cells.mean(1), cells[:, 0] - cells[:, 1]
    expected = [plain_akp(means, [1, -1]), plain_akp(changes, [0.5, 0.5]), plain_akp(changes, [1, -1])]
    close(column(effect_size(), "estimate"), expected)


@pytest.mark.parametrize(
    ("measure", "by"),
    [
        ("akp", "a"),
        ("akp", "b"),
        ("cliff", "b"),
        ("qs", "a"),
        ("sign", "a"),
        pytest.param("xi", "b", marks=pytest.mark.slow),
    ],
)
def test_by_gives_the_effect_size_of_each_slice(measure, by):
    cells, effect_size = crossed(within=True)
    found = effect_size(measure=measure, by=by)
    assert column(found, "by") == [0, 1]
    for record, pair in zip(found.to_records(), cells if by == "a" else cells.swapaxes(0, 1), strict=True):
        alone = only(ja.effect_size(list(pair), within=by == "a" or None, measure=measure, **B))
        close([record["estimate"], *limits(record)], [alone["estimate"], *limits(alone)])


def test_a_measure_that_does_not_suit_names_the_remedy():
    factorial, mixed = crossed(within=False)[1], crossed(within=True)[1]
    with pytest.raises(ja.InputError, match=r"by=\['b'\]"):
        factorial(measure="cliff")
    with pytest.raises(ja.InputError, match="For independent groups"):
        factorial(measure="qs")
    with pytest.raises(ja.InputError, match=r"by=\['a'\]"):
        mixed(measure="sign")
    found = mixed(measure="cliff")
    assert column(found, "effect") == ["a", "a:b"]
    assert "no row for 'b'" in found.warnings[0]


def test_the_interval_of_xi_allows_for_the_bias_of_many_groups():
    # With normal groups and so small a shift, ξ² is nearly the share of the variance that lies between them.
    rng, shifts = np.random.default_rng(0), np.r_[0.9, np.zeros(9)]
    truth = np.sqrt(shifts.var(ddof=1) / (1 + shifts.var()))
    found = [only(ja.effect_size(list(rng.normal(shifts, size=(25, 10)).T), measure="xi", **B)) for _ in range(40)]
    assert sum(own["ci_low"] <= truth <= own["ci_high"] for own in found) >= 36
    clear = only(ja.effect_size(list(rng.normal(np.arange(10) / 3, size=(25, 10)).T), measure="xi", **B))
    assert 0.4 < clear["ci_low"] < clear["estimate"]
