"""The studentized range and maximum modulus, for any degrees of freedom and any alpha.

Both are W / S with S² ~ χ²(df) / df, so their tail is the mean over S of W's tail at x·S.
The integrals use the trapezoid rule, which converges geometrically on smooth integrands.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jax import lax
from jax.scipy import special
from jaxtyping import Array, ArrayLike, Float

from jaxanova.kernels.arrays import as_float, cast
from jaxanova.numerics import tables

Tail = Callable[[Array], Array]

_PIECES_PER_UNIT, _DEGREE = 4, 9
# The tail of a wider range is below 10⁻²⁸⁰.
_WIDEST_RANGE = 52


def _any_of(events: int, chance: Array) -> Array:
    """1 − (1 − chance)^events, kept off chance = 1, where its slope would be NaN."""
    return -jnp.expm1(events * jnp.log1p(-jnp.minimum(chance, 1 - float(jnp.finfo(chance.dtype).eps))))


def _range_integral(w: Float[np.ndarray, "..."], groups: int) -> Float[np.ndarray, "..."]:
    """The tail of the range of normals, as an integral over the largest value."""
    nodes = np.linspace(-8.5, 8.5, 47 + 18 * int(np.log2(groups)))
    # The largest value lies near w / 2 when the range is wide, which keeps tiny tails accurate.
    top = w[..., None] / 2 + nodes
    below = scipy.special.ndtr(top)
    reach = np.minimum(scipy.special.ndtr(top - w[..., None]) / below, 1 - np.finfo(float).eps)
    others_reach = -np.expm1((groups - 1) * np.log1p(-reach))
    density = groups * np.exp(-top * top / 2) * below ** (groups - 1) / np.sqrt(2 * np.pi)
    return (nodes[1] - nodes[0]) * (density * others_reach).sum(-1)


@functools.cache
def _range_table(groups: int) -> tables.Table:
    """Of the log tail plus w² / 4, which varies slowly."""
    edges = np.arange(_WIDEST_RANGE * _PIECES_PER_UNIT + 1) / _PIECES_PER_UNIT
    return tables.fit(lambda w: np.log(_range_integral(w, groups)) + w * w / 4, edges, _DEGREE)


def normal_range_tail(w: ArrayLike, groups: int) -> Float[Array, "..."]:
    """P(the range of `groups` standard normals > w). The table spares the studentized range an inner integral."""
    w = jnp.clip(as_float(w), 0, 80)
    place = jnp.minimum(w, _WIDEST_RANGE) * _PIECES_PER_UNIT
    piece = jnp.minimum(jnp.floor(place), _WIDEST_RANGE * _PIECES_PER_UNIT - 1)
    return jnp.minimum(jnp.exp(tables.evaluate(_range_table(groups), piece, place - piece - 0.5) - w * w / 4), 1)


def _normal_modulus_tail(w: Array, comparisons: int) -> Array:
    return _any_of(comparisons, special.erfc(w / 2**0.5))


def _log_density(t: Array, df: Array) -> Array:
    """Of t = log S, up to a constant."""
    series = t * t * (1 + t * (2 / 3 + t * (1 / 3 + t * (2 / 15 + t * 2 / 45))))
    return -df * jnp.where(jnp.abs(t) < 0.01, series, jnp.expm1(2 * t) / 2 - t)


def _studentized_tail(tail: Tail, x: Array, df: Array, variance: float, terms: int) -> Array:
    """`variance` is that of one of the `terms` normals whose largest modulus is W."""
    x, df = jnp.maximum(x, 0)[..., None], jnp.minimum(df, 1e14)[..., None]
    nodes = np.linspace(-4.4, 3.2, 57 + 12 * int(np.log2(terms)))
    # sinh spreads the nodes into the long left tail that log S has at small df.
    offsets, spacing = cast(np.sinh(nodes), x) / jnp.sqrt(2 * df), cast(np.cosh(nodes), x)
    peak = -jnp.log1p(jnp.minimum(x, 1e18) ** 2 / (variance * (df + 2 * float(np.log(terms))))) / 2
    t = peak + offsets
    mass = spacing * jnp.exp(_log_density(t, df)) * tail(x * jnp.exp(t))
    return jnp.minimum(mass.sum(-1) / (spacing * jnp.exp(_log_density(offsets, df))).sum(-1), 1)


def range_tail(x: ArrayLike, groups: int, df: ArrayLike) -> Float[Array, "..."]:
    """P(studentized range > x)."""
    x = as_float(x)
    return _studentized_tail(
        functools.partial(normal_range_tail, groups=groups), x, cast(df, x), 2, groups * (groups - 1) // 2
    )


def modulus_tail(x: ArrayLike, comparisons: int, df: ArrayLike) -> Float[Array, "..."]:
    """P(studentized maximum modulus > x). With one comparison it is the two-sided t tail."""
    x = as_float(x)
    return _studentized_tail(
        functools.partial(_normal_modulus_tail, comparisons=comparisons), x, cast(df, x), 1, comparisons
    )


def _invert(tail: Tail, alpha: float, start: Array) -> Array:
    """Newton's method on log tail against log x. That curve is concave, so any start converges."""

    def step(_: Array, log_x: Array) -> Array:
        value, slope = jax.jvp(lambda log_x: jnp.log(tail(jnp.exp(log_x))), (log_x,), (jnp.ones_like(log_x),))
        return log_x - jnp.clip((value - float(np.log(alpha))) / slope, -8, 8)

    return jnp.exp(lax.fori_loop(0, 8, step, jnp.log(start)))


def _bonferroni_start(alpha: float, terms: int, df: Array) -> Array:
    """Close to the t quantile at alpha / terms, by Wallace's approximation."""
    z = special.ndtri(cast(alpha / (2 * terms), df))
    df = jnp.minimum(df, 1e6)
    return jnp.sqrt(df * jnp.expm1((z * (8 * df + 3) / (8 * df + 1)) ** 2 / df))


def normal_range_quantile(alpha: float, groups: int, like: Array) -> Float[Array, ""]:
    start = 2**0.5 * _bonferroni_start(alpha, groups * (groups - 1) // 2, cast(1e6, like))
    return _invert(lambda x: normal_range_tail(x, groups), alpha, start)


def range_quantile(alpha: float, groups: int, df: ArrayLike) -> Float[Array, "..."]:
    """The value that the studentized range exceeds with probability alpha."""
    df = as_float(df)
    start = 2**0.5 * _bonferroni_start(alpha, groups * (groups - 1) // 2, df)
    return _invert(lambda x: range_tail(x, groups, df), alpha, start)


def modulus_quantile(alpha: float, comparisons: int, df: ArrayLike) -> Float[Array, "..."]:
    """The value that the studentized maximum modulus exceeds with probability alpha."""
    df = as_float(df)
    return _invert(lambda x: modulus_tail(x, comparisons, df), alpha, _bonferroni_start(alpha, comparisons, df))
