"""Holding a results folder for one run."""

import contextlib
import os
import platform
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from jaxanova.errors import InputError

LOCK, LEASE = ".lock", ".lease"
_RENEW_SECONDS, _LEASE_SECONDS = 5, 60


def _in_use(folder: Path, more: str = "") -> InputError:
    return InputError(f"{str(folder)!r} is in use by another run. Wait for it, or name another folder.{more}")


def _is_abandoned(lease: Path) -> bool:
    try:
        host, _, process = lease.read_text(encoding="utf-8").rpartition(" ")
        if host == platform.node() and process.isdecimal():
            with contextlib.suppress(PermissionError):
                os.kill(int(process), 0)
        return time.time() - lease.stat().st_mtime > _LEASE_SECONDS
    except (ProcessLookupError, FileNotFoundError):
        return True


@contextlib.contextmanager
def _leased(folder: Path) -> Iterator[None]:
    """Where the file system has no locks, a file that is renewed while its run lives, and so expires after a kill."""
    lease, ended = folder / LEASE, threading.Event()
    if _is_abandoned(lease):
        lease.unlink(missing_ok=True)
    try:
        with lease.open("x", encoding="utf-8") as file:
            file.write(f"{platform.node()} {os.getpid()}")
    except FileExistsError:
        raise _in_use(folder, f" If that run was killed, the folder is free after {_LEASE_SECONDS} seconds.") from None

    def renew() -> None:
        while not ended.wait(_RENEW_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(lease)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        lease.unlink(missing_ok=True)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """The system drops its lock if the process dies."""
    with (folder / LOCK).open("ab") as file, contextlib.ExitStack() as stack:
        try:
            _lock(file.fileno())
        except (BlockingIOError, PermissionError):
            raise _in_use(folder) from None
        except OSError:
            stack.enter_context(_leased(folder))
        yield
