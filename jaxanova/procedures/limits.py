"""What procedures cost: the limits that refuse hours of work, and what a scheduler should expect of a CPU."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from jaxanova.errors import InputError

if TYPE_CHECKING:
    from jaxanova.procedures.base import Procedure

MOST_RESAMPLES = 1_000_000
MOST_DRAWS = 20_000_000_000
MOST_KEPT_STATISTICS = 100_000_000
MOST_GROUPS = 1_000
MOST_PAIRED_GROUPS = 100
MOST_PROJECTED_RESAMPLES = 5_000
MOST_SIMPLE_EFFECTS = 100


class Limited:
    """The defaults. A procedure that costs more derives from one of the classes below."""

    most_groups: ClassVar[int] = MOST_GROUPS
    most_subjects: ClassVar[int] = 10**8
    # On a CPU, more data sets than this at once would only spill out of the cache.
    cpu_batch: ClassVar[int] = 128
    # How many times the usual work a resampled value takes, which decides whether optimizing the program pays.
    effort: ClassVar[int] = 1
    # Whether `effects` tests the matrices that it is given, and not just the design's own effects.
    has_simple_effects: ClassVar[bool] = True
    # Whether it reads NaN in repeated measures as a missing value, so that incomplete subjects need not be dropped.
    keeps_incomplete: ClassVar[bool] = False
    # Whether each of several tests ranks the cells that it does not concern as well, so that their places bear on it.
    ranks_jointly: ClassVar[bool] = False

    def check_rows(self, verb: str, rows: np.ndarray) -> None:
        """Refuse a hypothesis or a family of contrasts that the method cannot test."""


class ByPairsOfGroups(Limited):
    most_groups = MOST_PAIRED_GROUPS


class ByPairsOfValues(ByPairsOfGroups):
    effort = 4


class ByPairsOfSubjects(Limited):
    most_groups, most_subjects, cpu_batch = 20, 1_000, 1


def check_comparisons(procedure: "Procedure", count: int) -> None:
    if count * (procedure.resamples or 0) > MOST_KEPT_STATISTICS:
        raise InputError(
            f"{count:,} comparisons allow at most {MOST_KEPT_STATISTICS // count:,} resamples. Lower n_resamples."
        )


def check_simple_effects(procedure: "Procedure", count: int) -> None:
    if not procedure.has_simple_effects:
        raise InputError(f"{procedure.label} has no simple effects. Leave by out, and keep one level with select.")
    if count > MOST_SIMPLE_EFFECTS:
        raise InputError(
            f"by would need {count:,} tests; the limit is {MOST_SIMPLE_EFFECTS}. Keep fewer levels with select."
        )


def check_size(procedure: "Procedure", sizes: Sequence[int], measures: int) -> None:
    """Refuse at once what would take hours."""
    groups, subjects = len(sizes) * measures, max(sizes)
    if (draws := sum(sizes) * measures * (procedure.resamples or 1)) > MOST_DRAWS:
        raise InputError(
            f"{procedure.label} would resample {draws:,} values; the limit is {MOST_DRAWS:,}. "
            "Lower n_resamples, or use a method without resampling."
        )
    if groups > procedure.most_groups:
        raise InputError(
            f"{procedure.label} takes at most {procedure.most_groups:,} groups or conditions, not {groups:,}. "
            "Check that the factor is not a measurement or an identifier."
        )
    if subjects > procedure.most_subjects:
        raise InputError(
            f"{procedure.label} compares every subject with every other, so it takes at most "
            f"{procedure.most_subjects:,} subjects, not {subjects:,}. Use WJB20 or trimmed-f-bootstrap."
        )


def check_projected_resamples(resamples: int) -> None:
    if resamples > MOST_PROJECTED_RESAMPLES:
        raise InputError(
            f"Projection distance compares every resample with every other, so n_resamples may be at most "
            f"{MOST_PROJECTED_RESAMPLES:,}, not {resamples:,}. Use fewer, or the Mahalanobis form."
        )
