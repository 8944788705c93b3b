"""Files as people save them give the clean file's values, or a message with the flag that settles them."""

import pandas as pd
import pyreadstat
import pytest

import jaxanova as ja
from jaxanova.tables import limits
from jaxanova.tables.table import columns_of

CLEAN = "dose,score\nNone,1.5\nNone,2.25\ncafé,-3\ncafé,1000.5\n"
EXPECTED = (["None", "None", "café", "café"], [1.5, 2.25, -3, 1000.5])
FRAME = pd.DataFrame(dict(zip(("dose", "score"), EXPECTED, strict=True)))


def read(path, content=None, **settings):
    if content is not None:
        path = path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = columns_of(ja.read(path, **settings), ["dose", "score"])
    factor, codes = table.factor(table.column("dose"))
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
        (CLEAN + "café,Inf\n", "infinite value at row 6", None, None),
        ("dose,score,score\na,1,2\n", "more than one column called 'score'", None, None),
        ("dose,scroe\na,1\n", "Did you mean 'scroe'", None, None),
        ("dose,score\n", "no data", None, None),
        ("\n\n", "empty", None, None),
        (b"PK\x03\x04 cut short", "damaged", None, None),
        (bytes(range(256)), "not text", None, None),
    ],
    ids=range(15),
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
        assert table.factor(table.column("dose"))[0].levels == (
            ("café", "None") if suffix == "xlsx" else ("None", "café")
        )
    assert read(tmp_path / "a.xlsx")[2].place(0) == "row 4"


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(ja.InputError, match="which is the limit"):
        read(tmp_path / "huge.csv")
