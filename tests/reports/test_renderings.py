import csv
import io
import json
from xml.etree import ElementTree

import pytest

import jaxanova as ja
from tests.support import skewed_groups

LABELS = ["=1+1", "<b>$x^$ & _y_ 5%", "\x1b[31m[red]|"]


@pytest.fixture(scope="module")
def report():
    return ja.pairwise(dict(zip(LABELS, skewed_groups(), strict=True)))


def test_records_are_plain_and_unrounded(report):
    assert json.loads(report.to_json()) == report.to_records()
    assert {type(value) for record in report.to_records() for value in record.values()} <= {
        str,
        float,
        int,
        bool,
        type(None),
    }
    for backend in ("pandas", "polars"):
        assert list(report.to_frame(backend)["estimate"]) == [record["estimate"] for record in report.to_records()]


def test_labels_stay_text(report):
    assert "\x1b" not in str(report) + report.to_markdown() + report.to_latex()
    assert LABELS[1] in "".join(ElementTree.fromstring(report._repr_html_().replace("<br>", "<br/>")).itertext())
    assert r"\<b\>\$x^\$ \& \_y\_ 5%" in report.to_markdown()
    assert r"\textless{}b\textgreater{}\$x\textasciicircum{}\$ \& \_y\_ 5\%" in report.to_latex()
    assert report.to_latex().isascii()
    first = next(csv.DictReader(io.StringIO(report.to_csv())))
    assert (first["a"], float(first["estimate"])) == ("'=1+1", report.to_records()[0]["estimate"])


def test_a_report_names_its_method_quantity_sizes_and_resamples(report):
    assert all(
        part in str(report)
        for part in ("WJB10", "10% trimmed means", "1,999, seed 0", "trimmed low", "a − b", "Fradette")
    )


def test_pictures_draw_labels_as_text(report, tmp_path):
    for kind in report.plot_kinds:
        figure = report.plot(kind, path=tmp_path / "picture.png")
        assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    assert r"\$x^\$" in figure.axes[0].get_xticklabels()[1].get_text()
    with pytest.raises(ja.InputError, match="'intervals', 'groups'"):
        report.plot("volcano")
