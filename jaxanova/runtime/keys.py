"""Keys that need no tracing: our own objects are known by their settings, and arguments by their shapes."""

import dataclasses
import enum
import functools
import hashlib
import types
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

_PACKAGE = __name__.partition(".")[0]
# Their classes only hold other objects, such as a method with its module.
_CONTAINERS = (_PACKAGE, "equinox")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.dtype, enum.Enum)
_DEEPEST = 50


@dataclasses.dataclass(frozen=True, eq=False)
class _Same:
    """Equal only for the very same object, which it keeps alive so that the id is not reused."""

    value: object

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value


class Key(NamedTuple):
    """If there is no `user_code`, equal `parts` mean equal programs, and their `repr` is the same in every process."""

    parts: Hashable
    user_code: tuple[object, ...]
    holds_data: bool  # whether an array would become a constant of the program


def is_array(value: object) -> bool:
    return isinstance(value, (np.ndarray, np.generic, jax.Array, jax.ShapeDtypeStruct))


def is_ours(value: object) -> bool:
    """Whether a function or class, or else an object's class, was written in this package."""
    if isinstance(value, types.FunctionType):
        # `functools.wraps` copies `__module__`, but never the globals.
        return str(value.__globals__.get("__name__")).partition(".")[0] == _PACKAGE
    return (value if isinstance(value, type) else type(value)).__module__.partition(".")[0] in _CONTAINERS


def content(array: object) -> tuple[tuple[int, ...], str, str]:
    if isinstance(array, jax.Array) and jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    values = np.asarray(array)
    return values.shape, values.dtype.name, hashlib.sha256(values.tobytes()).hexdigest()


class _Walk:
    def __init__(self, arguments: set[int]) -> None:
        self.arguments, self.holds_data = arguments, False
        self.user_code: list[object] = []

    def _array(self, value: np.ndarray) -> Hashable:
        if id(value) in self.arguments or isinstance(value, jax.core.Tracer):
            return value.shape, value.dtype, bool(getattr(value, "weak_type", False))
        self.holds_data |= value.ndim > 0
        return content(value)

    @staticmethod
    def _members(value: object) -> list[object] | None:
        """What an object of ours, or a plain container, is made of."""
        if type(value) in (tuple, list) or (isinstance(value, tuple) and is_ours(value)):
            return list(value)  # type: ignore[call-overload]
        if isinstance(value, Mapping) and type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType) and is_ours(value.__func__):
            return [value.__func__, value.__self__]
        if not is_ours(value):
            return None
        if isinstance(value, types.FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            code = value.__code__
            return [value.__globals__["__name__"], code.co_qualname, code.co_firstlineno, cells, value.__defaults__]
        if isinstance(value, type):
            return [value.__module__, value.__qualname__]
        if dataclasses.is_dataclass(value):
            return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
        return list(vars(value).items()) if hasattr(value, "__dict__") else None

    def __call__(self, value: object, depth: int = 0) -> Hashable:
        if is_array(value):
            return self._array(value)  # type: ignore[arg-type]
        if isinstance(value, _PLAIN):
            # 1, 1.0 and True are equal, and their text is not.
            return repr(value)
        members = self._members(value) if depth < _DEEPEST else None
        if members is None:
            self.user_code.append(value)
            return _Same(value)
        kind = type(value)
        return kind.__module__, kind.__qualname__, *(self(member, depth + 1) for member in members)


def key_of(value: object, by_shape: bool = True) -> Key:
    """With `by_shape`, arrays that are leaves of the pytree `value` count as a program's arguments."""
    walk = _Walk({id(leaf) for leaf in jax.tree.leaves(value)} if by_shape else set())
    return Key(walk(value), tuple(walk.user_code), walk.holds_data)


def holds_user_code(value: object) -> bool:
    return bool(key_of(value).user_code)


@functools.cache
def source_digest() -> str:
    """Of this package's own code, whatever its line endings."""
    sources = (path.read_bytes().replace(b"\r\n", b"\n") for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()
