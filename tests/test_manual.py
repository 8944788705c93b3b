"""The examples in the README, the docs and the notebooks run, and what the pages name exists."""

import importlib.util
import json
import re
import shlex
import tomllib

import pytest

import jaxanova as ja
from jaxanova.cli.arguments import build_parser
from jaxanova.cli.main import main
from manual.public import packages
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
SMALL = {"replications": 128, "outcomes": 128, "flips": 99}


def blocks(page):
    return re.findall(r"^```(python|toml|sh)\n(.*?)^```", TEXTS[page], re.DOTALL | re.MULTILINE)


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
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", TEXTS[page]):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], (
                    page,
                    anchor,
                )


def test_every_public_name_is_in_the_reference():
    page = TEXTS[ROOT / "docs" / "api.md"]
    for module in packages():
        for name in module.__all__:
            assert re.search(rf"[`.]{name}\b", page), name


def test_every_page_is_in_the_readme_and_the_site():
    readme, site = (TEXTS[ROOT / "README.md"], (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    for page in (ROOT / "docs").glob("*.md"):
        assert f"(docs/{page.name})" in readme
        assert f"- {page.name}\n" in site


def test_named_files_and_commands_exist():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    commands = next(action.choices for action in build_parser()._actions if action.choices)
    flags = {flag for command in commands.values() for flag in command._option_string_actions}
    for page, text in TEXTS.items():
        for path in re.findall(r"`(?:jaxanova simulate )?(\w+/[a-z0-9_/-]+\.(?:py|toml))[` ]", text):
            assert (ROOT / path).exists() or (ROOT / "jaxanova" / path).exists(), (page.name, path)
        for module in re.findall(r"python -m ([\w.]+)", text):
            assert importlib.util.find_spec(module), (page.name, module)
        assert set(re.findall(r"`make ([\w-]+)", text)) <= set(targets), page.name
        for command, rest in re.findall(r"(?:^|`)jaxanova ([a-z-]+)([^`\n#]*)", text, re.MULTILINE):
            if command in commands:
                assert set(re.findall(r" (--[\w-]+)", rest)) <= set(commands[command]._option_string_actions), rest
    assert set(re.findall(r"`(--[\w-]+)", TEXTS[ROOT / "docs" / "files.md"])) <= flags


def test_the_citation_is_of_this_version():
    assert f"\nversion: {ja.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_hold_tidy_outputs(path):
    cells = [cell for cell in json.loads(path.read_text(encoding="utf-8"))["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1)), "Run make notebooks."
    outputs = [output for cell in cells for output in cell["outputs"]]
    figures = [output for output in outputs if "image/png" in output.get("data", {})]
    assert figures
    assert not re.search(
        r"/(tmp|home|Users|var|work)/|site-packages|it/s|stderr", str([o for o in outputs if o not in figures])
    )
    assert path.stat().st_size < 200_000


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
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
