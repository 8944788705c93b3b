import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxanova as ja
from jaxanova.cli.main import main
from tests.support import ROOT, reference

RATS = ja.datasets.load("rats")
COLUMNS = ["--dv", "cocaine", "--between", "treatment", "--order", ",".join(RATS)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # The cache is a setting of the whole process, which other tests share.
    monkeypatch.setattr(ja, "enable_compilation_cache", lambda: None, raising=False)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    (tmp_path / "rats.csv").write_text(run("datasets", "rats")[1])
    return run


def records(run, *arguments):
    code, out, error = run(*arguments, "--format", "json")
    assert code == 0, error
    return json.loads(out)


@pytest.mark.parametrize(
    ("command", "flags", "options"),
    [
        ("anova", ["--seed", "3"], {"seed": 3}),
        ("pairwise", ["--contrast=-1/2,-1/2,1", "--contrast", "1,-1,0"], {"contrasts": [[-0.5, -0.5, 1], [1, -1, 0]]}),
        (
            "trend",
            ["--method", "adaptive-rank", "--alternative", "two-sided"],
            {"method": "adaptive-rank", "alternative": "two-sided"},
        ),
        ("scale-test", ["--option", "permutation=false"], {"permutation": False}),
        ("describe", [], {}),
        ("effect-size", ["--control", "acute 5"], {"control": "acute 5"}),
        (
            "calibrate",
            ["--methods", "classic-f", "--shift", "100", "--replications", "200"],
            {"methods": ["classic-f"], "shift": 100, "replications": 200},
        ),
    ],
)
def test_commands_mirror_the_verbs(run, tmp_path, command, flags, options):
    assert (
        records(run, command, "rats.csv", *COLUMNS, *flags, "--plot", "picture.svg")
        == getattr(ja, command.replace("-", "_"))(RATS, **options).to_records()
    )
    assert "<svg" in (tmp_path / "picture.svg").read_text()


def test_wide_and_long_files(run):
    long = pd.DataFrame(reference("peers")["datasets"]["mixed"]["columns"])
    long.to_csv("long.csv")
    long.pivot(index=["group", "subject"], columns="time", values="y").to_csv("wide.csv", sep=";", decimal=",")
    pd.DataFrame(RATS).to_csv("groups.csv")
    first = records(
        run,
        "anova",
        "long.csv",
        "--dv",
        "y",
        "--between",
        "group",
        "--within",
        "time",
        "--subject",
        "subject",
        "--plot",
        "a.png",
        "--plot-kind",
        "null",
    )
    second = records(run, "anova", "wide.csv", "--between", "group", "--within", "t1,t2,t3", "--plot", "b.png")
    assert [record["pvalue"] for record in first] == [record["pvalue"] for record in second]
    assert (
        records(run, "anova", "groups.csv", "--groups", *RATS)[0]["pvalue"] == ja.anova(RATS).to_records()[0]["pvalue"]
    )
    many = records(
        run,
        "anova-many",
        "wide.csv",
        "--between",
        "group",
        "--subject",
        "subject",
        "--method",
        "classic-f",
        "--plot",
        "c.png",
    )
    assert [record["feature"] for record in many] == ["t1", "t2", "t3"]


def test_studies(run, tmp_path):
    (tmp_path / "study.toml").write_text(
        'methods = ["classic-f"]\n[design]\nsizes = [[5, 5]]\nshifts = [[0, 0], [0, 1]]\n'
    )
    found = records(
        run,
        "simulate",
        "study.toml",
        "--out",
        "results",
        "--replications",
        "200",
        "--plot",
        "power.png",
        "--plot-kind",
        "power",
    )
    assert found == records(run, "results", "results")
    assert [len(record["values"]) for record in records(run, "replay", "results", "7")] == [5, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["anova", "rats.csv", "--dv", "cocain", "--between", "treatment"], "Did you mean 'cocaine'?"),
        (["anova", "absent.csv", *COLUMNS], "Cannot read 'absent.csv'"),
        (["anova", "rats.csv"], "The file has: treatment, cocaine"),
        (["anova", "rats.csv", *COLUMNS, "--alpha", "five"], "jaxanova anova --help"),
        (["anova", "rats.csv", *COLUMNS, "--plot", "picture.doc"], ".png"),
        (["sample-size", "--shifts", "0,x"], "takes numbers"),
        (["simulate", "rats.csv"], "not a TOML file"),
        (["reproduce", "hill"], "hill-1988"),
    ],
)
def test_bad_input_is_one_line_and_exit_code_two(run, arguments, message):
    code, out, error = run(*arguments)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_help_and_import_load_no_jax():
    script = "import sys, jaxanova.cli.main as cli; cli.main([]); assert 'jax' not in sys.modules"
    assert (
        "pairwise" in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    )


def test_the_wheel_runs_outside_the_checkout_and_keeps_a_cache(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    subprocess.run([sys.executable, "-m", "zipfile", "-e", *tmp_path.glob("*.whl"), tmp_path / "site"], check=True)
    assert (tmp_path / "site" / "jaxanova" / "py.typed").exists()
    assert (tmp_path / "site" / "jaxanova" / "papers" / "configs" / "keselman-2002.toml").exists()
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "JAXANOVA_CACHE_DIR": str(tmp_path / "cache")}
    command = [
        sys.executable,
        "-m",
        "jaxanova",
        "reproduce",
        "keselman-2002",
        "--table",
        "examples",
        "--format",
        "json",
    ]
    found = json.loads(subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True).stdout)
    assert [record["verdict"] for record in found] == ["reproduces"] * 2
    assert any((tmp_path / "cache").iterdir())


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["datasets", "rats"], ["--help"]])
def test_a_full_disk_is_one_line(arguments):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "jaxanova", *arguments]
        done = subprocess.run(command, cwd=ROOT, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left" in done.stderr


def test_roms_limit_is_refused_before_any_test_runs(run, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxanova.runtime.programs.call", None)
    (tmp_path / "many.csv").write_text("g,y\n" + "".join(f"{i % 21},{i * i % 17}\n" for i in range(210)))
    assert "--adjust hochberg" in run("pairwise", "many.csv", "--dv", "y", "--between", "g", "--adjust", "rom")[2]


@pytest.mark.parametrize(
    ("command", "flags", "options"),
    [
        ("one-sample", ["--value", "0.5", "--alternative", "less"], {"value": 0.5, "alternative": "less"}),
        ("shift-function", ["--quantiles", "0.25", "0.5"], {"quantiles": [0.25, 0.5]}),
        ("ancova", ["--covariate", "x", "--points", "-0.5", "0"], {"covariate": "x", "points": [-0.5, 0.0]}),
    ],
)
def test_commands_with_one_family_mirror_their_verbs(run, tmp_path, command, flags, options):
    x, y = np.random.default_rng(0).normal(size=(2, 60)).round(2)
    frame = pd.DataFrame({"x": x, "y": y, "g": ["a", "b"] * 30})
    frame.to_csv("trial.csv", index=False)
    found = records(run, command, "trial.csv", "--dv", "y", "--between", "g", *flags, "--plot", "picture.svg")
    expected = getattr(ja, command.replace("-", "_"))(frame, dv="y", between="g", **options)
    assert found == json.loads(expected.to_json())
    assert "<svg" in (tmp_path / "picture.svg").read_text()
