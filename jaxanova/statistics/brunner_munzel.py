"""Brunner and Munzel's (2000) statistic, of two samples or of splits of their pool."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxanova.kernels.arrays import cast, positive_or_one, take
from jaxanova.kernels.ordering import tie_span
from jaxanova.numerics.groups import Sample


def studentized(excess: Array, variance: Array, pairs: Array, logit: bool) -> Array:
    """T of an estimate that lies `excess` above ½, from so many `pairs` of values.

    Samples that do not overlap have no variance. They get pairs / √2, which is more than any overlap can give.
    """
    overlap = jnp.abs(excess) < 0.5
    inside = jnp.where(overlap, excess, 0)
    distance = 2 * jnp.arctanh(2 * inside) * (0.25 - inside**2) if logit else inside
    return jnp.where(overlap, distance / jnp.sqrt(positive_or_one(variance)), jnp.sign(excess) * pairs / 2**0.5)


def pool_of(x: Sample, y: Sample) -> Sample:
    values = jnp.concatenate([jnp.where(own.valid, own.values, jnp.inf) for own in (x, y)])
    return Sample(jnp.sort(values), x.size + y.size)


def observed_split(x: Sample, pool: Sample) -> Int[Array, "bounds 1"]:
    """How many of the pool's 0, 1, 2, … smallest values are x's. Among tied values, those of x come first."""
    (below, reached), start = tie_span(x.values, x.size, pool.values), tie_span(pool.values, pool.size, pool.values)[0]
    running = jnp.minimum(below + jnp.arange(1, pool.width + 1, dtype=jnp.int32) - start, reached)
    return jnp.pad(running, (1, 0))[:, None]


def of_splits(running: Int[Array, "bounds splits"], pool: Sample, n: Array, logit: bool) -> Float[Array, " splits"]:
    """T of each split, given as by `observed_split`, whose first group holds `n` values."""
    low, high = tie_span(pool.values, pool.size, pool.values)
    in_first = jnp.diff(running, axis=0) > 0
    # Twice the number of each group's values that lie below a value, with ties as halves.
    of_first = take(running, low) + take(running, high)
    of_second = (low + high)[:, None] - of_first

    def moments(doubled: Array, member: Array, size: Array, other: Array) -> tuple[Array, Array]:
        total = jnp.where(member, cast(doubled, n), 0).sum(0)
        squares = jnp.where(member, (cast(doubled, n) - total / size) ** 2, 0).sum(0)
        return total, squares / (size * (size - 1) * (2 * other) ** 2)

    m = pool.n - n
    (total, first), (_, second) = (
        moments(of_second, in_first, n, m),
        moments(of_first, ~in_first & pool.valid[:, None], m, n),
    )
    excess = jnp.where(jnp.abs(total - n * m) == n * m, jnp.sign(total - n * m) / 2, (total - n * m) / (2 * n * m))
    return studentized(excess, first + second, n * m, logit)
