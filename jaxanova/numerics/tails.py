"""Upper tails of F, t and χ². Each keeps its relative accuracy, so a tiny p-value is not rounded to 0."""

import jax.numpy as jnp
from jax.scipy import special
from jaxtyping import Array, ArrayLike, Float

from jaxanova.numerics.arrays import as_float, cast


def chi2_tail(x: ArrayLike, df: ArrayLike) -> Float[Array, "..."]:
    x = as_float(x)
    return special.gammaincc(cast(df, x) / 2, jnp.maximum(x, 0) / 2)


def f_tail(x: ArrayLike, df1: ArrayLike, df2: ArrayLike) -> Float[Array, "..."]:
    x = jnp.maximum(as_float(x), 0)
    df1, df2 = cast(df1, x), cast(df2, x)
    # The beta form loses digits in step with df2. Where that loss passes the error of
    # Scheffé and Tukey's χ² approximation, which falls as 1 / df2², the latter takes over.
    huge = df2 > (1e7 if x.dtype == jnp.float64 else 1e3)
    moderate = jnp.where(huge, 1, df2)
    exact = special.betainc(moderate / 2, df1 / 2, moderate / (moderate + df1 * x))
    scaled = (df2 + df1 / 2 - 1) * jnp.log1p(df1 * x / df2)
    return jnp.where(huge, chi2_tail(jnp.where(huge, jnp.where(jnp.isinf(df2), df1 * x, scaled), 0), df1), exact)


def t_tail(x: ArrayLike, df: ArrayLike) -> Float[Array, "..."]:
    """P(T > x)."""
    x = as_float(x)
    half = f_tail(x * x, 1, df) / 2
    return jnp.where(x > 0, half, 1 - half)
