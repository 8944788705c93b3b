"""Adjustments that resample all outcomes together: max-T, cluster mass and TFCE."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxanova.analysis.asking import choose
from jaxanova.analysis.clustering import ClusterSettings, cluster_test
from jaxanova.analysis.joint import NullMaps, scheme_for
from jaxanova.analysis.outcomes import Census, Resources, Tests, in_threads
from jaxanova.analysis.screening import Screening
from jaxanova.errors import InputError
from jaxanova.procedures.auto import Auto
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.batched import CONTRASTS, EFFECTS, LOCATION, OMNIBUS, Asked
from jaxanova.procedures.bootstrap import BootstrapTest
from jaxanova.procedures.box import Box
from jaxanova.procedures.custom import CustomTest
from jaxanova.procedures.maps import Recipe
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.reports.outcome_cautions import FEWEST_FOR_BOOTSTRAP, SKEWED, typical_skewness
from jaxanova.reports.outcome_results import BOOTSTRAP, FLIPS, PERMUTATION, Effect
from jaxanova.tables.feature_blocks import Features, Rows

ADJUSTMENTS = ("max-t", "cluster", "tfce")


def _is_zero(x: np.ndarray) -> bool:
    return bool(np.all(np.abs(x) < 1e-9))


def _as_scores(features: Features, asked: Asked) -> tuple[Features, Asked, str]:
    """A hypothesis that weighs each subject's measures in only one way is one about those weighted sums."""
    (hypothesis,), cells = asked.hypotheses, len(features.sizes)
    blocks = hypothesis.reshape(-1, features.measures)
    if features.measures == 1 or np.linalg.matrix_rank(blocks) > 1:
        return features, asked, ""
    weights = next(row for row in blocks if not _is_zero(row))
    weights = weights / weights[weights * weights[np.flatnonzero(weights)[0]] > 0].sum()
    rows = (blocks @ weights / (weights @ weights)).reshape(-1, cells)
    kind = CONTRASTS if asked.gives_t else OMNIBUS if len(rows) == cells - 1 else EFFECTS
    scores = "differences" if _is_zero(weights.sum()) else "averages"
    return (
        dataclasses.replace(features, weights=weights),
        Asked(kind if _is_zero(rows.sum(1)) else LOCATION, (rows,)),
        scores,
    )


def _max_t(null: NullMaps, features: Features, tests: Tests, observed: np.ndarray, resources: Resources) -> np.ndarray:
    """Westfall and Young's step-down adjusted p-values."""
    order = np.flatnonzero(tests.status[:, 0] == 0)
    order, counts = order[np.argsort(observed[order], kind="stable")], []
    largest = np.full(null.scheme.resamples, -np.inf)
    blocks = [order[start : start + null.rows_per_call] for start in range(0, len(order), null.rows_per_call)]
    # Each task holds no more resamples than fit in the budget.
    step = max(resources.budget // (16 * null.rows_per_call * null.width), 1)
    tasks = [(rows, null.starts[first : first + step]) for rows in blocks for first in range(0, len(null.starts), step)]

    def running(task: tuple[Rows, range]) -> Float[np.ndarray, "rows resamples"]:
        prepared = null.prepare(task[0])
        maps = np.hstack([null.maps(prepared, start)[: len(task[0])] for start in task[1]])
        # An undefined statistic is skipped: among thousands of outcomes, nearly every resample has one.
        maps = np.abs(maps, out=maps) if null.recipe.asked.gives_t else maps
        # Row by row is several times as fast as `accumulate`, which runs down each column.
        for above, row in itertools.pairwise(maps):
            np.fmax(above, row, out=row)
        return maps

    with resources.bar(len(order), null.work, " outcomes") as advance:
        for (rows, starts), own in zip(tasks, in_threads(running, tasks, features), strict=True):
            before = largest[starts[0] :][: own.shape[1]]
            before[:] = np.fmax(before, own, out=own)[-1]
            if not starts[0]:
                counts.append(np.zeros(len(rows), int))
                advance(len(rows))
            counts[-1] += (own >= (observed[rows] - null.tolerance * np.abs(observed[rows]))[:, None]).sum(1)
    raw, adjusted = (1 + np.concatenate(counts)) / (null.scheme.resamples + 1), np.full_like(tests.pvalue, np.nan)
    adjusted[order, 0] = np.maximum.accumulate(np.maximum(raw, tests.pvalue[order, 0])[::-1])[::-1]
    return adjusted


class Familywise(NamedTuple):
    adjust: str
    alpha: float
    resamples: int
    permute: bool | None
    clusters: ClusterSettings | None
    resources: Resources

    def check(self, procedure: Procedure, most_resamples: int | None) -> None:
        title = "max-T" if self.adjust == "max-t" else "A cluster test"
        if isinstance(procedure, BootstrapTest | CustomTest):
            raise InputError(
                f"{title} compares statistics across outcomes, and that of {procedure.label} has no common "
                "scale. Use adjust='holm', or a method such as WJB20, which takes any estimator."
            )
        if "scale_test" in procedure.designs:
            raise InputError(
                f"{title} resamples under equal locations, which is not a scale test's null. Use adjust='holm'."
            )
        if most_resamples:
            raise InputError(
                f"{title} gives every outcome the same resamples, so it takes n_resamples and not max_resamples."
            )

    def _scheme_name(self, procedure: Procedure, features: Features, asked: Asked, skewness: float) -> str:
        layout, permute = features.design.layout, self.permute
        if permute is None and (self.adjust, layout.kind, asked.kind) == ("max-t", "one-way", OMNIBUS):
            permute = procedure.exchangeable or procedure.uses_ranks
        if permute is None and not layout.factors:
            # Flips need symmetry, which paired differences have under the null and one sample may lack.
            permute = abs(skewness) < SKEWED or features.sizes[0] < FEWEST_FOR_BOOTSTRAP
        blocks = asked.hypotheses[0].reshape(-1, len(features.sizes), features.measures)
        if permute is not None and not permute:
            return BOOTSTRAP
        if _is_zero(blocks.sum(1)):
            return PERMUTATION
        return FLIPS if features.measures == 1 or _is_zero(blocks.sum(2)) else BOOTSTRAP

    def test(self, name: str, asked: Asked, features: Features, procedure: Procedure, reason: str) -> Effect:
        """One effect. `procedure` may be the rule `Auto`."""
        as_t, scores = asked.gives_t, ""
        if isinstance(procedure, Auto | Box | WelchJames):
            features, asked, scores = _as_scores(features, asked)
        census = Census.of(features, ties=isinstance(procedure, Auto))
        choice = choose(procedure, reason, asked, features, census, self.adjust)
        (method,), usable = choice.procedures, np.flatnonzero(census.status == 0)
        skewness = typical_skewness(features, usable) if asked.kind == LOCATION else 0.0
        two_sided = self.clusters is None or self.clusters.tail == 0
        name_of_scheme = self._scheme_name(method, features, asked, skewness)
        scheme = scheme_for(name_of_scheme, asked.hypotheses[0], features, self.resamples, two_sided)
        missing = bool((census.sizes[usable] < features.sizes).any())
        recipe = Recipe(method.replace(name=""), asked, tuple(features.sizes), missing, signed=False)

        def max_t(tests: Tests) -> np.ndarray:
            if self.clusters or not (tests.status == 0).any():
                return tests.pvalue * 0
            null = NullMaps(recipe, features, tests, scheme, self.resources, rows_held=1024)
            observed = tests.statistic[:, 0]
            return _max_t(null, features, tests, np.abs(observed) if asked.gives_t else observed, self.resources)

        screening = Screening(features, asked, census, self.adjust, self.alpha, self.resources, None, False)
        (effect,), tests = screening.run([name], choice, max_t)
        effect = effect._replace(scheme=scheme, scores=scores, skewness=skewness)
        if self.clusters:
            effect = cluster_test(effect, recipe, features, tests, self.clusters, self.alpha, self.resources)
        return effect._replace(statistic=effect.statistic**2) if asked.gives_t and not as_t else effect
