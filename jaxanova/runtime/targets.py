"""Accelerators that XLA can compile for without having one, and what its compilers estimate of a program."""

import contextlib
import importlib.util
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

import jax

from jaxanova.errors import InputError, check_choice

_A100 = """
gpu_device_info {
  cuda_compute_capability { major: 8 } core_count: 108 fpus_per_core: 64 clock_rate_ghz: 1.41
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_core_limit: 65536 registers_per_block_limit: 65536
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  l2_cache_size: 41943040 device_memory_size: 85100068864 memory_bandwidth: 2039040000000
}
platform_name: "CUDA" device_description_str: "A100"
"""


class _Target(NamedTuple):
    extra: str  # of this package, which installs the compiler
    modules: tuple[str, ...]  # any one of these is the compiler
    topology: tuple[str, str]
    settings: dict[str, str]
    environment: dict[str, str]


_TARGETS = {
    "tpu-v5e": _Target(
        "tpu",
        ("libtpu",),
        ("v5e:2x2", "tpu"),
        {},
        # Without the first, libtpu asks a cloud's metadata address about its host.
        {
            "TPU_SKIP_MDS_QUERY": "1",
            "TPU_ACCELERATOR_TYPE": "v5litepod-4",
            "TPU_WORKER_HOSTNAMES": "localhost",
            "TPU_WORKER_ID": "0",
            "TPU_LOG_DIR": "disabled",
        },
    ),
    "a100": _Target(
        "cuda",
        ("jax_cuda13_plugin", "jax_cuda12_plugin"),
        ("a100", "cuda"),
        {"topology": "1x1x1", "target_config": _A100},
        {"JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1"},
    ),
}
TARGETS = tuple(_TARGETS)


@contextlib.contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


@contextlib.contextmanager
def absent_device(name: str) -> Iterator[jax.Device]:
    """A device that can be compiled for, and not run on. Enter this before anything else starts JAX's backends."""
    check_choice("target", name, TARGETS)
    target = _TARGETS[name]
    if not any(map(importlib.util.find_spec, target.modules)):
        raise InputError(
            f'Compiling for {name} needs its compiler, but no device. Install it with: pip install ".[{target.extra}]" '
            "in the jaxanova folder."
        )
    from jax.experimental import topologies

    # Either compiler may be installed beside the other, and JAX loads all that it finds.
    with _environment(_TARGETS["tpu-v5e"].environment | target.environment):
        jax.devices()
        try:
            device = topologies.get_topology_desc(*target.topology, **target.settings).devices[0]
        except (RuntimeError, NotImplementedError) as error:
            raise InputError(
                f"The compiler for {name} did not load ({str(error).splitlines()[0]}). "
                "Set JAX_PLATFORMS=cpu, and install the same version of it as of JAX."
            ) from error
        yield device


def estimated_cycles(executable: jax.stages.Compiled) -> int | None:
    """The TPU compiler's estimate for a program. It counts the body of each loop once."""
    return sum(map(int, re.findall(r'"estimated_cycles":"(\d+)"', executable.as_text() or ""))) or None


def kernels(executable: jax.stages.Compiled) -> int:
    """How many kernels a GPU launches, again with the body of each loop counted once."""
    return len(re.findall(r" (?:fusion|custom-call|sort)\(", executable.as_text() or ""))
