"""A design that is written in any layout and dialect reads back as itself or is refused, and is never another."""

import csv
import io
import itertools

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jaxanova as ja
from jaxanova.tables.design import read_design

LABELS = (
    ("a", "b", "c"),
    ("control", "low dose", "high, fasted"),
    ("0", "10", "20"),
    ("café", "naïve", 'the "other"'),
    ("None", "t:1", "x;y"),
    ("Low", "High", "Average"),
)
LAYOUTS = ("long", "trials", "once", "bare", "survey", "wide", "crossed", "groups", "replicates", "subcolumns")


@st.composite
def designs(draw):
    """Groups × subjects × sides × times, with the groups' labels."""
    rng, labels = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.sampled_from(LABELS))
    center, spread, digits = draw(st.sampled_from([(0, 1, 2), (3, 1, 0), (1000, 150, 0), (1000, 400, 2), (5, 1, 3)]))
    shape = (draw(st.integers(2, 3)), draw(st.integers(3, 9)), 2, 2)
    return labels[: shape[0]], rng.normal(center, spread, shape).round(digits) + 0.0


def laid_out(layout, labels, x):
    """The rows with their header, the arguments of the analysis and of reading, and the cells that they stand for."""
    people = [(g, i) for g in range(len(x)) for i in range(x.shape[1])]
    one_way, flat = {"dv": "y", "between": "group"}, dict(zip(labels, x[:, :, 0, :1], strict=True))
    long = [[labels[g], x[g, i, 0, 0]] for g, i in people]
    mixed = {"between": "group", "subject": "id"}
    if layout in ("long", "trials"):
        steps = (-1, 1) if layout == "trials" else (0,)
        rows = [[f"S{g}{i}", labels[g], f"t{t}", x[g, i, 0, t] + d] for d in steps for g, i in people for t in (0, 1)]
        arguments = mixed | {"dv": "y", "within": "time", "aggregate": "mean" if layout == "trials" else None}
        return [["id", "group", "time", "y"], *rows], arguments, {}, dict(zip(labels, x[:, :, 0], strict=True))
    if layout == "once":
        return [["group", "y"], *([labels[g] if not i else "", x[g, i, 0, 0]] for g, i in people)], one_way, {}, flat
    if layout == "bare":
        return long, {"dv": 2, "between": 1}, {"header": False}, flat
    if layout == "survey":
        return [["group", "y"], ["Which arm?", "How long?"], ['{"Id":"g"}', '{"Id":"y"}'], *long], one_way, {}, flat
    if layout in ("wide", "crossed"):
        names = ["L_pre", "L_post", "R_pre", "R_post"]
        rows = [[str(count), labels[g], *x[g, i].ravel()] for count, (g, i) in enumerate(people, 1)]
        within = names if layout == "wide" else {"side": ["L", "R"], "time": ["pre", "post"]}
        cells = dict(zip(labels, x.reshape(*x.shape[:2], 4), strict=True))
        return [["id", "group", *names], *rows], mixed | {"within": within}, {}, cells
    width = 1 if layout == "groups" else 2
    header = [label if layout != "subcolumns" or not copy else "" for label in labels for copy in range(width)]
    rows = [list(x[:, i, 0, :width].ravel()) for i in range(x.shape[1])]
    cells = {label: x[g, :, 0, :width].reshape(-1, 1) for g, label in enumerate(labels)}
    return [header, *rows], {"groups": list(labels)}, {}, cells


def with_footer(rows, title):
    columns = [[cell for cell in column if isinstance(cell, float)] for column in zip(*rows, strict=True)]
    footer = [
        [round(f(column), 4) if column else "" for column in columns] for f in (np.mean, lambda x: np.std(x, ddof=1))
    ]
    for row, word in zip(footer, title, strict=True):
        row[0] = word if row[0] == "" else row[0]
    return [*rows, [], *footer]


def as_text(draw, rows):
    delimiter, decimal = draw(
        st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")])
    )
    style = draw(st.sampled_from(["{:.12g}", "{:,.12g}", "{:.4f}"]))
    marks = str.maketrans(".,", ",." if decimal == "," else ".,")
    out = io.StringIO()
    csv.writer(
        out,
        delimiter=delimiter,
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([style.format(c).translate(marks) if isinstance(c, float) else c for c in row] for row in rows)
    return io.BytesIO(out.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))))


def as_workbook(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(out)
    return io.BytesIO(out.getvalue())


@st.composite
def written(draw):
    layout, (labels, x) = draw(st.sampled_from(LAYOUTS)), draw(designs())
    rows, arguments, options, cells = laid_out(layout, labels, x)
    forms = (
        ["text"] * 4 + ["xlsx"] + ["pandas", "polars", "parquet"] * (layout in ("long", "trials", "wide", "crossed"))
    )
    if (form := draw(st.sampled_from(forms))) in ("pandas", "polars", "parquet"):
        frame = pd.DataFrame(rows[1:], columns=rows[0]).sample(frac=1, random_state=0)
        saved = {
            "pandas": lambda: frame,
            "polars": lambda: pl.from_pandas(frame),
            "parquet": lambda: io.BytesIO(frame.to_parquet()),
        }
        return saved[form](), arguments, options, cells
    if draw(st.booleans()):
        rows = with_footer(rows, draw(st.sampled_from([("Mean", "SD"), ("Keskiarvo", "Hajonta"), ("", "")])))
    if draw(st.booleans()):
        rows = [["Results of the second run"], [], *rows]
    return as_workbook(rows) if form == "xlsx" else as_text(draw, rows), arguments, options, cells


def check_round_trips(count):
    refused = []

    @settings(
        max_examples=count, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )
    @given(written())
    def round_trip(case):
        source, arguments, options, cells = case
        try:
            design = read_design(ja.read(source, **options), **arguments)
        except ja.InputError as error:
            refused.append(str(error))
            return
        assert sorted(design.cell_labels) == sorted(cells)
        for label, cell in zip(design.cell_labels, design.cells, strict=True):
            found, expected = (sorted(own.round(9).tolist()) for own in (cell, cells[label]))
            assert found == expected

    round_trip()
    # Refusing everything would pass the rest.
    assert len(refused) < 0.1 * count, list(itertools.islice(dict.fromkeys(refused), 10))
    return refused


def test_round_trips():
    check_round_trips(400)


@pytest.mark.slow
def test_many_more_round_trips():
    check_round_trips(5000)
