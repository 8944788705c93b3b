"""One effect's maps under its null hypothesis, in blocks of features and of resamples."""

import collections
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxanova.analysis.outcomes import Resources, Tests
from jaxanova.errors import InputError
from jaxanova.kernels.arrays import tie_tolerance
from jaxanova.numerics.draws import Draws, draw_indices
from jaxanova.procedures.maps import Recipe, counted_maps, plain_maps
from jaxanova.reports.outcome_results import BOOTSTRAP, FLIPS, PERMUTATION, Scheme
from jaxanova.resampling.counted import Pool, Ranked
from jaxanova.runtime.batching import within_memory
from jaxanova.runtime.devices import compiler_options, is_short
from jaxanova.runtime.programs import compiled
from jaxanova.tables.feature_blocks import Cell, Features, Rows

_STREAM = 1 << 21
# Sums of squares lose about t² roundings, which must stay well within the tolerance for ties.
_MODERATE_T = 200
# A batch of features × resamples whose running sums stay in a processor's cache.
_BATCH = 4096
# Few features take more resamples per call, so that a call is worth its overhead.
_MOST_FEATURES, _MOST_WHEN_PLAIN, _RESAMPLES, _MOST_RESAMPLES = 1024, 64, 64, 256


def scheme_for(name: str, hypothesis: np.ndarray, features: Features, resamples: int, two_sided: bool) -> Scheme:
    """With the smallest p-value that the number of different resamples allows."""
    sizes, mirrored = features.sizes, two_sided and features.measures == 1
    if name == FLIPS:
        # Flipping every subject only negates a map.
        patterns = 2 ** min(sum(sizes) - mirrored, 62)
        involved = sum(size for size, own in zip(sizes, np.split(hypothesis, len(sizes), 1), strict=True) if own.any())
        exact = patterns <= resamples + 1
        return Scheme(name, patterns - 1 if exact else resamples, exact, 2.0 ** (two_sided - involved))
    if name == BOOTSTRAP:
        return Scheme(name, resamples, False, 0.0)
    # Exchanging whole groups of one size can leave the statistic as it is.
    alike = collections.Counter(sizes).values() if two_sided and len(hypothesis) >= len(sizes) - 1 else ()
    same = sum(math.lgamma(count + 1) for count in (*sizes, *alike))
    return Scheme(name, resamples, False, math.exp(same - math.lgamma(sum(sizes) + 1)))


def _ranked(values: Cell) -> Ranked:
    xp = values.__array_namespace__()
    order = xp.argsort(values, axis=1)
    ordered = xp.take_along_axis(values, order, axis=1)
    absent = xp.isnan(ordered)
    return Ranked(xp.where(absent, 0, ordered).T, xp.where(absent, -1, order).astype(np.int32).T)


def _pool(subjects: Cell) -> Pool:
    measures = subjects.shape[2]
    ranked = tuple(_ranked(subjects[..., measure]) for measure in range(measures))
    return jax.tree.map(jnp.asarray, Pool(ranked, subjects.transpose(1, 2, 0) if measures > 1 else None))


def _suits_mirrored_walk(recipe: Recipe, tests: Tests, scheme: Scheme) -> bool:
    one_sample = scheme.name == FLIPS and recipe.asked.hypotheses[0].size == 1 and not recipe.missing
    return bool(one_sample and tests.statistic.dtype == np.float64 and np.nanmax(abs(tests.statistic)) < _MODERATE_T)


class NullMaps:
    """`prepare` readies a block of features, and `maps` gives their statistics on a block of resamples."""

    def __init__(
        self,
        recipe: Recipe,
        features: Features,
        tests: Tests,
        scheme: Scheme,
        resources: Resources,
        rows_held: int,
    ) -> None:
        """`rows_held` is how many features' statistics the caller keeps for each resample of a block."""
        recipe = recipe._replace(mirrored=_suits_mirrored_walk(recipe, tests, scheme))
        self.recipe, self._features, self._estimates, self._resources = recipe, features, tests.estimates, resources
        self.scheme, self._counted = scheme, recipe.by_counts
        method = recipe.procedure
        if recipe.missing and not (method.accepts_padding if features.measures == 1 else method.accepts_padded_cells):
            raise InputError(
                f"{method.label} cannot resample all outcomes together when some have missing values. "
                "Leave out the incomplete subjects or outcomes, or use adjust='holm'."
            )
        self._owners = sum(features.sizes) * (2 if scheme.name == FLIPS else 1)
        self.bytes_per_row = (12 if features.measures == 1 else 20) * self._owners * features.measures
        most = min(_MOST_FEATURES if self._counted else _MOST_WHEN_PLAIN, resources.budget // (4 * self.bytes_per_row))
        self.rows_per_call = 1 << int(math.log2(max(min(most, 2 * len(features) - 1), 1)))
        widest = (
            _MOST_RESAMPLES if len(features) <= _MOST_FEATURES and scheme.resamples > 2 * _RESAMPLES else _RESAMPLES
        )
        self.width = 1 << int(math.log2(np.clip(resources.budget // (8 * rows_held), 1, widest)))
        self.starts = range(0, scheme.resamples, self.width)
        self.work = len(features) * scheme.resamples * self._owners * features.measures
        self._plan = functools.lru_cache(resources.budget // (4 * self._owners * self.width))(self._draw)
        self.tolerance = tie_tolerance(tests.statistic.dtype)
        self._program: Callable[..., Any] | None = None

    def _draw(self, start: int) -> Int[np.ndarray, "subjects resamples"]:
        sizes, numbers = self._features.sizes, np.arange(start, start + self.width, dtype=np.int32)
        draws, subjects = Draws(jnp.asarray(self._resources.key), jnp.asarray(numbers)), np.arange(sum(sizes))[:, None]
        if self.scheme.name == BOOTSTRAP:
            drawn = np.concatenate([np.asarray(draw_indices(draws, _STREAM + j, n, n)) for j, n in enumerate(sizes)])
            return drawn + np.repeat(np.cumsum([0, *sizes[:-1]]), sizes)[:, None]
        # Pattern 0 is the data themselves, which the p-value counts anyway.
        words = (numbers + 1) >> subjects if self.scheme.exact else np.asarray(draws.words(_STREAM, len(subjects))[0])
        if self.scheme.name == PERMUTATION:
            return np.argsort(words, axis=0, kind="stable")
        return subjects + len(subjects) * (words & 1)

    def _null_subjects(self, rows: Rows) -> Cell:
        """Rows × owners × measures, without whatever the scheme would mistake for noise."""
        cells, hypothesis = self._features.cells(rows), self.recipe.asked.hypotheses[0]
        xp, centers = cells[0].__array_namespace__(), self._estimates[rows]
        if self.scheme.name != BOOTSTRAP:
            # The other effects go, and this one stays. A constant does no harm to a permutation.
            others = len(hypothesis) < hypothesis.shape[1] - (self.scheme.name == PERMUTATION)
            centers = (centers - centers @ np.linalg.pinv(hypothesis) @ hypothesis) * others
        centers = centers.astype(cells[0].dtype).reshape(len(rows), len(cells), 1, -1)
        subjects = xp.concatenate([x - centers[:, j] for j, x in enumerate(cells)], axis=1)
        if self.scheme.name != FLIPS:
            return subjects
        mirror = 2 * subjects.mean(2, keepdims=True) if subjects.shape[2] > 1 else 0
        return xp.concatenate([subjects, mirror - subjects], axis=1)

    def prepare(self, rows: Rows) -> Any:
        subjects = self._null_subjects(np.resize(rows, self.rows_per_call))
        if not self._counted:
            return subjects
        xp = subjects.__array_namespace__()
        # A power of two loses no digit, and keeps cubes within range.
        scaled = xp.ldexp(subjects, -xp.frexp(xp.nanmax(abs(subjects), axis=(1, 2), keepdims=True))[1])
        apart = np.cumsum(self._features.sizes)[:-1].tolist() if self.scheme.name == BOOTSTRAP else []
        return list(map(_pool, xp.split(scaled, apart, axis=1)))

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        options = compiler_options(is_short(self.work), one_core=True)
        if self._counted:
            batch = min(_BATCH // self.width, self.rows_per_call)
            return compiled(counted_maps, *arguments, batch, options=options)
        return within_memory(
            self._resources.budget, self.width, lambda n: compiled(plain_maps, *arguments, n, options=options)
        )[0]

    def maps(self, prepared: Any, start: int) -> Float[np.ndarray, "rows_per_call resamples"]:
        arguments = (self.recipe, prepared, self._plan(start).astype(np.int32), *[self._resources.key][self._counted :])
        self._program = self._program or self._compile(arguments)
        return np.asarray(self._program(*arguments))[:, : self.scheme.resamples - start]
