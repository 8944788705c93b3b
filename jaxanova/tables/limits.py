"""What a file may hold, the memory that it takes, and the libraries that some formats need."""

import contextlib
import ctypes
import gc
import importlib
import types

from jaxanova.errors import InputError

MOST_BYTES = 200 * 10**6
MOST_CELLS = 50 * 10**6


def import_extra(name: str, kind: str) -> types.ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"Reading {kind} needs the files extra. "
            f"Run pip install {name.partition('.')[0].replace('_', '-')}, or save the file as CSV."
        ) from None


def return_freed_memory() -> None:
    """glibc keeps a freed table's many blocks for itself, and the large arrays of an analysis cannot use them."""
    gc.collect()
    with contextlib.suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)


def check_size(amount: int, most: int, unit: str) -> None:
    if amount > most:
        raise InputError(
            f"The file holds over {most:,} {unit}, which is the limit. "
            "Save only the columns that you need, or load it with pandas or Polars."
        )
