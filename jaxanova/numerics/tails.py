"""Upper tails of F, t and χ². Each keeps its relative accuracy, so a tiny p-value is not rounded to 0."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from jaxtyping import Array, ArrayLike, Float

from jaxanova.kernels.arrays import as_float, cast


@jax.custom_jvp
def incomplete_beta(a: Array, b: Array, x: Array) -> Float[Array, "..."]:
    """The regularized incomplete beta function. JAX has no derivative in a and b, so those are central differences."""
    return special.betainc(a, b, x)


@incomplete_beta.defjvp
def _beta_tangent(operands: tuple[Array, Array, Array], tangents: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    (a, b, x), (along_a, along_b, along_x) = operands, tangents
    # It changes over about one standard deviation of a gamma variable.
    step_a, step_b = (float(jnp.finfo(x.dtype).eps) ** (1 / 3) * 4 * jnp.minimum(p, jnp.sqrt(p)) for p in (a, b))
    slope_a = (incomplete_beta(a + step_a, b, x) - incomplete_beta(a - step_a, b, x)) / (2 * step_a)
    slope_b = (incomplete_beta(a, b + step_b, x) - incomplete_beta(a, b - step_b, x)) / (2 * step_b)
    inside = (x > 0) & (x < 1)
    density = jnp.where(inside, jax.scipy.stats.beta.pdf(jnp.where(inside, x, 0.5), a, b), 0)
    return incomplete_beta(a, b, x), slope_a * along_a + slope_b * along_b + density * along_x


def chi2_tail(x: ArrayLike, df: int) -> Float[Array, "..."]:
    """For whole df the tail is a finite sum, which needs no loop."""
    x = as_float(x)
    half = jnp.clip(x / 2, float(jnp.finfo(x.dtype).tiny), 1e30)
    powers = np.arange(df / 2 - 1, -0.25, -1)
    log_terms = (
        cast(powers, x) * jnp.log(half)[..., None]
        - half[..., None]
        - cast(np.array([math.lgamma(a + 1) for a in powers]), x)
    )
    return jnp.minimum(jnp.exp(log_terms).sum(-1) + (special.erfc(jnp.sqrt(half)) if df % 2 else 0), 1)


def f_tail(x: ArrayLike, df1: ArrayLike, df2: ArrayLike) -> Float[Array, "..."]:
    x = jnp.maximum(as_float(x), 0)
    df2 = cast(df2, x)
    # The beta form loses digits in step with df2. Where that loss passes the error of
    # Scheffé and Tukey's χ² approximation, which falls as 1 / df2², the latter takes over.
    huge = df2 > (1e7 if x.dtype == jnp.float64 else 1e3)
    moderate = jnp.where(huge, 1, df2)
    exact = incomplete_beta(moderate / 2, cast(df1, x) / 2, moderate / (moderate + df1 * x))
    scaled = jnp.where(huge, jnp.where(jnp.isinf(df2), df1 * x, (df2 + df1 / 2 - 1) * jnp.log1p(df1 * x / df2)), 0)
    return jnp.where(
        huge, chi2_tail(scaled, df1) if isinstance(df1, int) else special.gammaincc(cast(df1, x) / 2, scaled / 2), exact
    )


def t_tail(x: ArrayLike, df: ArrayLike) -> Float[Array, "..."]:
    """P(T > x)."""
    x = as_float(x)
    half = f_tail(x * x, 1, df) / 2
    return jnp.where(x > 0, half, 1 - half)
