import itertools
import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import jaxanova as ja
from jaxanova.analysis import screening
from jaxanova.cli.main import main
from tests.support import close, column

DESIGN = pd.DataFrame(
    [{"id": i, "g": "ab"[i % 2], "h": "xy"[i // 2 % 2], "t": t} for i, t in itertools.product(range(20), range(2))]
).sample(frac=1, random_state=0, ignore_index=True)
MIXED = {"between": "g", "within": "t", "subject": "id"}


def values(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def of_feature(report, feature, *names):
    return [[record[name] for name in names] for record in report.to_records() if record["feature"] == feature]


@pytest.mark.parametrize(
    "settings",
    [
        MIXED | {"n_resamples": 99},
        {"between": ["g", "h"], "method": "WJ20"},
        {"within": ["h", "t"], "subject": "pair", "method": "box-weighted"},
        pytest.param({"within": "t", "subject": "id", "method": "trimmed-f"}, marks=pytest.mark.slow),
        {"within": "t", "subject": "id", "method": "WJ", "estimator": lambda x: jnp.tanh(x).mean()},
    ],
)
def test_each_outcome_gets_what_anova_gives(settings):
    design, y = DESIGN.assign(pair=DESIGN.id // 4 * 2 + DESIGN.id % 2), values(2, 40)
    y[1, 3] = np.nan
    found = ja.anova_many(y, design, **settings)
    for feature, row in enumerate(y):
        alone = ja.anova(design.assign(y=row), "y", **settings)
        assert (found.effects, of_feature(found, feature, "method")[0]) == (
            column(alone, "effect"),
            column(alone, "method")[:1],
        )
        names = ("statistic", "df1", "df2", "pvalue")
        close(of_feature(found, feature, *names), np.transpose([column(alone, name) for name in names]), 1e-7)


def test_contrasts_are_those_of_pairwise():
    y, labels = values(3, 36), np.array(list("abc") * 12)
    found = ja.anova_many(y, labels, control="a", method="WJ20")
    alone = ja.pairwise({"y": y[1], "g": labels}, "y", "g", control="a", method="WJ20")
    assert found.effects == ["b − a", "c − a"]
    expected = [column(alone, name) for name in ("estimate", "statistic", "pvalue")]
    close(of_feature(found, 1, "difference", "statistic", "pvalue"), np.transpose(expected))
    with pytest.raises(ja.InputError, match="Pick one with effect"):
        found.to_array("pvalue")


def test_one_sample_in_the_shape_of_the_features():
    y = values(3, 25, 4) + 1e6
    found, expected = ja.anova_many(y, value=1e6, axis=1, method="WJ"), stats.ttest_1samp(y - 1e6, 0, axis=1)
    close([found.to_array("statistic"), found.to_array("pvalue")], expected)
    close(found.to_frame()["difference"], (y - 1e6).mean(1).ravel())
    resampled = ja.anova_many(y, value=1e6, axis=1, trim=0, n_resamples=1999)
    close(resampled.to_array("pvalue"), expected.pvalue, 0, 0.06)
    assert not found.warnings
    assert "false discovery" in ja.anova_many(np.exp(y - 1e6), value=1, axis=1, method="WJ").warnings[0]


def test_every_kind_of_input_gives_the_same(tmp_path, capsys):
    y, settings = values(6, 40).astype(np.float32), MIXED | {"method": "WJ20"}
    expected = column(ja.anova_many(y, DESIGN, **settings), "pvalue")
    frame = pd.DataFrame(y.T).add_prefix("v")
    np.save(tmp_path / "y.npy", y.T.reshape(40, 2, 3))
    DESIGN.to_csv(tmp_path / "design.csv", index=False)
    for given, design, axis in [
        (jnp.asarray(y), DESIGN.to_dict("list"), None),
        (sparse.csc_matrix(y.T), DESIGN, 0),
        (sparse.csc_matrix(y).todense(), DESIGN, None),
        (frame, DESIGN.iloc[::-1], None),
        (frame, DESIGN.to_dict("list"), None),
        (frame.join(DESIGN), None, None),
        (tmp_path / "y.npy", ja.read(tmp_path / "design.csv"), 0),
    ]:
        close(column(ja.anova_many(given, design, axis=axis, **settings), "pvalue"), expected)
    flags = "--axis 0 --between g --within t --subject id --method WJ20 --format json".split()  # noqa: SIM905
    assert main(["anova-many", str(tmp_path / "y.npy"), "--design", str(tmp_path / "design.csv"), *flags]) == 0
    close([record["pvalue"] for record in json.loads(capsys.readouterr().out)], expected)


def test_an_adjacency_file_on_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", values(9, 10, 4) + 9)
    sparse.save_npz("pairs.npz", sparse.csr_array(np.eye(4, k=2)))
    (tmp_path / "empty.npz").touch()
    command = ["anova-many", "y.npy", "--axis=0", "--value=0", "--method=WJ20", "--adjust=cluster", "--format=json"]
    assert main([*command, "--adjacency=pairs.npz"]) == 0
    assert [record["cluster"] for record in json.loads(capsys.readouterr().out)] == [0, 1] * 20
    assert main([*command, "--adjacency=empty.npz"]) == 2
    assert "save_npz" in capsys.readouterr().err


def test_clusters_of_a_jax_array():
    y = values(9, 40).astype(np.float32) + 0.5
    reports = (ja.anova_many(own, value=0, axis=0, method="WJ20", adjust="cluster") for own in (y, jnp.asarray(y)))
    close(*(report.to_array("pvalue_adjusted") for report in reports))


def test_xarray_and_anndata_bring_their_design():
    xarray, anndata = pytest.importorskip("xarray"), pytest.importorskip("anndata")
    y, settings = values(40, 6), MIXED | {"method": "WJ20"}
    expected = column(ja.anova_many(y, DESIGN, axis=0, **settings), "pvalue")
    coords = {name: ("trial", DESIGN[name].to_numpy()) for name in DESIGN}
    cube = xarray.DataArray(y.reshape(40, 2, 3), coords, ("trial", "ms", "channel"))
    cells = anndata.AnnData(sparse.csr_matrix(y), DESIGN.rename(index=str), pd.DataFrame(index=list("uvwxyz")))
    for given in (cube, cells):
        close(column(found := ja.anova_many(given, **settings), "pvalue"), expected)
    assert found.to_array("feature", "g").tolist() == list("uvwxyz")


def test_mne_epochs_and_averages_become_times_by_channels():
    mne, y = pytest.importorskip("mne"), values(40, 3, 2)
    epochs = mne.EpochsArray(y, mne.create_info(3, 100, "eeg"), metadata=DESIGN, verbose="error")
    expected = ja.anova_many(y, DESIGN, axis=0, method="WJ20", **MIXED).to_array("pvalue", "t").T
    for given in ((epochs,), (list(epochs.iter_evoked()), DESIGN)):
        close(ja.anova_many(*given, method="WJ20", **MIXED).to_array("pvalue", "t"), expected)


def test_trials_are_joined_and_levels_selected():
    y, settings = values(6, 3, 40), MIXED | {"method": "WJ20"}
    trials = pd.concat([DESIGN.assign(run=run) for run in range(3)], ignore_index=True)
    joined = ja.anova_many(y.reshape(6, -1), trials, aggregate="mean", exclude={"run": [0]}, **settings)
    close(column(joined, "pvalue"), column(ja.anova_many(y[:, 1:].mean(1), DESIGN, **settings), "pvalue"))
    alone = ja.anova_many(y[:, 0], DESIGN, value=0, subject="id", aggregate="mean", select={"g": ["a"]}, method="WJ")
    means = pd.DataFrame(y[:, 0].T)[DESIGN.g == "a"].groupby(DESIGN.id).mean()
    close(column(alone, "pvalue"), stats.ttest_1samp(means, 0).pvalue)


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ((values(3, 41), DESIGN), MIXED, "design has 40 rows, but there are 41"),
        ((values(3, 40), DESIGN), {}, "between or within"),
        ((values(3, 40), DESIGN), {"within": "t"}, "column of subjects"),
        ((values(3, 40), DESIGN), {"within": "h", "subject": "t"}, "more than one row"),
        ((values(3, 40),), {}, "value=0"),
        ((values(3, 40),), MIXED, "design table"),
        ((values(3, 40), DESIGN.g), {"value": 0}, "one or the other"),
        ((values(3, 40),), {"value": 0, "axis": 2}, "axis must be"),
        ((values(0, 40),), {"value": 0}, "shape"),
        ((values(3, 40) * 1j,), {"value": 0}, "complex"),
        ((values(3, 40),), {"value": 0, "method": "MOMH"}, "no test of one sample"),
        (("absent.npy",), {"value": 0}, "Cannot read"),
    ],
)
def test_bad_input(arguments, settings, message):
    with pytest.raises(ja.InputError, match=message):
        ja.anova_many(*arguments, **settings)


def test_the_default_is_not_stopped_by_its_resamples(capsys):
    y = values(2000, 60)
    y[:20, :30] += 1.5
    found = ja.anova_many(y, np.repeat(["a", "b"], 30), progress=True)
    rejected, bound, used = (found.to_array(name) for name in ("reject", "pvalue_is_bound", "n_resamples"))
    assert rejected[:20].sum() >= 16
    assert rejected[20:].sum() <= 4
    assert rejected[bound].all()
    assert used.max() > 10_000 > 10 * used.mean()
    assert "≤ " in str(found)
    assert "outcomes" in capsys.readouterr().err


def test_a_lone_effect_is_resampled_alone(monkeypatch):
    monkeypatch.setattr(screening, "_WORTH_COMPILING", 1e6)
    y = values(64, 20)
    y[0] += 3
    found = ja.anova_many(y, value=0, adjust="holm")
    assert found.to_array("reject").tolist() == [True] + [False] * 63
    close(found.to_array("pvalue")[0], 10 / (found.to_array("n_resamples")[0] + 10), 0.2)
