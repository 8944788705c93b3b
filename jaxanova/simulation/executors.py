"""Where chunks run: on threads of this process, or on any executor, such as a Dask cluster's."""

import asyncio
import concurrent.futures
import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax

from jaxanova.errors import InputError
from jaxanova.runtime.devices import cores

T = TypeVar("T")

POLL_SECONDS = 0.5
_QUIET_SECONDS, _MOST_IDLE_SECONDS = 2, 900


def local_threads() -> int:
    """One CPU device runs a chunk on each core. Several devices, or an accelerator, share one chunk."""
    return cores() if jax.default_backend() == "cpu" and jax.local_device_count() == 1 else 1


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install ".[cluster]" in the jaxanova folder.'
        ) from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}. "
            "Check the address, and that `dask scheduler` is running there."
        ) from error


class Pool:
    """An executor, with how many chunks it can run at once. `threads` is None if its workers are other processes."""

    def __init__(self, executor: concurrent.futures.Executor, slots: Callable[[], int], threads: int | None) -> None:
        self.executor, self._slots, self.threads = executor, slots, threads
        self._idle_since: float | None = None
        self._said = False

    def capacity(self) -> int:
        """A cluster may have no workers yet, or none any more. Work is queued anyway, since it may grow on demand."""
        if slots := self._slots():
            self._idle_since, self._said = None, False
            return slots
        self._idle_since = self._idle_since or time.monotonic()
        waited = time.monotonic() - self._idle_since
        if waited > _MOST_IDLE_SECONDS:
            raise InputError(
                f"The Dask scheduler has had no workers for {_MOST_IDLE_SECONDS // 60} minutes. Start some with "
                "`dask worker ADDRESS`. Where they queue for longer, call client.wait_for_workers(1) first."
            )
        if waited > _QUIET_SECONDS and not self._said:
            print("The Dask scheduler has no workers. Waiting; start one with `dask worker ADDRESS`.", file=sys.stderr)
            self._said = True
        return 1

    def result_of(self, fn: Callable[[], T]) -> T:
        """Run `fn` on any one worker."""
        future = self.executor.submit(fn)
        try:
            while not concurrent.futures.wait([future], POLL_SECONDS).done:
                self.capacity()
            return future.result()
        finally:
            future.cancel()


def _explained(error: BaseException) -> str | None:
    """Why an executor failed, if the fault is not in the work that it was given."""
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "KilledWorker" in kinds:
        return "Workers died one after another on the same chunk. If they ran out of memory, lower memory_mb."
    if "BrokenExecutor" in kinds:
        return (
            "A worker process died, or could not start. Lower memory_mb if it ran out of memory. A script must "
            'define its functions at the top level, and call simulate under `if __name__ == "__main__":`.'
        )
    if kinds & {"CommClosedError", "ClosedClientError", "CancelledError", "_SchedulerLost"}:
        return "The connection to the Dask scheduler was lost. Start it again."
    if "PicklingError" in kinds or "pickle" in str(error).lower() or "get local object" in str(error):
        return f"The study cannot be sent to the workers ({error}). Define your functions at the top level of a module."
    return None


class _SchedulerLost(Exception):
    pass


def _dask_slots(client: Any) -> int:
    if client.status != "running":
        raise _SchedulerLost
    try:
        return sum(client.nthreads().values())
    except (OSError, AttributeError) as error:
        raise _SchedulerLost from error


def _pool(given: Any, stack: contextlib.ExitStack) -> Pool:
    if given is None:
        threads = local_threads()
        pool = concurrent.futures.ThreadPoolExecutor(threads, "jaxanova")
        # Not waiting is what lets Ctrl-C return at once.
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        return Pool(pool, lambda: threads, threads)
    if isinstance(given, str):
        given = stack.enter_context(_connect(given))
    if hasattr(given, "get_executor"):
        return Pool(given.get_executor(pure=False), lambda: _dask_slots(given), None)
    if not isinstance(given, concurrent.futures.Executor):
        raise InputError(
            f"executor must be a Dask client, a scheduler's address or a concurrent.futures executor, not {given!r}."
        )
    if (context := getattr(given, "_mp_context", None)) and context.get_start_method() == "fork":
        raise InputError(
            "This executor forks its workers, and JAX hangs after a fork. "
            'Use ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")), or no executor to use all cores.'
        )
    workers = getattr(given, "_max_workers", cores())
    return Pool(given, lambda: workers, workers if isinstance(given, concurrent.futures.ThreadPoolExecutor) else None)


@contextlib.contextmanager
def open_pool(given: object, if_stopped: str) -> Iterator[Pool]:
    """Only what is made here is closed. `if_stopped` says what becomes of the work done."""
    with contextlib.ExitStack() as stack:
        pool = _pool(given, stack)
        try:
            yield pool
        except KeyboardInterrupt:
            raise KeyboardInterrupt(f"Stopped. {if_stopped}") from None
        except (Exception, asyncio.CancelledError) as error:
            if pool.threads or isinstance(error, InputError) or not (reason := _explained(error)):
                raise
            raise InputError(f"{reason} {if_stopped}") from error


@contextlib.contextmanager
def progress_bar(total: int, shown: bool | None, unit: str = " replications") -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error. By default it shows in terminals and notebooks."""
    if not (shown or (shown is None and (sys.stderr.isatty() or "ipykernel" in sys.modules))):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, unit_scale=total > 999, leave=False, file=sys.stderr) as bar:
        yield bar.update
