"""Compiling a function once for its settings and shapes, or loading it whole from an earlier command.

Every array among a program's arguments is traced, so data never become part of it. JAX's persistent
cache is keyed by the lowered program, and lowering takes longer than most analyses. So the command
line also keeps whole programs, by a key that covers all that they are made from.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
import threading
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import equinox as eqx
import jax
import jaxlib
import numpy as np
import scipy
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxanova.runtime import cache, devices, mappings, user_code
from jaxanova.runtime.devices import compiler_options, precision
from jaxanova.runtime.keys import Key, key_of, source_digest
from jaxanova.runtime.memo import Memo
from jaxanova.runtime.user_code import arrays_of, with_arrays

P = ParamSpec("P")
T = TypeVar("T")
Options = Mapping[str, object]

_LAPACK = threading.Lock()
# JAX's settings that change what a function traces to, or where it runs.
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_device",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
)


class Program(Generic[T]):
    """Call it with arguments that differ from those it was compiled for only in the values of their arrays."""

    def __init__(self, executable: jax.stages.Compiled, outline: T, calls_lapack: bool = False) -> None:
        # The outline is the result with zeros for leaves: Equinox's tree structures do not survive pickling.
        self.executable, self.outline, self._calls_lapack = executable, outline, calls_lapack

    @functools.cached_property
    def memory(self) -> int:
        """The bytes of working memory that one call needs on each device."""
        return getattr(self.executable.memory_analysis(), "temp_size_in_bytes", 0)

    @property
    def result_shapes(self) -> T:
        shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in self.executable.out_info]
        return jax.tree.unflatten(jax.tree.structure(self.outline), shapes)

    def __call__(self, *arguments: object) -> T:
        if self._calls_lapack:
            # Two of these at once can deadlock; `numerics.linalg` says why.
            with _LAPACK:
                leaves = jax.block_until_ready(self.executable(*arrays_of(arguments)))
        else:
            leaves = self.executable(*arrays_of(arguments))
        return jax.tree.unflatten(jax.tree.structure(self.outline), leaves)


class Traced(NamedTuple):
    stage: jax.stages.Traced
    outline: Any


_PROGRAMS = Memo[Program[Any]](256)
_MAPPINGS = mappings.Watch(_PROGRAMS.clear)


def trace(
    fn: Callable[..., object], arguments: tuple[object, ...], split: int = 0, device: jax.Device | None = None
) -> Traced:
    """Each local device runs `fn` on its share of the rows of the first `split` arguments, or `device` on all."""
    outlines, arrays = [], arrays_of(arguments)

    def whole_program(*arrays: jax.Array) -> list[jax.Array]:
        outcome = fn(*with_arrays(arguments, arrays))
        outlines.append(jax.tree.map(lambda _: 0, outcome))
        return jax.tree.leaves(outcome)

    jitted = jax.jit(whole_program)
    if device:
        shapes, place = user_code.shapes_of(arrays), NamedSharding(Mesh(np.array([device]), ("rows",)), PartitionSpec())
        arrays = [jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=place) for x in shapes]
    elif split and jax.local_device_count() > 1:
        mesh, rows = Mesh(np.array(jax.local_devices()), ("rows",)), PartitionSpec("rows")
        count = len(arrays_of(arguments[:split]))
        specs = (rows,) * count + (PartitionSpec(),) * (len(arrays) - count)
        sharded = jax.shard_map(whole_program, mesh=mesh, in_specs=specs, out_specs=rows, check_vma=False)
        jitted = jax.jit(sharded, in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs))
    with user_code.tracing(), devices.cpu_only(not device and not devices.is_accelerator()):
        return Traced(jitted.trace(*arrays), outlines[0])


def _compile(traced: Traced, options: Options, key: Key, uncached: bool = False) -> Program[Any]:
    # A user's function may close over data, which would be among the program's constants.
    with cache.bypassed(uncached or key.holds_data or bool(key.user_code)):
        executable = traced.stage.lower().compile(dict(options))
    return Program(executable, traced.outline, bool(key.user_code) and "lapack_" in (executable.as_text() or ""))


def _processor() -> list[str]:
    """Machines that share a home folder may not share an instruction set."""
    listed = Path("/proc/cpuinfo")
    features = re.findall(r"^(?:flags|Features)\s*:.*", listed.read_text(), re.M) if listed.exists() else []
    return [platform.machine(), *(features[:1] or [platform.node()])]


@functools.cache
def _environment() -> str:
    """All that shapes a program, besides its key."""
    versions = [sys.version, *(package.__version__ for package in (jax, jaxlib, eqx, np, scipy))]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    return repr([source_digest(), versions, flags, _processor()])


def _load_or_compile(key: Key, build: Callable[[], Program[T]]) -> Program[T]:
    name = hashlib.sha256((_environment() + repr(key.parts)).encode()).hexdigest()
    # JAX calls its serialization experimental. Should a release change it, we lose only time.
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        (code, inputs, outputs), outline = pickle.loads(cache.read_program(name))
        return Program(deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1]), outline)
    program = build()
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        cache.write_program(name, pickle.dumps((serialize(program.executable), program.outline)))
    return program


def _settings() -> Hashable:
    return tuple(getattr(jax.config, name, None) for name in _SETTINGS)


def compiled(
    fn: Callable[..., T], *arguments: object, options: Options, split: int = 0, device: jax.Device | None = None
) -> Program[T]:
    """The program for `fn(*arguments)`, whose result must hold only arrays. For the last two, see `trace`."""
    _MAPPINGS.make_room()
    key, context = key_of((fn, arguments)), (_settings(), tuple(options.items()), split, device and device.device_kind)
    key = key._replace(parts=(key.parts, context))
    traced = functools.cache(lambda: trace(fn, arguments, split, device))
    if key.user_code:
        digest = user_code.version(
            key, lambda: user_code.program_digest(traced().stage.jaxpr, jax.tree.structure(traced().outline))
        )
        return _PROGRAMS.get((digest, context), lambda: _compile(traced(), options, key))
    one_cpu = not device and jax.default_backend() == "cpu" and jax.local_device_count() == 1
    if cache.keeps_whole_programs() and one_cpu and not key.holds_data:
        return _PROGRAMS.get(key.parts, lambda: _load_or_compile(key, lambda: _compile(traced(), options, key, True)))
    return _PROGRAMS.get(key.parts, lambda: _compile(traced(), options, key, bool(device)))


def call(fn: Callable[..., T], *arguments: object, short: bool) -> T:
    """`fn(*arguments)` as NumPy values. `short` says that compiling would take longer than running."""
    with precision(), np.errstate(all="ignore"):
        return jax.device_get(compiled(fn, *arguments, options=compiler_options(short))(*arguments))


def jit(fn: Callable[P, T]) -> Callable[P, T]:
    """`equinox.filter_jit`, which also notices when a user's code among the arguments has changed."""

    def of_version(_: str, /, *arguments: Any, **keywords: Any) -> T:
        with user_code.tracing():
            return fn(*arguments, **keywords)

    ours, theirs = eqx.filter_jit(fn), eqx.filter_jit(of_version)

    @functools.wraps(fn)
    def run(*arguments: P.args, **keywords: P.kwargs) -> T:
        if not user_code.is_being_traced():
            _MAPPINGS.make_room()
        key = key_of((arguments, keywords))
        if not key.user_code:
            return ours(*arguments, **keywords)
        if user_code.is_being_traced():
            return fn(*arguments, **keywords)
        digest = user_code.version(
            key._replace(parts=(fn, key.parts, _settings())),
            lambda: user_code.digest(lambda given, named: fn(*given, **named), arguments, keywords),
        )
        with cache.bypassed():
            return theirs(digest, *arguments, **keywords)

    return run
