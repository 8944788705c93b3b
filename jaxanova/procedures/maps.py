"""The statistics of many features on the same resamples of whole subjects, which keeps the features' correlation."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxanova.estimators.trimming import Summary, TrimmedMean
from jaxanova.kernels.arrays import cast, take
from jaxanova.kernels.fusion import stored
from jaxanova.numerics.cells import PaddedCells
from jaxanova.numerics.groups import Groups
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.batched import OMNIBUS, Asked, answer
from jaxanova.procedures.questions import Data
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.resampling.counted import Pool, contrast_covariance, mirrored_walk, walk
from jaxanova.statistics import welch_james

# For each resample, which of a feature's pool of subjects fills each place of each cell.
Plan = Int[Array, "subjects resamples"]

# Sums over pairs of df are written out, so more would compile too slowly.
_MOST_DF = 8


class Recipe(NamedTuple):
    """One effect's statistic."""

    procedure: Procedure
    asked: Asked
    sizes: tuple[int, ...]
    missing: bool
    signed: bool  # whether an F with one df becomes a t
    mirrored: bool = False  # whether the pool suits `mirrored_walk`

    @property
    def by_counts(self) -> bool:
        """Whether `counted_maps` gives it. It takes one df only if each subject has one value."""
        method = self.procedure
        if type(method) is not WelchJames or method.estimator is not None or method.one_sided_trim is not None:
            return False
        usual = type(method.estimands[0]) is TrimmedMean and method.standard_error == "yuen"
        rank, measures = self.asked.hypotheses[0].shape
        if measures > len(self.sizes) and rank == 1:
            return False
        return usual and (self.asked.kind == OMNIBUS or rank <= _MOST_DF)


def _from_summaries(recipe: Recipe, cells: Sequence[Summary], kept: Sequence[Array]) -> Array:
    rows, correction = cast(recipe.asked.hypotheses[0], cells[0].location), recipe.procedure.correction  # type: ignore[attr-defined]
    estimate = sum(rows[0, j] * cell.location for j, cell in enumerate(cells))
    if len(rows) == 1 and correction == "none":
        variance = sum(rows[0, j] ** 2 * cell.variance for j, cell in enumerate(cells))
        t = estimate * lax.rsqrt(jnp.where(variance > 0, variance, jnp.nan))
        return t if recipe.signed or recipe.asked.gives_t else t * t
    f = welch_james.one_way([Summary(*(x[None] for x in cell)) for cell in cells], correction)
    if len(rows) == 1:
        return jnp.sign(estimate) * jnp.sqrt(f) if recipe.signed else f
    stacked = (jnp.stack(jnp.broadcast_arrays(f, *own)[1:]) for own in ([cell.variance for cell in cells], kept))
    spread = jax.vmap(jax.vmap(welch_james.one_way_spread, 1), 1)(*stacked)
    return f / welch_james.f_approximation(spread, len(rows))[0]


def _inverse(matrix: Float[Array, "df df *batch"]) -> Float[Array, "df df *batch"]:
    """By sweeping, which is all elementwise and so runs across the batch. NaN if it is singular."""
    least = 64 * float(jnp.finfo(matrix.dtype).eps) * jnp.stack([matrix[k, k] for k in range(len(matrix))])
    for k, unit in enumerate(np.eye(len(matrix), dtype=matrix.dtype)[..., None, None]):
        share = 1 / jnp.where(matrix[k, k] > least[k], matrix[k, k], jnp.nan)
        column, others = matrix[k] * (1 - unit) - unit, (1 - unit) * (1 - unit[:, None])
        matrix = stored(matrix * others - share * column * column[:, None])
    return -matrix


def _johansen(estimate: Float[Array, "df *batch"], covariances: Sequence[Array], kept: Sequence[Array]) -> Array:
    """T / c of `welch_james.johansen`, from each cell's share of the estimate's covariance."""
    inverse, df = _inverse(functools.reduce(jnp.add, covariances)), range(len(estimate))
    spread = jnp.zeros_like(estimate[0])
    for covariance, h in zip(covariances, kept, strict=True):
        product = stored(functools.reduce(jnp.add, (inverse[:, k, None] * covariance[k] for k in df)))
        traces = sum(product[k, j] * product[j, k] for k in df for j in df) + sum(product[k, k] for k in df) ** 2
        spread += traces / (2 * (h - 1))
    t = sum(estimate[k] * inverse[k, j] * estimate[j] for k in df for j in df)
    return t / welch_james.f_approximation(spread, len(estimate))[0]


def counted_maps(recipe: Recipe, pools: Sequence[Pool], plan: Plan, batch: int) -> Float[Array, "features resamples"]:
    """Each cell draws on its own pool, or all on a single one."""
    trim, ends = recipe.procedure.estimands[0].trim, np.cumsum(recipe.sizes).tolist()
    counts, dtype = [], pools[0].ranked[0].values.dtype
    for j, (size, end) in enumerate(zip(recipe.sizes, ends, strict=True)):
        owners = len(pools[j % len(pools)].ranked[0].values)
        drawn = plan[end - size : end] - (end - size) * (len(pools) > 1)
        counts.append(jnp.zeros((owners, plan.shape[1]), dtype).at[drawn, jnp.arange(plan.shape[1])].add(1))
    rows = cast(recipe.asked.hypotheses[0], counts[0])

    def of_batch(pools: Sequence[Pool]) -> Array:
        sources = [pools[j % len(pools)] for j in range(len(counts))]
        if recipe.mirrored:
            return _from_summaries(recipe, [mirrored_walk(pools[0].ranked[0], counts[0], trim)], [])
        cells = [
            [walk(ranked, own, trim, None if recipe.missing else size) for ranked in pool.ranked]
            for pool, own, size in zip(sources, counts, recipe.sizes, strict=True)
        ]
        walks, kept = [own for cell in cells for own in cell], [cell[0].kept for cell in cells]
        if len(walks) == len(cells) and (recipe.asked.kind == OMNIBUS or len(rows) == 1):
            return _from_summaries(recipe, [own.summary for own in walks], kept)
        terms = (rows[:, j, None, None] * own.summary.location for j, own in enumerate(walks))
        covariances = list(map(contrast_covariance, sources, counts, cells, jnp.split(rows, len(cells), axis=1)))
        return _johansen(functools.reduce(jnp.add, terms), covariances, kept)

    batches = jax.tree.map(lambda x: jnp.moveaxis(x.reshape(*x.shape[:-1], -1, batch), -2, 0), pools)
    return lax.map(of_batch, batches).reshape(-1, plan.shape[1])


def _complete(cells: Sequence[Float[Array, "n p"]]) -> PaddedCells:
    sizes = [(~jnp.isnan(x[:, 0])).sum(dtype=jnp.int32) for x in cells]
    present_first = [take(x, jnp.argsort(jnp.isnan(x[:, 0]))) for x in cells]
    padded = (
        take(x, jnp.minimum(jnp.arange(len(x), dtype=jnp.int32), n - 1))
        for x, n in zip(present_first, sizes, strict=True)
    )
    return PaddedCells(tuple(padded), jnp.stack(sizes))


def plain_maps(
    recipe: Recipe, pools: Float[Array, "features owners measures"], plan: Plan, key: Array, batch: int
) -> Float[Array, "features resamples"]:
    """By the procedure itself, whatever it is. Only the statistic is used, so XLA drops its own resampling."""

    def one(subjects: Float[Array, "subjects measures"]) -> Array:
        cells = jnp.split(subjects, np.cumsum(recipe.sizes)[:-1])
        data: Data
        if subjects.shape[1] == 1:
            data = (Groups.with_missing if recipe.missing else Groups.of)([x[:, 0] for x in cells])
        else:
            data = _complete(cells) if recipe.missing else tuple(cells)
        found = answer(recipe.procedure, recipe.asked, data, key)
        if not recipe.signed or recipe.asked.gives_t:
            return found.statistic[0]
        estimate = (cast(recipe.asked.hypotheses[0][0], subjects) * found.estimates).sum()
        return jnp.where(estimate < 0, -1, 1).astype(subjects.dtype) * jnp.sqrt(found.statistic[0])

    return lax.map(lambda pool: lax.map(lambda chosen: one(take(pool, chosen)), plan.T, batch_size=batch), pools)
