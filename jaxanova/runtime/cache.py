"""Keeping compiled programs on disk, so that the next process starts sooner. Importing this does not load JAX."""

import contextlib
import os
import stat
import sys
import threading
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

_MOST_BYTES, _MOST_BYTES_OF_WHOLE_PROGRAMS = 400 * 2**20, 100 * 2**20
_FOLDER, _SIZE = "jax_compilation_cache_dir", "jax_compilation_cache_max_size"
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
_CHECKED = ".checked"
_ZLIB_START = b"\x78"

_own_process = False
_whole_programs: Path | None = None
# The folder that we gave to JAX's cache. Any other is the user's own choice.
_given_to_jax: str | None = None


def user_cache_folder() -> Path:
    if (given := os.environ.get("JAXANOVA_CACHE_DIR")) and not _is_remote(given):
        return Path(given)
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "~")}.get(sys.platform, "~/.cache")
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual), "jaxanova")


def _is_remote(folder: str | os.PathLike[str]) -> bool:
    return "://" in os.fspath(folder)


def _is_private(path: Path) -> bool:
    """Whether only this user can put files there. A group of the user's alone is the default on many systems."""
    if not hasattr(os, "geteuid"):
        return True
    status = path.stat()
    group_may_write = status.st_mode & stat.S_IWGRP and status.st_gid != os.geteuid()
    return status.st_uid == os.geteuid() and not status.st_mode & stat.S_IWOTH and not group_may_write


def _usable(path: Path) -> bool:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        private = _is_private(path)
    except OSError:
        return False
    if not private:
        # Loading a program runs whatever code it holds.
        warnings.warn(
            f"Compiled programs are not kept in {str(path)!r}, because other users can write there. "
            "Make it private with `chmod go-w`, or set JAXANOVA_CACHE_DIR to a folder of your own.",
            stacklevel=3,
        )
    return private and os.access(path, os.W_OK)


def _is_whole(entry: bytes) -> bool:
    """JAX compresses with Zstandard where that is installed, and otherwise with zlib."""
    try:
        if entry.startswith(_ZLIB_START) or not entry:
            return bool(zlib.decompress(entry))
        if sys.version_info >= (3, 14):
            from compression.zstd import decompress
        else:
            from zstandard import decompress
        return bool(decompress(entry))
    except Exception:
        return False


def _drop_bad_entries(path: Path) -> None:
    """JAX never replaces an entry that a killed process left torn, and warns about it for ever."""
    marker = path / _CHECKED
    with contextlib.suppress(OSError):
        since = marker.stat().st_mtime if marker.exists() else 0
        marker.touch()
        for entry in path.glob("*-cache"):
            # Version 0.1.0 compiled the populations of `calibrate`, and so the user's data, into these.
            holds_data = entry.name.startswith("jit_on_device-")
            if holds_data or (entry.stat().st_mtime >= since and not _is_whole(entry.read_bytes())):
                entry.unlink()


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Turn on JAX's persistent cache for this process. The command line does so by itself.

    Call it before anything is compiled. If JAX already has a cache, that stays exactly as it is set
    up, unless you name another folder. Programs with your own functions in them are never stored.

    Parameters
    ----------
    folder
        By default `JAXANOVA_CACHE_DIR`, or else `jaxanova` in the user's cache folder.

    Returns
    -------
    Path or None
        The folder of JAX's cache. None if that is remote, cannot be written, or can be written by other users.

    Examples
    --------
    >>> import jaxanova as ja
    >>> ja.enable_compilation_cache("compiled").name
    'compiled'
    """
    import jax

    global _given_to_jax, _whole_programs
    current = getattr(jax.config, _FOLDER)
    folder = folder or (None if current else os.environ.get("JAXANOVA_CACHE_DIR"))
    if folder and _is_remote(folder):
        jax.config.update(_FOLDER, current := os.fspath(folder))
    users_own = current and current != _given_to_jax and (not folder or Path(folder) == Path(current))
    path = user_cache_folder() if users_own else Path(folder or current or user_cache_folder())
    usable = (_own_process or not users_own) and _usable(path)
    if usable and _own_process and jax.config.jax_enable_compilation_cache and _usable(path / "programs"):  # type: ignore[attr-defined]
        _whole_programs = path / "programs"
    if users_own:
        return None if _is_remote(current) else Path(current)
    if not usable:
        return None
    _drop_bad_entries(path)
    _given_to_jax = str(path)
    for name, value in {_FOLDER: _given_to_jax, _LEAST_SECONDS: 0, _SIZE: _MOST_BYTES}.items():
        jax.config.update(name, value)
    return path


def declare_own_process() -> None:
    """Only our own code runs here, so nobody can have patched it or changed a JAX setting behind the cache's back."""
    global _own_process
    _own_process = True


def keeps_whole_programs() -> bool:
    return _whole_programs is not None


_bypass_lock = threading.Lock()
# An entry for each thread that is bypassing: the setting to go back to.
_bypassing: list[float] = []


@contextlib.contextmanager
def bypassed(needed: bool = True) -> Iterator[None]:
    """Keep what is compiled meanwhile out of JAX's cache. JAX has no such switch for one thread."""
    import jax

    if not (needed and getattr(jax.config, _FOLDER)):
        yield
        return
    with _bypass_lock:
        _bypassing.append(_bypassing[0] if _bypassing else getattr(jax.config, _LEAST_SECONDS))
        jax.config.update(_LEAST_SECONDS, float("inf"))
    try:
        yield
    finally:
        with _bypass_lock:
            before = _bypassing.pop()
            if not _bypassing:
                jax.config.update(_LEAST_SECONDS, before)


def read_program(name: str) -> bytes:
    """Raises if the program is missing, or fails zlib's checksum because it is damaged or still being written."""
    assert _whole_programs
    program = zlib.decompress((_whole_programs / name).read_bytes())
    os.utime(_whole_programs / name)
    return program


def write_program(name: str, program: bytes) -> None:
    """Keep a program, and drop the longest unused ones that no longer fit."""
    assert _whole_programs
    (_whole_programs / name).write_bytes(zlib.compress(program, 1))
    room = _MOST_BYTES_OF_WHOLE_PROGRAMS
    for path in sorted(_whole_programs.glob("[0-9a-f]" * len(name)), key=os.path.getmtime, reverse=True):
        room -= path.stat().st_size
        if room < 0:
            path.unlink()
