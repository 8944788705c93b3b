import json
import os
import shutil
import subprocess
import sys

import pytest

import jaxanova as ja
from jaxanova.runtime import cache
from tests.support import ROOT, close, only, skewed_groups


def test_a_command_compiles_only_when_its_program_would_differ(tmp_path):
    shutil.copytree(ROOT / "jaxanova", tmp_path / "jaxanova")
    environment = os.environ | {"JAXANOVA_CACHE_DIR": str(tmp_path / "cache"), "JAX_LOG_COMPILES": "1"}

    def compiles(sizes, seed=0, trim=0.1):
        groups = skewed_groups(sizes, seed)
        text = "g,y\n" + "".join(f"{j},{value}\n" for j, x in enumerate(groups) for value in x)
        flags = f"anova - --dv y --between g --format json --seed {seed} --trim {trim}".split()
        command = [sys.executable, "-m", "jaxanova", *flags]
        done = subprocess.run(command, input=text, cwd=tmp_path, env=environment, capture_output=True, text=True)
        (found,), expected = json.loads(done.stdout), only(ja.anova(groups, seed=seed, trim=trim))
        close([found["statistic"], found["pvalue"]], [expected["statistic"], expected["pvalue"]])
        return "whole_program" in done.stderr

    assert compiles((10, 15, 20))
    assert not compiles((9, 30, 12), seed=1)
    (program,) = (tmp_path / "cache" / "programs").iterdir()
    program.write_bytes(program.read_bytes()[:-100])
    assert compiles((10, 15, 20))
    assert compiles((10, 15, 20), trim=0.2)
    with (tmp_path / "jaxanova" / "numerics" / "tails.py").open("a") as source:
        source.write("# edited\n")
    assert compiles((10, 15, 20))


def test_the_longest_unused_programs_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_whole_programs", tmp_path)
    monkeypatch.setattr(cache, "_MOST_BYTES_OF_WHOLE_PROGRAMS", 2500)
    (tmp_path / "notes.txt").write_bytes(bytes(5000))
    programs = {name: os.urandom(1000) for name in "abc"}
    for age, name in enumerate("ab"):
        cache.write_program(name, programs[name])
        os.utime(tmp_path / name, (age, age))
    assert cache.read_program("a") == programs["a"]
    cache.write_program("c", programs["c"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "c", "notes.txt"]
    with pytest.raises(FileNotFoundError):
        cache.read_program("b")
