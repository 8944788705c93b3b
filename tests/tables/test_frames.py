"""Data in memory, in the shapes that people have them."""

import decimal
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.tables.design import read_design
from jaxanova.tables.rounding import tie_cells
from tests.support import close, column, only

RNG = np.random.default_rng(11)
NAMES = [f"s{i:02d}" for i in range(24)]
FRAME = pd.DataFrame(
    {"g": ["ctrl"] * 12 + ["drug"] * 12, "y": (RNG.normal(5, 1, 24) + np.repeat([0, 2], 12)).round(2)}, NAMES
)
A, B = FRAME.y[:12], FRAME.y[12:]
PRE, POST = A, (A + RNG.normal(1, 0.5, 12)).round(2)
WELCH = stats.ttest_ind(A, B, equal_var=False).pvalue
LONG = {"dv": "y", "between": "g"}
GRADES = pd.cut(FRAME.y, [0, 5, 6.5, 20], labels=["low", "mid", "high"])


def shuffled(data):
    return data.sample(frac=1, random_state=1)


@pytest.mark.parametrize(
    ("data", "arguments"),
    [
        (pd.DataFrame({"ctrl": A, "drug": B}), {}),
        (pl.DataFrame({"ctrl": A.values, "drug": B.values, "n": range(12)}), {"groups": ["ctrl", "drug"]}),
        (FRAME.set_index("g"), LONG),
        (FRAME.set_index("g", append=True).y, {"between": "g"}),
        (FRAME.groupby("g").y, {}),
        (FRAME.assign(z=1.5).groupby("g"), {"dv": "y"}),
        (FRAME.assign(z=1.5).groupby("g", as_index=False)[["y"]], {}),
        (FRAME.y.groupby(shuffled(FRAME.g)), {}),
        (pl.from_pandas(FRAME).group_by("g"), {}),
        ([A.to_frame(), B.to_numpy()[:, None]], {}),
        (pd.concat([FRAME, FRAME.g.rename("x"), FRAME.g.rename("x")], axis=1), LONG),
        (FRAME.assign(y=pd.to_timedelta(FRAME.y, unit="s")), LONG),
        (pl.from_pandas(FRAME.assign(y=pd.to_timedelta(FRAME.y, unit="s"))), LONG),
        ([pd.to_timedelta(A, unit="s"), pd.to_timedelta(B, unit="s").tolist()], {}),
        (FRAME.assign(y=[decimal.Decimal(str(value)) for value in FRAME.y]), LONG),
        (FRAME.assign(y=pd.Categorical(FRAME.y, ordered=True)), LONG),
        (FRAME.convert_dtypes(), LONG),
        (FRAME.convert_dtypes(dtype_backend="pyarrow"), LONG),
        (FRAME.to_records(), LONG),
        ({"g": FRAME.g, "y": shuffled(FRAME.y)}, LONG),
        ({"g": [*FRAME.g, "ctrl"], "y": np.ma.masked_equal([*FRAME.y, -9], -9)}, LONG),
        ({"g": [1] * 6 + ["1"] * 6 + [3.3] * 6 + [1.1 + 2.2] * 6, "y": FRAME.y.values}, LONG),
        ({"ctrl": A, "pilot": [1.0], "drug": B}, {}),
        ({"ctrl": A, "sham": ["?", "!"], "drug": B}, {"exclude": "sham"}),
    ],
    ids=range(24),
)
def test_two_groups(data, arguments):
    close(read_design(data, **arguments).vectors, [np.sort(A), np.sort(B)])


@pytest.mark.parametrize(
    ("data", "within"),
    [
        ({"pre": PRE, "post": shuffled(POST)}, ["pre", "post"]),
        ({"pre": shuffled(PRE), "post": POST}, True),
        ([PRE, pd.concat([shuffled(POST), pd.Series({"extra": 1.0})])], True),
        ([PRE, POST.set_axis(range(12))], True),
        (pd.DataFrame({"pre": PRE, "post": POST}), True),
        (np.ma.masked_values(np.vstack([np.c_[PRE, POST], [9.5, -999]]), -999), True),
    ],
    ids=range(6),
)
def test_pairs(data, within):
    close(sorted(read_design(data, within=within).cells[0].tolist()), sorted(zip(PRE, POST, strict=True)))


@pytest.mark.parametrize(
    ("y", "labels"),
    [
        (shuffled(FRAME[["y"]]), FRAME.g),
        (shuffled(FRAME[["y"]]), pd.concat([FRAME.g, pd.Series({"unmeasured": "ctrl"})])),
        (shuffled(FRAME[["y"]]), FRAME.g.to_dict()),
        (shuffled(FRAME[["y"]]).T, FRAME[["g"]]),
        ({"y": shuffled(FRAME.y)}, FRAME.g),
        ([shuffled(FRAME.y)], FRAME.g),
        (FRAME.assign(id=range(24)), "g"),
        (pa.Table.from_pandas(shuffled(FRAME.reset_index(drop=True))), "g"),
        (io.BytesIO(shuffled(FRAME.reset_index(drop=True)).to_parquet()), "g"),
        (io.StringIO(FRAME.reset_index(drop=True).to_csv()), "g"),
    ],
    ids=range(10),
)
def test_many_outcomes_keep_their_labels_and_test_no_index(y, labels):
    close(only(ja.anova_many(y, labels, method="WJ"))["pvalue"], WELCH)


def test_many_outcomes_are_selected_and_aggregated():
    trials = pd.concat([FRAME.assign(y=FRAME.y + step) for step in (-1, 1)] + [FRAME.assign(g="sham")]).reset_index()
    close(
        only(ja.anova_many(trials, "g", subject="index", aggregate="mean", exclude="sham", method="WJ"))["pvalue"],
        WELCH,
    )


@pytest.mark.parametrize(
    ("data", "arguments", "message"),
    [
        ([PRE, POST.set_axis([NAMES[0]] * 12)], {"within": True}, "unclear which values belong together"),
        ([PRE.set_axis(range(12)), POST.set_axis(range(3, 15))], {"within": True}, "to_numpy"),
        (FRAME.assign(g=np.repeat([1, 2], 12)), {}, "'g' may hold no measurements"),
        (pd.DataFrame({"id": range(12), "pre": PRE, "post": POST}), {"within": True}, r"within=\['pre', 'post'\]"),
        (pd.DataFrame({"a": PRE, "b": POST, "both": (PRE + POST) / 2}), {}, "'both' may hold no measurements"),
        (pd.concat([FRAME, FRAME.y], axis=1), LONG, "more than one column called 'y'"),
        (FRAME.assign(y=pd.Timestamp("2020-01-01")), LONG, "turn dates into durations"),
        (FRAME.assign(y=np.array([True, *FRAME.y[1:]], object)), LONG, "'TRUE' at row 0"),
        (FRAME.assign(y=GRADES), LONG | {"method": "WJ"}, "ordered grades 'low', 'mid', 'high', and WJ needs numbers"),
        (FRAME.assign(y=GRADES.cat.as_unordered()), LONG | {"method": "kruskal-wallis"}, "not a number"),
        (FRAME.assign(g=[0, 0, 1, 1, *range(2, 22)]), LONG, "Group 2 has 1 value"),
    ],
    ids=range(11),
)
def test_refusals(data, arguments, message):
    with pytest.raises(ja.InputError, match=message):
        ja.anova(data, **arguments)


def test_ordered_grades_go_to_rank_methods():
    expected, frame = stats.kruskal(GRADES.cat.codes[:12], GRADES.cat.codes[12:]).pvalue, FRAME.assign(y=GRADES)
    as_enum = pl.DataFrame(
        {"g": FRAME.g.tolist(), "y": pl.Series(GRADES.tolist(), dtype=pl.Enum(["low", "mid", "high"]))}
    )
    for data in (frame, as_enum, pa.Table.from_pandas(frame), io.BytesIO(frame.to_parquet()), frame.groupby("g").y):
        names = {} if hasattr(data, "ngroups") else LONG
        close(only(ja.anova(data, **names, method="kruskal-wallis"))["pvalue"], expected)
    close(only(ja.anova([GRADES[:12], GRADES[12:]], method="kruskal-wallis"))["pvalue"], expected)
    with pytest.raises(ja.InputError, match="ordered grades"):
        ja.describe(frame, **LONG)


@pytest.mark.parametrize(("dtype", "size"), [(float, 60), (float, 10**5), (np.float32, 60)])
def test_rounding_does_not_split_ties(dtype, size):
    base, gain = RNG.integers(10, size, (3, 12)), RNG.integers(0, 4, (3, 12))
    changes = (base + gain).astype(dtype) / 10 - base.astype(dtype) / 10
    expected = stats.kruskal(*gain).pvalue
    close(only(ja.anova(list(changes), method="kruskal-wallis"))["pvalue"], expected)
    many = ja.anova_many(changes.reshape(1, -1), np.repeat([1, 2, 3], 12), method="kruskal-wallis")
    close(column(many, "pvalue"), [expected])


@pytest.mark.parametrize(
    "groups",
    [
        RNG.normal(size=(2, 50_000)),
        RNG.normal(size=(2, 200)).astype(np.float32).astype(float),
        RNG.normal(size=(2, 9)) / 10 + [[1e12], [2e12]],
        np.array([[1e-300, 1e-20, 0.001, 0.5], [0, 1e-17, 0.2, 0.7]]),
    ],
    ids=range(4),
)
def test_real_differences_stay(groups):
    np.testing.assert_array_equal(np.squeeze(tie_cells(list(groups[:, :, None]))[0]), groups)


def test_ties_between_groups_reach_only_pooled_ranks():
    design = read_design([[0.1, 0.3, 0.7], [0.1 + 0.2, 0.5, 0.9]])
    assert (design.cells_for(True)[1][0, 0], design.cells_for(False)[1][0, 0]) == (0.3, 0.1 + 0.2)


def test_paired_effect_size():
    frame, differences = pd.DataFrame({"pre": PRE, "post": POST}), PRE - POST
    record = only(ja.effect_size(frame, within=["pre", "post"], trim=0))
    close(record["estimate"], differences.mean() / differences.std())
    assert record["ci_low"] < record["estimate"] < record["ci_high"] < 0


def test_an_unknown_argument_is_bad_input():
    with pytest.raises(ja.InputError, match="Did you mean 'between'"):
        ja.describe(FRAME, dv="y", betwen="g")
