"""Compiling a verb's program, or loading it whole from an earlier command.

JAX's persistent cache is keyed by the lowered program, so a process must trace and lower before it
can look there, which takes longer than the analysis. Here the key is what the program is made from.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jaxlib
import numpy as np
import scipy

from jaxanova import cache
from jaxanova.numerics.runtime import compiler_options, precision


class _Program(NamedTuple):
    run: Any  # from the arrays among the arguments to the leaves of the result
    outline: Any  # the result with zeros for leaves; Equinox's tree structures do not survive pickling


_LOADED: dict[str, _Program] = {}


def _processor() -> list[str]:
    """Machines that share a home folder may not share an instruction set."""
    listed = Path("/proc/cpuinfo")
    features = re.findall(r"^(?:flags|Features)\s*:.*", listed.read_text(), re.M) if listed.exists() else []
    return [platform.machine(), *(features[:1] or [platform.node()])]


@functools.cache
def _setting() -> bytes:
    """All that shapes a program, besides its arguments."""
    sources = [path.read_bytes() for path in sorted(Path(cache.__file__).parent.rglob("*.py"))]
    versions = [sys.version, *(package.__version__ for package in (jax, jaxlib, eqx, np, scipy))]
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    return hashlib.sha256(pickle.dumps([sources, versions, flags, _processor()])).digest()


def _name(fn: Callable[..., Any], arguments: tuple[Any, ...], short: bool) -> str:
    outline = jax.tree.map(lambda x: (x.shape, str(x.dtype)) if eqx.is_array(x) else x, arguments)
    return hashlib.sha256(_setting() + pickle.dumps((fn, outline, short))).hexdigest()


def _arrays(arguments: tuple[Any, ...]) -> list[Any]:
    return list(filter(eqx.is_array, jax.tree.leaves(arguments)))


def _compile(fn: Callable[..., Any], arguments: tuple[Any, ...], short: bool) -> _Program:
    outlines = []

    def whole_program(arrays: list[Any]) -> list[Any]:
        given = iter(arrays)
        found = fn(*jax.tree.map(lambda x: next(given) if eqx.is_array(x) else x, arguments))
        outlines.append(jax.tree.map(lambda _: 0, found))
        return jax.tree.leaves(found)

    with cache.bypassed():
        return _Program(jax.jit(whole_program).lower(_arrays(arguments)).compile(compiler_options(short)), outlines[0])


def _load_or_compile(name: str, build: Callable[[], _Program]) -> _Program:
    # JAX calls its serialization experimental. Should a release change it, we lose only time.
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        (code, inputs, outputs), outline = pickle.loads(cache.read_program(name))
        return _Program(deserialize_and_load(code, inputs, outputs, execution_devices=jax.devices()[:1]), outline)
    program = build()
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        cache.write_program(name, pickle.dumps((serialize(program.run), program.outline)))
    return program


def _call_whole(fn: Callable[..., Any], arguments: tuple[Any, ...], short: bool) -> Any:
    name = _name(fn, arguments, short)
    if name not in _LOADED:
        _LOADED[name] = _load_or_compile(name, functools.partial(_compile, fn, arguments, short))
    run, outline = _LOADED[name]
    return jax.tree.unflatten(jax.tree.structure(outline), run(_arrays(arguments)))


@functools.cache
def _jitted(fn: Callable[..., Any], short: bool) -> Callable[..., Any]:
    return eqx.filter_jit(fn, compiler_options=compiler_options(short))  # type: ignore[call-overload]


def call(fn: Callable[..., Any], *arguments: Any, short: bool) -> Any:
    """`fn(*arguments)` as NumPy values. `short` says that compiling would take longer than running."""
    with precision(), np.errstate(all="ignore"):
        whole = cache.keeps_whole_programs() and jax.default_backend() == "cpu"
        return jax.device_get(_call_whole(fn, arguments, short) if whole else _jitted(fn, short)(*arguments))
