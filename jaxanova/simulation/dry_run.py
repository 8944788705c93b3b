"""`dry_run`: compiling a study's programs without running them, also for a device that is not here."""

import contextlib
import os
import time
from typing import Any

import jax
import numpy as np

from jaxanova.errors import check_between, checks_arguments
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table
from jaxanova.runtime import targets, user_code
from jaxanova.runtime.devices import DEFAULT_MEMORY_MB, precision, widest_dtype
from jaxanova.runtime.programs import Program
from jaxanova.simulation import wide
from jaxanova.simulation.chunks import Job, Runner
from jaxanova.simulation.executors import local_threads
from jaxanova.simulation.study import Study, as_study

_COLUMNS = ["methods", "conditions", "widths", "batch", "memory_mb", "compile_seconds"]


def _estimates(program: Program[Any], platform: str, tests: int) -> Record:
    cycles = targets.estimated_cycles(program.executable) if platform == "tpu" else None
    return {
        "cycles_per_test": cycles and round(cycles / tests),
        "kernels_per_step": targets.kernels(program.executable) if platform in ("gpu", "cuda") else None,
    }


def _compile_all(job: Job, platform: str) -> tuple[list[Record], int]:
    """A record for each of the methods' programs, and how many others draw and sort."""
    records: dict[Program[Any], Record] = {}
    drawing: set[Program[Any]] = set()
    firsts = np.zeros(1 if job.device else jax.local_device_count(), np.int32)
    for number in range(len(job.study.conditions)):
        runner = Runner(job, number)
        data = runner.data(firsts, 0, dry=True)
        drawing |= runner.preparing
        for place, trial in enumerate(runner.trials):
            began = time.perf_counter()
            if wide.runs_abreast(job):
                program, abreast, batch = wide.step(runner, place, data[place])
            else:
                (program, batch), abreast = runner.program(place, firsts, data[place]), 1
            if program not in records:
                records[program] = {
                    "methods": [task.method.label for task in trial.tasks],
                    "conditions": 0,
                    "widths": list(trial.arrangement.widths),
                    "batch": batch,
                    "conditions_per_step": abreast,
                    "memory_mb": program.memory / 2**20,
                    "compile_seconds": time.perf_counter() - began,
                    **_estimates(program, platform, batch * len(trial.tasks)),
                }
            records[program]["conditions"] += 1
    return list(records.values()), len(drawing)


@checks_arguments
def dry_run(
    study: Study | str | os.PathLike[str], target: str | None = None, *, memory_mb: float = DEFAULT_MEMORY_MB
) -> Report:
    """Compile the programs that `simulate` would run, and report their sizes. No replication is run.

    Parameters
    ----------
    study
        A `Study`, or the path of a study file.
    target
        "tpu-v5e" or "a100", which need the `tpu` or `cuda` extra and no device. By default this machine.
    memory_mb
        As for `simulate`. Batches are halved until they fit.

    Returns
    -------
    Report
        A record for each of the methods' programs: its `methods`, how many `conditions` it serves, its padded
        `widths`, its `batch` of data sets a step on one device, which belong to `conditions_per_step` conditions,
        `memory_mb` and `compile_seconds`. `cycles_per_test` (TPU) and `kernels_per_step` (GPU) are the compiler's
        estimates, and no timings.

    Examples
    --------
    >>> import jaxanova as ja
    >>> study = ja.Study(methods=["classic-f"], design={"sizes": [[10, 20]], "scales": [[1, 1], [3, 1]]})
    >>> [record["conditions"] for record in ja.dry_run(study).to_records()]  # one program serves both
    [2]
    """
    check_between("memory_mb", memory_mb, 1, ends="[)")
    began = time.perf_counter()
    with contextlib.nullcontext() if target is None else targets.absent_device(target) as device:
        study, platform = as_study(study), (device or jax.local_devices()[0]).platform
        dtype = study.dtype or widest_dtype(platform).name
        with precision(dtype), user_code.unchanged() as run:
            job = Job.of(study, run, dtype, memory_mb, 1 if device else local_threads(), device=device)
            records, drawing = _compile_all(job, platform)
    seconds = time.perf_counter() - began
    facts = {
        "Compiled for": f"{target or jax.local_devices()[0].device_kind}, {dtype}",
        "Study": f"{len(study.conditions):,} × {study.replications:,} replications",
        "Further programs that draw and sort the data": str(drawing),
    }
    estimated = [name for name in ("cycles_per_test", "kernels_per_step") if records[0][name]]
    summary = (
        f"Compiling took {seconds:.1f} seconds, and the largest program needs "
        f"{max(record['memory_mb'] for record in records):,.1f} MB of working memory."
    ) + " The last column is the compiler's estimate and no timing: it counts each loop's body once." * bool(estimated)
    warnings = [
        f"Even one data set of {', '.join(record['methods'])} needs more memory than is allowed. Raise memory_mb."
        for record in records
        if record["memory_mb"] * 2**20 > job.memory
    ]
    return Report("Dry run", summary, facts, warnings, "", records, [Table(records, _COLUMNS + estimated)])
