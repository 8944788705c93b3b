"""Keeping compiled programs on disk, so that the next process starts sooner."""

import contextlib
import os
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

_MOST_BYTES, _MOST_BYTES_OF_WHOLE_PROGRAMS = 400 * 2**20, 100 * 2**20
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"

_own_process = False
_whole_programs: Path | None = None


def user_cache_folder() -> Path:
    if given := os.environ.get("JAXANOVA_CACHE_DIR"):
        return Path(given)
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA", "~")}.get(sys.platform, "~/.cache")
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual), "jaxanova")


def enable_compilation_cache(folder: str | os.PathLike[str] | None = None) -> Path | None:
    """Turn on JAX's persistent cache for this process. The command line does so by itself.

    Call it before anything is compiled. The default folder is `JAXANOVA_CACHE_DIR`, or else
    `jaxanova` in the user's cache folder. Returns the folder, or None if it cannot be written.
    """
    import jax

    global _whole_programs
    path = Path(folder or jax.config.jax_compilation_cache_dir or user_cache_folder())  # type: ignore[attr-defined]
    try:
        # The cache holds machine code, so nobody else may write to it.
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    if not os.access(path, os.W_OK):
        return None
    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update(_LEAST_SECONDS, 0)
    jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
    if _own_process and jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        _whole_programs = path / "programs"
    return path


def declare_own_process() -> None:
    """Only our own code runs here, so nobody can have patched it or changed a JAX setting behind the cache's back."""
    global _own_process
    _own_process = True


def keeps_whole_programs() -> bool:
    return _whole_programs is not None


@contextlib.contextmanager
def bypassed() -> Iterator[None]:
    """Keep what is compiled meanwhile out of JAX's cache, so that a whole program is not stored twice."""
    import jax

    jax.config.update(_LEAST_SECONDS, float("inf"))
    try:
        yield
    finally:
        jax.config.update(_LEAST_SECONDS, 0)


def read_program(name: str) -> bytes:
    """Raises if the program is missing, or fails zlib's checksum because it is damaged or still being written."""
    assert _whole_programs
    program = zlib.decompress((_whole_programs / name).read_bytes())
    os.utime(_whole_programs / name)
    return program


def write_program(name: str, program: bytes) -> None:
    """Keep a program, and drop the longest unused ones that no longer fit."""
    assert _whole_programs
    _whole_programs.mkdir(mode=0o700, exist_ok=True)
    (_whole_programs / name).write_bytes(zlib.compress(program, 1))
    room = _MOST_BYTES_OF_WHOLE_PROGRAMS
    for path in sorted(_whole_programs.glob("[0-9a-f]" * len(name)), key=os.path.getmtime, reverse=True):
        room -= path.stat().st_size
        if room < 0:
            path.unlink()
