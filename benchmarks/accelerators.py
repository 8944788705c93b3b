"""Compile every family of methods for a TPU and a GPU that are not here: python -m benchmarks.accelerators TARGET."""

import argparse

from jaxanova.reports.tables import Table
from jaxanova.runtime.targets import TARGETS
from jaxanova.simulation.dry_run import dry_run
from jaxanova.simulation.selftest import FAMILIES, family_study

COLUMNS = ["methods", "batch", "memory_mb", "compile_seconds", "cycles_per_test", "kernels_per_step"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--methods", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    flags, records = parser.parse_args(), []
    for method in flags.methods:
        records += dry_run(family_study(method, "float32").replace(replications=10**6), flags.target).to_records()
        print(records[-1], flush=True)
    print(f"\nThe compiler's estimates for {flags.target}, in float32:\n\n{Table(records, COLUMNS).markdown()}")


if __name__ == "__main__":
    main()
