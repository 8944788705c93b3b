"""The smallest p-value that a method could give on data like these, found by moving the groups far apart.

That needs no knowledge of the method, so it serves a user's test too, and it reuses the compiled program.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxanova.analysis.running import work
from jaxanova.decisions.multiplicity import rejects
from jaxanova.reports.wording import Analysis
from jaxanova.runtime.devices import widest_dtype
from jaxanova.tables.design import Design

# Beyond this a second run would be felt, and only the count of resamples can still set a floor.
_MOST_WORK = 1e8
# So it is in cells of this size, unless resamples were degenerate.
_LARGE_CELL = 500
# The tests of a family that get an arrangement of their own. The rest are taken to be like the best of these.
_MOST_ARRANGEMENTS = 100


def far_apart(groups: int) -> Float[np.ndarray, " groups"]:
    """Rising shifts, in units of the widest range. Their steps are uneven, so that no contrast of them is 0."""
    steps = 1 + np.random.default_rng(0).random(groups)
    return np.cumsum(steps) * (1e4 if np.finfo(widest_dtype()).bits == 64 else 1e2)


def far_along(hypothesis: Float[np.ndarray, "df measures"]) -> Float[np.ndarray, " measures"]:
    """Shifts that contradict this hypothesis alone. Ranks are bounded, so no one arrangement is extreme for all."""
    return far_apart(len(hypothesis)) @ (hypothesis / np.abs(hypothesis).max())


def _extremes(verb: str, design: Design) -> Iterator[Design]:
    cells = [cell - np.nanmedian(cell, axis=0) for cell in design.cells]
    shifts = far_apart(len(design.vectors)).reshape(len(cells), -1)
    if verb == "scale_test":
        graded, split = shifts.max() ** np.linspace(0, 1, len(cells)), np.where(shifts > np.median(shifts), 1e3, 1)
        for factors in (graded, graded[::-1], split, split[::-1]):
            yield dataclasses.replace(design, cells=[x * factor for x, factor in zip(cells, factors, strict=True)])
        return
    yield from _moved(design, shifts.ravel())


def _moved(design: Design, shifts: Float[np.ndarray, " measures"]) -> Iterator[Design]:
    unit, each = max(np.ptp(x) for x in design.vectors) or 1, shifts.reshape(len(design.cells), -1)
    for sign in (1, -1):
        cells = zip(design.cells, each, strict=True)
        yield dataclasses.replace(design, cells=[x - np.nanmedian(x, axis=0) + sign * unit * own for x, own in cells])


def smallest_pvalues(
    analysis: Analysis,
    observed: Float[np.ndarray, " tests"],
    degenerate: int,
    test: Callable[[Design], ArrayLike],
    hypotheses: Sequence[Float[np.ndarray, "_ measures"]] = (),
) -> Float[np.ndarray, " tests"]:
    """For each test, its floor if that is what kept it from rejecting, and otherwise 0.

    `test` gives the p-values of a design, and `degenerate` counts the resamples that had no statistic.
    `hypotheses` has the matrix of each test.
    """
    verb, design, procedure, alpha, _, _ = analysis
    floors, step = np.nan_to_num(observed), 1 / (procedure.resamples + 1) if procedure.resamples else 0
    large = min(map(len, design.cells)) >= _LARGE_CELL and not degenerate
    if large or work(procedure, design) > _MOST_WORK:
        floors = np.minimum(floors, step)
    else:
        for extreme in _extremes(verb, design):
            if not rejects(floors, alpha).all():
                # A test that is undefined out there tells nothing of its floor.
                floors = np.minimum(floors, np.nan_to_num(test(extreme)))
        for place, rows in enumerate(hypotheses if procedure.ranks_jointly and len(design.vectors) > 2 else ()):
            if place >= _MOST_ARRANGEMENTS:
                floors[place] = floors[:_MOST_ARRANGEMENTS].min()
                continue
            for extreme in _moved(design, far_along(rows)):
                if not rejects(floors[place], alpha):
                    floors = np.minimum(floors, np.nan_to_num(test(extreme), nan=1))
    # A floor just under alpha is no better, if only the degenerate resamples stand in the way.
    nearly = ~rejects(observed, alpha) & (observed - degenerate * step <= alpha) & (floors > alpha / 2)
    return np.where(rejects(floors, alpha) & ~nearly, 0, floors)
