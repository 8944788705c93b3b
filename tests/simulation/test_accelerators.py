"""What can be checked of accelerators without one: their code path on the CPU, and dry runs."""

import importlib.util
import json
import os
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
jax.lax.platform_dependent = lambda *operands, default, cpu=None, tpu=None: (tpu or default)(*operands)
import jaxanova as ja
from jaxanova.runtime import devices
from jaxanova.simulation import engine, measures, wide
devices.is_accelerator = lambda: True
engine._CHUNK_SECONDS = 1e6  # or a slow machine would fill each bundle with one condition
abreast, advance, on_host, tally = [], wide._advance, [], measures.tally
wide._advance = lambda ranges: abreast.append(len(ranges)) or advance(ranges)
measures.tally = lambda *arguments: on_host.append(1) or tally(*arguments)
records = ja.simulate(ja.Study(**json.loads(sys.argv[1])), memory_mb=float(sys.argv[2])).to_records()
print(json.dumps([records, max(abreast), bool(on_host)]))
"""
# Ties leave some tests without a result, and six conditions leave a step with an empty place.
UNTIDY = {"sizes": [[4, 11], [9, 5], [9, 9]], "distribution": ["normal", {"name": "poisson", "rate": 0.5}]}
OTHER_FAMILIES = ["auto", "MOMH", "smooth-trimmed", "adaptive-rank", "centered-mann-whitney"]


@pytest.mark.parametrize(
    ("changes", "devices", "memory_mb"),
    [
        ({"methods": ["WJB1020", "WJ20"]}, 1, 1024),
        pytest.param({"methods": OTHER_FAMILIES}, 1, 1024, marks=pytest.mark.slow),
        pytest.param({"plans": "independent"}, 3, 1024, marks=pytest.mark.slow),
        pytest.param({"within": {"time": 3}, "design": FIELDS["design"]}, 1, 1024, marks=pytest.mark.slow),
        pytest.param({"verb": "pairwise", "alpha": 0.05}, 3, 8, marks=pytest.mark.slow),
    ],
)
def test_wide_steps_and_plain_kernels_give_the_same_counts(changes, devices, memory_mb):
    fields = FIELDS | {"design": UNTIDY, "center": "none", "replications": 300} | changes
    command = [sys.executable, "-c", AS_ACCELERATOR, json.dumps(fields), str(memory_mb)]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices)}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True)
    records, abreast, on_host = json.loads(done.stdout)
    for found, expected in zip(records, ja.simulate(ja.Study(**fields)).to_records(), strict=True):
        assert found == {name: pytest.approx(x, rel=1e-9) if type(x) is float else x for name, x in expected.items()}
    assert abreast > 1
    assert on_host == ("verb" in changes)


def test_a_dry_run_compiles_the_programs_that_the_study_then_runs(compilations):
    study = ja.Study(**FIELDS | {"methods": ["WJB15", "classic-f"]})
    report = ja.dry_run(study)
    assert (column(report, "methods"), column(report, "conditions")) == ([["WJB15"], ["classic-f"]], [2, 2])
    assert (column(report, "batch"), column(report, "cycles_per_test")) == ([8, 128], [None, None])
    assert min(column(report, "memory_mb")) > 0
    compilations.clear()
    ja.simulate(study)
    assert not compilations


def test_a_wide_step_holds_as_many_blocks_and_conditions_as_fit(monkeypatch):
    monkeypatch.setattr(devices, "is_accelerator", lambda: True)
    study = ja.Study(**FIELDS | {"methods": ["WJB20"], "replications": 4096})
    roomy, tight = (only(ja.dry_run(study, memory_mb=memory)) for memory in (1024, 4))
    assert (roomy["batch"], roomy["conditions_per_step"], tight["conditions_per_step"]) == (8192, 2, 1)
    assert 2048 > tight["batch"] > 8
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
