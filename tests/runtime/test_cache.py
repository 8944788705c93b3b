import json
import os
import shutil
import subprocess
import sys
import zlib

import jax
import numpy as np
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
    assert not compiles((11, 30, 12), seed=1)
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


def run_python(code, folder, **environment):
    variables = os.environ | {"JAXANOVA_CACHE_DIR": str(folder)} | environment
    code = f"import jax, numpy as np, jaxanova as ja\n{code}"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


USES_DATA = """
from jaxanova.runtime import cache
cache.declare_own_process() if {own_process} else None
ja.enable_compilation_cache()
groups = [np.random.default_rng(seed).normal(size=9) for seed in (1, 2)]
ja.calibrate(groups, methods=["classic-f"], replications=128)
ja.anova(groups, method=ja.CustomTest(lambda given, key: jax.nn.sigmoid(given[0] @ groups[0])))
"""


@pytest.mark.parametrize("own_process", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_no_data_reach_the_disk(tmp_path, own_process):
    run_python(USES_DATA.format(own_process=own_process), tmp_path)
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.stat().st_size > 100]
    stored = b"".join(zlib.decompress(path.read_bytes()) for path in files)
    assert len(files) >= 2
    for x in (np.random.default_rng(seed).normal(size=9) for seed in (1, 2)):
        assert not any(value.tobytes() in stored for value in [*x, *(x - np.median(x))] if value)


@pytest.fixture
def settings(monkeypatch):
    """JAX's cache settings as a dict. They are put back before anything is compiled."""
    names = [cache._FOLDER, cache._SIZE, cache._LEAST_SECONDS]

    def current():
        return {name: getattr(jax.config, name) for name in names}

    before = current()
    monkeypatch.setattr(cache, "_given_to_jax", None)
    yield current
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.mark.parametrize("remote", [False, True])
def test_a_users_own_cache_is_left_alone(settings, tmp_path, monkeypatch, remote):
    monkeypatch.chdir(tmp_path)
    jax.config.update(cache._FOLDER, "gs://bucket/cache" if remote else str(tmp_path / "theirs"))
    before = settings()
    assert ja.enable_compilation_cache() == (None if remote else tmp_path / "theirs")
    with cache.bypassed(), cache.bypassed():
        assert settings() != before
    assert (settings(), list(tmp_path.iterdir())) == (before, [])


def test_a_folder_that_others_can_write_to_is_not_used(settings, tmp_path):
    tmp_path.chmod(0o777)
    before = settings()
    with pytest.warns(UserWarning, match="other users can write"):
        assert ja.enable_compilation_cache(tmp_path) is None
    assert settings() == before


def test_torn_entries_and_those_that_held_data_are_dropped(settings, tmp_path):
    entry = zlib.compress(os.urandom(500))
    for name, content in {"jit_a-1": entry, "jit_b-2": entry[:-9], "jit_c-3": b"", "jit_on_device-4": entry}.items():
        (tmp_path / f"{name}-cache").write_bytes(content)
    assert ja.enable_compilation_cache(tmp_path) == tmp_path
    assert [path.name for path in tmp_path.glob("*-cache")] == ["jit_a-1-cache"]
    (tmp_path / "jit_a-1-cache").write_bytes(entry[:40])
    ja.enable_compilation_cache()
    assert not list(tmp_path.glob("*-cache"))
