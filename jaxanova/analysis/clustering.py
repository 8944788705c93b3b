"""Cluster mass and TFCE of one effect: its map, the threshold, and the largest value of each resampled map."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from jaxanova.analysis.joint import NullMaps
from jaxanova.analysis.outcomes import Resources, Tests, in_threads
from jaxanova.decisions.adjacency import Edges, edges_of
from jaxanova.decisions.clusters import Enhancement, Mass, against_largest, connected_sets
from jaxanova.decisions.multiplicity import rejects
from jaxanova.errors import InputError, check_between, check_choice, spelled
from jaxanova.estimators.trimming import TrimmedMean, trim_count
from jaxanova.procedures.maps import Recipe
from jaxanova.reports.outcome_results import Clustering, Effect
from jaxanova.tables.feature_blocks import Features

_TAILS = {"two-sided": 0, "greater": 1, "less": -1}
_FORMING_LEVEL = 0.05


class ClusterSettings(NamedTuple):
    edges: Edges
    tail: int
    threshold: float | None
    power: float
    enhancement: dict[str, float] | None  # the settings of TFCE that were given


def _enhancement(threshold: Any, t_power: float | None) -> dict[str, float]:
    if t_power is not None or not (threshold is None or isinstance(threshold, Mapping)):
        raise InputError(
            "TFCE has no single threshold and no t_power. Leave them out, or give threshold a dict with any of "
            "start, step, e_power and h_power."
        )
    for name, value in (threshold or {}).items():
        check_choice("setting of TFCE", name, Enhancement._fields[:4])
        check_between(name, value, 0, ends="()" if name == "step" else "[)")
    return {name: float(value) for name, value in (threshold or {}).items()}


def cluster_settings(
    adjust: str, shape: tuple[int, ...], threshold: Any, adjacency: Any, max_step: Any, t_power: Any, alternative: Any
) -> ClusterSettings | None:
    """None if the adjustment forms no clusters."""
    given = {"threshold": threshold, "adjacency": adjacency, "max_step": max_step, "t_power": t_power}
    if adjust not in ("cluster", "tfce"):
        for name in (name for name, value in (given | {"alternative": alternative}).items() if value is not None):
            raise InputError(f"{name} is for clusters. Add {spelled('adjust', 'cluster')} or 'tfce', or leave it out.")
        return None
    check_choice("alternative", alternative := alternative or "two-sided", _TAILS)
    edges = edges_of(shape, adjacency, 1 if max_step is None else max_step)
    if adjust == "tfce":
        return ClusterSettings(edges, _TAILS[alternative], None, 1, _enhancement(threshold, t_power))
    if isinstance(threshold, Mapping):
        raise InputError(f"A dict as threshold asks for TFCE. Pass {spelled('adjust', 'tfce')} with it.")
    if threshold is not None:
        check_between("threshold, whose sign comes from alternative,", threshold, 0, ends="[)")
    check_between("t_power", t_power := 1 if t_power is None else t_power, 0, ends="[)")
    return ClusterSettings(edges, _TAILS[alternative], threshold, t_power, None)


def _default_threshold(effect: Effect, recipe: Recipe, tail: int) -> float:
    """Where a single feature would have p = 0.05, by the df of the design or else those of a typical feature."""
    df1, df2 = (float(np.median(df[effect.status == 0])) for df in (effect.df1, effect.df2))
    if math.isnan(df1):
        raise InputError(
            f"The statistic of {effect.procedures[0].label} has no F or χ² scale to take a threshold from. "
            "Give threshold, or use a method such as WJ20."
        )
    estimator = recipe.procedure.estimands[0]
    if recipe.signed and type(estimator) is TrimmedMean and not math.isnan(df2):
        used = [own.any() for own in np.split(recipe.asked.hypotheses[0], len(recipe.sizes), axis=1)]
        sizes = np.compress(used, recipe.sizes)
        df2 = float((sizes - sum(trim_count(share, sizes) for share in estimator.shares) - 1).sum())
    level = _FORMING_LEVEL * (2 if tail else 1)
    critical = special.chdtri(df1, level) if math.isnan(df2) else special.fdtri(df1, df2, 1 - level)
    return float(critical**0.5 if recipe.signed else critical)


def _rule(effect: Effect, recipe: Recipe, settings: ClusterSettings) -> Mass | Enhancement:
    if settings.tail and not recipe.signed:
        raise InputError(
            f"The statistic of {effect.name!r} has no sign, so it has no direction. Leave alternative out, or test "
            "a contrast with a method such as WJ20."
        )
    tail = settings.tail if recipe.signed else 1
    if settings.enhancement is not None:
        return Enhancement(**({} if recipe.signed else {"h_power": 1.0}) | settings.enhancement, tail=tail)
    threshold = _default_threshold(effect, recipe, settings.tail) if settings.threshold is None else settings.threshold
    return Mass(float(threshold), settings.power, tail)


def _null_maxima(
    null: NullMaps, rule: Mass | Enhancement, features: Features, tested: np.ndarray, edges: Edges, resources: Resources
) -> tuple[Float[np.ndarray, " resamples"], float]:
    """And the share of resampled statistics that were undefined."""
    blocks = [tested[start : start + null.rows_per_call] for start in range(0, len(tested), null.rows_per_call)]
    with features.on_device():
        # Blocks past the budget are prepared again for each block of resamples.
        ready = list(map(null.prepare, blocks[: 8 * resources.budget // (null.bytes_per_row * null.rows_per_call)]))

    def of_block(start: int) -> tuple[np.ndarray, int]:
        maps = np.zeros((len(features), min(null.width, null.scheme.resamples - start)))
        undefined = 0
        for number, rows in enumerate(blocks):
            own = null.maps(ready[number] if number < len(ready) else null.prepare(rows), start)[: len(rows)]
            count = own.size - int(np.count_nonzero(finite := np.isfinite(own)))
            maps[rows], undefined = np.where(finite, own, 0) if count else own, undefined + count
        return rule.largest(maps, edges), undefined

    parts = []
    with resources.bar(null.scheme.resamples, null.work, " resamples") as advance:
        for part in in_threads(of_block, null.starts, features):
            parts.append(part)
            advance(len(part[0]))
    largest, undefined = zip(*parts, strict=True)
    return np.concatenate(largest), sum(undefined) / (len(tested) * null.scheme.resamples)


def cluster_test(
    effect: Effect,
    recipe: Recipe,
    features: Features,
    tests: Tests,
    settings: ClusterSettings,
    alpha: float,
    resources: Resources,
) -> Effect:
    """A feature's adjusted p-value is that of its cluster, or 1 outside any; with TFCE it is its own."""
    tested, edges, values = np.flatnonzero(effect.status == 0), settings.edges, effect.statistic.astype(float)
    if not len(tested):
        return effect
    assert effect.scheme is not None
    recipe = recipe._replace(signed=effect.rank == 1 and bool(np.allclose(effect.df1[tested], 1)))
    if recipe.signed and not recipe.asked.gives_t:
        values = np.where(effect.difference < 0, -1, 1) * np.sqrt(values)
    rule = _rule(effect, recipe, settings)
    null = NullMaps(recipe, features, tests, effect.scheme, resources, len(features) + edges.shape[1] // 4)
    largest, undefined = _null_maxima(null, rule, features, tested, edges, resources)
    if isinstance(rule, Mass):
        (members, masses), scores = rule.clusters(values, edges), None
        pvalues, adjusted = against_largest(masses, largest, null.tolerance), np.where(effect.status == 0, 1, np.nan)
        for own, p in zip(members, pvalues, strict=True):
            adjusted[own] = p
    else:
        scores = np.where(effect.status == 0, rule.scores(values[:, None], edges)[:, 0], np.nan)
        adjusted = np.where(effect.status == 0, against_largest(scores, largest, null.tolerance), np.nan)
        members = connected_sets(np.where(rejects(adjusted, alpha), np.sign(scores), 0), edges)
        masses, pvalues = (
            np.array([values[own].sum() for own in members]),
            np.array([adjusted[own].min() for own in members]),
        )
    found = Clustering(rule, recipe.signed, values, scores, members, masses, pvalues, undefined)
    return effect._replace(adjusted=adjusted, clustering=found)
