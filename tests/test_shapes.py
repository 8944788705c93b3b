"""The shapes and types that the device layers declare are true. The checks are installed in a process of their own."""

import subprocess
import sys

import pytest

import jaxanova as ja
from tests.support import ROOT

QUICK = ["WJB20", "WJ:function", "MOMH", "skipped-projection"]
OTHERS = [
    *(entry["name"] for entry in ja.methods() if entry["name"] not in QUICK and not entry["name"].startswith("WJ")),
    *("WJ20", "WJHB1020", "WJB:huber", "MOMH:weights"),
    *(f"skipped-mahalanobis:{name}" for name in ("mve", "median-ball", "translated-biweight", "quantile")),
]


@pytest.mark.parametrize("methods", [QUICK, pytest.param(OTHERS, marks=pytest.mark.slow)], ids=["quick", "others"])
def test_annotations_hold_at_run_time(methods):
    run = subprocess.run(
        [sys.executable, "-m", "tests.traced_shapes", *methods], cwd=ROOT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr[-3000:]
