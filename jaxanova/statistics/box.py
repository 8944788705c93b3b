"""Box's (1954) ratio m′Mm / tr(MV), which inverts no covariance and so needs very few observations."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.estimators.quantiles import sorted_median
from jaxanova.kernels.arrays import cast, drop_noise, einsum, matmul, positive_or_one
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.linalg import whiten

# A cell's weight follows its own variance plus this many typical ones. With fewer, chance in the
# variances of small cells makes the test liberal; with more, one wild cell hides the others' differences.
TYPICAL_VARIANCES = 3


class Cells(NamedTuple):
    """The estimates of independent cells, each with p measures."""

    means: Float[Array, "cells p"]
    covariance: Float[Array, "cells p p"]
    kept: Float[Array, " cells"]  # values, after trimming
    least: Float[Array, " cells"]  # the sum of squares that a cell without any is taken to have, at least


class BoxRatio(NamedTuple):
    statistic: Float[Array, ""]
    df1: Float[Array, ""]
    df2: Float[Array, ""]


def _variances(directions: Float[Array, "*k cells p p"], cells: Cells) -> tuple[Array, Array]:
    """Each cell's tr(direction · covariance), and what must stand in for it where it is 0.

    Equal values in a small or tied sample do not show that a population has no spread. Such a cell is
    given the sum of squares of one value with the pooled variance, or `least` if that is more.
    """
    _, covariance, kept, least = cells
    own = einsum("...jpq,jpq->...j", directions, covariance)
    own = drop_noise(own, einsum("...jpp,jpp->...j", directions, covariance), 16)
    pooled = einsum("j,jpq->pq", kept * (kept - 1), covariance) / (kept - 1).sum()
    borrowed = jnp.maximum(einsum("...jpq,pq->...j", directions, pooled), least * einsum("...jpp->...j", directions))
    return own, jnp.where(own > 0, 0, borrowed / kept**2)


def contrast_errors(rows: Float[Array, "k measures"], cells: Cells) -> tuple[Float[Array, " k"], Float[Array, " k"]]:
    """Each contrast's standard error and Satterthwaite's df for it."""
    blocks = cast(rows, cells.kept).reshape(len(rows), *cells.means.shape)
    # A test needs a flat cell's variance under the null, but an interval must reach its truth wherever that lies.
    parts = jnp.add(*_variances(blocks[..., None] * blocks[:, :, None], cells._replace(least=2 * cells.least)))
    variance = parts.sum(1)
    return jnp.sqrt(variance), 1 / ((parts / positive_or_one(variance)[:, None]) ** 2 / (cells.kept - 1)).sum(1)


def _projection(hypothesis: Float[Array, "df measures"] | None, scale: Float[Array, "cells p"]) -> Array:
    """M = C′(C D C′)⁻¹C for the diagonal D = `scale`, as cells × p × cells × p."""
    if hypothesis is None:
        weights = 1 / scale[:, 0]
        apart = 1 - jnp.eye(len(weights), dtype=weights.dtype)
        # The diagonal is the sum of the other entries, which a difference would lose beside one huge weight.
        pairs = apart * weights[:, None] * (weights / weights.sum())
        return (jnp.diag(pairs.sum(1)) - pairs)[:, None, :, None]
    rows = cast(hypothesis, scale)
    # A cap keeps C D C′ far from singular.
    capped = jnp.minimum(scale, scale.min() / float(jnp.finfo(scale.dtype).eps) ** 0.5).ravel()
    whitened = whiten(matmul(rows * capped, rows.T), rows)
    return matmul(whitened.T, whitened).reshape(*scale.shape, *scale.shape)


def _unbiased_traces(trace: Array, of_square: Array, df: Array) -> tuple[Array, Array]:
    """Unbiased estimates of tr(A)² and tr(A²) from a Wishart matrix. Their ratio is Huynh and Feldt's df."""
    factor = df / (jnp.maximum(df - 1, 1) * (df + 2))
    both = (df + 1) * trace**2 - 2 * of_square, df * of_square - trace**2
    square_of_trace, trace_of_square = (factor * jnp.where(df > 1, x, of_square) for x in both)
    return square_of_trace, trace_of_square


def box_ratio(hypothesis: Float[Array, "df measures"] | None, cells: Cells, weighted: bool) -> BoxRatio:
    """The ratio for a full-rank hypothesis, or for None that all cells are equal, with the df of its F reference.

    Unweighted, it is the ANOVA-type statistic of Brunner, Dette & Munk (1997). Weighted, each cell counts by
    its size over its moderated variance, and Welch's (1951) terms allow for the chance in those weights.
    """
    means, covariance, kept, _ = cells
    rank = len(means) - 1 if hypothesis is None else len(hypothesis)
    projection = _projection(hypothesis, jnp.ones_like(means))
    own_blocks = einsum("jpjq->jpq", projection)
    directions = own_blocks / positive_or_one(einsum("jpp->j", own_blocks))[:, None, None]
    directions_used = 1 / positive_or_one(einsum("jpq,jpq->j", directions, directions))
    own, stand_in = _variances(directions, cells)
    covariance += stand_in[:, None, None] * jnp.eye(means.shape[1], dtype=kept.dtype)
    if weighted:
        variance = (own + stand_in) * kept
        # A simple effect leaves cells out, and those say nothing of what is typical.
        tested = einsum("jpp->j", own_blocks) > 0
        typical = sorted_median(Sample(sort(jnp.where(tested, variance, jnp.inf)), tested.sum(dtype=jnp.int32)))
        moderated = variance + TYPICAL_VARIANCES * typical
        scale = positive_or_one(moderated / moderated.max()) / kept
        projection = _projection(hypothesis, jnp.broadcast_to(scale[:, None], means.shape))

    # Centering on a typical cell keeps a far one from costing the others their digits.
    centered = means - sorted_median(Sample.of(means.ravel()))
    product = einsum("jpkq,kqr->jpkr", projection, covariance)
    expected = einsum("jpjp->", product)
    ratio = jnp.maximum(einsum("jp,jpkq,kq->", centered, projection, centered), 0) / expected

    product /= expected
    shares, squares = einsum("jpjp->j", product), einsum("jpkq,kqjp->jk", product, product)
    square_of_trace, trace_of_square = _unbiased_traces(shares, jnp.diagonal(squares), kept - 1)
    numerator = 1 - (shares**2).sum() + square_of_trace.sum()
    denominator = squares.sum() - jnp.trace(squares) + trace_of_square.sum()
    df1 = jnp.maximum(numerator / jnp.maximum(denominator, numerator / rank), 1)
    # A cell's variance is known better for each further direction that it is averaged over.
    least_square = square_of_trace / directions_used
    df = (kept - 1) * jnp.maximum(square_of_trace / positive_or_one(jnp.maximum(trace_of_square, least_square)), 1)
    inverse_df2 = (shares**2 / df).sum()
    if weighted:
        leverage = einsum("jpjp->j", projection) * scale / directions_used
        q = jnp.maximum(leverage.sum(), 1)
        chance = 2 * (q - 1) / (q + 2) * (variance / positive_or_one(moderated) * leverage * shares / df).sum()
        ratio, inverse_df2 = ratio / (1 + chance), inverse_df2 + chance / q
    return BoxRatio(ratio, df1, 1 / inverse_df2)
