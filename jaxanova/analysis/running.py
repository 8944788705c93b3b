"""Running a procedure on the data of a design."""

from typing import Any

import jax

from jaxanova.numerics.groups import Groups
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.questions import Question
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, precision, widest_dtype
from jaxanova.tables.design import Design


def work(procedure: Procedure, design: Design) -> float:
    """About how many numbers the analysis handles."""
    resampled = sum(cell.size for cell in design.cells) * (procedure.resamples or 1)
    cost = getattr(procedure.estimands[0], "cost", None)
    per_value = cost(*design.cells[0].shape) / design.cells[0].size if cost else max(len(design.cells) ** 2 / 16, 1)
    return resampled * per_value * procedure.effort


def _ask(procedure: Procedure, question: Question, data: Any, key: Any) -> Any:
    return question.ask(procedure, data, key)


def run(procedure: Procedure, question: Question, design: Design, seed: int) -> Any:
    """The procedure's answer on the design's data, in NumPy values."""
    cells: Any = tuple(
        cell.astype(widest_dtype()) for cell in design.cells_for(procedure.uses_ranks or procedure.on_host)
    )
    if design.layout.measures == 1:
        cells = [cell[:, 0] for cell in cells]
        cells = Groups.from_host(cells) if procedure.accepts_padding else cells
    if procedure.on_host:
        with precision():
            return jax.device_get(_ask(procedure, question, cells, key_from_seed(int(seed))))
    short = is_short(work(procedure, design))
    # The name is no part of the computation, so methods that differ only in it share a program.
    nameless, key = procedure.replace(name=""), key_from_seed(int(seed))
    return programs.call(_ask, nameless, question, cells, key, short=short)
