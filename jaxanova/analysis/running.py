"""Running a procedure on the data of a design."""

from typing import Any

import jax

from jaxanova.numerics.groups import Groups
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.base import Procedure
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, precision, widest_dtype
from jaxanova.tables.design import Design


def work(procedure: Procedure, design: Design) -> float:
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
    cells: Any = tuple(
        cell.astype(widest_dtype()) for cell in design.cells_for(procedure.uses_ranks or procedure.on_host)
    )
    if design.layout.measures == 1:
        cells = [cell[:, 0] for cell in cells]
        cells = Groups.from_host(cells) if procedure.accepts_padding else cells
    if procedure.on_host:
        with precision():
            return jax.device_get(_call(procedure, action, cells, key_from_seed(int(seed)), arguments, settings))
    short = is_short(work(procedure, design))
    # The name is no part of the computation, so methods that differ only in it share a program.
    nameless, key = procedure.replace(name=""), key_from_seed(int(seed))
    return programs.call(_call, nameless, action, cells, key, arguments, settings, short=short)
