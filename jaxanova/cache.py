"""Keeping compiled programs on disk, so that the next process starts sooner."""

import os
import sys
from pathlib import Path

_MOST_BYTES = 500 * 2**20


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

    path = Path(folder or jax.config.jax_compilation_cache_dir or user_cache_folder())  # type: ignore[attr-defined]
    try:
        # The cache holds machine code, so nobody else may write to it.
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return None
    if not os.access(path, os.W_OK):
        return None
    jax.config.update("jax_compilation_cache_dir", str(path))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_max_size", _MOST_BYTES)
    return path
