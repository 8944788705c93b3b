"""Summary rows are known by what they are, and real rows are left alone."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxanova as ja
from tests.tables import generated

RNG = np.random.default_rng(5)
WIDE = pd.DataFrame(RNG.lognormal(2, 0.4, (10, 3)).round(2), [f"S{i}" for i in range(1, 11)], ["a", "b", "c"])
WIDE.index.name = "id"
LONG = WIDE.reset_index().melt("id", var_name="g", value_name="y")[["g", "id", "y"]]


def read(text, **options):
    return ja.read(io.StringIO(text), **options)


def row(label, values, form="{:.2f}"):
    return ",".join([*label, *map(form.format, np.atleast_1d(values))]) + "\n"


def subtotals(title):
    blocks = (own.to_csv(index=False, header=False) + title(g, own.y) for g, own in LONG.groupby("g"))
    return "g,id,y\n" + "".join(blocks)


@pytest.mark.parametrize(
    "footer",
    [
        row(["Moyenne"], WIDE.mean()) + row(["Écart-type"], WIDE.std()),
        row(["x̄"], WIDE.mean(), "{:.1f}"),
        row(["Σ"], WIDE.sum()),
        row([""], WIDE.count(), "{}"),
        row(["11"], WIDE.mean(), "{}") + row(["12"], WIDE.std(), "{}"),
        "\n" + row(["Harmonic"], 1 / (1 / WIDE).mean(), "{:.5f}"),
        row(["Min"], WIDE.min()) + row(["Max"], WIDE.max()) + "p,0.03,,\n\nMeasured twice by AB\n",
        WIDE.describe().to_csv(header=False),
        "\n,a,b,c\n" + row(["M"], WIDE.mean()),
        "Mean ± SD," + ",".join(f"{x.mean():.1f} ± {x.std():.1f}" for _, x in WIDE.items()) + "\n",
        row(["Mean"], [1, 2, 3]),
    ],
)
def test_footers(footer):
    table = read(WIDE.to_csv() + footer)
    assert table["b"].tolist() == WIDE.b.tolist()
    assert "keep_rows" in table.warnings[-1]


@pytest.mark.parametrize(
    "text",
    [
        subtotals(lambda g, y: row([g, "Mean"], y.mean()) + row([g, "SD"], y.std())),
        subtotals(lambda g, y: row([f"{g} Total", ""], y.sum())) + row(["Grand Total", ""], LONG.y.sum()),
        subtotals(lambda g, y: row(["Keskiarvo", ""], y.mean()) + "\n"),
        subtotals(lambda g, y: row([g, ""], y.mean(), "{:.3f}")),
        LONG.to_csv(index=False) + "\n" + "".join(row([g, "avg"], y.mean()) for g, y in LONG.groupby("g").y),
        LONG.to_csv(index=False) + "\nSource: our lab, second floor\n",
        LONG.to_csv(index=False).replace("y\n", "y\n" + row(["All", ""], LONG.y.mean(), "{:.3f}"), 1),
    ],
    ids=range(7),
)
def test_summaries_of_each_group(text):
    assert read(text)["y"].tolist() == LONG.y.tolist()


def test_a_footer_under_coarse_triplicates():
    assert len(read("a,b\n2,3\n2,5\n2,4\n\n2,4\n0,1\n")) == 3


def test_summaries_in_frames():
    appended = pd.concat([WIDE, WIDE.agg(["mean", "std"])])
    margins = LONG.pivot_table("y", "id", "g", margins=True).drop(columns="All")
    for frame in (appended, appended.reset_index(drop=True), appended.to_dict("list"), margins):
        assert sorted(ja.read(frame)["a"]) == sorted(WIDE.a)
    assert len(ja.read(appended, keep_rows="all")) == 12


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,2,3\n3,4,5\n2,3,4\n1,5,4\n3,1,4\n2,3,4\n",
        "id,a,b\n1,1,2\n2,3,4\n3,2,3\n\n4,2,3\n",
        "a,b\n1.1,2.2\n1.3,2.6\n1.2,2.4\n1.2,2.4\n",
        "a,b\n4,1\n2,1\n5,2\n4,0\n4,4\n",
        "who,a,b\nAnn,1.2,3.4\nBob,2.5,2.2\nEve,1.9,4.1\nSD,2.2,3.1\nMax,1.4,2.9\n",
        "g,y\nLow,1.2\nLow,1.9\nLow,1.1\nHigh,4.2\nHigh,5.1\nHigh,4.4\n\nAverage,2.9\nAverage,3.3\nAverage,2.5\n",
        WIDE.to_csv() + "\nP1,7.11,8.25,6.13\nP2,9.4,5.87,7.02\n",
        "dose,y\n1,2.5\n1,3.5\n1,3\n5,4\n5,2\n5,3\n\nMax,3\nMax,4\nMax,12.25\n",
        "g,y\nLow,0.13\n,-0.54\n,-0.7\nHigh,-2.33\n,-0.54\n,-0.13\nAverage,0.9\n,-0.46\n,-0.16\n",
        WIDE.to_csv() + "pilot,7.91,5.25,9.13\n",
        "g,y,note\na,1.5,\na,2.5,\na,2.25,\nb,3.1,\nb,4.4,\nb,3.9,total darkness\n",
    ],
    ids=range(11),
)
def test_real_rows_stay(text):
    table = read(text)
    assert (len(table), table.warnings) == (len(text.split()) - 1 - text.count(" "), [])


def test_a_doubtful_row_stays_with_advice():
    text = WIDE.to_csv() + "\npilot,7.91,5.25,9.13\n"
    assert len(read(text)) == 11
    assert "skip_rows='13'" in read(text).warnings[0]
    assert len(read(text, skip_rows="13")) == 10


def outcomes(footer, count):
    """For each generated table, how many rows too many were read, and whether with a warning."""
    rng = np.random.default_rng(2)
    tables = ((read(text), n) for text, n, _ in (generated.table(rng, footer) for _ in range(count)))
    return np.array([(len(table) - n, bool(table.warnings)) for table, n in tables]).T


def test_false_alarms_are_rare():
    surplus, warned = outcomes(None, 500)
    assert (surplus != 0).mean() <= 0.004
    assert warned.mean() <= 0.01


@pytest.mark.parametrize(("footer", "least"), [("english", 0.99), ("foreign", 0.9), ("unlabeled", 0.9)])
def test_generated_footers_are_found(footer, least):
    assert (outcomes(footer, 120)[0] == 0).mean() >= least
