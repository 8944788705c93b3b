"""Files as people save them give the clean file's values, or a message with the flag that settles them."""

import decimal
import io
import os
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import jaxanova as ja
from jaxanova.tables import limits, text
from jaxanova.tables.design import read_design
from jaxanova.tables.factors import factor_of
from jaxanova.tables.table import columns_of
from tests.support import ROOT

CLEAN = "dose,score\nNone,1.5\nNone,2.25\ncafé,-3\ncafé,1000.5\n"
EXPECTED = (["None", "None", "café", "café"], [1.5, 2.25, -3, 1000.5])
FRAME = pd.DataFrame(dict(zip(("dose", "score"), EXPECTED, strict=True)))


def read(path, content=None, **settings):
    if content is not None:
        path = path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = columns_of(ja.read(path, **settings), ["dose", "score"])
    factor, codes = factor_of(table, table.column("dose"))
    return [[*factor.levels, None][code] for code in codes], table.numbers(table.column("score")).tolist(), table


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("-3", "(3)"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1000", "1.000"),
        CLEAN.replace("1000.5", '"1,000.5"').replace("-", "−"),
        "Trial 7, second run\n\n" + CLEAN.replace("\nc", "\n,\nc") + "\nSource: our lab\nTotal,1001.25\n",
        CLEAN.replace("dose,score", " Dose , SCORE ,,").replace("None,", " None\u00a0, "),
        CLEAN.replace("café,-3", "dose,score\ncafe\u0301,-3"),
        '"dose" "score"\n"1" "None" 1.5\n"2" "None" 2.25\n"3" "café" -3\n"4" "café" 1000.5\n',
    ],
    ids=range(15),
)
def test_text_variants(tmp_path, content):
    assert read(tmp_path, content)[:2] == EXPECTED


def test_missing_marks_and_a_group_called_none(tmp_path):
    marks = ["", "NA", "n/a", "#N/A", ".", "-", "NULL", "-999"]
    labels, values, table = read(tmp_path, CLEAN + "".join(f"café,{mark}\n" for mark in marks), na=["-999"])
    assert (labels[:4], values[:4]) == EXPECTED
    assert pd.isna(values[4:]).all()
    assert "'None' was kept as a label" in " ".join(table.warnings)
    assert read(tmp_path, CLEAN, na=["None"])[0][:2] == [None, None]


@pytest.mark.parametrize(
    ("content", "message", "settings", "settled"),
    [
        (
            CLEAN + "Café,2\n",
            "differ only by case or spaces .row 4 and row 6",
            {"similar_labels": "merge"},
            ("café", 2),
        ),
        (CLEAN + "café,oops\n", "'oops' at row 6, which is not a number", {"na": ["oops"]}, None),
        ('dose,score\na,950\nb,"1,200"\n', "decimal='.'", {"decimal": "."}, ("b", 1200)),
        ("dose;score\na;950\nb;1.200\n", "decimal='.'", {"decimal": ","}, ("b", 1200)),
        (
            "dose,score\nнизкая,1\nвысокая,2\n".encode("cp1251"),
            "A guess is .*encoding=.*низкая",
            {"encoding": "cp1251"},
            ("высокая", 2),
        ),
        (CLEAN + "café,2,5\n", "Row 6 has 3 fields", None, None),
        (CLEAN + 'café,"2,5"\n', "'2,5' at row 6, but the decimal mark is '.'", None, None),
        (CLEAN.replace("None,2", '"None,2'), "Row 3 .* quote", None, None),
        ("dose\tscore\na\t950\nb\t1.200\n", "thousands mark", {"decimal": ","}, ("b", 1200)),
        ("dose;score\na;950\nb;1,200\n", "thousands mark", {"decimal": "."}, ("b", 1200)),
        ('dose,score,n\na,1,"x\nb,2,y"\nb,3,z\n', "Row 2 has a quote", {"quotes": "ignore"}, ("b", 3)),
        ("dose,score,weight\na,1\nb,2\n", "pad_rows=True", {"pad_rows": True}, ("b", 2)),
        ("dose  score  w\na     1      5\na     2      6\nb            7\n", "Row 4 has an empty cell", None, None),
        ("dose,score, raw,z\na,1,5,\nb,2,6,\n", "A heading seems to hold ','", None, None),
        (CLEAN + "café,2¹\n", "'2¹' at row 6", None, None),
        (CLEAN + "café,Inf\n", "infinite value at row 6", None, None),
        ("dose,score,score\na,1,2\n", "more than one column called 'score'", None, None),
        ("dose,scroe\na,1\n", "Did you mean 'scroe'", None, None),
        ("dose,score\n", "no data", None, None),
        ("\n\n", "empty", None, None),
        (b"PK\x03\x04 cut short", "damaged", None, None),
        (bytes(range(256)), "not text", None, None),
    ],
    ids=range(22),
)
def test_doubtful_files(tmp_path, content, message, settings, settled):
    with pytest.raises(ja.InputError, match=message):
        read(tmp_path, content)
    if settings:
        labels, values, _ = read(tmp_path, content, **settings)
        assert (labels[-1], values[-1]) == settled if settled else pd.isna(values[-1])


def test_binary_formats(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"notes": ["read me"]}).to_excel(book, sheet_name="About")
        FRAME.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
    FRAME.assign(dose=pd.Categorical(FRAME.dose, ["None", "café"], ordered=True)).to_parquet(tmp_path / "a.parquet")
    coded, labels = FRAME.assign(dose=[1, 1, 2, 2]), {"dose": {1: "None", 2: "café"}}
    pyreadstat.write_sav(coded, str(tmp_path / "a.sav"), variable_value_labels=labels)
    pyreadstat.write_dta(coded, str(tmp_path / "a.dta"), variable_value_labels=labels)
    for suffix in ("xlsx", "parquet", "sav", "dta"):
        *found, table = read(tmp_path / f"a.{suffix}")
        assert tuple(found) == EXPECTED
        assert factor_of(table, table.column("dose"))[0].levels == (
            ("café", "None") if suffix == "xlsx" else ("None", "café")
        )
    assert read(tmp_path / "a.xlsx")[2].place(0) == "row 4"


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(ja.InputError, match="which is the limit"):
        read(tmp_path / "huge.csv")


def workbook(cells, hidden=False):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for sheet in [book.active, book.create_sheet("old")][: 1 + hidden]:
        for row in [("dose", "score"), *zip(EXPECTED[0] + ["café"], cells, strict=False)]:
            sheet.append(row)
    if hidden:
        book["old"].sheet_state, book["old"]["B2"] = "hidden", 99
    book.save(out)
    return io.BytesIO(out.getvalue())


@pytest.mark.parametrize(("cell", "shown"), [(True, "TRUE"), ("#REF!", "#REF!"), ("=B2*2", "=B2*2")])
def test_cells_of_a_workbook_that_are_no_numbers(cell, shown):
    with pytest.raises(ja.InputError, match=re.escape(f"'{shown}' at row 6")):
        read(workbook([*EXPECTED[1], cell]))
    assert pd.isna(read(workbook([*EXPECTED[1], cell]), na=shown)[1][-1])


def test_a_hidden_sheet_is_read_only_by_name():
    assert read(workbook(EXPECTED[1], hidden=True))[:2] == EXPECTED
    assert read(workbook(EXPECTED[1], hidden=True), sheet="old")[1][0] == 99


def test_categories_and_decimals_in_parquet_and_arrow():
    doses, scores = ["30", "20", "10", "30"], ["0", "5", "100", "5"]
    frame = pd.DataFrame(
        {"dose": pd.Categorical(doses, doses[:3], True), "score": pd.Categorical(scores, scores[:3], True)}
    )
    feather = io.BytesIO()
    frame.assign(dose=frame.dose.cat.rename_categories(int)).to_feather(feather)
    decimals = frame.assign(score=list(map(decimal.Decimal, scores)))
    for source in (frame.to_parquet(), decimals.to_parquet(), feather.getvalue(), pa.Table.from_pandas(frame)):
        _, values, table = read(io.BytesIO(source) if isinstance(source, bytes) else source)
        assert values == [0, 5, 100, 5]
        assert factor_of(table, table.column("dose"))[0] == ("dose", ("30", "20", "10"), True)


def test_an_order_that_parquet_lost_is_not_guessed():
    frame = pd.DataFrame({"dose": pd.Categorical([30, 30, 20, 20], [30, 20], True), "score": EXPECTED[1]})
    with pytest.raises(ja.InputError, match="order"):
        ja.trend(io.BytesIO(frame.to_parquet()), "score", "dose")
    assert "does not record" in read_design(io.BytesIO(frame[::-1].to_parquet()), "score", "dose").warnings[0]


@pytest.mark.parametrize(
    ("doses", "levels"),
    [("1 1,0 1.000", 2), ("5mg 5.0mg 50mg", 2), ("01 1 1e0", 1), ("1.1 1.9 1.10", 3), ("5% 5 5.0%", 2)],
)
def test_spellings_of_one_number(doses, levels):
    assert len(set(read(io.StringIO("dose;score\n" + "".join(f"{dose};1\n" for dose in doses.split())))[0])) == levels


def test_value_labels(tmp_path):
    frame = pd.DataFrame({"dose": [1, 2, 3, 9], "score": [1, 2, 3, 9]})
    labels = {"dose": {1: "low", 2: "low", 3: "high", 9: "refused"}, "score": {9: "refused"}}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    found, values, table = read(tmp_path / "a.sav", na="refused", encoding="latin-1")
    assert (found, values[:3], pd.isna(values[3])) == (["low", "low", "high", None], [1, 2, 3], True)
    assert "the codes 1, 2 have one label" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("dose\tscore\na\t1.125\na\t2\nb\t3.375\n", [1.125, 2, 3.375]),
        ("dose\tscore\tw\na\t880\t1.5\nb\t1,050\t2.5\n", [880, 1050]),
        ("dose,score\na,1:02.5\nb,1:00:00\n", [62.5, 3600]),
        ('dose,score,note\na,1,"two\nlines, with, commas\nand, one, more"\nb,2,\n', [1, 2]),
        ('dose,score,note\na,1,5" tall\nb,2,"open\n', [1, 2]),
        ('"dose"\t"score"\n"3"\t"a"\t1\n"8"\t"b"\t2\n', [1, 2]),
        ("My lab data\n\ndose score\na 1\nb 2\nb 3\n", [1, 2, 3]),
        ("dose,score,notes\na,1\nb,2\n", [1, 2]),
        ("dose,score\n,mg/l\na,1\na,3\nb,2\n", [1, 3, 2]),
    ],
    ids=range(9),
)
def test_files_that_only_look_doubtful(tmp_path, content, values):
    assert read(tmp_path, content)[1] == values


@pytest.mark.parametrize("columnar", [True, False])
def test_blocks_and_the_columnar_reader_change_nothing(monkeypatch, columnar):
    rows = [f"{'café' if i % 3 else ' None '},{i / 8},x{i}\r\n" for i in range(400)]
    rows[50:50] = ["\r\n", "dose,score,note\r\n", 'café,1,"one\r\n' + "more\r\n" * 60 + '"\r\n', "None,NA\r\n"]
    rows[300:300] = ['"café","2","say ""a, b"""\r\n', ",,\r\n"]
    content = "Title\r\ndose,score,note\r\n" + "".join(rows) + "\r\nMean,24.8\r\n"
    expected = read(io.StringIO(content))
    monkeypatch.setattr(text, "BLOCK_BYTES", 1)
    monkeypatch.setattr(text, "COLUMNAR_BYTES", 0 if columnar else 10**9)
    used, split = [], text._split_in_columns
    monkeypatch.setattr(text, "_split_in_columns", lambda *arguments: used.append(split(*arguments)) or used[-1])
    found = read(io.StringIO(content))
    assert (len(found[0]), any(used)) == (403, columnar)
    assert (found[0], found[2].warnings) == (expected[0], expected[2].warnings)
    np.testing.assert_array_equal([found[1], found[2].row_numbers], [expected[1], expected[2].row_numbers])


def test_a_small_file_loads_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    script = "import sys, jaxanova as ja; ja.read('a.csv')['score']; assert not {'pyarrow', 'pandas'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
