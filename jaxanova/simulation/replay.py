"""Looking at one replication of a study."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxanova.errors import InputError, check_whole, unknown
from jaxanova.numerics.runtime import precision, widest_dtype
from jaxanova.simulation import fingerprint
from jaxanova.simulation import replication as steps
from jaxanova.simulation.storage import Folder
from jaxanova.simulation.study import MOST_REPLICATIONS, Study, as_study


@dataclasses.dataclass(frozen=True)
class Replay:
    """One replication as one method saw it.

    `data` has a sorted vector per group, or a subjects × measures matrix per cell. `result` is a
    `Result`, a list of `Comparisons` or the estimates, in NumPy values. `key` is the resampling key.
    """

    condition: dict[str, Any]
    method: str
    data: list[np.ndarray]
    result: Any
    key: np.ndarray


def _stored_study(path: Path) -> Study:
    manifest = Folder(path).manifest()
    if any(f'"{marker}":' in json.dumps(manifest["study"]) for marker in ("object", "function")):
        raise InputError(
            "This study holds Python objects, which a folder does not store. Pass the Study itself to replay."
        )
    return fingerprint.restore(manifest["study"] | {"dtype": manifest["dtype"]})


def replay(
    study: Study | str | os.PathLike[str], replication: int, *, condition: int = 0, method: str | None = None
) -> Replay:
    """The data and result of one replication of a study, a study file or a results folder.

    Replications and conditions count from 0; `condition` is the column of that name in the
    study's records. `method` defaults to the study's first.
    """
    study = (
        _stored_study(Path(study))
        if isinstance(study, (str, os.PathLike)) and Path(study).is_dir()
        else as_study(study)
    )
    check_whole("replication", replication, 0, MOST_REPLICATIONS)
    check_whole("condition", condition, 0, len(study.conditions) - 1)
    methods = {entry.label: entry for entry in study.resolved}
    if method is not None and method not in methods:
        raise unknown("method of this study", method, methods)
    chosen, own, dtype = (
        methods[method] if method else study.resolved[0],
        study.conditions[condition],
        study.dtype or widest_dtype(),
    )

    def run(key: Any, mixing: Any, where: Any) -> Any:
        values = steps.draw(own.populations, own.sizes, mixing, key, replication)
        data = steps.place(values, own.sizes, where, chosen.procedure, study.center == "selected")
        plan = steps.plan_key(key, replication, steps.block_size(study, chosen.procedure))
        return data, steps.call(study, chosen, own.layout, data, plan), jax.random.key_data(plan)

    with precision(dtype):
        where = steps.placement(study, own, chosen.procedure, dtype)
        data, result, key = jax.device_get(jax.jit(run)(own.key(study.seed), jnp.asarray(own.mixing, dtype), where))
    if not isinstance(data, tuple):
        rows = {
            j: row
            for stack, members in zip(data.stacks, data.members, strict=True)
            for j, row in zip(members, stack, strict=True)
        }
        data = [rows[j] for j in range(len(rows))]
    return Replay(own.columns, chosen.label, list(data), result, key)
