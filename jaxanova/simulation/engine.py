"""Running a study in chunks, and reading its stored results."""

import concurrent.futures
import contextlib
import itertools
import os
import platform
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import jaxanova
from jaxanova.errors import check_between, check_whole
from jaxanova.numerics.runtime import DEFAULT_MEMORY_MB, widest_dtype
from jaxanova.reports.report import Report
from jaxanova.simulation import fingerprint, measures
from jaxanova.simulation.executors import local_threads, open_executor, progress_bar
from jaxanova.simulation.kernels import Job, run_chunk
from jaxanova.simulation.ledger import Ledger
from jaxanova.simulation.replication import LARGEST_BLOCK
from jaxanova.simulation.storage import FORMAT, Folder
from jaxanova.simulation.study import MOST_REPLICATIONS, Study, as_study
from jaxanova.simulation.summary import study_report

# Little is lost to a crash, and scheduling costs next to nothing.
_CHUNK_SECONDS = 1.0


def _manifest(study: Study, dtype: str) -> dict[str, Any]:
    fields, rows, conditions = fingerprint.describe(study), [], []
    for condition in study.conditions:
        own = measures.rows_of(study, condition)
        if own not in rows:
            rows.append(own)
        conditions.append({"columns": condition.columns, "rows": rows.index(own)})
    versions = {
        "jaxanova": jaxanova.__version__,
        "jax": jax.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
    run = {"versions": versions, "device": jax.local_devices()[0].device_kind, "devices": jax.local_device_count()}
    return {
        "format": FORMAT,
        "fingerprint": fingerprint.digest([fingerprint.identity(fields), dtype]),
        "study": fields,
        "replications": int(study.replications),
        "target_mcse": study.target_mcse,
        "dtype": dtype,
        "runs": [run],
        "conditions": conditions,
        "rows": rows,
    }


def _ledgers(manifest: dict[str, Any], folder: Folder | None) -> list[Ledger]:
    return [
        Ledger(
            number,
            manifest["rows"][own["rows"]],
            manifest["replications"],
            manifest["target_mcse"],
            stored=folder.ranges(number) if folder else [],
        )
        for number, own in enumerate(manifest["conditions"])
    ]


def _whole_blocks(replications: float) -> int:
    return max(-(-int(replications) // LARGEST_BLOCK), 1) * LARGEST_BLOCK


class _Run:
    """Keeps a bounded number of chunks in flight, so memory does not grow with the study."""

    def __init__(
        self,
        job: Job,
        ledgers: list[Ledger],
        folder: Folder | None,
        chunk_size: int | None,
        advance: Callable[[int], None],
    ) -> None:
        self.job, self.ledgers, self.folder, self.chunk_size, self.advance = job, ledgers, folder, chunk_size, advance
        self.unfinished, self.shown = {ledger.number: ledger for ledger in ledgers}, [0] * len(ledgers)
        self.speeds: dict[tuple[int, ...], float] = {}

    def _size(self, ledger: Ledger, workers: int) -> int:
        if self.chunk_size:
            return _whole_blocks(self.chunk_size)
        speed = self.speeds.get(self.job.study.conditions[ledger.number].sizes, 0)
        # Chunks shrink towards the end, so that all workers finish together.
        left = ledger.look - ledger.requested + (len(self.unfinished) - 1) * ledger.replications
        largest = speed * _CHUNK_SECONDS
        return _whole_blocks(min(largest, left if workers == 1 else max(left / (2 * workers), largest / 100)))

    def _catch_up(self, ledger: Ledger) -> None:
        if self.folder:
            ledger.take_stored(self.folder, self.job.fingerprint)
        done = ledger.replications if ledger.finished else ledger.done
        self.advance(done - self.shown[ledger.number])
        self.shown[ledger.number] = done

    def _requests(self, workers: int) -> Iterator[tuple[int, int, int]]:
        for ledger in list(self.unfinished.values()):
            self._catch_up(ledger)
            while span := ledger.request(self._size(ledger, workers)):
                yield ledger.number, *span
                self._catch_up(ledger)
            if ledger.finished:
                del self.unfinished[ledger.number]

    def _collect(self, future: concurrent.futures.Future[Any]) -> None:
        chunk, seconds = future.result()
        if self.folder:
            self.folder.write(self.job.fingerprint, chunk)
        self.speeds[self.job.study.conditions[chunk.condition].sizes] = (chunk.stop - chunk.start) / max(seconds, 1e-4)
        self.ledgers[chunk.condition].add(chunk)

    def complete(self, executor: concurrent.futures.Executor, capacity: Callable[[], int]) -> None:
        running: set[concurrent.futures.Future[Any]] = set()
        submitted = itertools.count()
        try:
            while True:
                workers = capacity()
                for request in itertools.islice(
                    self._requests(workers), max(workers + bool(self.speeds) * (workers // 2 + 1) - len(running), 0)
                ):
                    running.add(executor.submit(run_chunk, self.job, *request, next(submitted)))
                if not running:
                    return
                finished, running = concurrent.futures.wait(running, 0.5, concurrent.futures.FIRST_COMPLETED)
                for future in finished:
                    self._collect(future)
        finally:
            for future in running:
                future.cancel()


def simulate(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    executor: Any = None,
    *,
    chunk_size: int | None = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    progress: bool | None = None,
) -> Report:
    """Run a study, and report each method's performance in each condition.

    Parameters
    ----------
    study
        A `Study`, or the path of a TOML study file.
    out
        A folder for the results. Running the same study there again resumes or extends it.
    executor
        A Dask client, a scheduler's address, or a `concurrent.futures` executor. By default all
        local cores or devices are used.
    chunk_size
        Replications per stored chunk, rounded up to a multiple of 128; by default about a
        second's work. Like the executor and the memory, it changes no result.
    memory_mb
        The working memory that chunks may use on each device.
    progress
        Whether to show a bar on standard error; by default in terminals and notebooks.
    """
    study = as_study(study)
    if chunk_size is not None:
        check_whole("chunk_size", chunk_size, 1, MOST_REPLICATIONS)
    check_between("memory_mb", memory_mb, 1, ends="[)")
    manifest = _manifest(study, study.dtype or widest_dtype().name)
    job = Job.of(study, manifest, memory_mb * 2**20, local_threads())
    folder = None if out is None else Folder(out)
    with open_executor(executor) as workers, folder.claim(manifest) if folder else contextlib.nullcontext():
        ledgers = _ledgers(manifest, folder)
        try:
            with progress_bar(study.replications * len(ledgers), progress) as advance:
                _Run(job, ledgers, folder, chunk_size, advance).complete(*workers)
        except KeyboardInterrupt:
            kept = (
                f"Finished chunks are in {str(folder.path)!r}; run the same command again to resume." if folder else ""
            )
            raise KeyboardInterrupt(
                f"Stopped. {kept or 'Nothing was stored; with --out DIR (out= in Python) a study can resume.'}"
            ) from None
        report = study_report(manifest, [ledger.tallies() for ledger in ledgers])
        if folder:
            folder.write_summary(report.to_csv())
    return report


def load_results(path: str | os.PathLike[str]) -> Report:
    """The report of a results folder. An unfinished study gives what it has so far, with a warning."""
    folder = Folder(path)
    manifest = folder.manifest()
    ledgers = _ledgers(manifest, folder)
    for ledger in ledgers:
        ledger.take_stored(folder, manifest["fingerprint"])
        while ledger.request(ledger.replications):
            ledger.take_stored(folder, manifest["fingerprint"])
    return study_report(
        manifest, [ledger.tallies() for ledger in ledgers], incomplete=not all(ledger.finished for ledger in ledgers)
    )
