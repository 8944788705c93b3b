"""Choosing a procedure for a design, and running it on the device."""

from typing import Any

import jax

from jaxanova.errors import InputError, check_between, check_whole
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures import catalog
from jaxanova.procedures.base import MOST_RESAMPLES, Procedure, check_size
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, precision, widest_dtype
from jaxanova.tables.design import Design, grades_refused


def check_settings(alpha: float, seed: int, n_resamples: int | None) -> None:
    check_between("alpha", alpha, 0, 1)
    check_whole("seed", seed, 0, 2**63 - 1)
    if n_resamples is not None:
        check_whole("n_resamples", n_resamples, 9, MOST_RESAMPLES)


def choose_procedure(
    verb: str, design: Design, method: Any, n_resamples: int | None, options: dict[str, Any]
) -> Procedure:
    kind, counted = design.layout.kind, {} if n_resamples is None else {"n_resamples": int(n_resamples)}
    procedure = catalog.as_procedure(
        catalog.default_method(verb, kind) if method is None else method, **counted, **options
    )
    procedure = procedure.for_verb(verb)
    catalog.check_fits(procedure, verb, kind)
    if design.grades and not procedure.uses_ranks:
        raise grades_refused(design.outcome, design.grades, procedure.label)
    check_size(procedure, [len(cell) for cell in design.cells], design.layout.measures)
    fewest = procedure.fewest_subjects(design.layout.measures)
    for label, cell in zip(design.cell_labels, design.cells, strict=True):
        if len(cell) < fewest:
            where = f"group {label!r}" if design.layout.between else "the design"
            raise InputError(
                f"{procedure.label} needs at least {fewest} complete subjects here, but {where} "
                f"has {len(cell)}. Add subjects, or use WJB10."
            )
    return procedure


def _work(procedure: Procedure, design: Design) -> float:
    """About how many numbers the analysis handles."""
    resampled = sum(cell.size for cell in design.cells) * (procedure.resamples or 1)
    cost = getattr(procedure.estimands[0], "cost", None)
    per_value = cost(*design.cells[0].shape) / design.cells[0].size if cost else max(len(design.cells) ** 2 / 16, 1)
    return resampled * per_value * procedure.effort


def _call(
    procedure: Procedure, action: str, data: Any, key: Any, arguments: tuple[Any, ...], settings: dict[str, Any]
) -> Any:
    return getattr(procedure, action)(data, *arguments, key=key, **settings)


def run(procedure: Procedure, action: str, design: Design, seed: int, *arguments: Any, **settings: Any) -> Any:
    """Call a method of the procedure on the design's data, and return NumPy values."""
    cells: Any = tuple(cell.astype(widest_dtype()) for cell in design.cells)
    if design.layout.measures == 1:
        cells = [cell[:, 0] for cell in cells]
        cells = Groups.from_host(cells) if procedure.accepts_padding else cells
    if procedure.on_host:
        with precision():
            return jax.device_get(_call(procedure, action, cells, key_from_seed(int(seed)), arguments, settings))
    short = is_short(_work(procedure, design))
    # The name is no part of the computation, so methods that differ only in it share a program.
    nameless, key = procedure.replace(name=""), key_from_seed(int(seed))
    return programs.call(_call, nameless, action, cells, key, arguments, settings, short=short)
