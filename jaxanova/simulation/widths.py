"""How far a study pads its groups. Conditions that are padded alike share their compiled programs.

Padding changes no count. It trades running time for compile time, and the rough costs here only steer that trade.
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple

from jaxanova.numerics.groups import padded_width
from jaxanova.runtime.devices import is_short
from jaxanova.simulation.study import Study

Sizes = tuple[int, ...]

_NARROWEST, _WIDEST_SINGLE_STACK = 16, 256
_COMPILE_SECONDS = 2.5
_SECONDS_A_VALUE, _SECONDS_A_RESAMPLED_VALUE = 3e-8, 3e-10
# How much dearer a resampled value is when no plan is shared, or the measures are repeated.
_WITHOUT_SHARED_WEIGHTS = 15
# Studies up to these lengths take far longer to compile than to run.
_BRIEF, _MODEST = 4096, 8192


class Shape(NamedTuple):
    """What the programs of a condition are compiled for."""

    widths: Sizes
    padded: bool  # if not, the widths are the sizes, and are compiled in
    subjects: int  # drawn for each replication, for all cells together
    short: bool  # whether compiling takes longer than running, even without optimization


def _rounded_up(size: int) -> int:
    return _NARROWEST if size <= _NARROWEST else padded_width(size)


def usual_widths(sizes: Sequence[int]) -> Sizes:
    """One width for all groups compiles fastest, but a small group is never padded to a huge one."""
    widest = _rounded_up(max(sizes))
    if widest <= _WIDEST_SINGLE_STACK and widest * len(sizes) <= 4 * sum(map(padded_width, sizes)):
        return (widest,) * len(sizes)
    return tuple(map(padded_width, sizes))


def padded_subjects(widths: Sizes) -> int:
    total = sum(widths)
    return 1 << (total - 1).bit_length() if total <= 1024 else padded_width(total)


def _seconds_a_subject(study: Study) -> float:
    """To run all replications of one condition, for each method that has to be compiled."""
    measures, procedures = study.conditions[0].layout.measures, [method.procedure for method in study.resolved]
    resampled = sum((procedure.resamples or 0) * procedure.effort**2 for procedure in procedures) / len(procedures)
    dearer = _WITHOUT_SHARED_WEIGHTS if measures > 1 or study.plans == "independent" else 1
    return study.replications * measures * (_SECONDS_A_VALUE + _SECONDS_A_RESAMPLED_VALUE * resampled * dearer)


def _is_short(study: Study, subjects: int) -> bool:
    """By the numbers handled for `subjects` in each replication. With shared plans each costs a tenth as much."""
    procedures = [method.procedure for method in study.resolved]
    resamples = max((procedure.resamples or 10) * procedure.effort for procedure in procedures)
    # Inverting a test or a studentized distribution costs about as much as a thousand resamples.
    resamples += 1000 * any(method.verb == "pairwise" for method in study.resolved)
    values = subjects * study.conditions[0].layout.measures * study.replications
    return is_short(values * resamples / 10) and all(procedure.cpu_batch > 1 for procedure in procedures)


def _alone(study: Study, sizes: Sizes, seconds_a_subject: float) -> Sizes | None:
    """The widths for sizes that share their programs with no others in this study."""
    usual = usual_widths(sizes)
    cheap = all(method.procedure.effort == 1 and method.procedure.cpu_batch > 1 for method in study.resolved)
    if cheap and study.replications <= _BRIEF and seconds_a_subject * sum(usual) < _COMPILE_SECONDS / 4:
        # The next study may have other sizes.
        return usual
    similar = len(set(sizes)) > 1 and max(sizes) * len(sizes) <= 2 * sum(sizes) and max(sizes) <= 128
    modest = study.replications <= _MODEST and seconds_a_subject * sum(sizes) < 2 * _COMPILE_SECONDS
    return (max(sizes),) * len(sizes) if similar and (modest or len(set(sizes)) > 6) else None


def shapes(study: Study, room: Sizes | None = None) -> dict[Sizes, Shape]:
    """A shape for the sizes of each condition. With `room`, they leave room for those sizes in a later study."""
    conditions, cost = collections.Counter(c.sizes for c in study.conditions), _seconds_a_subject(study)

    def waste(members: list[Sizes], widths: Sizes, instead: Sizes | None = None) -> float:
        return cost * sum(conditions[sizes] * (sum(widths) - sum(instead or sizes)) for sizes in members)

    def holds(widths: Sizes, sizes: Sizes) -> bool:
        return len(widths) == len(sizes) and all(width >= size for width, size in zip(widths, sizes, strict=True))

    classes, exact = collections.defaultdict[Sizes, list[Sizes]](list), list[Sizes]()
    for sizes in conditions:
        widths = usual_widths(room if room and holds(usual_widths(room), sizes) else sizes)
        (classes[widths] if room or waste([sizes], widths) < _COMPILE_SECONDS else exact).append(sizes)
    # Widest first, a class joins a wider one where that costs less than programs of its own.
    kept: dict[Sizes, list[Sizes]] = {}
    for widths in sorted(classes, key=sum, reverse=True):
        wider = min((other for other in kept if holds(other, widths)), key=sum, default=None)
        joins = wider is not None and waste(classes[widths], wider, widths) < _COMPILE_SECONDS
        kept.setdefault(wider if wider and joins else widths, []).extend(classes[widths])

    found: dict[Sizes, Shape] = {}
    for usual, members in [*kept.items(), *((None, [sizes]) for sizes in exact)]:
        chosen = usual
        if not room and len(members) == 1:
            chosen = _alone(study, members[0], cost * conditions[members[0]])
        elif not room and usual and len(set(usual)) == 1:
            snug = (max(map(max, members)),) * len(usual)
            chosen = snug if waste(members, usual, snug) > _COMPILE_SECONDS / 4 else usual
        subjects = sum(chosen or members[0])
        short = not room and _is_short(study, subjects * sum(conditions[sizes] for sizes in members))
        shape = (
            Shape(chosen, True, padded_subjects(chosen), short) if chosen else Shape(members[0], False, subjects, short)
        )
        found |= dict.fromkeys(members, shape)
    return found
