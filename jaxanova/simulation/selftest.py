"""`jaxanova selftest`: every family of methods on this machine's device, beside the same studies on its CPU."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxanova.errors import InputError, check_choice
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table
from jaxanova.simulation.engine import simulate
from jaxanova.simulation.study import Study
from jaxanova.simulation.workers import this_machine

_ALPHAS = [0.01, 0.05, 0.2, 0.5]
# Devices round differently, which may move a p-value across alpha in this share of the replications.
_ROUNDING = {"float64": 0.0, "float32": 0.002}
_ONE_WAY = {"design": {"sizes": [[10, 15, 20, 25]], "distribution": [{"name": "g-and-h", "g": 0.5}]}}
_TWO_GROUPS = {"design": {"sizes": [[15, 20]]}}
_MIXED = {"design": {"sizes": [[15, 20]], "correlation": [0.5]}, "within": {"time": 3}, "center": "none"}
_WITHIN = _MIXED | {"design": {"sizes": [[20]], "correlation": [0.5]}}
# A method of each family, with a design and as many replications as a CPU runs in a second or two.
FAMILIES: dict[str, tuple[dict[str, Any], int]] = {
    "WJB20": (_ONE_WAY, 32_768),
    "auto": (_ONE_WAY, 32_768),
    "WJ20": (_ONE_WAY, 32_768),
    "WJB10": (_MIXED, 1024),
    "MOMH": (_ONE_WAY, 8192),
    "smooth-trimmed": (_ONE_WAY, 8192),
    "adaptive-rank": (_ONE_WAY, 32_768),
    "brunner-munzel": (_TWO_GROUPS, 32_768),
    "rank-ats": (_MIXED, 32_768),
    "centered-mann-whitney": (_ONE_WAY, 1024),
    "games-howell": (_ONE_WAY, 8192),
    "fligner-killeen": (_ONE_WAY, 32_768),
    "skipped-projection": (_WITHIN, 512),
    "depth-trimmed-q": (_WITHIN, 8),
}


class Measured(NamedTuple):
    rejections: list[int]
    first_seconds: float
    seconds: float  # once compiled


def family_study(method: str, dtype: str) -> Study:
    fields, replications = FAMILIES[method]
    alpha = 0.05 if method == "games-howell" else _ALPHAS
    return Study(methods=[method], replications=replications, n_resamples=599, alpha=alpha, dtype=dtype, **fields)


def measure(method: str, dtype: str) -> Measured:
    study, times = family_study(method, dtype), [time.perf_counter()]
    for _ in range(2):
        records = simulate(study, progress=False).to_records()
        times.append(time.perf_counter())
    return Measured([record["rejections"] for record in records], times[1] - times[0], times[2] - times[1])


def _on_cpu(methods: Sequence[str], dtype: str) -> list[Measured]:
    """In a process of its own, since JAX chooses its platform once."""
    code = (
        f"import json; from {__name__} import measure; print(json.dumps([measure(m, {dtype!r}) for m in {methods!r}]))"
    )
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"The run on the CPU failed: {''.join(done.stderr.strip().splitlines()[-1:])}")
    return [Measured(*values) for values in json.loads(done.stdout.splitlines()[-1])]


def compared(method: str, dtype: str, device: Measured, cpu: Measured) -> Record:
    replications = FAMILIES[method][1]
    gap = max(abs(ours - theirs) for ours, theirs in zip(device.rejections, cpu.rejections, strict=True))
    return {
        "method": method,
        "replications": replications,
        "largest_difference": gap,
        "verdict": "same" if not gap else "rounding" if gap <= _ROUNDING[dtype] * replications else "differs",
        "compile_seconds": max(device.first_seconds - device.seconds, 0),
        "device_microseconds": 1e6 * device.seconds / replications,
        "cpu_microseconds": 1e6 * cpu.seconds / replications,
    }


def selftest(methods: Sequence[str] = tuple(FAMILIES)) -> Report:
    for method in methods:
        check_choice("method of the self-test", method, FAMILIES)
    dtype, machine = this_machine()
    pairs = zip(methods, _on_cpu(list(methods), dtype), strict=True)
    records = [compared(method, dtype, measure(method, dtype), cpu) for method, cpu in pairs]
    differing = [record["method"] for record in records if record["verdict"] == "differs"]
    facts = {
        "Device": f"{machine['devices']} × {machine['device']}, {dtype}",
        "Versions": ", ".join(f"{name} {version}" for name, version in machine["versions"].items()),
    }
    summary = (
        f"{len(records) - len(differing)} of {len(records)} methods count what the CPU counts. Times are per test."
    )
    warnings = [f"Do not rely on this device for {', '.join(differing)}, and please report this table."] * bool(
        differing
    )
    warnings += ["JAX found no accelerator, so the CPU was compared with itself."] * (machine["device"] == "cpu")
    return Report("Self-test", summary, facts, warnings, "", records, [Table(records, list(records[0]))])
