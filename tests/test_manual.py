"""The examples in the README, the docs, the docstrings and the notebooks run."""

import doctest
import importlib
import json
import re
import shlex
import tomllib

import pytest

import jaxanova as ja
from jaxanova.cli.main import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {"replications": 128, "outcomes": 128, "flips": 99}


def blocks(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ja, "enable_compilation_cache", lambda: None, raising=False)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
@pytest.mark.usefixtures("elsewhere")
def test_examples(page, tmp_path, capsys):
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            assert names["ja"] is ja
        elif language == "toml":
            assert ja.Study(**tomllib.loads(code)).conditions
        for line in re.findall(r"^jaxanova (.*)", code, re.MULTILINE) * (language == "sh"):
            command, _, target = line.partition(" > ")
            capsys.readouterr()
            assert main(shlex.split(command, comments=True)) == 0
            (tmp_path / (target or "output")).write_text(capsys.readouterr().out, encoding="utf-8")


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], (
                    page,
                    anchor,
                )


def test_every_public_name_is_in_the_reference():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (
        ja,
        ja.datasets,
        ja.estimators,
        ja.estimators.multivariate,
        ja.statistics,
        ja.distributions,
        ja.resampling,
        ja.procedures,
        ja.plots,
    ):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
            assert re.search(rf"[`.]{name}\b", page), name


@pytest.mark.parametrize(
    "module", ["procedures.catalog", "estimators.weighted", "estimators.sensitivity", "analysis.anova"]
)
def test_docstrings(module):
    failed, attempted = doctest.testmod(importlib.import_module(f"jaxanova.{module}"))
    assert attempted > failed == 0


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.usefixtures("elsewhere")
def test_notebooks_at_small_sizes(path):
    names = {}
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), path.name, "exec"), names)
            names |= SMALL if "parameters" in cell["metadata"].get("tags", ()) else {}
    reports = [value for value in names.values() if isinstance(value, ja.Report)]
    assert reports
    assert all("<table>" in report._repr_html_() and report.plot()._repr_png_() for report in reports)
