"""Populations and shifts to simulate from, taken from a user's own groups."""

from typing import Any

import numpy as np

from jaxanova.distributions.base import Empirical
from jaxanova.errors import InputError, check_between, is_number, listing
from jaxanova.estimators.m_estimators import HUBER_MAD_FACTOR
from jaxanova.simulation.measures import rows_of
from jaxanova.simulation.study import Study
from jaxanova.tables.design import Design


def sample_populations(design: Design) -> list[Empirical]:
    """Each group about its median. Gaps are filled unless the data are tied, since resampling would add ties."""
    if design.layout.kind != "one-way":
        raise InputError("This takes one outcome and one between factor. For other designs, write a Study.")
    if flat := [label for label, x in zip(design.cell_labels, design.vectors, strict=True) if np.ptp(x) == 0]:
        raise InputError(
            f"The values of {listing(flat)} are all equal, so they show no shape to simulate. Leave such groups out."
        )
    return [Empirical(x - np.median(x), smooth=len(set(x)) > 0.75 * len(x)) for x in design.vectors]


def mirrored(populations: list[Empirical]) -> list[Empirical]:
    """Each with its mirror image about the median. That keeps spreads and ties, and makes relative effects equal."""
    return [Empirical(np.concatenate([own.values, -own.values]), smooth=own.smooth) for own in populations]


def without_null(study: Study) -> list[int]:
    """The places of the methods whose null is false in the first condition, although it has no shifts."""
    return [place for place, row in enumerate(rows_of(study, study.conditions[0])) if row["measure"] == "power"]


def mirror_caution(labels: list[str]) -> str:
    return (
        f"No shift gives these tied groups equal relative effects, so for {listing(labels)} each group was made "
        "symmetric about its median. That keeps its spread and its ties, but not its skew."
    )


def as_shifts(shift: Any, groups: int) -> list[float]:
    shifts = [0.0] * (groups - 1) + [shift] if is_number(shift) else list(shift) if hasattr(shift, "__iter__") else []
    if len(shifts) != groups:
        raise InputError(
            "A shift is one number, by which the last group moves, or a list with one for "
            f"each of the {groups} groups; got {shift!r}."
        )
    for value in shifts:
        check_between("Each shift", value)
    if len(set(shifts)) == 1:
        raise InputError(
            "The shifts are all equal, so there is no difference to detect. Give the smallest difference that matters."
        )
    return [float(value) for value in shifts]


def typical_spread(populations: list[Empirical]) -> float:
    spreads = [HUBER_MAD_FACTOR * np.median(np.abs(x.values)) or x.values.std() for x in populations]
    return float(f"{np.median(spreads):.2g}")
