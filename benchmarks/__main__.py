"""Run the benchmarks, print their tables, and with --write put them in docs/performance.md. Needs Linux."""

import argparse
import importlib
import importlib.metadata
import json
import platform
import re
import sys
from pathlib import Path

from benchmarks import scaling
from jaxanova.reports.tables import Table, all_columns

PARTS = {
    "throughput": ("welch_james", "other_families", "own_estimators_in_tests", "other_packages"),
    "scaling": ("replications", "first_answer", "large_data"),
}
PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def machine() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(
        f"{name} {importlib.metadata.version(name)}"
        for name in ("jax", "numpy", "scipy", "numba", "statsmodels", "hypothesize")
    )
    return (
        f"Measured on {processor[1] if processor else platform.machine()} ({len(scaling.CORES)} cores) "
        f"with Python {platform.python_version()}, {packages}."
    )


def run(module: str, part: str) -> list[dict[str, object]]:
    if module == "scaling":
        return list(getattr(scaling, part)())
    script = f"import json; from benchmarks import throughput; print(json.dumps(list(throughput.{part}())))"
    return json.loads(scaling.on_cores(1, "-c", script))


def main() -> None:
    known = [part for parts in PARTS.values() for part in parts]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=known, default=known)
    parser.add_argument("--write", action="store_true")
    flags = parser.parse_args()
    if flags.write and flags.only != known:
        parser.error("--write needs every part, so that the page holds one run")
    sections = [machine()]
    for module, parts in PARTS.items():
        rows = []
        for part in filter(flags.only.__contains__, parts):
            print(f"Running {part}", file=sys.stderr)
            rows += run(module, part)
        sections += [Table(rows, all_columns(rows)).markdown().replace("\\", "")] if rows else []
    print(text := "\n\n".join(sections))
    if flags.write:
        before, _, after = PAGE.read_text(encoding="utf-8").split("<!-- benchmarks -->")
        PAGE.write_text("<!-- benchmarks -->".join([before, f"\n{text}\n", after]), encoding="utf-8")


main()
