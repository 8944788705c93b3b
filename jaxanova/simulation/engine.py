"""Running a study in chunks, and reading its stored results."""

import concurrent.futures
import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from typing import Any

from jaxanova.errors import check_between, check_whole, checks_arguments
from jaxanova.reports.report import Report
from jaxanova.runtime import user_code
from jaxanova.runtime.devices import DEFAULT_MEMORY_MB
from jaxanova.simulation import code_digests, fingerprint, measures, wide, widths, workers
from jaxanova.simulation.chunks import Job
from jaxanova.simulation.executors import POLL_SECONDS, Pool, open_pool, progress_bar
from jaxanova.simulation.ledger import Ledger
from jaxanova.simulation.replication import LARGEST_BLOCK
from jaxanova.simulation.resuming import check_resumable
from jaxanova.simulation.storage import FORMAT, Folder, Manifest
from jaxanova.simulation.study import MOST_REPLICATIONS, Study, as_study
from jaxanova.simulation.summary import study_report

# Little is lost to a crash, and scheduling costs next to nothing.
_CHUNK_SECONDS = 1.0
# How many chunks an accelerator is given at once, at most.
_MOST_TOGETHER = 256


def _manifest(study: Study, dtype: str, leaves_process: bool) -> Manifest:
    fields, rows, conditions = fingerprint.describe(study), [], []
    for condition in study.conditions:
        of_condition = measures.rows_of(study, condition)
        if of_condition not in rows:
            rows.append(of_condition)
        conditions.append({"columns": condition.columns, "rows": rows.index(of_condition)})
    code = code_digests.code_of(study, dtype) if leaves_process and fingerprint.holds_objects(fields) else None
    return {
        "format": FORMAT,
        "fingerprint": fingerprint.digest([fingerprint.identity(fields), dtype, *([code["digests"]] if code else [])]),
        "study": fields,
        **({"code": code} if code else {}),
        "replications": int(study.replications),
        "target_mcse": study.target_mcse,
        "dtype": dtype,
        "runs": [workers.this_machine().record],
        "conditions": conditions,
        "rows": rows,
    }


def _ledgers(manifest: Manifest, folder: Folder | None) -> list[Ledger]:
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
        manifest: Manifest,
        folder: Folder | None,
        chunk_size: int | None,
        advance: Callable[[int], None],
    ) -> None:
        self.job, self.manifest, self.folder, self.chunk_size, self.advance = job, manifest, folder, chunk_size, advance
        self.ledgers = _ledgers(manifest, folder)
        self.unfinished, self.shown = {ledger.number: ledger for ledger in self.ledgers}, [0] * len(self.ledgers)
        self.speeds: dict[widths.Shape, float] = {}
        self.abreast = wide.runs_abreast(job)

    def _shape(self, number: int) -> widths.Shape:
        return self.job.shapes[self.job.study.conditions[number].sizes]

    def _size(self, ledger: Ledger, workers: int) -> int:
        if self.chunk_size:
            return _whole_blocks(self.chunk_size)
        # Chunks shrink towards the end, so that all workers finish together.
        left = ledger.look - ledger.requested + (len(self.unfinished) - 1) * ledger.replications
        largest = self.speeds.get(self._shape(ledger.number), 0) * _CHUNK_SECONDS
        return _whole_blocks(min(largest, left if workers == 1 else max(left / (2 * workers), largest / 100)))

    def _catch_up(self, ledger: Ledger) -> None:
        if self.folder:
            ledger.take_stored(self.folder, self.manifest["fingerprint"])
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

    def _bundles(self, workers: int) -> Iterator[list[tuple[int, int, int]]]:
        """For a CPU, single chunks. An accelerator gets as many short ones as it can run in the time of a long one."""
        seconds, bundle = 0.0, []
        for number, start, stop in self._requests(workers):
            bundle.append((number, start, stop))
            seconds += (stop - start) / self.speeds.get(self._shape(number), 1e-9)
            if not self.abreast or seconds >= _CHUNK_SECONDS / 2 or len(bundle) == _MOST_TOGETHER:
                yield bundle
                seconds, bundle = 0.0, []
        yield from [bundle] * bool(bundle)

    def _submit(self, pool: Pool, *request: Any) -> concurrent.futures.Future[Any]:
        if pool.threads:
            return pool.executor.submit(wide.run_chunks, self.job, *request)
        ours = code_digests.Code(traced_with=code_digests.tracer_versions(), digests={}, untraceable=[])
        return pool.executor.submit(workers.run_remotely, self.job, self.manifest.get("code", ours), *request)

    def _collect(self, chunks: list[measures.Chunk], seconds: float, machine: dict[str, Any] | None = None) -> None:
        if machine:
            self.abreast = machine["device"] != "cpu"
            if self.folder and machine not in self.manifest["runs"]:
                self.manifest = self.folder.begin(self.manifest | {"runs": [machine]}, self.manifest)
        speed = sum(chunk.stop - chunk.start for chunk in chunks) / max(seconds, 1e-4)
        for chunk in chunks:
            if self.folder:
                self.folder.write(self.manifest["fingerprint"], chunk)
            self.speeds[self._shape(chunk.condition)] = speed
            self.ledgers[chunk.condition].add(chunk)

    def complete(self, pool: Pool) -> Report:
        running: set[concurrent.futures.Future[Any]] = set()
        submitted = itertools.count()
        try:
            while True:
                slots = pool.capacity()
                wanted = slots + bool(self.speeds) * (slots // 2 + 1) - len(running)
                for bundle in itertools.islice(self._bundles(slots), max(wanted, 0)):
                    running.add(self._submit(pool, bundle, next(submitted)))
                if not running:
                    return study_report(self.manifest, [ledger.tallies() for ledger in self.ledgers])
                finished, running = concurrent.futures.wait(running, POLL_SECONDS, concurrent.futures.FIRST_COMPLETED)
                for future in finished:
                    self._collect(*future.result())
        finally:
            for future in running:
                future.cancel()


def run_study(
    study: Study,
    folder: Folder | None = None,
    executor: object = None,
    *,
    chunk_size: int | None = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    progress: bool | None = None,
    room: widths.Sizes | None = None,
    stop_early: bool = True,
) -> Report:
    """`simulate` without its checks. With `room`, later studies with groups up to those sizes compile nothing."""
    if_stopped = (
        f"Finished chunks are in {str(folder.path)!r}; run the same command again to resume."
        if folder
        else "Nothing was stored; with --out DIR (out= in Python) a study can resume."
    )
    with open_pool(executor, if_stopped) as pool, user_code.unchanged() as run, contextlib.ExitStack() as stack:
        stored = stack.enter_context(folder.claim()) if folder else None
        dtype = study.dtype or (workers.this_machine() if pool.threads else pool.result_of(workers.this_machine)).dtype
        manifest = _manifest(study, dtype, bool(folder) or not pool.threads)
        job = Job.of(study, run, dtype, memory_mb, pool.threads or 1, room, stop_early=stop_early)
        warnings = check_resumable(folder, stored, manifest, job) if folder and stored else []
        if folder:
            manifest = folder.begin(manifest, stored)
        advance = stack.enter_context(progress_bar(study.replications * len(study.conditions), progress))
        report = _Run(job, manifest, folder, chunk_size, advance).complete(pool)
        if folder:
            folder.write_summary(report.to_csv())
    report.warnings.extend(warnings)
    return report


@checks_arguments
def simulate(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    executor: object = None,
    *,
    chunk_size: int | None = None,
    memory_mb: float = DEFAULT_MEMORY_MB,
    progress: bool | None = None,
    stop_early: bool = True,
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
    stop_early
        Whether a costly test stops resampling a data set once it cannot reject at any of the
        study's alphas. It changes no result; turn it off to time whole tests.

    Returns
    -------
    Report
        A record per condition, method, effect and alpha, with the rejection `rate`, its Monte Carlo error `mcse`, and
        the further measures of the study's verb.

    Examples
    --------
    >>> import jaxanova as ja
    >>> study = ja.Study(methods=["classic-f"], design={"sizes": [[10, 20]], "scales": [[1, 1], [3, 1]]})
    >>> [(record["scales"], round(record["rate"], 2)) for record in ja.simulate(study).to_records()]
    [([1.0, 1.0], 0.06), ([3.0, 1.0], 0.15)]
    """
    study = as_study(study)
    if chunk_size is not None:
        check_whole("chunk_size", chunk_size, 1, MOST_REPLICATIONS)
    check_between("memory_mb", memory_mb, 1, ends="[)")
    folder = None if out is None else Folder(out)
    return run_study(
        study,
        folder,
        executor,
        chunk_size=chunk_size,
        memory_mb=memory_mb,
        progress=progress,
        stop_early=bool(stop_early),
    )


@checks_arguments
def load_results(path: str | os.PathLike[str]) -> Report:
    """Open the results that `simulate` stored.

    Parameters
    ----------
    path
        The folder that was its `out`.

    Returns
    -------
    Report
        That of `simulate`. An unfinished study gives what it has so far, with a warning.

    Examples
    --------
    >>> import jaxanova as ja
    >>> study = ja.Study(methods=["classic-f"], design={"sizes": [[10, 20]], "scales": [[1, 1], [3, 1]]})
    >>> ja.simulate(study, out="results").to_records() == ja.load_results("results").to_records()
    True
    """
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
