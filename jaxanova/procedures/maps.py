"""The statistics of many features on the same resamples of whole subjects, which keeps the features' correlation."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxanova.estimators.trimming import Summary, TrimmedMean
from jaxanova.kernels.arrays import cast, take
from jaxanova.numerics.cells import PaddedCells
from jaxanova.numerics.groups import Groups
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.batched import OMNIBUS, Asked, answer
from jaxanova.procedures.questions import Data
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.resampling.counted import Pool, counted_summary
from jaxanova.statistics import welch_james

# For each resample, which of a feature's pool of subjects fills each place of each cell.
Plan = Int[Array, "subjects resamples"]


class Recipe(NamedTuple):
    """One effect's statistic."""

    procedure: Procedure
    asked: Asked
    sizes: tuple[int, ...]
    missing: bool
    signed: bool  # whether an F with one df becomes a t

    @property
    def by_counts(self) -> bool:
        """Whether `counted_maps` gives it, if each subject has one value."""
        method = self.procedure
        if type(method) is not WelchJames or method.estimator is not None or method.one_sided_trim is not None:
            return False
        usual = type(method.estimands[0]) is TrimmedMean and method.standard_error == "yuen"
        return usual and (self.asked.kind == OMNIBUS or len(self.asked.hypotheses[0]) == 1)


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


def counted_maps(recipe: Recipe, pools: Sequence[Pool], plan: Plan, owners: int, batch: int) -> Float[Array, "_ _"]:
    """Features × resamples. Each cell draws on its own pool, or all on a single one, of `owners` subjects in all."""
    trim, parts = recipe.procedure.estimands[0].trim, jnp.split(plan, np.cumsum(recipe.sizes)[:-1])
    empty = jnp.zeros((owners, plan.shape[1]), pools[0].values.dtype)
    counts = [empty.at[part, jnp.arange(plan.shape[1])].add(1) for part in parts]

    def of_batch(pools: Sequence[Pool]) -> Array:
        cells = [
            counted_summary(pools[j % len(pools)], own, trim, None if recipe.missing else size)
            for j, (own, size) in enumerate(zip(counts, recipe.sizes, strict=True))
        ]
        return _from_summaries(recipe, *zip(*cells, strict=True))

    batches = jax.tree.map(lambda x: x.reshape(len(x), -1, batch).swapaxes(0, 1), pools)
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
