"""Compile every family of methods for a TPU and a GPU that are not here: python -m benchmarks.accelerators TARGET.

Each family's row is kept in results/accelerators as soon as it is known, so the work can be done a family at a time.
"""

import argparse
import json
import os
from pathlib import Path

from benchmarks import page
from jaxanova.reports.tables import Record
from jaxanova.runtime.targets import TARGETS
from jaxanova.simulation.dry_run import dry_run
from jaxanova.simulation.selftest import FAMILIES, family_study

KEPT = Path(__file__).parent.parent / "results" / "accelerators"
COLUMNS = {
    "tpu-v5e": {"batch": "v5e: batch", "memory_mb": "v5e: MB", "cycles_per_test": "v5e: cycles a test"},
    "a100": {"batch": "A100: batch", "memory_mb": "A100: MB", "kernels_per_step": "A100: kernels a step"},
}


def _file(target: str, method: str) -> Path:
    return KEPT / f"{target}-{method}.json"


def compile_family(target: str, method: str) -> Record:
    (record,) = dry_run(family_study(method, "float32").replace(replications=10**6), target).to_records()
    KEPT.mkdir(parents=True, exist_ok=True)
    _file(target, method).write_text(json.dumps(record))
    return record


def kept_row(method: str) -> Record:
    condition = family_study(method, "float32").conditions[0]
    measures = f" × {condition.layout.measures}" * (condition.layout.measures > 1)
    row: Record = {"method": method, "sizes": ", ".join(map(str, condition.sizes)) + measures}
    for target, columns in COLUMNS.items():
        record = json.loads(path.read_text()) if (path := _file(target, method)).exists() else {}
        row |= {title: max(round(record[name]), 1) if record else None for name, title in columns.items()}
    return row


def main() -> None:
    # Otherwise libtpu asks a cloud's metadata address about its host, whenever JAX starts.
    os.environ["TPU_SKIP_MDS_QUERY"] = "1"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS, nargs="?", help="without one, only the kept rows are shown")
    parser.add_argument("--methods", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--write", action="store_true", help="put the kept rows in docs/performance.md")
    flags = parser.parse_args()
    for method in flags.methods if flags.target else ():
        print(compile_family(flags.target, method), flush=True)
    rows = [kept_row(method) for method in FAMILIES]
    table = page.markdown(rows)
    print(f"\nThe compilers' estimates, in float32:\n\n{table}")
    if flags.write:
        page.replace("accelerators", table)


if __name__ == "__main__":
    main()
