"""Run the benchmarks, print their tables, and with --write put them in docs/performance.md. Needs Linux."""

import argparse
import importlib.metadata
import importlib.util
import json
import platform
import queue
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import page, scaling
from benchmarks.scaling import Row

# Each table's module, and the functions in it that give the rows.
TABLES = {
    "throughput": (
        "throughput",
        ("welch_james", "defaults", "other_families", "own_estimators_in_tests", "other_packages"),
    ),
    "first results": ("first_results", ("first_results",)),
    "early stopping": ("first_results", ("early_stopping",)),
    "scaling": ("scaling", ("replications", "first_answer", "large_data")),
}
MODULES = {part: module for module, parts in TABLES.values() for part in parts}
# Parts that use one core run so many at a time. More would crowd the shared cache.
ABREAST = 2
LONGEST = ("welch_james", "first_results", "early_stopping")


def machine() -> str:
    details = Path("/proc/cpuinfo").read_text()
    processor = re.search(r"model name\s*: (.*)", details)
    vectors = ", AVX-512" if "avx512f" in details else ", AVX2" if "avx2" in details else ""
    packages = ", ".join(
        f"{name} {importlib.metadata.version(name)}"
        for name in ("jax", "numpy", "scipy", "numba", "statsmodels", "hypothesize")
        if importlib.util.find_spec(name)
    )
    return (
        f"Measured on {processor[1] if processor else platform.machine()} ({len(scaling.CORES)} cores{vectors}) "
        f"with Python {platform.python_version()}, {packages}."
    )


def run(part: str, cores: list[int]) -> list[Row]:
    """In a process of its own, which is pinned before JAX counts its cores."""
    script = (
        f"import json, os; os.sched_setaffinity(0, {cores}); from benchmarks.{MODULES[part]} import {part}; "
        f"print(json.dumps(list({part}())))"
    )
    began = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, check=True).stdout
    print(f"Ran {part} in {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return json.loads(output)


def run_all(parts: list[str]) -> dict[str, list[Row]]:
    free = queue.SimpleQueue[int]()
    for core in scaling.CORES[:ABREAST]:
        free.put(core)

    def on_a_free_core(part: str) -> list[Row]:
        core = free.get()
        try:
            return run(part, [core])
        finally:
            free.put(core)

    one_core = sorted((part for part in parts if MODULES[part] != "scaling"), key=lambda part: part not in LONGEST)
    with ThreadPoolExecutor(free.qsize()) as pool:
        rows = dict(zip(one_core, pool.map(on_a_free_core, one_core), strict=True))
    return rows | {part: run(part, scaling.CORES) for part in parts if part not in rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MODULES, default=list(MODULES))
    parser.add_argument("--write", action="store_true", help="rewrite each table of which all parts ran")
    flags = parser.parse_args()
    print(measured := machine())
    found = run_all(flags.only)
    for name, (_, parts) in TABLES.items():
        if rows := [row for part in parts for row in found.get(part, ())]:
            print(f"\n{(table := page.markdown(rows))}")
            if flags.write and found.keys() >= set(parts):
                page.replace(name, f"{table}\n\n{measured}")


if __name__ == "__main__":
    main()
