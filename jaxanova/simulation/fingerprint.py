"""A study as plain data, to store beside its results and to tell it from any other study."""

import dataclasses
import functools
import hashlib
import json
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxanova.simulation.study import Study

# These say how long to run, not what a replication is.
EXTENT = ("replications", "target_mcse", "title")


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _code(code: types.CodeType) -> list[Any]:
    constants = [
        _code(c) if isinstance(c, types.CodeType) else repr(sorted(c, key=repr) if isinstance(c, frozenset) else c)
        for c in code.co_consts
    ]
    return [code.co_code.hex(), code.co_names, constants]


def _names(code: types.CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, types.CodeType)))


def _function(function: types.FunctionType, depth: int) -> dict[str, Any]:
    """By its code and the values that it reads, so that editing either makes another study."""
    name = {"function": function.__qualname__}
    if depth > 6 or (function.__module__ or "").split(".")[0] in ("jax", "jaxanova", "numpy", "scipy"):
        return name
    reads = {key: function.__globals__[key] for key in sorted(_names(function.__code__)) if key in function.__globals__}
    values = [
        [cell.cell_contents for cell in function.__closure__ or ()],
        function.__defaults__,
        function.__kwdefaults__,
        reads,
    ]
    return name | {"code": digest([_code(function.__code__), as_data(values, depth + 1)])[:16]}


def as_data(value: Any, depth: int = 0) -> Any:
    if value is None or isinstance(value, (str, bool)):
        return value
    if isinstance(value, (int, float)):
        return int(value) if isinstance(value, int) or (value.is_integer() and abs(value) < 2**53) else float(value)
    if isinstance(value, Mapping):
        return {str(key): as_data(item, depth) for key, item in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [as_data(item, depth) for item in value]
    if isinstance(value, (type, types.ModuleType)):
        return {"object": value.__name__}
    if hasattr(value, "__array__") and not hasattr(value, "_impl"):
        return as_data(np.asarray(value).tolist(), depth)
    if isinstance(value, types.FunctionType):
        return _function(value, depth)
    if hasattr(value, "__wrapped__") or isinstance(value, functools.partial):
        return as_data(
            [value.func, value.args, value.keywords] if isinstance(value, functools.partial) else value.__wrapped__,
            depth + 1,
        )
    if dataclasses.is_dataclass(value):
        # Defaults are left out, so that a release may add a setting without disowning stored studies.
        fields = {
            f.name: getattr(value, f.name) for f in dataclasses.fields(value) if getattr(value, f.name) is not f.default
        }
        defaults = {f.name: f.default for f in dataclasses.fields(value) if isinstance(f.default, (str, int, float))}
        fields = {
            name: item
            for name, item in fields.items()
            if not (name in defaults and isinstance(item, (str, int, float)) and item == defaults[name])
        }
    else:
        fields = (
            {}
            if depth > 6
            else {name: item for name, item in getattr(value, "__dict__", {}).items() if name != "_reference"}
        )
    return {"object": type(value).__name__, **as_data(fields, depth + 1)}


def describe(study: Study) -> dict[str, Any]:
    """The fields that were set. For a study from a file, they can be read back as one."""
    fields = as_data(study)
    del fields["object"]
    # The order of factors matters, which JSON objects do not promise to keep.
    return fields | {name: list(map(list, fields[name].items())) for name in ("between", "within") if name in fields}


def identity(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in EXTENT}


def restore(fields: dict[str, Any]) -> Study:
    factors: dict[str, Any] = {name: dict(fields[name]) for name in ("between", "within") if name in fields}
    return Study(**fields | factors)
