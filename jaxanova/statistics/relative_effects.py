"""Relative effects of the cells and measures of any design, their covariance, and the ANOVA-type statistic."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxanova.kernels.arrays import cast, drop_noise, einsum, matmul, positive_or_one
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.linalg import whiten
from jaxanova.statistics.placements import placements


class Observed(NamedTuple):
    """The values of each cell's subjects, all cells padded to one width."""

    values: Float[Array, "cells width p"]
    seen: Bool[Array, "cells width p"]

    @property
    def counts(self) -> Float[Array, "cells p"]:
        return cast(self.seen, self.values).sum(1)

    @property
    def subjects(self) -> Float[Array, " cells"]:
        return cast(self.seen.any(2), self.values).sum(1)

    def columns(self) -> Sample:
        """The sorted values and the size of each cell's each measure, along a first axis that is for `vmap`."""
        ordered = jnp.sort(jnp.where(self.seen, self.values, jnp.inf).swapaxes(1, 2).reshape(-1, self.seen.shape[1]))
        return Sample(ordered, self.seen.sum(1, dtype=jnp.int32).ravel())

    def centered(self, scores: Float[Array, "*k cells width p"]) -> tuple[Array, Array]:
        """The mean score of each cell and measure, and the deviations from it, which are 0 where nothing was seen."""
        means = jnp.where(self.seen, scores, 0).sum(-2) / self.counts
        return means, jnp.where(self.seen, scores - means[..., None, :], 0)


class RelativeEffects(NamedTuple):
    """Each covariance is in parts, one for what the subjects of each cell add to it."""

    effects: Float[Array, " measures"]
    covariance: Float[Array, "cells measures measures"]  # whatever the distributions are
    null_covariance: Float[Array, "cells measures measures"]  # for a hypothesis on the distribution functions
    exchangeable: Float[Array, "measures measures"]  # if all distributions are one
    spreads: Float[Array, " cells"]  # the e of Brunner, Konietschke, Pauly & Puri (2017)
    subjects: Float[Array, " cells"]


def _on_diagonal(blocks: Float[Array, "cells p p"]) -> Float[Array, "cells measures measures"]:
    cells, p, _ = blocks.shape
    own = jnp.eye(cells, dtype=blocks.dtype)
    parts = own[:, :, None, None, None] * blocks[:, None, :, None, :] * own[:, None, None, :, None]
    return parts.reshape(cells, cells * p, cells * p)


def _of_scores(data: Observed, deviations: Float[Array, "cells width p"]) -> Float[Array, "cells p p"]:
    """The covariance of the mean scores, from the subjects that were seen under both measures."""
    seen, counts = cast(data.seen, deviations), data.counts
    divisor = (counts[:, :, None] - 1) * (counts[:, None] - 1) + einsum("jns,jnt->jst", seen, seen) - 1
    return einsum("jns,jnt->jst", deviations, deviations) / positive_or_one(divisor)


def _exchangeable(data: Observed, scores: Float[Array, "cells width p"]) -> Float[Array, "measures measures"]:
    """The covariance when subjects are dealt at random to cells, and their scores to measures."""
    p, taken = scores.shape[2], cast(data.seen, scores).sum(2)
    levels = jnp.where(data.seen, scores - 0.5, 0).sum(2) / positive_or_one(taken)
    changes = jnp.where(data.seen, scores - 0.5 - levels[..., None], 0)
    within = (changes**2).sum() / positive_or_one(jnp.maximum(taken - 1, 0).sum())
    between = jnp.where(taken > 0, (levels - levels.sum() / data.subjects.sum()) ** 2, 0).sum()
    block = within * (jnp.eye(p, dtype=scores.dtype) - 1 / p) + between / (data.subjects.sum() - 1)
    return _on_diagonal(block / jnp.sqrt(data.counts[:, :, None] * data.counts[:, None])).sum(0)


def relative_effects(data: Observed, weighted: bool) -> RelativeEffects:
    """The mean, in each cell and measure, of the average of all their distribution functions.

    That average is `weighted` by their sizes, which gives ranks, or else not, which gives pseudo-ranks.
    """
    (cells, _, p), counts, n = data.values.shape, data.counts, data.subjects
    weights = counts / counts.sum() if weighted else jnp.full_like(counts, 1 / counts.size)
    placed = jax.vmap(placements, (0, None))(data.columns(), data.values.ravel()).reshape(-1, *data.values.shape)
    scores = einsum("i,ijns->jns", weights.ravel(), placed)
    (effects, deviations), placed = data.centered(scores), data.centered(placed)[1]

    # A subject moves an effect through its own scores, and through the scores that it gives to all others.
    own = jnp.eye(cells * p, dtype=scores.dtype).reshape(-1, cells, 1, p)
    influence = ((own * deviations - weights[:, None] * placed) / counts[:, None]).sum(3)
    covariance = einsum("ijn,kjn->jik", influence, influence) * (n / (n - 1))[:, None, None]

    outside = counts.sum() * deviations - counts[:, None] * (own * placed).sum(0)
    spreads = (outside**2).sum((1, 2)) / (n - 1) / positive_or_one(n.sum() - n)
    null_covariance = _on_diagonal(_of_scores(data, deviations))
    return RelativeEffects(effects.ravel(), covariance, null_covariance, _exchangeable(data, scores), spreads, n)


def combined_df(parts: Float[Array, "*k cells"], subjects: Float[Array, " cells"]) -> Float[Array, "*k"]:
    """Satterthwaite's df for a sum of the cells' variances."""
    shares = parts / positive_or_one(parts.sum(-1, keepdims=True))
    return 1 / (shares**2 / (subjects - 1)).sum(-1)


def _is_rounding(variance: Array, magnitude: Array, fit: RelativeEffects) -> Array:
    """Whether a variance, a sum of terms of this magnitude, is 0 but for their rounding and that of the scores."""
    of_scores = 16 * float(jnp.finfo(variance.dtype).eps) * jnp.trace(fit.exchangeable)
    return drop_noise(variance, magnitude + of_scores, 4) <= 0


class AnovaType(NamedTuple):
    statistic: Float[Array, ""]  # NaN if the scores do not vary at all in the hypothesis's directions
    df1: Float[Array, ""]
    df2: Float[Array, ""]  # Box's, for the chance in the denominator
    wald: Float[Array, ""]
    flat: Bool[Array, ""]  # whether the denominator was 0, so that the exchangeable covariance stood in


def anova_type(
    hypothesis: Float[Array, "df measures"], fit: RelativeEffects, parts: Float[Array, "cells measures measures"]
) -> AnovaType:
    """p′Mp / tr(MV) and its df. M projects on the rows of a full-rank hypothesis, and V is the sum of `parts`."""
    basis, covariance = whiten(matmul(hypothesis, hypothesis.T), hypothesis), parts.sum(0)
    projection = matmul(basis.T, basis)
    own = matmul(matmul(basis, parts), basis.T)
    total = einsum("jkk->", own)
    df2 = 1 / (((own / total) ** 2).sum((1, 2)) / (fit.subjects - 1)).sum()
    flat = _is_rounding(total, jnp.abs(projection * covariance).sum(), fit)
    covariance = jnp.where(flat, fit.exchangeable, covariance)
    projected, distance = matmul(matmul(basis, covariance), basis.T), matmul(basis, fit.effects - 0.5)
    trace = jnp.trace(projected)
    trace = jnp.where(flat & _is_rounding(trace, jnp.abs(projection * covariance).sum(), fit), jnp.nan, trace)
    # With missing values the covariance need not be positive definite, which could take the df below 1.
    df1 = jnp.maximum(1 / ((projected / trace) ** 2).sum(), 1)
    wald = jnp.where(flat, jnp.nan, (whiten(projected, distance[:, None]) ** 2).sum())
    return AnovaType((distance**2).sum() / trace, df1, df2, wald, flat)


def contrast_errors(rows: Float[Array, "k measures"], fit: RelativeEffects) -> tuple[Array, Array, Array]:
    """Each contrast's standard error, its df, and whether the exchangeable covariance stood in for a 0."""

    def quadratic(covariance: Array) -> tuple[Array, Array]:
        variance = (matmul(rows, covariance) * rows).sum(1)
        magnitude = (matmul(jnp.abs(rows), jnp.abs(covariance)) * jnp.abs(rows)).sum(1)
        return variance, _is_rounding(variance / (rows**2).sum(1), magnitude / (rows**2).sum(1), fit)

    (variance, flat), (stand_in, constant) = quadratic(fit.covariance.sum(0)), quadratic(fit.exchangeable)
    df = combined_df(einsum("km,jmn,kn->kj", rows, fit.covariance, rows), fit.subjects)
    error = jnp.sqrt(jnp.where(flat, jnp.where(constant, 0, stand_in), variance))
    return error, jnp.where(flat, jnp.inf, df), flat
