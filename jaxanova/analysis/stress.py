"""`stress`: the highest level that a search of populations finds for a method."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from jaxanova.errors import InputError, check_between, check_choice, check_flag, check_whole
from jaxanova.procedures import catalog
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, Table, show
from jaxanova.runtime import user_code
from jaxanova.simulation.engine import run_study
from jaxanova.simulation.executors import progress_bar
from jaxanova.simulation.search import Case, Space, as_design, search
from jaxanova.simulation.study import MOST_REPLICATIONS, Study

_CASES_A_ROUND, _CONFIRMED = 32, 5
# The search spends this share of `replications` on each case that it tries.
_SEARCH_SHARE = 0.1
# A case in which the method mostly has no result says little of its level.
_LEAST_DEFINED = 0.5
_FIELDS = ("method", "effect", "rate", "mcse", "replications", "undefined", "bradley_liberal", "sizes", "scales")


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class StressReport(Report):
    """`study` holds the confirmed cases. Running it gives these rates again."""

    study: Study = dataclasses.field(kw_only=True)


def _level(record: Record) -> float:
    defined = 1 - record["undefined"] / record["replications"]
    return record["rate"] if defined >= _LEAST_DEFINED and record["measure"] == "level" else 0.0


def _worst_effects(report: Report) -> list[Record]:
    """For each condition, the record of the effect with the highest level."""
    ascending = sorted(report.to_records(), key=lambda record: (record["condition"], _level(record)))
    return list({record["condition"]: record for record in ascending}.values())


def _reading(worst: Record, alpha: float, tried: int) -> str:
    populations = " | ".join(worst["populations"]) if len(set(worst["populations"])) > 1 else worst["populations"][0]
    verdict = "above" if worst["rate"] > 1.5 * alpha else "not above"
    return (
        f"The highest level found for {worst['method']} is {worst['rate']:.3f} (Monte Carlo error {worst['mcse']:.3f}) "
        f"at alpha {alpha:g}, with {populations} and scales {show(worst['scales'])}. That is {verdict} Bradley's "
        f"limit of {1.5 * alpha:g}. It was measured on fresh draws, after a search of {tried:,} cases. It is a lower "
        "bound on the worst level: other populations may be worse."
    )


def stress(
    method: object = "auto",
    sizes: Sequence[int] | None = None,
    *,
    max_scale_ratio: float = 6,
    ties: bool = True,
    same_shape: bool = False,
    between: Mapping[str, int] | None = None,
    within: Mapping[str, int] | None = None,
    correlation: float = 0.0,
    verb: str | None = None,
    alpha: float = 0.05,
    replications: int = 20_000,
    rounds: int = 6,
    n_resamples: int = 599,
    seed: int = 0,
    progress: bool | None = None,
    **options: object,
) -> StressReport:
    """Search populations for the highest level of a method, with its null hypothesis kept true.

    Each group gets a shape (g-and-h with |g| ≤ 1 and h ≤ 0.5, or tied) and a scale, and is moved
    so that the location that the method compares is the same in all. The worst cases are then
    measured again on fresh draws, so the search does not inflate them. The result is a lower bound.

    Parameters
    ----------
    method
        A name or a procedure, your own included.
    sizes
        One for each group or between-subjects cell.
    max_scale_ratio
        The largest scale over the smallest; 1 keeps them equal.
    ties
        Whether to try five-point ratings, and amounts that are often zero.
    same_shape
        Whether all groups share one shape. A scale test always has one shape and one scale.
    between, within, correlation, verb, alpha, n_resamples, seed
        As in a `Study`. With several effects, the worst one counts.
    replications, rounds
        For each confirmed case; the search spends a tenth of that on each of 32 cases a round.
    progress
        As for `simulate`.
    **options
        Options of the method.

    Returns
    -------
    Report
        A record for each confirmed case, worst first. Its `study` holds those cases.

    Examples
    --------
    >>> import jaxanova as ja
    >>> worst = ja.stress("classic-f", sizes=[5, 15], ties=False, replications=1000, rounds=1)
    >>> worst.to_records()[0]["rate"] > 0.25  # at alpha 0.05
    True
    """
    if sizes is None or np.ndim(np.array(sizes, object)) != 1:
        raise InputError(f"Give sizes, with one for each group, such as [9, 9]; not {sizes!r}.")
    check_between("max_scale_ratio", max_scale_ratio, 1, 1e6, "[]")
    check_between("alpha", alpha, 0, 1)
    check_flag("ties", ties)
    check_flag("same_shape", same_shape)
    check_whole("replications", replications, 100, MOST_REPLICATIONS)
    check_whole("rounds", rounds, 1, 1000)
    check_choice("verb", verb, (None, "anova", "pairwise", "trend", "scale_test"))
    procedure = catalog.as_procedure(method, **options)
    shared = {"sizes": [list(sizes)], "correlation": [correlation]}
    base = Study(
        methods=[procedure],
        design=shared,
        between=between,
        within=within,
        verb=verb,
        alpha=alpha,
        n_resamples=n_resamples,
        replications=replications,
        seed=seed,
        center="selected" if len(procedure.estimands) > 1 else "estimand",
        title="Worst cases found",
    )
    (tested,), (condition,) = base.resolved, base.conditions
    of_spreads = tested.verb == "scale_test"
    ratio = 1 if of_spreads else max_scale_ratio
    space = Space(condition.sizes, condition.layout.measures, ratio, ties, same_shape or of_spreads)

    def run(cases: Sequence[Case], **changes: int) -> Report:
        study = base.replace(design=as_design(cases, **shared), **changes)
        return run_study(study, progress=False, room=condition.sizes)

    with user_code.unchanged(), progress_bar(rounds + 1, progress, " rounds") as advance:

        def measure(cases: list[Case], number: int) -> list[float]:
            count = max(round(_SEARCH_SHARE * replications), 100)
            report = run(cases, replications=count, seed=(seed + 1 + number) % 2**63)
            advance(1)
            return list(map(_level, _worst_effects(report)))

        tried = search(space, measure, rounds, _CASES_A_ROUND, seed)
        confirmed = run(tried[:_CONFIRMED])
    pairs = sorted(zip(tried, _worst_effects(confirmed), strict=False), key=lambda pair: -_level(pair[1]))
    records = [
        {name: record[name] for name in _FIELDS} | {"populations": [shape.label for shape in case.populations]}
        for case, record in pairs
        # Some tied populations cannot be given equal relative effects.
        if record["measure"] == "level"
    ]
    if not records or records[0]["rate"] is None:
        raise InputError(f"{tested.label} had no result for any population tried. Use larger sizes.")
    warnings = list(confirmed.warnings)
    if tested.procedure.exchangeable and not of_spreads and (ratio > 1 or not same_shape):
        warnings.append(
            f"{tested.label} assumes that the groups have one distribution, and these only share a location. "
            "To keep its own assumption, pass max_scale_ratio=1 and same_shape=True."
        )
    facts = {
        "Method": f"{tested.label}: {tested.procedure.description}",
        "Sizes": show(list(condition.sizes)),
        "Searched": f"g-and-h shapes{' and ties' * ties}, scale ratios up to {ratio:g}",
        "Replications": f"{replications:,} per confirmed case, seed {seed}",
        "Alpha": f"{alpha:g}",
    }
    rows = [record | {"populations": " | ".join(record["populations"])} for record in records]
    columns = [*["effect"] * (len(condition.layout.factors) > 1), "populations", "scales", "rate", "mcse"]
    labeled = [
        row | {"method": f"case {n}, scales {show(row['scales'])}", "effect": None} for n, row in enumerate(rows, 1)
    ]
    return StressReport(
        f"Stress test of {tested.label}",
        _reading(records[0], alpha, len(tried)),
        facts,
        warnings,
        "Bradley (1978), British Journal of Mathematical and Statistical Psychology 31, 144–152.",
        records,
        [Table(rows, columns)],
        {"levels": {"records": labeled, "alpha": alpha}},
        study=base.replace(design=as_design([case for case, _ in pairs], **shared)),
    )
