"""Files that were once misread or refused, on the command line and in Python, with their right results."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import jaxanova as ja
from jaxanova.cli.main import main
from tests.support import close, column

FAULTS = Path(__file__).parent / "faults"
TRIALS = "trials.csv --dv y --within time --between dose --subject id"


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.chdir(FAULTS)
    monkeypatch.setattr(ja, "enable_compilation_cache", lambda: None, raising=False)

    def run(line, command="anova", form="json"):
        method = ["--method", "WJ"] * ("--method" not in line and command != "describe")
        code = main([command, *shlex.split(line), *method, "--format", form])
        out, error = capsys.readouterr()
        assert code == 0 or (code, out, error.count("\n")) == (2, "", 1)
        return (json.loads(out) if form == "json" else out) if code == 0 else None, error

    return run


@pytest.mark.parametrize(
    ("line", "pvalues", "warning"),
    [
        ("footer_mean_sd_n.csv --groups a b c", [0.026996], "Skipped rows 14-16 ('Mean', 'SD', 'n')"),
        ("footer_unlabelled.csv --groups a,b,c", [0.026996], "Skipped rows 15-16"),
        ("wide_mean_sd_sem.csv --within t1 t2 t3 --subject id --method WJ20", [0.056179], "Skipped rows 13-15"),
        ("wide.csv --within time=t1,t2,t3 --subject id --method WJ20", [0.056179], ""),
        ("replicate_subcolumns.csv --groups ctrl drug", [0.013805], "taken as its replicates"),
        ("replicate_repeated_header.csv --groups ctrl drug", [0.013805], "taken as its replicates"),
        ("no_header.csv --no-header --groups 1 2 3", [0.026996], ""),
        ("survey_three_headers.csv --dv Q3 --between cond", [0.026996], "Skipped rows 2-3"),
        ("blank_group_header.csv --dv y --between 'column 1'", [0.026996], ""),
        ("blank_group_header.csv --dv y --between ''", [0.026996], ""),
        ("merged_labels.xlsx --dv y --between g", [0.026996], ""),
        ("wide_two_within.csv --within side=L,R time=pre,post", [0.032465, 0.001790, 0.99206], ""),
    ],
)
def test_right_pvalues(run, line, pvalues, warning):
    records, error = run(line)
    close([record["pvalue"] for record in records], pvalues, rtol=0, atol=4e-6)
    assert warning in error if warning else "Skipped" not in error


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("footer_mean_sd_n.csv", {"groups": ["a", "b", "c"]}),
        ("footer_unlabelled.csv", {"groups": ["a", "b", "c"]}),
        ("survey_three_headers.csv", {"dv": "Q3", "between": "cond"}),
        ("merged_labels.xlsx", {"dv": "y", "between": "g"}),
        ("replicate_subcolumns.csv", {"groups": ["ctrl", "drug"]}),
        ("replicate_repeated_header.csv", {}),
    ],
)
def test_a_file_its_path_and_its_frame_agree(name, arguments):
    frame = pd.read_excel(FAULTS / name, engine="openpyxl") if name.endswith("xlsx") else pd.read_csv(FAULTS / name)
    for data in (ja.read(FAULTS / name), FAULTS / name, frame):
        expected = 0.013805 if name.startswith("replicate") else 0.026996
        close(column(ja.anova(data, **arguments, method="WJ"), "pvalue"), [expected], rtol=0, atol=1e-6)


def test_a_thousands_mark_beside_decimal_commas(run):
    for name in ("de_tab.txt", "de_right.csv"):
        close(run(f"{name} --dv rt --between group --method WJ20", "pairwise")[0][0]["estimate"], -610 / 3)


def test_one_number_is_one_level(run):
    assert [record["group"] for record in run("dose.csv --dv y --between dose", "describe")[0]] == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("line", "advice", "field", "expected"),
    [
        (TRIALS, "--aggregate mean", "df2", 15.404993),
        (TRIALS, "--aggregate mean", "statistic", 1.246185),
        ("no_header.csv --groups 1 2 3", "--no-header", "pvalue", 0.026996),
        ("quote.csv --dv score --between group", "--quotes ignore", "df2", 7.459796),
    ],
)
def test_advice_works_when_followed(run, line, advice, field, expected):
    records, error = run(line)
    assert records is None
    assert advice in error
    close(run(f"{line} {advice}")[0][0][field], expected, rtol=0, atol=1e-6)


def test_refusals(run):
    assert "no row has more than 4" in run("header_wider_than_rows.csv --groups 'dose 1' 'dose 2'")[1]
    assert "Row 1 looks like data" in run("no_header.csv --groups 2.07 4.35 3.67")[1]
    assert "header=False" in ja.read(FAULTS / "no_header.csv").warnings[0]


def test_skipped_rows_can_be_kept(run):
    line = "footer_mean_sd_n.csv --groups a b c"
    advice = re.search(r"--keep-rows [-\d]+", run(line, "describe")[1])[0]
    assert [record["n"] for record in run(f"{line} {advice}", "describe")[0]] == [15] * 3
    assert [record["n"] for record in run(f"{line} --skip-rows 2 --keep-rows all", "describe")[0]] == [14] * 3


def test_selection_on_the_command_line(run):
    frame = pd.read_csv(FAULTS / "trials.csv").query("time != 't2' and trial != 1 and id not in (3, 4)")
    means = frame.groupby(["id", "dose", "time"]).y.median().reset_index()
    expected = column(ja.anova(means, "y", "dose", "time", "id", method="WJ"), "pvalue")
    records, error = run(f"{TRIALS} --aggregate median --select t1,t3 --exclude trial=1 id=3,4")
    close([record["pvalue"] for record in records], expected)
    assert "Left out 't2' of time (72 rows)" in error


def test_csv_output_holds_no_control_characters(run, tmp_path):
    (tmp_path / "escape.csv").write_bytes((FAULTS / "cr.csv").read_bytes().replace(b"c,", b"\x1b[2Jc,"))
    out = run(f"{tmp_path / 'escape.csv'} --dv y --between g", "describe", "csv")[0]
    assert sorted(line.split(",")[0] for line in out.splitlines()[1:]) == ["\\x1b[2Jc", "a\\rb"]
