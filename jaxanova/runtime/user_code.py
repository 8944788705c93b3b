"""A user's code is known by the program that it traces to, with its constants.

Neither its identity nor its bytecode will do: the same function computes something else once a
module's setting or its object has changed. So it is traced again whenever it may have changed.
"""

import contextlib
import contextvars
import functools
import hashlib
import re
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, ParamSpec, TypeVar

import equinox as eqx
import jax
import numpy as np

from jaxanova.runtime.keys import Key, content, is_array, key_of
from jaxanova.runtime.memo import Memo

P = ParamSpec("P")
T = TypeVar("T")

# Starts the digest of a program that calls back into Python. No two of those are equal.
UNTRACEABLE = "untraceable"
# Parameters of an operation that name it without changing it.
_LABELS = ("name", "debug_info")

_RUN: contextvars.ContextVar[str | None] = contextvars.ContextVar("run", default=None)
_CALLS: contextvars.ContextVar[dict[Hashable, "_Call"] | None] = contextvars.ContextVar("calls", default=None)


class _UntraceableError(Exception):
    pass


def _text(value: Any) -> str:
    if hasattr(value, "eqns"):
        return _program_text(value)
    if isinstance(value, jax.core.Tracer):
        raise _UntraceableError
    if is_array(value) or hasattr(value, "__array__") and not isinstance(value, type):
        return repr(content(value))
    if isinstance(value, (tuple, list)):
        return f"({','.join(map(_text, value))})"
    if isinstance(value, Mapping):
        return _text(sorted(item for item in value.items() if item[0] not in _LABELS))
    # What can be called here is a rule for transforming the program, and no part of it.
    is_rule = callable(value) or hasattr(value, "call_wrapped")
    return "" if is_rule else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def _program_text(program: Any) -> str:
    jaxpr, numbers = getattr(program, "jaxpr", program), dict[int, int]()

    def names(variables: Sequence[Any]) -> list[str]:
        return [
            f"{_text(np.asarray(x.val)) if hasattr(x, 'val') else numbers.setdefault(id(x), len(numbers))}:{x.aval}"
            for x in variables
        ]

    lines = [_text(list(getattr(program, "consts", ()))), names(jaxpr.constvars), names(jaxpr.invars)]
    for step in jaxpr.eqns:
        if "callback" in step.primitive.name and "debug" not in step.primitive.name:
            raise _UntraceableError
        lines += [step.primitive.name, _text(step.params), names(step.invars), names(step.outvars)]
    return hashlib.sha256(repr([lines, names(jaxpr.outvars)]).encode()).hexdigest()


def program_digest(jaxpr: object, outline: object = None) -> str:
    """Of the operations and constants of a closed jaxpr, and of the structure of its result."""
    try:
        return hashlib.sha256((_program_text(jaxpr) + _text(outline)).encode()).hexdigest()
    except _UntraceableError:
        return f"{UNTRACEABLE} {uuid.uuid4().hex}"


def arrays_of(arguments: object) -> list[Any]:
    return list(filter(is_array, jax.tree.leaves(arguments)))


def with_arrays(arguments: T, arrays: Sequence[object]) -> T:
    given = iter(arrays)
    return jax.tree.map(lambda x: next(given) if is_array(x) else x, arguments)


def shapes_of(arguments: T) -> T:
    types = map(jax.typeof, arrays_of(arguments))
    return with_arrays(arguments, [jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in types])


def is_being_traced() -> bool:
    return _CALLS.get() is not None


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """Meanwhile no inner `programs.jit` answers from its cache."""
    token = _CALLS.set(_CALLS.get() if is_being_traced() else {})
    try:
        yield
    finally:
        _CALLS.reset(token)


def digest(fn: Callable[..., object], *arguments: object) -> str:
    """Trace `fn(*arguments)` now, whatever JAX has cached for `fn`."""
    outlines = []

    def flat(arrays: list[Any]) -> list[Any]:
        outcome = fn(*with_arrays(arguments, arrays))
        outlines.append(jax.tree.structure(outcome))
        return arrays_of(outcome)

    with tracing():
        return program_digest(jax.make_jaxpr(flat)(arrays_of(arguments)), outlines[0])


class _Call(NamedTuple):
    function: Callable[..., object]
    arguments: tuple[object, ...]

    def digest(self) -> str:
        return digest(lambda *arguments: jax.numpy.asarray(self.function(*arguments)), *self.arguments)


def note_call(function: Callable[..., object], *arguments: object) -> None:
    """Say how a user's function is being called. Checking it for edits then takes a trace of that call alone."""
    if (calls := _CALLS.get()) is not None:
        shapes = shapes_of(arguments)
        calls[key_of((function, shapes)).parts] = _Call(function, shapes)


class _Version(NamedTuple):
    digest: str
    calls: list[tuple[_Call, str]] | None  # None unless these are the only ways into the user's code

    def is_current(self) -> bool:
        try:
            return self.calls is not None and all(call.digest() == known for call, known in self.calls)
        except Exception:
            # Tracing the whole program raises it again, with its explanation.
            return False


_VERSIONS = Memo[_Version](256)
_VERSIONS_IN_RUNS = Memo[str](1024)


def _entrances(key: Key, calls: list[_Call]) -> list[tuple[_Call, str]] | None:
    """The calls with their digests, if they reach all of the user's code. A module has more methods than those."""
    reached = {id(part) for call in calls for part in key_of(call.function).user_code}
    if any(id(part) not in reached or isinstance(part, eqx.Module) for part in key.user_code):
        return None
    try:
        return [(call, call.digest()) for call in calls]
    except jax.errors.UnexpectedTracerError:
        return None


def version(key: Key, trace: Callable[[], str]) -> str:
    """The digest of a program with user's code in it. `trace` gives it, and is spared where nothing has changed."""

    def traced() -> _Version:
        calls: dict[Hashable, _Call] = {}
        token = _CALLS.set(calls)
        try:
            whole = trace()
        finally:
            _CALLS.reset(token)
        return _Version(whole, _entrances(key, list(calls.values())))

    def current() -> str:
        return _VERSIONS.get(key.parts, traced, _Version.is_current).digest

    return current() if _RUN.get() is None else _VERSIONS_IN_RUNS.get((_RUN.get(), key.parts), current)


@contextlib.contextmanager
def unchanged(run: str | None = None) -> Iterator[str]:
    """A stretch of work, such as a study, in which nobody edits code. Other threads join it by its name."""
    run = run or _RUN.get() or uuid.uuid4().hex
    token = _RUN.set(run)
    try:
        yield run
    finally:
        _RUN.reset(token)


def remembered(most: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Cache a host function. What a user's code went into is kept only while that is `unchanged`."""

    def decorate(fn: Callable[P, T]) -> Callable[P, T]:
        results = Memo[T](most)

        @functools.wraps(fn)
        def call(*arguments: P.args, **keywords: P.kwargs) -> T:
            key = key_of((arguments, keywords), by_shape=False)
            with unchanged() as run:
                return results.get((key.parts, run if key.user_code else None), lambda: fn(*arguments, **keywords))

        return call

    return decorate
