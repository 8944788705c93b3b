"""Performance measures: additive tallies of a range of replications, and what they add up to."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.decisions.multiplicity import decide, rejects
from jaxanova.estimators.ranked import Ranked
from jaxanova.procedures.families import sign_of
from jaxanova.procedures.own_families import OwnFamily
from jaxanova.simulation.centering import Truth, true_values
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.replication import block_size
from jaxanova.simulation.study import COMPARING, Method, Study

# Sums by name, for one row of the summary.
Tally = dict[str, float]


class Chunk(NamedTuple):
    condition: int
    start: int
    stop: int
    tallies: list[Tally]


class Test(NamedTuple):
    pvalue: np.ndarray
    status: np.ndarray
    choice: np.ndarray


class Intervals(NamedTuple):
    pvalue: np.ndarray
    pvalue_single_step: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    status: np.ndarray
    choice: np.ndarray


def needed(verb: str, outcome: Any) -> Any:
    """Only the fields that are tallied, so that XLA drops the work behind the others."""
    if verb == "describe":
        return outcome
    if verb in COMPARING:
        return [Intervals(*(getattr(family, name) for name in Intervals._fields)) for family in outcome]
    return Test(outcome.pvalue, outcome.status, outcome.choice)


def _departure(method: Method, truth: np.ndarray) -> np.ndarray:
    """How far contrasts lie from their null hypotheses. A one-sided null holds all values on the other side."""
    one_sided = method.compares and method.side != "two-sided"
    return sign_of(method.side) * truth if one_sided else np.abs(truth)


def rows_of(study: Study, condition: Condition) -> list[dict[str, Any]]:
    """What identifies each row of the summary, and what else is known of it before any replication."""
    rows = []
    for method in study.resolved:
        layout = condition.layout.split(method.by)
        shared = {
            "method": method.label,
            "verb": method.verb,
            "block": block_size(study, method.procedure),
            "resamples": method.procedure.resamples,
        }
        if method.verb == "describe":
            rows += [shared | {"group": level} for level in layout.between[0].levels]
            continue
        if of_ranks := isinstance(method.procedure.estimands[0], Ranked):
            shared["relative_effects"] = True
        if method.compares and not method.procedure.has_intervals:
            shared["intervals"] = False
        if method.compares:
            shared |= {"by": layout.by_names} if layout.by else {}
            shared |= {} if method.side == "two-sided" else {"alternative": method.side}
        effects = (
            {family.effect: family.rows for family in study.families_of(method, layout)}
            if method.compares
            else layout.hypotheses()
        )
        for effect, hypothesis in effects.items():
            moved = condition.scales if method.verb == "scale_test" else condition.shifts
            null = np.all(_departure(method, hypothesis @ moved) <= 1e-12 * np.abs(moved).max())
            # Relative effects depend on scales and shapes too, and additive shifts can make them interact.
            if isinstance(method.procedure, OwnFamily) or of_ranks:
                truth = Truth.of(study, condition, method.procedure, hypothesis)
                null = np.all(_departure(method, truth.beyond_null) <= truth.slack)
            rows += [
                shared | {"effect": effect, "alpha": alpha, "measure": "level" if null else "power"}
                for alpha in study.alphas
            ]
    return rows


def _common(method: Method, defined: np.ndarray, choice: np.ndarray) -> Tally:
    choices = {
        f"chose_{name}": int((defined & (choice == code)).sum()) for code, name in enumerate(method.procedure.choices)
    }
    return {"replications": len(defined), "undefined": int((~defined).sum()), **choices}


def _sums(name: str, values: np.ndarray, used: np.ndarray, block: int) -> Tally:
    """Enough for a mean and its error, also when the values of a block are correlated."""
    values, starts = np.where(used, values, 0).astype(float), np.arange(0, len(values), block)
    totals, counts = np.add.reduceat(values, starts), np.add.reduceat(used.astype(float), starts)
    sums = {
        "n": counts.sum(),
        "x": values.sum(),
        "xx": values @ values,
        "tt": totals @ totals,
        "tc": totals @ counts,
        "cc": counts @ counts,
    }
    return {f"{name}_{part}": float(value) for part, value in sums.items()}


def _tally_tests(study: Study, method: Method, test: Test) -> list[Tally]:
    pvalues, statuses = (np.reshape(x, (len(test.choice), -1)).T for x in (test.pvalue, test.status))
    pairs = zip(pvalues, statuses, strict=True)
    return [
        _common(method, status == 0, test.choice) | {"rejections": int(rejects(p, alpha).sum())}
        for p, status in pairs
        for alpha in study.alphas
    ]


def _tally_intervals(study: Study, condition: Condition, method: Method, families: list[Intervals]) -> list[Tally]:
    block, tallies = block_size(study, method.procedure), []
    for found, family in zip(families, study.families_of(method, condition.layout.split(method.by)), strict=True):
        *by_choice, slack = Truth.of(study, condition, method.procedure, family.rows)
        truth, beyond_null = (own[np.minimum(found.choice, len(own) - 1)] for own in by_choice)  # type: ignore
        defined, null = (found.status == 0).all(1), _departure(method, beyond_null) <= slack
        rejected = decide(found, study.adjust or method.procedure.adjustment, study.alphas[0])[1] & defined[:, None]
        length = (found.ci_high - found.ci_low).mean(1)
        limit = {"greater": found.ci_low.mean(1), "less": found.ci_high.mean(1)}.get(method.side, length)
        counts = {
            "rejections": rejected.any(1),
            "false_rejections": (rejected & null).any(1),
            "covered": ((found.ci_low <= truth + slack) & (truth - slack <= found.ci_high)).all(1) & defined,
            "unbounded": np.isinf(limit) & defined,
        }
        detected = (rejected & ~null).sum(1) / np.maximum((~null).sum(1), 1)
        means = _sums("length", length, defined & np.isfinite(length), block) | _sums(
            "detected", detected, defined & (~null).any(1), block
        )
        tallies.append(
            _common(method, defined, found.choice) | {name: int(flags.sum()) for name, flags in counts.items()} | means
        )
    return tallies


def _tally_estimates(errors: np.ndarray, baseline: np.ndarray) -> Tally:
    defined = np.isfinite(errors)
    both = defined & np.isfinite(baseline)
    own, first = errors[both] ** 2, baseline[both] ** 2
    powers = {f"error_{power}": float((errors[defined] ** power).sum()) for power in (1, 2, 3, 4)}
    paired = {
        "own": own.sum(),
        "first": first.sum(),
        "own_own": own @ own,
        "own_first": own @ first,
        "first_first": first @ first,
    }
    return {
        "replications": len(errors),
        "undefined": int((~defined).sum()),
        **powers,
        **{name: float(x) for name, x in paired.items()},
    }


def tally(study: Study, condition: Condition, outcomes: Sequence[Any]) -> list[Tally]:
    """One tally for each of `rows_of`, from each method's outcomes in consecutive replications."""
    pairs = list(zip(study.resolved, outcomes, strict=True))
    if study.verb == "describe":
        errors = [(estimates - true_values(study, condition, method.procedure)[0]).T for method, estimates in pairs]
        return [_tally_estimates(own, first) for groups in errors for own, first in zip(groups, errors[0], strict=True)]
    parts = [
        _tally_intervals(study, condition, *pair) if pair[0].compares else _tally_tests(study, *pair) for pair in pairs
    ]
    return [row for part in parts for row in part]


def add(totals: list[Tally] | None, more: list[Tally]) -> list[Tally]:
    if totals is None:
        return more
    return [{name: value + other[name] for name, value in own.items()} for own, other in zip(totals, more, strict=True)]


def _share(name: str, count: float, n: float, inflation: float = 1.0) -> dict[str, Any]:
    error = "mcse" if name == "rate" else f"{name}_mcse"
    return (
        {name: count / n, error: math.sqrt(inflation * count * (n - count) / n**3)} if n else {name: None, error: None}
    )


def _mean(name: str, sums: Tally, prefix: str, inflation: float) -> dict[str, Any]:
    n, x, xx, tt, tc, cc = (sums[f"{prefix}_{part}"] for part in ("n", "x", "xx", "tt", "tc", "cc"))
    if n < 2:
        return {name: x if n else None, f"{name}_mcse": None}
    mean = x / n
    # The spread of the blocks' totals shows what a shared plan adds; with few blocks, the bound is safer.
    between_blocks = (tt - 2 * mean * tc + mean * mean * cc) / (n * n - cc) if cc < n * n else 0
    return {name: mean, f"{name}_mcse": math.sqrt(max(between_blocks, inflation * (xx - x * mean) / (n * (n - 1)), 0))}


def _estimator_measures(sums: Tally, n: float) -> dict[str, Any]:
    names = [name + suffix for name in ("bias", "variance", "rmse", "relative_efficiency") for suffix in ("", "_mcse")]
    if n < 2:
        return dict.fromkeys(names)
    bias, m2, m3, m4 = (np.float64(sums[f"error_{power}"]) / n for power in (1, 2, 3, 4))
    variance, fourth = max(m2 - bias**2, 0) * n / (n - 1), m4 - 4 * bias * m3 + 6 * bias**2 * m2 - 3 * bias**4
    with np.errstate(all="ignore"):
        ratio = np.float64(sums["first"]) / sums["own"]
        ratio_variance = (
            sums["first_first"] - 2 * ratio * sums["own_first"] + ratio**2 * sums["own_own"]
        ) / np.float64(sums["own"]) ** 2
        errors = np.sqrt(
            np.maximum([variance / n, (fourth - variance**2) / n, (m4 - m2**2) / (4 * m2 * n), ratio_variance], 0)
        )
    values = np.column_stack([[bias, variance, np.sqrt(m2), ratio], errors]).ravel()
    return {name: float(value) if np.isfinite(value) else None for name, value in zip(names, values, strict=True)}


def bradley(rate: float | None, alpha: float, margin: float) -> bool | None:
    """Whether a level lies within (1 ± margin) α: Bradley's (1978) liberal criterion is 0.5, his stringent one 0.1."""
    return None if rate is None else abs(rate - alpha) <= margin * alpha * (1 + 1e-9)


def summarize(row: dict[str, Any], sums: Tally) -> dict[str, Any]:
    """A row's measures, each with its Monte Carlo error. They are over the replications that had a result."""
    n = sums["replications"] - sums["undefined"]
    record: dict[str, Any] = {
        name: row[name]
        for name in ("method", "effect", "by", "alternative", "group", "alpha", "measure")
        if name in row
    }
    counts = {"replications": sums["replications"], "undefined": sums["undefined"]}
    if row["verb"] == "describe":
        return record | {"rate": None, "mcse": None} | counts | _estimator_measures(sums, n)
    inflation = 1 + (min(row["block"], sums["replications"]) - 1) / (row["resamples"] or 1)
    record |= _share("rate", sums["rejections"], n, inflation) | {"rejections": sums["rejections"]} | counts
    level = record["rate"] if row["measure"] == "level" else None
    record |= {
        "bradley_liberal": bradley(level, row["alpha"], 0.5),
        "bradley_stringent": bradley(level, row["alpha"], 0.1),
    }
    if row["verb"] in COMPARING:
        record |= _share("familywise_error", sums["false_rejections"], n, inflation) | _mean(
            "average_power", sums, "detected", inflation
        )
        record |= _share("coverage", sums["covered"], n, inflation) | _mean(
            "interval_length", sums, "length", inflation
        )
        record["unbounded"] = sums["unbounded"]
        if not row.get("intervals", True):
            record |= dict.fromkeys(("coverage", "coverage_mcse"))
    for name in sums:
        if name.startswith("chose_"):
            record |= _share(name, sums[name], n)
    return record


def precise_enough(row: dict[str, Any], sums: Tally, target: float) -> bool:
    if row["verb"] == "describe":
        return (summarize(row, sums)["bias_mcse"] or 0) <= target
    # A rate of exactly 0 or 1 has no estimated error, so one event is added each way.
    padded = sums | {"rejections": sums["rejections"] + 1, "replications": sums["replications"] + 2}
    return (
        sums["undefined"] == sums["replications"]
        or max(summarize(row, own)["mcse"] for own in (sums, padded)) <= target
    )
