"""Keeping a long-lived process within Linux's limit on memory mappings.

A CPU program can hold over 200, and the usual limit is 65,530. Past it, XLA fails to compile or aborts the process.
"""

import gc
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

import jax

_LIMIT, _MAPPINGS = Path("/proc/sys/vm/max_map_count"), Path("/proc/self/maps")
_USABLE_SHARE = 0.75
# Counting tens of thousands takes longer than many a call of a program.
_SECONDS_BETWEEN_COUNTS = 1.0


def _usage() -> tuple[int, float]:
    """How many are in use, and the limit."""
    try:
        return _MAPPINGS.read_bytes().count(b"\n"), int(_LIMIT.read_text())
    except (OSError, ValueError):
        return 0, math.inf


class Watch:
    """Drops compiled programs when mappings run short: ours by `forget`, and those in JAX's caches."""

    def __init__(self, forget: Callable[[], None]) -> None:
        self._forget, self._lock, self._counted = forget, threading.Lock(), -math.inf
        # Those that the last clearing left. Without this, other code's mappings would make every call compile anew.
        self._kept = 0

    def make_room(self) -> None:
        with self._lock:
            if time.monotonic() - self._counted < _SECONDS_BETWEEN_COUNTS:
                return
            used, limit = _usage()
            self._kept = min(self._kept, used)
            if used - self._kept > _USABLE_SHARE * (limit - self._kept):
                self._forget()
                jax.clear_caches()
                gc.collect()
                self._kept = _usage()[0]
            self._counted = time.monotonic()
