import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, sparse, stats

import jaxanova as ja
from jaxanova.procedures.maps import Recipe
from tests.support import close, reference


def real_data(name):
    path = Path(os.environ.get("JAXANOVA_REAL_DATA", "absent")) / name
    if not path.exists():
        pytest.skip("JAXANOVA_REAL_DATA does not name a folder with the real data")
    return pd.read_csv(path)


def noise(*shape, seed=0):
    smooth = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=shape), 2, axis=1, mode="wrap")
    return smooth / smooth.std()


def field(report, name, effect=None):
    return [own[name] for own in report.clusters if effect in (None, own["effect"])]


def mixed(subjects, conditions):
    rows = itertools.product(range(subjects), range(conditions))
    return pd.DataFrame([{"id": i, "group": "ab"[i % 2], "time": t} for i, t in rows])


@pytest.mark.parametrize("case", reference("clusters")["sign_flip"], ids=lambda case: case["name"])
def test_exact_sign_flips_match_mne(case):
    data, adjacency = np.reshape(case["data"], case["shape"]), None
    if pairs := case["channel_edges"]:
        adjacency = sparse.coo_matrix((np.ones(len(pairs)), np.transpose(pairs)), shape=[data.shape[-1]] * 2)
    for expected in case["tests"]:
        settings = {"value": 0, "axis": 0, "method": "WJ", "trim": expected["trim"], "adjacency": adjacency}
        found = ja.anova_many(data, adjust="cluster", **settings)
        close(found.to_array("statistic"), np.reshape(expected["statistic"], data.shape[1:]), 1e-7, 1e-8)
        assert field(found, "members") == expected["members"]
        close(field(found, "mass"), expected["masses"], 1e-7)
        close(field(found, "pvalue"), expected["pvalues"])
        assert f"all {case['sign_patterns']} patterns" in found.facts["Resamples"]
        assert "does not show that any one time" in found.summary
        enhanced = ja.anova_many(data, adjust="tfce", **settings)
        close(enhanced.to_array("tfce").ravel(), expected["tfce_scores"], 1e-7)
        close(enhanced.to_array("pvalue_adjusted").ravel(), expected["tfce_pvalues"])
    assert all(found.plot(kind)._repr_png_() for kind in found.plot_kinds)


def test_the_published_erp_clusters():
    table = real_data("attention-shifting.csv.gz")
    design = {"within": ["visibility", "emotion", "direction"], "subject": "id", "effect": "visibility"}
    settings = {"axis": 0, "adjust": "cluster", "t_power": 2, "n_resamples": 2**14, **design}
    found = ja.anova_many(table.iloc[:, 9:].to_numpy(), table.iloc[:, :9], method="WJ", **settings)
    limits = [(own[0] + 1, own[-1] + 1) for own in field(found, "members")]
    assert limits == [(142, 142), (332, 462), (499, 514), (596, 632), (711, 738)]
    close(field(found, "mass"), [4.634852, 3559.149739, -85.019645, -234.877913, 191.576178], 0, 2e-6)
    close(np.multiply(field(found, "pvalue"), 2**14), [13115, 1, 10132, 4358, 5634])
    trimmed = ja.anova_many(table.iloc[:, 9:].to_numpy(), table.iloc[:, :9], method="WJ20", **settings)
    rejected = [own for own in trimmed.clusters if own["reject"]]
    assert [(own["members"][0] + 1, own["members"][-1] + 1) for own in rejected] == [(329, 391), (400, 458)]
    close([(own["mass"], own["pvalue"] * 2**14) for own in rejected], [(3365.813583, 2), (977.972858, 426)], 1e-8)


@pytest.mark.parametrize(("method", "counts"), [("WJ", [1078, 103, 695]), ("WJ20", [977, 55, 555])])
def test_the_golub_counts(method, counts):
    genes = real_data("golub.csv.gz").iloc[:, 2:]
    labels = [name[:3] for name in genes.columns]
    reports = (ja.anova_many(genes.to_numpy(), labels, method=method, adjust=own) for own in ("none", "holm", "fdr_bh"))
    assert [report.to_array("reject").sum() for report in reports] == counts


@pytest.mark.parametrize(("effect", "permute"), [("time", True), ("group:time", False)])
def test_counting_gives_johansens_statistic_too(effect, permute, monkeypatch):
    y = np.exp(noise(48, 32)).round(1)
    y[::6, :9] += 2
    y[:2, 4:20] = np.nan if permute else y[:2, 4:20]

    def run():
        roles = {"between": "group", "within": "time", "subject": "id", "effect": effect, "permute": permute}
        return ja.anova_many(y, mixed(16, 3), axis=0, method="WJ20", adjust="tfce", n_resamples=63, **roles)

    fast = run().to_array("pvalue_adjusted")
    monkeypatch.setattr(Recipe, "by_counts", False)
    assert len(set(fast)) > 5
    close(fast, run().to_array("pvalue_adjusted"))


def test_paired_data_are_clustered_as_their_differences():
    y = noise(18, 40) + np.arange(18)[:, None] // 2 * 10
    y[::2, 10:20] += 2
    settings = {"axis": 0, "method": "WJ20", "adjust": "cluster"}
    paired = ja.anova_many(y, mixed(9, 2), within="time", subject="id", **settings)
    alone = ja.anova_many(y[::2] - y[1::2], value=0, **settings)
    close([field(paired, "mass"), field(paired, "pvalue")], [field(alone, "mass"), field(alone, "pvalue")])
    assert paired.facts["Compared"] == "20% trimmed means of each subject's differences"
    assert paired.to_array("reject")[12:18].all()


def test_an_effect_of_a_million_spreads_keeps_its_ties():
    y = noise(10, 1, seed=3).repeat(40, 1)
    reports = (ja.anova_many(y + shift, value=0, axis=0, method="WJ20", adjust="cluster") for shift in (30, 1e6))
    # Flipping the two smallest values changes nothing.
    assert all(field(report, "pvalue")[0] >= 4 / 512 for report in reports)


def test_one_sided_flips_match_all_patterns_by_hand():
    y = noise(9, 40, seed=1) - 0.5
    found = ja.anova_many(y, value=0, axis=0, method="WJ", adjust="cluster", threshold=1.5, alternative="less")
    largest = []
    for t in -stats.ttest_1samp(np.array(list(itertools.product([1, -1], repeat=9)))[..., None] * y, 0, axis=1)[0]:
        labels, count = ndimage.label(t > 1.5)
        largest.append(max(ndimage.sum_labels(t, labels, range(1, count + 1)), default=0))
    assert found.clusters
    close(field(found, "pvalue"), [np.mean(np.array(largest) >= -mass - 1e-9) for mass in field(found, "mass")])


@pytest.mark.parametrize(
    ("method", "groups", "permute", "missing"),
    [("WJ20", 2, True, True), ("WJJ10", 3, False, False)],
)
def test_counting_gives_what_the_procedure_does(method, groups, permute, missing, monkeypatch):
    y = np.exp(noise(24, 32)).round(1) + 1000
    y[::groups, :9] += 1.5
    y[:3, 4:20] = np.nan if missing else y[:3, 4:20]

    def run():
        settings = {"axis": 0, "method": method, "permute": permute, "n_resamples": 199, "threshold": 1.3}
        return ja.anova_many(y, np.arange(24) % groups, adjust="cluster", **settings)

    fast = run()
    monkeypatch.setattr(Recipe, "by_counts", False)
    assert len(set(field(fast, "pvalue"))) > 1
    close(field(fast, "pvalue"), field(run(), "pvalue"))


@pytest.mark.parametrize("conditions", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_each_effect_of_a_mixed_design_is_found_where_it_is(conditions):
    design = mixed(24, conditions)
    y, first, early = noise(len(design), 60), (design.group == "a").to_numpy(), (design.time == 0).to_numpy()
    y[first, 5:15] += 2
    y[early, 25:35] += 2
    y[:, 45:55] += 1.5 * ((2 * first - 1) * (early - early.mean()) * 2)[:, None]
    roles = {"between": "group", "within": "time", "subject": "id"}
    found = ja.anova_many(y, design, axis=0, adjust="cluster", n_resamples=199, alpha=0.01, **roles)
    assert [found.to_array("reject", effect)[[10, 30, 50]].tolist() for effect in found.effects] == np.eye(3).tolist()
    assert found.plot(effect="time").axes[0].get_title() == "time"


def test_a_small_budget_changes_nothing():
    y = noise(12, 50, 60) + 0.2
    y[:, 3], y[0, 7] = 1, np.inf
    for adjust in ("cluster", "max-t"):
        roomy, tight = (
            ja.anova_many(y, value=0, axis=0, adjust=adjust, n_resamples=39, memory_mb=budget) for budget in (1024, 1)
        )
        close(roomy.to_array("pvalue_adjusted"), tight.to_array("pvalue_adjusted"))
    assert roomy.to_array("status")[[3, 7, 8], 0].tolist() == ["zero_spread", "not_finite", "ok"]


def test_it_is_said_when_clusters_cannot_be_rejected_or_trusted():
    def run(y, *labels, **settings):
        return ja.anova_many(y, *labels, axis=0, adjust="cluster", n_resamples=99, **settings)

    assert "cannot reject" in run(noise(5, 40) + 9, value=0).summary
    assert "below 0.1," in run(noise(6, 40) + 9 * (np.arange(6) % 2)[:, None], np.arange(6) % 2).warnings[0]
    assert "assume symmetry" in run(np.exp(noise(9, 40)), value=1).warnings[0]
    assert "bootstrap" in run(np.exp(noise(20, 40)), value=1).facts["Resamples"]
    assert "almost none" in run(noise(9, 40), value=0, permute=False).warnings[0]
    assert "undoes 22%" in run(noise(6, 40), value=0, trim=0.2).warnings[0]
    assert run(np.ones((9, 40)), value=0).summary.startswith("None of the outcomes could be tested")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"adjacency": np.eye(4)}, "4 × 4, but the features have shape"),
        ({"adjacency": np.eye(5)}, "Move the axis"),
        ({"adjacency": np.ones((3, 2))}, "square matrix"),
        ({"adjacency": np.eye(3), "adjust": "holm"}, "adjacency is for clusters"),
        ({"threshold": -2}, "threshold"),
        ({"threshold": {"step": 0.1}}, "asks for TFCE"),
        ({"threshold": {"step": 0}, "adjust": "tfce"}, "step must be"),
        ({"threshold": 2, "adjust": "tfce"}, "no single threshold"),
        ({"max_resamples": 9999}, "not max_resamples"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ja.InputError, match=message):
        ja.anova_many(noise(8, 5, 3), value=0, axis=0, **{"adjust": "cluster"} | settings)
