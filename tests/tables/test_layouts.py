"""Trials, crossed factors in wide tables, replicates, and the selection of levels."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxanova as ja
from jaxanova.decisions.layout import Factor, Layout
from jaxanova.tables.design import read_design
from tests.support import close

RNG = np.random.default_rng(3)
TRIALS = pd.DataFrame(
    [
        (s, "abc"[s % 3], t, k, RNG.lognormal())
        for s in range(9)
        for t in ("pre", "post")
        for k in range(RNG.integers(3, 22))
    ],
    columns=["id", "g", "time", "trial", "y"],
)
MIXED = {"dv": "y", "between": "g", "within": "time", "subject": "id"}
MEANS = TRIALS.groupby(["id", "g", "time"], as_index=False).y.mean()
X = RNG.normal(size=(6, 4)).round(2)
CROSSED = {"side": ["L", "R"], "time": ["pre", "post"]}


def assert_same(found, expected):
    assert found.layout == expected.layout
    for own, other in zip(found.cells, expected.cells, strict=True):
        close(own, other)


def text(header, rows=X, **options):
    return ja.read(io.StringIO(header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)), **options)


@pytest.mark.parametrize(
    ("aggregate", "plain"),
    [
        ("mean", np.mean),
        ("median", np.median),
        ("sum", np.sum),
        ("trimmed-mean", lambda x: stats.trim_mean(x, 0.2)),
        (ja.estimators.TrimmedMean(0.1), lambda x: stats.trim_mean(x, 0.1)),
        (ja.estimators.harrell_davis, lambda x: stats.mstats.hdquantiles(x, 0.5)[0]),
        (stats.gmean, stats.gmean),
    ],
    ids=range(7),
)
def test_aggregate(aggregate, plain):
    trials = TRIALS.assign(y=TRIALS.y.where(TRIALS.index % 17 != 3))
    expected = trials.dropna().groupby(["id", "g", "time"], as_index=False).y.agg(plain)
    found = read_design(trials.sample(frac=1, random_state=0), **MIXED, aggregate=aggregate)
    assert_same(found, read_design(expected, **MIXED))
    assert "that are missing" in found.warnings[0]


def test_aggregate_in_other_layouts():
    between = {"dv": "y", "between": "g", "subject": "id"}
    expected = read_design(TRIALS.groupby(["id", "g"], as_index=False).y.mean(), **between)
    assert_same(read_design(TRIALS, **between, aggregate="mean"), expected)
    wide = TRIALS.pivot(index=["id", "g", "trial"], columns="time", values="y")
    found = read_design(wide, between="g", within={"time": ["post", "pre"]}, subject="id", aggregate="mean")
    close(found.cells, read_design(MEANS, **MIXED).cells)
    pairs = X.reshape(6, 2, 2).mean(2)
    close(read_design(text("a,,b,"), within=["a", "b"], aggregate="mean").cells[0], sorted(pairs.tolist()))
    close(read_design(text("a,a,b,b"), groups=["a", "b"], aggregate="mean").vectors, np.sort(pairs.T))


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        (text("L_pre,L_post,R_pre,R_post"), {"within": CROSSED}),
        (text("rt.post.R,rt.pre.R,rt.post.L,rt.pre.L", X[:, ::-1]), {"within": CROSSED}),
        (text("Lpre,Lpost,Rpre,Rpost"), {"within": CROSSED}),
        (text("L,,R,\npre,post,pre,post"), {"within": CROSSED}),
        (text("w,x,y,z"), {"within": CROSSED, "dv": ["w", "x", "y", "z"]}),
        (text("rtLPre,rtLPost,rtRPre,rtRPost,errLPre", np.c_[X, X[:, 1]]), {"within": CROSSED, "dv": "rt"}),
        (text("L_pre,L_post,R_pre,R_post"), {"within": {("side", "time"): ["L_pre", "L_post", "R_pre", "R_post"]}}),
        (pd.DataFrame(X, columns=pd.MultiIndex.from_product(CROSSED.values(), names=CROSSED)), {"within": True}),
    ],
    ids=range(8),
)
def test_two_within_factors_in_wide_form(table, arguments):
    design = read_design(table, **arguments)
    assert {factor.name: list(factor.levels) for factor in design.layout.within} == CROSSED
    close(design.cells[0], sorted(X.tolist()))


def test_numbered_levels_go_to_their_own_factors():
    design = read_design(text("a1b1,a1b2,a2b1,a2b2"), within={"b": [1, 2], "a": [1, 2]})
    close(design.cells[0], sorted(X[:, [0, 2, 1, 3]].tolist()))


@pytest.mark.parametrize(
    "header", ["a,,b,\nY1,Y2,Y1,Y2", "a,,b,\n1,2,1,2", "a,a.1,b,b.1", "a,a,b,b\nrep 1,rep 2,rep 1,rep 2"]
)
def test_replicates_under_one_heading(header):
    close(read_design(text(header), groups=["a", "b"]).vectors, [np.sort(X[:, :2], None), np.sort(X[:, 2:], None)])


def test_unclear_replicates():
    with pytest.raises(ja.InputError, match="replicates='pool'"):
        read_design(text("a,,,b"), groups=["a", "b"])
    for choice, sizes in (("pool", [18, 6]), ("first", [6, 6])):
        assert list(map(len, read_design(text("a,,,b", replicates=choice), groups=["a", "b"]).cells)) == sizes
    aside = read_design(text("a,b,c,"), groups=["a", "b", "c"])
    assert list(map(len, aside.cells)) == [6] * 3
    assert "were not used" in aside.warnings[0]
    with pytest.raises(ja.InputError, match="hold statistics"):
        read_design(text("a,,b,\nMean,SD,Mean,SD"), groups=["a", "b"])


@pytest.mark.parametrize(
    ("choice", "query"),
    [
        ({"select": ["a", "c"]}, "g != 'b'"),
        ({"exclude": "b"}, "g != 'b'"),
        ({"exclude": [4]}, "id != 4"),
        ({"select": {"trial": [0, 1]}, "exclude": {"g": "a", "id": "4"}}, "trial < 2 and g != 'a' and id != 4"),
    ],
)
def test_selection_is_filtering(choice, query):
    found = read_design(TRIALS, **MIXED, aggregate="mean", **choice)
    assert_same(found, read_design(TRIALS.query(query), **MIXED, aggregate="mean"))
    assert "Left out" in found.warnings[0]


def test_a_factor_with_one_selected_level_drops_out():
    expected = read_design(MEANS.query("time == 'pre'"), "y", "g", order=["c", "b", "a"])
    assert_same(read_design(MEANS, **MIXED, select="pre", order=["c", "b", "a"]), expected)
    design = read_design(text("L_pre,L_post,R_pre,R_post"), within=CROSSED, exclude={"side": "L"})
    assert list(design.layout.effects()) == ["time"]
    close(design.cells[0], sorted(X[:, 2:].tolist()))


def test_rows_that_are_left_out_may_hold_anything():
    table = ja.read(io.StringIO("g;y\na;1.200\na;950\nb;1.100\nb;870\nx;12,5\nx;broken\n"))
    close(read_design(table, "y", "g", exclude="x").vectors, [[950, 1200], [870, 1100]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (MIXED, "aggregate='mean'"),
        (MIXED | {"aggregate": "meen"}, "Did you mean 'mean'"),
        (MIXED | {"aggregate": np.sort}, "return one number"),
        (MIXED | {"aggregate": lambda x: np.nan}, "not finite"),
        ({"dv": "y", "between": "g", "aggregate": "mean"}, "Name the column of subjects"),
        (MIXED | {"select": ["prre"]}, "Did you mean 'pre'"),
        (MIXED | {"exclude": ["a", "b", "c"]}, "No row is left"),
        ({"dv": "y", "between": ["id", "trial"], "exclude": 1}, "Say which: exclude={'id': .1.}"),
        ({"dv": "y", "between": "g", "order": ["b", "a"]}, r"add select=\['b', 'a'\]"),
        ({"within": CROSSED}, "List the columns with dv"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ja.InputError, match=message):
        read_design(TRIALS, **arguments)


@pytest.mark.parametrize("header", ["0.01,0.03,0.1,0.3", "1,2,3,4", "0.5,0.1,2,1"])
def test_doses_are_headings(header):
    assert len(read_design(text(header), groups=header.split(",")).cells[0]) == 6


def test_a_frame_that_lost_its_first_row_to_the_header_is_noticed():
    frame = pd.read_csv(io.StringIO(pd.DataFrame(X).to_csv(header=False, index=False)))
    assert "look like data" in read_design(frame).warnings[0]


def test_colons_in_levels_leave_every_cell_its_own_name():
    factors = [Factor("a", ("x", "x:y")), Factor("b", ("y:z", "z"))]
    assert Layout.combinations(factors) == ['x:"y:z"', "x:z", '"x:y":"y:z"', '"x:y":z']
    assert Layout.combinations([factors[0], Factor("b", (1,))]) == ["x:1", "x:y:1"]
    assert len(Layout((*factors, Factor("a:b", (1, 2)))).effects()) == 7
