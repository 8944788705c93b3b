"""What this machine offers: its precision, its cores and the options of its compiler."""

import contextlib
import functools
import math
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpy.typing import DTypeLike

DEFAULT_MEMORY_MB = 1024

# Reductions that XLA hands to its matrix library cannot fuse with what feeds them.
_EVERY_PROGRAM: dict[str, Any] = {
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_DOT",
}
# For little work, compiling takes far longer than running. These compile five times faster.
_SHORT_PROGRAM = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
_LONG_PROGRAM = {
    "xla_backend_optimization_level": 3,
    "xla_cpu_use_fusion_emitters": True,
    # XLA stops at 256 bits unless asked. A processor without wider vectors ignores this.
    "xla_cpu_prefer_vector_width": 512,
}
# This compiles in half the time of a long program, and runs at about a third of its speed.
_BRIEF_PROGRAM = {"xla_cpu_use_fusion_emitters": False, "xla_llvm_disable_expensive_passes": True}
# When every core runs a program of its own, splitting a program's loops among the cores only adds hand-overs.
_ONE_CORE = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
}
_SHORT_WORK = 2e6
_CONTROL_GROUPS = Path("/sys/fs/cgroup")

# True while a program is traced that only a CPU will run. JAX's caches tell such traces from others.
cpu_only = jax.make_user_context(False)


def widest_dtype(platform: str | None = None) -> np.dtype:
    return np.dtype(np.float64 if (platform or jax.default_backend()) in ("cpu", "gpu", "cuda") else np.float32)


def is_accelerator() -> bool:
    """Whether programs should hold as much as fits in memory, where a CPU wants what fits in its cache."""
    return jax.default_backend() != "cpu"


def precision(dtype: DTypeLike | None = None) -> contextlib.AbstractContextManager[object]:
    """A scope for this thread alone, so that the caller's JAX settings stay as they are."""
    return jax.enable_x64(np.dtype(dtype or widest_dtype()) == np.float64)


def _quota() -> float:
    """How many cores' worth of time a container may use, by either version of Linux's control groups."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            allowed, period = map(int, " ".join((_CONTROL_GROUPS / name).read_text() for name in names).split())
            if allowed > 0:
                return allowed / period
    return math.inf


def cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(visible, _quota()))


@functools.cache
def _known(wanted: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """XLA's options come and go between releases, and it refuses an unknown one by name."""
    try:
        jax.jit(lambda: ()).lower().compile(dict(wanted))
    except jax.errors.JaxRuntimeError as error:
        others = tuple(option for option in wanted if option[0] not in str(error))
        return _known(others) if len(others) < len(wanted) else {}
    return dict(wanted)


def is_short(work: float) -> bool:
    """Whether a program that handles about `work` numbers in all is bound by its compile time."""
    return work <= _SHORT_WORK


def compiler_options(short: bool = False, one_core: bool = False, brief: bool = False) -> dict[str, Any]:
    """For CPU programs. `brief` lies between `short` and the rest. They change results by rounding at most."""
    if jax.default_backend() != "cpu":
        return {}
    wanted = _EVERY_PROGRAM | (_SHORT_PROGRAM if short else _LONG_PROGRAM) | (_ONE_CORE if one_core else {})
    wanted |= _BRIEF_PROGRAM if brief else {}
    return dict(_known(tuple(wanted.items())))
