"""Every public name has a whole numpydoc docstring, and every example in one runs."""

import doctest
import importlib
import inspect
import os
import re
import subprocess
import sys

import pytest

from manual.public import entries, packages
from tests.support import ROOT

SECTIONS = ("Parameters", "Attributes", "Returns", "Raises", "Notes", "References", "Examples")
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "jaxanova").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
# Its example turns the cache on for the whole process.
CACHE = "jaxanova.runtime.cache"


def faults(entry):
    summary, *parts = re.split(r"\n\n(\w+)\n-{4,}\n", inspect.cleandoc(entry.value.__doc__ or ""))
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    if not summary.partition("\n\n")[0].endswith("."):
        yield "no summary"
    if list(sections) != [name for name in SECTIONS if name in sections]:
        yield f"the sections {list(sections)} are unknown or out of order"
    if ">>> " not in sections.get("Examples", ""):
        yield "no example"
    if entry.signature is None:
        return
    listed = sections.get("Parameters", sections.get("Attributes", ""))
    if re.search(r"^\S.*(\n\S|\Z)", listed, re.MULTILINE):
        yield "a parameter has no description"
    names = {name.lstrip("*") for line in re.findall(r"^\S.*", listed, re.MULTILINE) for name in line.split(", ")}
    if wrong := names ^ set(entry.signature.parameters):
        yield f"the signature and the docstring differ in {sorted(wrong)}"
    returns = not inspect.isclass(entry.value) and entry.signature.return_annotation is not None
    if returns and not re.match(r"\S.*\n    \S", sections.get("Returns", "")):
        yield "no Returns with a type and a description"


@pytest.mark.parametrize("package", list(packages()), ids=lambda package: package.__name__)
def test_sections(package):
    assert [f"{entry.name}: {fault}" for entry in entries(package) for fault in faults(entry)] == []


# By layer, so that one worker runs the examples that share their programs.
@pytest.mark.parametrize("layer", sorted({name.split(".")[1] for name in WITH_EXAMPLES if name != CACHE}))
def test_examples(layer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [name for name in WITH_EXAMPLES if name.split(".")[1] == layer and name != CACHE]
    # An example must run as pasted, so it gets none of its module's names.
    results = {name: doctest.testmod(importlib.import_module(name), globs={}) for name in names}
    assert [name for name, (failed, attempted) in results.items() if failed or not attempted] == []


def test_example_of_the_cache(tmp_path):
    code = f"import doctest, {CACHE} as cache; print(*doctest.testmod(cache, globs={{}}))"
    environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert output.split() == ["0", "2"]
