"""F statistics that pool their error term."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.kernels.arrays import drop_noise


def pooled_variance(variance: Float[Array, " groups"], n: Float[Array, " groups"]) -> tuple[Array, Array]:
    """The pooled variance of single values, and its df, from the variances of the group means."""
    df = (n - 1).sum()
    return (variance * n * (n - 1)).sum() / df, df


def between_squares(means: Float[Array, " groups"], n: Float[Array, " groups"]) -> Float[Array, ""]:
    return (n * (means - (n * means).sum() / n.sum()) ** 2).sum()


def repeated_f(
    means: Float[Array, "p *batch"], covariance: Float[Array, "p p *batch"], n: Float[Array, ""]
) -> tuple[Array, Array]:
    """The F of trimmed means in a within design, and Huynh and Feldt's ε (Wilcox 2012).

    `covariance` is that of the trimmed means. F is NaN if the conditions differ by constants.
    """
    df = len(means) - 1
    centered = covariance - covariance.mean(0) - covariance.mean(1, keepdims=True) + covariance.mean((0, 1))
    error = drop_noise(jnp.trace(centered), jnp.trace(covariance), 16)
    sphericity = error**2 / (df * (centered**2).sum((0, 1)))
    room = df * (n - 1 - df * sphericity)
    epsilon = jnp.where(room > 0, jnp.minimum(1, (n * df * sphericity - 2) / room), 1)
    return jnp.where(error > 0, ((means - means.mean(0)) ** 2).sum(0) / error, jnp.nan), epsilon
