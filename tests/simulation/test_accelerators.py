"""What can be checked of accelerators without one: their code path on the CPU, and dry runs."""

import importlib.util
import json
import subprocess
import sys

import pytest

import jaxanova as ja
from jaxanova.runtime import devices
from jaxanova.simulation import selftest
from tests.support import ROOT, column, only

FIELDS = {
    "methods": ["WJB20", "WJ20"],
    "design": {"sizes": [[8, 11], [9, 9]], "shifts": [[0, 0.5]]},
    "n_resamples": 99,
    "replications": 700,
    "alpha": [0.05, 0.3],
}
AS_ACCELERATOR = """
import json, sys, jax
jax.lax.platform_dependent = lambda *operands, cpu, default: default(*operands)
import jaxanova as ja
from jaxanova.runtime import devices
devices.is_accelerator = lambda: True
print(json.dumps([record["rejections"] for record in ja.simulate(ja.Study(**json.loads(sys.argv[1]))).to_records()]))
"""
OTHER_FAMILIES = ["auto", "MOMH", "smooth-trimmed", "adaptive-rank", "centered-mann-whitney"]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        pytest.param({"methods": OTHER_FAMILIES}, marks=pytest.mark.slow),
        pytest.param({"plans": "independent"}, marks=pytest.mark.slow),
        pytest.param({"within": {"time": 3}}, marks=pytest.mark.slow),
    ],
)
def test_wide_steps_and_plain_kernels_give_the_same_counts(changes):
    command = [sys.executable, "-c", AS_ACCELERATOR, json.dumps(FIELDS | changes)]
    counts = json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)
    assert counts == column(ja.simulate(ja.Study(**FIELDS | changes)), "rejections")


def test_a_dry_run_compiles_the_programs_that_the_study_then_runs(compilations):
    study = ja.Study(**FIELDS | {"methods": ["WJB15", "classic-f"]})
    report = ja.dry_run(study)
    assert (column(report, "methods"), column(report, "conditions")) == ([["WJB15"], ["classic-f"]], [2, 2])
    assert (column(report, "batch"), column(report, "cycles_per_test")) == ([8, 128], [None, None])
    assert min(column(report, "memory_mb")) > 0
    compilations.clear()
    ja.simulate(study)
    assert not compilations


def test_a_wide_step_holds_as_many_blocks_as_fit(monkeypatch):
    monkeypatch.setattr(devices, "is_accelerator", lambda: True)
    study = ja.Study(**FIELDS | {"methods": ["WJB20"], "replications": 4096})
    roomy, tight = (only(ja.dry_run(study, memory_mb=memory)) for memory in (1024, 4))
    assert roomy["batch"] == 2048 > tight["batch"] > 8
    assert tight["memory_mb"] <= 4


def test_a_target_needs_its_compiler(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    for target, message in (("tpu-v5e", r'pip install ".\[tpu\]"'), ("h100", "Choose from 'tpu-v5e', 'a100'")):
        with pytest.raises(ja.InputError, match=message):
            ja.dry_run(ja.Study(**FIELDS), target)


def test_the_selftest_tells_rounding_from_a_fault():
    def verdict(dtype, count):
        return selftest.compared("WJ20", dtype, selftest.Measured([count], 2, 1), selftest.Measured([1600], 2, 1))[
            "verdict"
        ]

    assert [verdict("float32", count) for count in (1600, 1603, 1700)] == ["same", "rounding", "differs"]
    assert verdict("float64", 1601) == "differs"


@pytest.mark.slow
def test_the_selftest_runs():
    report = selftest.selftest(["WJ20"])
    assert only(report)["verdict"] == "same"
    assert "no accelerator" in report.warnings[0]
