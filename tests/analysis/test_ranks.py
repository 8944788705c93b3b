"""The rank methods against R's rankFD, nparLD and brunnermunzel, SciPy, and plain NumPy."""

import itertools
import math

import jax
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.numerics.cells import PaddedCells
from tests.support import KEY, close, column, only, padded, reference, skewed_groups

REFERENCE = reference("ranks")
QUICK = ("oneway", "repeated_ties", "mixed_missing")


def cases(*functions, among="cases"):
    return [
        pytest.param(case, id=case["id"], marks=[pytest.mark.slow] * (not is_quick(case["data"])))
        for case in REFERENCE[among]
        if case["function"] in functions
    ]


def is_quick(name):
    return name in QUICK or name.startswith("two_sample_s")


def table(name):
    columns = REFERENCE["datasets"][name]["columns"]
    factors = REFERENCE["datasets"][name]["levels"]
    within = [factor for factor in ("C", "time") if factor in factors and "subject" in columns]
    roles = {"between": [factor for factor in factors if factor not in within], "within": within}
    return {"data": columns, "dv": "y", "subject": "subject" if within else None} | {
        k: v or None for k, v in roles.items()
    }


def two_groups(name):
    columns = REFERENCE["datasets"][name]["columns"]
    return [np.array(columns["y"], float)[np.equal(columns["group"], level)] for level in ("g1", "g2")]


def second_against_first(case, **options):
    """R estimates P(first < second), which is our b against a."""
    return only(ja.pairwise(**table(case["data"]), method="brunner-munzel", control="g1", **options))


@pytest.mark.parametrize("case", cases("brunnermunzel.test", "rank.two.samples"))
def test_brunner_munzel(case):
    form = "logit" if case["args"].get("method") == "logit" else "t"
    found, expected = second_against_first(case, form=form), case["result"]
    test = only(ja.anova(**table(case["data"]), method="brunner-munzel", form=form))
    close([test["pvalue"], test["t"], 1 - test["estimate"]], [found["pvalue"], -found["statistic"], found["estimate"]])
    if "do_not_match" in case:
        # Groups that do not overlap: R gives p = 0, 2e-6 or 0.65 where the permutation test gives 2 in 3,003.
        close([found[name] for name in ("estimate", "pvalue", "ci_low", "ci_high")], [1, 2 / 3003, 0.025 ** (1 / 6), 1])
        return
    found |= {"p": found["pvalue"], "ci": [found["ci_low"], found["ci_high"]]}
    for name in expected.keys() - {"se"}:
        close(found[name], expected[name], rtol=1e-8)


@pytest.mark.parametrize("case", cases("brunnermunzel.permutation.test"))
def test_all_splits(case):
    alternative = {"two.sided": "two-sided", "less": "greater"}[case["args"]["alternative"]]
    close(second_against_first(case, permutation=True, alternative=alternative)["pvalue"], case["result"]["p"])


@pytest.mark.parametrize("case", cases("rank.two.samples", among="random_cases"))
def test_random_splits(case):
    found = second_against_first(case, permutation=True, form="logit" if case["args"]["method"] == "logit" else "t")
    assert abs(found["pvalue"] - case["result"]["p"]) <= case["abs_tol"]["p"]
    assert (
        np.abs(np.subtract([found["ci_low"], found["ci_high"]], case["result"]["ci"])) <= case["abs_tol"]["ci"]
    ).all()


def plain_t(x, y):
    of_x, of_y = np.sign(x[:, None] - y).mean(1) / 2, np.sign(x[:, None] - y).mean(0) / 2
    with np.errstate(divide="ignore"):
        return of_x.mean() / np.sqrt(of_x.var(ddof=1) / len(x) + of_y.var(ddof=1) / len(y))


@pytest.mark.parametrize(
    ("x", "y"),
    [([1, 2, 2, 5], [2, 3, 4, 4, 6, 7]), ([0, 0, 0], [1, 1, 1, 1, 1]), ([4, 5, 6], [1, 2, 2, 3]), ([3, 9], [1, 4, 5])],
)
def test_enumeration_against_a_plain_loop(x, y):
    pool, x, y = np.array(x + y, float), np.array(x, float), np.array(y, float)
    splits = map(list, itertools.combinations(range(len(pool)), len(x)))
    null = np.array([plain_t(pool[own], np.delete(pool, own)) for own in splits])
    expected = (np.abs(null) >= abs(plain_t(x, y)) - 1e-9).mean()
    report = ja.anova([x, y], method="brunner-munzel", permutation=True)
    close(only(report)["pvalue"], expected)
    assert only(report)["n_resamples"] == math.comb(len(pool), len(x))
    if np.isinf(plain_t(x, y)):
        close(only(ja.anova([x, y], method="brunner-munzel"))["pvalue"], expected)


@pytest.mark.usefixtures("x64")
def test_random_splits_follow_the_enumerated_ones():
    groups = padded(two_groups("two_sample_small_ties"))
    found = ja.procedure("brunner-munzel", permutation=True, n_resamples=9999)(groups, key=KEY)
    assert found.details["splits"] == 0
    assert abs(found.pvalue - 0.094056) < 0.01


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_pairs_against_scipy(alternative):
    groups = [x.round(1) for x in skewed_groups()]
    found = ja.pairwise(groups, method="brunner-munzel", control=2, alternative=alternative)
    close(column(found, "pvalue"), [stats.brunnermunzel(groups[j], groups[1], alternative).pvalue for j in (0, 2)])
    assert np.greater_equal(column(found, "pvalue_adjusted"), column(found, "pvalue")).all()


def by_effect(report):
    return {frozenset(record["effect"].split(":")): record for record in report.to_records()}


@pytest.mark.parametrize("case", cases("rankFD", "bdm"))
def test_independent_cells(case):
    hypothesis, ranks = case["args"].get("hypothesis", "H0F"), case["args"].get("effect", "weighted")
    options = (
        {} if hypothesis == "H0p" else {"hypothesis": "H0F", "ranks": "plain" if ranks == "weighted" else "pseudo"}
    )
    found, expected = by_effect(ja.anova(**table(case["data"]), method="rank-ats", **options)), case["result"]
    records = [found[frozenset(effect.split(":"))] for effect in expected.get("effect", ["group"])]
    for ours, theirs in (("statistic",) * 2, ("df1",) * 2, ("df2",) * 2, ("wald",) * 2, ("pvalue", "p")):
        if theirs in expected:
            close([record[ours] for record in records], expected[theirs], rtol=1e-8)
    close(records[0]["relative_effects"], expected["relative_effect"])
    if "se" in expected:
        limits = [records[0][f"relative_effects_{end}"] for end in ("low", "high")]
        close(limits, [expected["ci_low"], expected["ci_high"]], rtol=1e-8)


@pytest.mark.parametrize("case", cases("ld.f1", "ld.f2", "f1.ld.f1", "f1.ld.f2", "f2.ld.f1"))
def test_repeated_and_mixed_designs(case):
    found, expected = by_effect(ja.anova(**table(case["data"]), method="rank-ats")), case["result"]
    between = dict(zip(expected.get("between_effect", ()), itertools.count()))
    for place, effect in enumerate(expected["effect"]):
        record = found[frozenset(effect.split(":"))]
        for name in ("statistic", "df1", "wald"):
            close(record[name], expected[name][place], rtol=1e-8)
        if effect in between:
            reference_ = [expected[name][between[effect]] for name in ("between_df2", "between_p")]
        else:
            reference_ = [np.inf, expected["p"][place]]
        close([record["df2"], record["pvalue"]], reference_, rtol=1e-8)
    close(record["relative_effects"], expected["relative_effect"])


def with_gaps(seed=0):
    rng = np.random.default_rng(seed)
    cells = [(rng.exponential(size=(n, 3)) * [1, 2, 3] + rng.normal(size=(n, 1))).round() for n in (40, 60)]
    return [np.where(rng.random(cell.shape) < 0.15 * np.array([0, 1, 1]), np.nan, cell) for cell in cells]


def plain_effects(cells):
    columns = [x[~np.isnan(x)] for cell in cells for x in cell.T]
    return np.array([np.mean([np.sign(x[:, None] - y).mean() for y in columns]) for x in columns]) / 2 + 0.5


@pytest.mark.usefixtures("x64")
def test_errors_of_repeated_measures_against_the_jackknife():
    cells, rows = with_gaps(), np.array([[1.0, -1, 0, 0, 0, 0], [0, 0, 1, 0, 0, -1]])
    variance = 0
    for j, cell in enumerate(cells):
        left = [plain_effects([*cells[:j], np.delete(cell, i, 0), *cells[j + 1 :]]) for i in range(len(cell))]
        variance += (len(cell) - 1) * (np.array(left) @ rows.T).var(0)
    found = ja.procedure("rank-ats", ranks="pseudo").compare(cells, rows)
    close(found.estimate, rows @ plain_effects(cells))
    close(found.estimate / found.statistic, np.sqrt(variance), rtol=0.01)


def test_missing_measures_batch_and_pad_in_float32():
    test, rows = ja.procedure("rank-ats"), [np.kron([[1, -1]], [[1, -1, 0], [0, 1, -1]])]
    sets = [with_gaps(seed) for seed in range(3)]
    sets[2][0][0, 0] = np.inf
    batch = [np.pad(np.array(own, np.float32), ((0, 0), (0, 4), (0, 0)), "edge") for own in zip(*sets, strict=True)]
    sizes = jax.numpy.array([40, 60])
    found = jax.vmap(lambda cells: test.effects(PaddedCells(tuple(cells), sizes), rows))(batch)
    with jax.enable_x64(True):
        close(found.pvalue[:2], [test.effects(cells, rows).pvalue for cells in sets[:2]], rtol=1e-3)
    assert (found.pvalue.dtype, found.status[2]) == (np.float32, ja.Status.NOT_FINITE)


def test_only_rank_ats_keeps_incomplete_subjects():
    given = table("mixed_missing")
    report = ja.anova(**given, method="rank-ats")
    assert "kept" in report.facts["Incomplete subjects"]
    assert not any("Dropped" in warning for warning in report.warnings)
    # Rows that are absent are missing too, and their order is of no account.
    rows = [row for row, y in enumerate(given["data"]["y"]) if y is not None][::-1]
    absent = {name: [values[row] for row in rows] for name, values in given["data"].items()}
    close(column(ja.anova(**given | {"data": absent}, method="rank-ats"), "pvalue"), column(report, "pvalue"))
    assert "incomplete subjects" in ja.anova(**given, method="classic-f").warnings[0]


def test_many_outcomes_keep_incomplete_subjects():
    y = np.random.default_rng(1).normal(size=(4, 23))
    y[0, [2, 3]] = y[1, 2:5] = y[2, 0::3] = np.nan
    design = {"time": np.arange(1, 24) % 3, "id": np.arange(1, 24) // 3}
    found = ja.anova_many(y, design, within="time", subject="id", method="rank-ats").to_records()
    alone = only(ja.anova(design | {"y": y[0]}, "y", within="time", subject="id", method="rank-ats"))
    close(found[0]["pvalue"], alone["pvalue"])
    assert [(own["n"], own["status"]) for own in found[:2]] == [(8, "ok"), (7, "ok")]
    assert found[2]["status"] == "too_few"


def test_a_change_of_spread_over_time_is_pointed_out():
    x = np.random.default_rng(2).normal(size=(18, 3)) * [1, 1, 5] + [0, 2, 0]
    assert any("hypothesis='H0p'" in warning for warning in ja.anova(x, within=True, method="rank-ats").warnings)


def test_grades_in_repeated_measures_go_to_rank_ats():
    pandas = pytest.importorskip("pandas")
    given, names = table("repeated_ties"), list("abcdefghijklmnopqrstuvwxyz")
    numbers = np.array(given["data"]["y"], float)
    numbers[4] = np.nan
    codes = np.where(np.isnan(numbers), -1, numbers - np.nanmin(numbers)).astype(int)
    grades = pandas.Categorical.from_codes(codes, names[::-1][: codes.max() + 1], ordered=True)
    found = only(ja.anova(**given | {"data": pandas.DataFrame(given["data"] | {"y": grades})}))
    expected = only(ja.anova(**given | {"data": given["data"] | {"y": numbers}}, method="rank-ats"))
    assert (found["method"], found["pvalue"]) == ("rank-ats", expected["pvalue"])


def test_groups_that_do_not_overlap_get_the_kruskal_wallis_variance():
    groups = [np.arange(4.0) + 10 * j for j in range(3)]
    report = ja.anova(groups, method="rank-ats")
    close(only(report)["pvalue"], stats.kruskal(*groups).pvalue)
    assert "do not overlap" in report.warnings[0]


@pytest.mark.parametrize("case", cases("friedman.test"))
def test_friedman(case):
    found, expected = only(ja.anova(**table(case["data"]), method="friedman")), case["result"]
    close(
        [found[name] for name in ("statistic", "df1", "pvalue")], [expected[name] for name in ("statistic", "df", "p")]
    )
    subjects = len(set(table(case["data"])["data"]["subject"]))
    close(found["kendall_w"], expected["statistic"] / subjects / expected["df"])


def test_dunn_against_plain_numpy():
    groups = [x.round() for x in skewed_groups()]
    pool, sizes = np.concatenate(groups), np.array([len(x) for x in groups])
    means = np.array([own.mean() for own in np.split(stats.rankdata(pool), sizes.cumsum()[:-1])])
    ties, total, (a, b) = np.unique(pool, return_counts=True)[1], len(pool), np.triu_indices(3, 1)
    variance = total * (total + 1) / 12 - (ties**3 - ties).sum() / (12 * (total - 1))
    z = (means[a] - means[b]) / np.sqrt(variance * (1 / sizes[a] + 1 / sizes[b]))
    found = ja.pairwise(groups, method="dunn")
    close([column(found, name) for name in ("estimate", "statistic")], [means[a] - means[b], z])
    close(column(found, "pvalue"), 2 * stats.norm.sf(np.abs(z)))
    close(column(ja.pairwise(groups, method="dunn", alternative="less"), "pvalue"), stats.norm.cdf(z))


def test_dunn_against_scikit_posthocs():
    # scikit-posthocs 0.19.0: posthoc_dunn, without an adjustment and with Holm's.
    found = ja.pairwise([x.round() for x in skewed_groups()], method="dunn")
    close(column(found, "pvalue"), [0.401308753709, 0.0571395839719, 0.248582030435])
    close(column(found, "pvalue_adjusted"), [0.49716406087, 0.171418751916, 0.49716406087])


def test_a_test_that_cannot_reject_says_so():
    assert not only(ja.anova([[1, 3, 5], [2, 4, 6]], method="brunner-munzel"))["can_reject"]
    assert not only(ja.anova(np.array([[1, 2, 3], [2, 1, 3]]), within=True, method="friedman"))["can_reject"]
    assert not any(column(ja.pairwise([[1, 4], [2, 5], [3, 6]], method="dunn"), "can_reject"))


def test_a_test_that_needs_an_arrangement_of_its_own_can_reject():
    rng = np.random.default_rng(0)
    assert all(column(ja.pairwise(list(rng.normal(size=(3, 4))), method="dunn"), "can_reject"))
    data = {"a": [0, 0, 1, 1] * 5, "b": [0, 1] * 10, "y": rng.normal(size=20)}
    assert all(column(ja.anova(data, "y", ["a", "b"], method="rank-ats"), "can_reject"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: ja.anova(g, method="brunner-munzel"), "two groups, not 3.*rank-ats"),
        (lambda g: ja.pairwise(g, method="brunner-munzel", contrasts="each-vs-rest"), "no contrast of three"),
        (lambda g: ja.anova([[2, 2, 2], [2, 2]], method="brunner-munzel"), "all equal"),
        (lambda g: ja.anova([[1, 2, 3], [2, None, None]], within=True, method="rank-ats"), "fewer than 2 values for 2"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ja.InputError, match=message):
        call(skewed_groups())
