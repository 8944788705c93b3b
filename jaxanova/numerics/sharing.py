"""Tracing common work once, when several procedures run on the same data with the same key."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax

P = ParamSpec("P")
T = TypeVar("T")

_RESULTS: contextvars.ContextVar[dict[Hashable, Any] | None] = contextvars.ContextVar("results", default=None)


@contextlib.contextmanager
def sharing() -> Iterator[None]:
    """Enter this inside the traced function, so that no traced value outlives it."""
    token = _RESULTS.set({})
    try:
        yield
    finally:
        _RESULTS.reset(token)


def is_sharing() -> bool:
    return _RESULTS.get() is not None


def once(fn: Callable[P, T]) -> Callable[P, T]:
    """While `sharing`, a call with the very same arrays and equal settings returns the first call's result."""

    @functools.wraps(fn)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        results = _RESULTS.get()
        if results is None:
            return fn(*arguments, **keywords)
        leaves, structure = jax.tree.flatten((arguments, keywords))
        name = (fn, structure, *(id(leaf) if eqx.is_array(leaf) else (leaf,) for leaf in leaves))
        if name not in results:
            # Holding the arrays keeps their ids from being reused.
            results[name] = fn(*arguments, **keywords), leaves
        return results[name][0]

    return call
