"""Comparisons at points of a covariate."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxanova as ja
from tests.analysis.peer_cases import assert_columns, assert_matches, cases, table
from tests.support import KEY, close, column, within_error


def confounded(sizes=(40, 30), seed=0, noise=1.0):
    rng, group = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    x = rng.normal(group / (len(sizes) - 1))
    return {"group": group, "x": x, "y": np.sin(x) + noise * rng.standard_t(4, len(x))}


def ancova(data, **settings):
    return ja.ancova(data, "y", "group", covariate="x", **settings)


def cells_of(data):
    return [np.column_stack([data["x"], data["y"]])[data["group"] == level] for level in np.unique(data["group"])]


def of_peer(case, **settings):
    given = case["args"]
    settings |= {"trim": given.get("tr", 0.2), "span": [given.get("fr1", 1), given.get("fr2", 1)]}
    # R puts the larger group first without saying so.
    return ancova(table(case), points=given.get("pts"), order=case["result"].get("order"), **settings)


@pytest.mark.parametrize("case", cases("ancova"))
def test_wrs2(case):
    report = of_peer(case, method="ancova-wrs2")
    assert_columns(case, report, points="point", n1="n_a", n2="n_b", estimate="estimate", p="pvalue")
    assert_matches(case, "abs_statistic", np.abs(column(report, "statistic")))
    assert_matches(case, "se", np.divide(column(report, "estimate"), column(report, "statistic")))
    close(column(report, "df"), case["derived"]["df"], rtol=1e-8)
    if "tied" in case["data"]:
        # R counts five points in the family, although only two are distinct.
        assert all(np.less(column(report, "critical"), case["derived"]["crit_exact"]))
    else:
        close(column(report, "critical"), case["derived"]["crit_exact"], atol=2e-4)
        assert_columns(case, report, ci_low="ci_low", ci_high="ci_high")
    assert "does not remove the effect of x" in report.warnings[-1]


@pytest.mark.parametrize("case", [*cases("ancboot", quick=0), *cases("ancboot", kind="random_cases", quick=0)])
def test_wrs2_bootstrap(case):
    report = of_peer(case, method="ancova-wrs2-bootstrap", n_resamples=case["args"].get("nboot", 99))
    if "points" not in case["result"]:
        return assert_columns(case, report, p="pvalue", ci_low="ci_low", ci_high="ci_high")
    rows = [column(report, "point").index(point) for point in case["result"]["points"]]
    for theirs, ours in {"n1": "n_a", "n2": "n_b", "estimate": "estimate", "statistic": "statistic"}.items():
        assert_matches(case, theirs, np.array(column(report, ours))[rows])


@pytest.mark.parametrize("case", cases("runmean", "rungen"))
@pytest.mark.usefixtures("x64")
def test_the_running_smoother(case):
    data, given = {name: np.array(own) for name, own in table(case).items()}, case["args"]
    x, y = (data[name][data["group"] == "g2"] for name in "xy")
    assert_matches(case, "fitted", ja.estimators.running_estimate(x, y, given.get("est", "trimmed-mean"), given["fr"]))


def plain_local(cells, point):
    """The first group less the second, by one design matrix and an explicit sandwich."""
    parts, spread = [], min(1.4826 * stats.median_abs_deviation(cell[:, 0]) for cell in cells)
    for x, y in (cell.T for cell in cells):
        gaps = np.abs(x - point)
        near = gaps <= max(spread, np.sort(gaps)[11]) + 1e-12
        parts.append((x[near] - point, y[near]))
    u, y = map(np.concatenate, zip(*parts, strict=True))
    member = np.repeat(np.eye(len(cells)), [len(own) for own, _ in parts], axis=0)
    design, beta = np.column_stack([member, member * u[:, None], u * u]), np.zeros(2 * len(cells) + 1)
    n = member.sum(0)
    kept = n - 2 * np.floor(0.2 * n + 1e-9)
    for _ in range(300):
        residuals = y - design @ beta
        own = [residuals[rows > 0] for rows in member.T]
        clipped = np.concatenate([np.asarray(stats.mstats.winsorize(r, 0.2)) for r in own])
        pull = clipped - member @ (clipped @ member / n)
        fitted = beta[: len(cells)] + [stats.trim_mean(r, 0.2) for r in own]
        beta = beta + np.linalg.lstsq(design, pull * (member @ (n / kept)))[0] / 2
    firm = design * np.isclose(clipped, residuals, rtol=0, atol=1e-10)[:, None]
    bread = np.linalg.inv(firm.T @ firm)
    weights, free = design @ (bread[0] - bread[1]), kept - np.einsum("ij,jk,ik->i", firm, bread, firm) @ member
    variances = (weights * pull) ** 2 @ member * kept / free
    dfs = free * (weights**2 @ member) ** 2 / (weights**4 @ member) / n
    return fitted[0] - fitted[1], variances.sum() ** 0.5, variances.sum() ** 2 / (variances**2 / dfs).sum()


@pytest.mark.parametrize("sizes", [(40, 30), pytest.param((15, 50, 25), marks=pytest.mark.slow)])
def test_the_default_against_plain_numpy(sizes):
    report = ancova(data := confounded(sizes))
    for record in report.to_records()[:5]:
        ours = record["estimate"], record["estimate"] / record["statistic"], record["df"]
        close(ours, plain_local(cells_of(data), record["point"]), rtol=1e-3, atol=1e-4)
    assert not report.warnings
    assert report.plot()._repr_png_()


def test_a_shared_parabola_units_row_order_and_an_outlier_change_nothing():
    data = confounded()
    usual = ancova(data)
    curved = data | {"y": 1e-3 * (data["y"] + 50 * data["x"] - 20 * data["x"] ** 2) + 1e4, "x": 10 * data["x"] + 2000}
    close(column(ancova({name: own[::-1] for name, own in curved.items()}), "pvalue"), column(usual, "pvalue"), 1e-2)
    wild = [data | {"y": np.where(np.arange(70) == 3, value, data["y"])} for value in (50, 1e12)]
    close(*(column(ancova(own), "pvalue") for own in wild), rtol=1e-6)


def test_a_tied_covariate_counts_each_point_once():
    data = confounded()
    report = ancova(data | {"x": (data["x"] > 0.5) * 1.0})
    assert column(report, "point") == [0, 1]
    assert set(column(report, "status")) == {"ok"}


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda data: {"x": data["x"] + 20 * data["group"]}, {}, "overlap too little"),
        (lambda data: {"y": 3 * data["x"]}, {}, "no spread"),
        (lambda data: {"y": 0 * data["x"]}, {}, "no spread"),
        (lambda data: {}, {"points": ["low"]}, "points must be a list"),
        (lambda data: {}, {"span": [1, 1, 1]}, "one for each of the 2 groups"),
        (lambda data: {}, {"span": 0}, "span must be"),
        (lambda data: {}, {"method": "WJ20"}, "ancova-local"),
        pytest.param(lambda data: {}, {"method": "ancova-wrs2", "span": 0.1}, "12 neighbors", marks=pytest.mark.slow),
    ],
)
def test_bad_input(change, settings, message):
    with pytest.raises(ja.InputError, match=message):
        ancova(confounded() | change(confounded()), **settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ancova-local", "ancova-wrs2-bootstrap"])
def test_batches_and_float32(name):
    test, cells = ja.procedure(name, n_resamples=99), cells_of(confounded())
    batch = [np.array([cell, cell[::-1], cell * [1, np.nan]], np.float32) for cell in cells]
    found = jax.vmap(lambda cells: test.compare(cells, key=KEY))(batch)
    close(found.statistic[:2], [column(ancova(confounded(), method=test), "statistic")] * 2, atol=5e-3)
    assert (found.status[2] == ja.Status.NOT_FINITE).all()


def test_only_the_default_keeps_its_level_under_confounding():
    design = {"sizes": [[60, 60]], "covariate": {"shifts": [0, 1]}}
    study = ja.Study(verb="ancova", methods=["auto", "ancova-wrs2"], design=design, replications=768)
    local, wrs2 = ja.simulate(study).to_records()
    assert 0.015 < local["rate"] <= 0.075
    assert within_error(wrs2, 0.147, 3000)
    x, y = ja.replay(study, 5, method="ancova-wrs2").data[1].T
    assert abs(x.mean() - 1) < 0.5
    assert abs(stats.linregress(x, y).slope - 1) < 0.5


@pytest.mark.parametrize(
    ("method", "covariate", "message"),
    [
        ("ancova-local", None, "needs design.covariate"),
        ("WJ20", {}, 'is for verb = "ancova"'),
        ("ancova-local", {"shifts": [0, 1, 2]}, "a list of 2 numbers"),
        ("ancova-local", {"slop": 1}, "Did you mean 'slope'"),
    ],
)
def test_bad_studies(method, covariate, message):
    with pytest.raises(ja.InputError, match=message):
        ja.Study(methods=[method], design={"sizes": [[20, 20]], "covariate": covariate})


@pytest.mark.parametrize(("errors", "warned"), [(stats.expon(scale=4), True), (stats.norm(scale=4), False)])
def test_a_small_group_that_is_skewed_and_the_most_spread_is_warned_of(errors, warned):
    def evenly(population, n):
        return np.random.default_rng(0).permutation(population.ppf((np.arange(n) + 0.5) / n))

    x = np.r_[np.linspace(0, 1, 20), np.linspace(0, 1, 60)]
    y = 50 * x**2 + np.r_[evenly(errors, 20), evenly(stats.norm(), 60)]
    report = ja.ancova({"g": np.repeat([0, 1], [20, 60]), "x": x, "y": y}, "y", "g", covariate="x")
    assert any("about its curve it is skewed" in warning for warning in report.warnings) == warned
