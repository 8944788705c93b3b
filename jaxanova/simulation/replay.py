"""Looking at one replication of a study."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxanova.errors import InputError, check_whole, checks_arguments, unknown
from jaxanova.numerics.groups import Groups
from jaxanova.procedures.questions import Data
from jaxanova.runtime import user_code
from jaxanova.runtime.devices import compiler_options, precision, widest_dtype
from jaxanova.runtime.programs import compiled
from jaxanova.simulation import draws, fingerprint, widths
from jaxanova.simulation.replication import Trial
from jaxanova.simulation.storage import Folder
from jaxanova.simulation.study import MOST_REPLICATIONS, Method, Study, as_study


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
    if fingerprint.holds_objects(manifest["study"]):
        raise InputError(
            "This study holds Python objects, which a folder does not store. Pass the Study itself to replay."
        )
    return fingerprint.restore(manifest["study"] | {"dtype": manifest["dtype"]})


def _replicate(
    values: Float[Array, "1 subjects measures"], trial: Trial, replication: Int[Array, ""]
) -> tuple[Data, Any, Array]:
    data, key = trial.data(trial.arrangement.arranged(values[0])), trial.plan_key(replication)
    return data, None if trial.on_host else trial.answers(data, key)[0], jax.random.key_data(key)


def _rows(groups: Groups) -> list[Array]:
    stacks = zip(groups.stacks, groups.members, strict=True)
    rows = {j: row for stack, members in stacks for j, row in zip(members, stack, strict=True)}
    return [rows[j] for j in range(len(rows))]


def replayed(study: Study, method: Method, number: int, replication: int, dtype: str) -> Replay:
    condition = study.conditions[number]
    padded = widths.usual_widths(condition.sizes)
    shape = widths.Shape(padded, True, widths.padded_subjects(padded))

    def run(fn: Any, *arguments: object) -> Any:
        return compiled(fn, *arguments, options=compiler_options(short=method.procedure.cpu_batch > 1))(*arguments)

    with precision(dtype), user_code.unchanged():
        sources, starts = draws.sources(condition, shape, study.seed, dtype)
        parts = [
            run(draws.draw_many, np.array([replication], np.int32), np.int32(1), source, 1, 1) for source in sources
        ]
        trial = Trial.of(study, [method], condition, shape, starts, dtype)
        values = run(draws.joined, parts, shape.subjects)
        data, result, key = jax.device_get(run(_replicate, values, trial, np.int32(replication)))
        if trial.on_host:
            result = jax.device_get(trial.tasks[0].ask(data, key))
    rows = _rows(data) if isinstance(data, Groups) else data
    cells = [np.asarray(values[:n]) for values, n in zip(rows, condition.sizes, strict=True)]
    return Replay(condition.columns, method.label, cells, result, key)


@checks_arguments
def replay(
    study: Study | str | os.PathLike[str], replication: int, *, condition: int = 0, method: str | None = None
) -> Replay:
    """Recompute one replication of a study, to look at its data and its result.

    Parameters
    ----------
    study
        A `Study`, a study file or a results folder.
    replication
        Its number, counted from 0.
    condition
        The value of that name in the study's records.
    method
        A method's label; by default the study's first.

    Returns
    -------
    Replay
        It has the `condition`, the `method`, the resampling `key`, the `data` (a sorted vector per group, or a matrix
        per cell) and the `result`.

    Examples
    --------
    >>> from scipy import stats
    >>> import jaxanova as ja
    >>> study = ja.Study(methods=["classic-f"], design={"sizes": [[10, 20]], "scales": [[1, 1], [3, 1]]})
    >>> one = ja.replay(study, 17, condition=1)
    >>> print(f"{one.result.pvalue:.4f} {stats.f_oneway(*one.data).pvalue:.4f}")
    0.8011 0.8011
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
    chosen = methods[method] if method else study.resolved[0]
    return replayed(study, chosen, condition, replication, study.dtype or widest_dtype().name)
