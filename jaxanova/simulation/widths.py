"""How far a study pads its groups. Conditions that are padded alike share their compiled programs.

Padding changes no count. It trades running time for compile time, and the rough costs here only steer that trade.
"""

import collections
from collections.abc import Sequence
from typing import NamedTuple

from jaxanova.numerics.groups import padded_width
from jaxanova.runtime.devices import compiler_options, is_short
from jaxanova.simulation.study import Method, Study

Sizes = tuple[int, ...]

_NARROWEST, _WIDEST_SINGLE_STACK = 16, 256
# Below 128, resamples are counted in bytes, which is much faster.
_BYTE_WIDTH = 120
_COMPILE_SECONDS, _SECOND_WIDTH_SECONDS = 3.5, 0.7
_SECONDS_A_VALUE, _SECONDS_A_RESAMPLED_VALUE = 3e-8, 2.5e-10
# Loops stop at a group's size, so padding costs only about this share of what data do.
_PADDING_SHARE = 0.5
# How much dearer a resampled value is when no plan is shared, or the measures are repeated.
_WITHOUT_SHARED_WEIGHTS = 15
# Studies up to these lengths take far longer to compile than to run.
_BRIEF, _MODEST = 4096, 8192
# Programs that would run for less than so many seconds if optimized are not, or only halfway.
_UNOPTIMIZED_SECONDS, _HALF_OPTIMIZED_SECONDS = 0.02, 0.7
# How many studies a caller that asks for room is taken to run.
_LATER_STUDIES = 8


class Shape(NamedTuple):
    """What the programs of a condition are compiled for."""

    widths: Sizes
    padded: bool  # if not, the widths are the sizes, and are compiled in
    subjects: int  # drawn for each replication, for all cells together
    replications: int = 1  # that its programs will run, in all the conditions of this shape
    reusable: bool = False  # whether it is made for many sizes, and so for a quick result and not for throughput


def _rounded_up(size: int) -> int:
    return _NARROWEST if size <= _NARROWEST else _BYTE_WIDTH if 64 < size <= _BYTE_WIDTH else padded_width(size)


def usual_widths(sizes: Sequence[int]) -> Sizes:
    """One width for all groups compiles fastest, but a small group is never padded to a huge one."""
    widest = _rounded_up(max(sizes))
    if widest <= _WIDEST_SINGLE_STACK and widest * len(sizes) <= 4 * sum(map(padded_width, sizes)):
        return (widest,) * len(sizes)
    return tuple(map(padded_width, sizes))


def padded_subjects(widths: Sizes) -> int:
    total = sum(widths)
    return 1 << (total - 1).bit_length() if total <= 1024 else padded_width(total)


def _fewest_subjects(study: Study, members: Sequence[Sizes], widths: Sizes) -> int:
    """For a long run, which gains more by drawing no spare subjects than a later study would by reusing its program."""
    # Cells with populations of their own are each drawn to their width.
    in_one_draw = all(condition.has_one_population for condition in study.conditions)
    return -(-(max(map(sum, members)) if in_one_draw else sum(widths)) // 16) * 16


def _resamples(method: Method) -> int:
    # Inverting a test or a studentized distribution costs about as much as a thousand resamples.
    return (method.procedure.resamples or 0) + 1000 * method.compares


def _seconds_a_subject(study: Study, methods: Sequence[Method]) -> float:
    """To run one replication of an average one of the methods."""
    measures = study.conditions[0].layout.measures
    resampled = sum(_resamples(method) * method.procedure.effort**2 for method in methods) / len(methods)
    dearer = _WITHOUT_SHARED_WEIGHTS if measures > 1 or study.plans == "independent" else 1
    return measures * (_SECONDS_A_VALUE + _SECONDS_A_RESAMPLED_VALUE * resampled * dearer)


def _are_cheap(methods: Sequence[Method]) -> bool:
    return all(method.procedure.effort == 1 and method.procedure.cpu_batch > 1 for method in methods)


def options(study: Study, shape: Shape, methods: Sequence[Method], one_core: bool) -> dict[str, object]:
    """The compiler's options for a program of these methods; without any, for drawing and sorting."""
    subjects = shape.replications * sum(shape.widths)
    values = subjects * study.conditions[0].layout.measures
    if shape.reusable and _are_cheap(methods):
        seconds = subjects * _seconds_a_subject(study, methods) * len(methods) if methods else values * _SECONDS_A_VALUE
        # Some ways to resample cost many times the estimate, and unoptimized they would take minutes.
        short = seconds < _UNOPTIMIZED_SECONDS / (4 if any(map(_resamples, methods)) else 1)
        return compiler_options(short, one_core and not short, brief=seconds < _HALF_OPTIMIZED_SECONDS)
    # With shared plans, a resampled value costs a tenth of what it would alone.
    resamples = max(max(_resamples(method), 10) * method.procedure.effort for method in study.resolved)
    short = is_short(values * resamples / 10) and all(method.procedure.cpu_batch > 1 for method in study.resolved)
    return compiler_options(short, one_core and not short)


def _alone(study: Study, sizes: Sizes, seconds_a_subject: float) -> Sizes | None:
    """The widths for sizes that share their programs with no others in this study."""
    usual = usual_widths(sizes)
    if (
        _are_cheap(study.resolved)
        and study.replications <= _BRIEF
        and seconds_a_subject * sum(usual) < _COMPILE_SECONDS / 4
    ):
        # The next study may have other sizes.
        return usual
    similar = len(set(sizes)) > 1 and max(sizes) * len(sizes) <= 2 * sum(sizes) and max(sizes) <= 128
    modest = study.replications <= _MODEST and seconds_a_subject * sum(sizes) < 2 * _COMPILE_SECONDS
    return (max(sizes),) * len(sizes) if similar and (modest or len(set(sizes)) > 6) else None


def _snug(members: Sequence[Sizes], usual: Sizes, seconds_a_subject: float) -> Sizes:
    """One width or two that just hold all these sizes, if that saves enough time to give up the usual ones."""
    largest = tuple(map(max, zip(*members, strict=True)))
    top = max(largest)
    costs = {
        tuple(low if n <= low else top for n in largest): _SECOND_WIDTH_SECONDS * (low < top) for low in set(largest)
    }
    costs[usual] = _SECOND_WIDTH_SECONDS * (len(set(usual)) - 1) - _COMPILE_SECONDS / 6
    return min(costs, key=lambda widths: costs[widths] + seconds_a_subject * sum(widths))


def shapes(study: Study, room: Sizes | None = None) -> dict[Sizes, Shape]:
    """A shape for the sizes of each condition. With `room`, they leave room for those sizes in a later study."""
    conditions = collections.Counter(condition.sizes for condition in study.conditions)
    cost = study.replications * _seconds_a_subject(study, study.resolved)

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
        joins = wider is not None and waste(classes[widths], wider, widths) * _PADDING_SHARE < _COMPILE_SECONDS
        kept.setdefault(wider if wider and joins else widths, []).extend(classes[widths])

    found: dict[Sizes, Shape] = {}
    for usual, members in [*kept.items(), *((None, [sizes]) for sizes in exact)]:
        chosen = usual
        if not room and len(members) == 1:
            chosen = _alone(study, members[0], cost * conditions[members[0]])
        elif not room and usual and max(usual) <= _WIDEST_SINGLE_STACK:
            chosen = _snug(members, usual, cost * _PADDING_SHARE * sum(conditions[sizes] for sizes in members))
        replications = study.replications * sum(conditions[sizes] for sizes in members)
        if chosen:
            subjects = padded_subjects(chosen)
            if not room and cost * replications / study.replications * subjects > _COMPILE_SECONDS:
                subjects = _fewest_subjects(study, members, chosen)
            reusable = bool(room) or len(members) > 1 or study.replications <= _BRIEF
            shape = Shape(chosen, True, subjects, replications * (_LATER_STUDIES if room else 1), reusable)
        else:
            shape = Shape(members[0], False, sum(members[0]), replications)
        found |= dict.fromkeys(members, shape)
    return found
