"""Running the study files. Each has a results folder, so a stopped run resumes."""

import sys
import time
from pathlib import Path
from typing import Any

import jaxanova as ja
from atlas.design import STUDIES

RESULTS = Path("results/atlas")
Record = dict[str, Any]


def run(pattern: str = "*/*.toml") -> list[Record]:
    """The records of the study files, each with its `part` and `study`."""
    records = []
    for path in sorted(STUDIES.glob(pattern), reverse=True):
        began, names = time.perf_counter(), {"part": path.parent.name, "study": path.stem}
        report = ja.simulate(path, out=RESULTS / path.parent.name / path.stem, progress=False)
        records += [names | record for record in report.to_records()]
        print(f"{path.parent.name}/{path.stem}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return records
