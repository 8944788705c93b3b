"""A study as plain data, to store beside its results and to tell it from any other study."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxanova.distributions.base import Distribution
from jaxanova.distributions.from_scipy import is_from_scipy
from jaxanova.estimators.base import Estimator
from jaxanova.procedures.base import Procedure
from jaxanova.runtime.keys import is_ours
from jaxanova.simulation.study import Study

Fields = dict[str, Any]

# These say how long to run, not what a replication is.
EXTENT = ("replications", "target_mcse", "title")
_MARKERS = {"object", "function"}


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _settings(value: Any) -> Fields:
    """Defaults are left out, so that a release may add a setting without disowning stored studies."""

    def is_default(field: dataclasses.Field[Any]) -> bool:
        item, plain = getattr(value, field.name), (str, int, float)
        return item is field.default or (
            isinstance(item, plain) and isinstance(field.default, plain) and item == field.default
        )

    return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init and not is_default(f)}


def as_data(value: Any) -> Any:
    """A user's code is only named here. `code_digests` knows it by what it computes."""
    if value is None or isinstance(value, (str, bool)):
        return value
    if isinstance(value, (int, float)):
        return int(value) if isinstance(value, int) or (value.is_integer() and abs(value) < 2**53) else float(value)
    if isinstance(value, Mapping):
        return {str(key): as_data(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, range)):
        return [as_data(item) for item in value]
    if hasattr(value, "__array__") and not hasattr(value, "_impl") and not isinstance(value, type):
        return as_data(np.asarray(value).tolist())
    if is_from_scipy(value):
        return {"object": "scipy.stats"}
    if dataclasses.is_dataclass(value) and is_ours(value) and not isinstance(value, type):
        return {"object": type(value).__name__, **as_data(_settings(value))}
    is_function = callable(value) and not isinstance(value, (Procedure, Estimator, Distribution))
    return {"function" if is_function else "object": getattr(value, "__name__", type(value).__name__)}


def describe(study: Study) -> Fields:
    """The fields that were set. For a study from a file, they can be read back as one."""
    fields = as_data(_settings(study))
    # The order of factors matters, which JSON objects do not promise to keep.
    return fields | {name: list(map(list, fields[name].items())) for name in ("between", "within") if name in fields}


def identity(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if name not in EXTENT}


def without_objects(data: Any) -> Any:
    """The part of a description that every release writes alike."""
    if isinstance(data, dict):
        return None if _MARKERS & data.keys() else {key: without_objects(item) for key, item in data.items()}
    return list(map(without_objects, data)) if isinstance(data, list) else data


def holds_objects(fields: Fields) -> bool:
    return without_objects(fields) != fields


def restore(fields: Fields) -> Study:
    factors: Fields = {name: dict(fields[name]) for name in ("between", "within") if name in fields}
    return Study(**fields | factors)
