"""Where chunks run: on threads of this process, or on any executor, such as a Dask cluster's."""

import concurrent.futures
import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

import jax

from jaxanova.errors import InputError
from jaxanova.numerics.runtime import cores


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


@contextlib.contextmanager
def open_executor(given: Any) -> Iterator[tuple[concurrent.futures.Executor, Callable[[], int]]]:
    """An executor, and a function that says how many chunks it can run at once. Only what is made here is closed."""
    with contextlib.ExitStack() as stack:
        if given is None:
            pool = concurrent.futures.ThreadPoolExecutor(local_threads(), "jaxanova")
            # Not waiting is what lets Ctrl-C return at once.
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
            yield pool, local_threads
            return
        if isinstance(given, str):
            given = stack.enter_context(_connect(given))
        if hasattr(given, "get_executor"):
            yield given.get_executor(pure=False), lambda: max(sum(given.nthreads().values()), 1)
        elif isinstance(given, concurrent.futures.Executor):
            yield given, lambda: getattr(given, "_max_workers", cores())
        else:
            raise InputError(
                "executor must be a Dask client, a scheduler's address or a "
                f"concurrent.futures executor, not {given!r}."
            )


@contextlib.contextmanager
def progress_bar(total: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error. By default it shows in terminals and notebooks."""
    if not (shown or (shown is None and (sys.stderr.isatty() or "ipykernel" in sys.modules))):
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=" replications", unit_scale=True, leave=False, file=sys.stderr) as bar:
        yield bar.update
