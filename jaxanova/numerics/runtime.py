"""How host code runs device code: in float64 where the device has it, and in batches that fit in memory."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

DEFAULT_MEMORY_MB = 1024


def widest_dtype() -> np.dtype:
    return np.dtype(np.float64 if jax.default_backend() in ("cpu", "gpu") else np.float32)


def precision(dtype: Any = None) -> contextlib.AbstractContextManager[Any]:
    """A scope for this thread alone, so that the caller's JAX settings stay as they are."""
    return jax.enable_x64(np.dtype(dtype or widest_dtype()) == np.float64)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def compile_within(budget: float, batch: int, lower: Callable[[int], Any]) -> tuple[Any, int]:
    """Compile `lower(batch)`, halving the batch until XLA says that it needs at most `budget` bytes."""
    while True:
        compiled = lower(batch).compile()
        needed = getattr(compiled.memory_analysis(), "temp_size_in_bytes", 0)
        if needed <= budget or batch == 1:
            return compiled, batch
        batch = max(batch >> int(np.ceil(np.log2(needed / budget))), 1)
