"""The standard normal quantile, through which most populations are drawn."""

import functools
import math

import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jaxtyping import Array, Float
from scipy import special

from jaxanova.kernels.fusion import on_cpu
from jaxanova.numerics import tables

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_PIECE_BITS, _DEGREE = 6, 6
# No uniform number of ours is nearer to 0 or 1 than 2⁻⁵³.
_LOWEST_OCTAVE = -53


@functools.cache
def _table() -> tables.Table:
    """Of quantile(p) / (p − ½), which keeps the digits of quantiles near 0. Each octave of p has equal pieces."""
    octave, piece = np.divmod(np.arange(((-1 - _LOWEST_OCTAVE) << _PIECE_BITS) + 2), 1 << _PIECE_BITS)
    edges = np.ldexp(1 + piece / (1 << _PIECE_BITS), octave + _LOWEST_OCTAVE)
    return tables.fit(lambda p: special.ndtri(p) / (p - 0.5), edges, _DEGREE)


def _by_table(u: Float[Array, "..."]) -> Float[Array, "..."]:
    """A float's leading bits are its piece and the others its place there, which spares a logarithm and a root."""
    bits, rest = jnp.minimum(u, 1 - u).view(jnp.int64), _MANTISSA_BITS - _PIECE_BITS
    piece = (bits >> rest) - ((_EXPONENT_BIAS + _LOWEST_OCTAVE) << _PIECE_BITS)
    place = ((bits & ((1 << rest) - 1)) | ((_EXPONENT_BIAS + _PIECE_BITS) << _MANTISSA_BITS)).view(jnp.float64)
    return (u - 0.5) * tables.evaluate(_table(), piece, place - ((1 << _PIECE_BITS) + 0.5))


def _by_erfinv(u: Float[Array, "..."]) -> Float[Array, "..."]:
    # erfinv costs a third of what ndtri does, and 2u − 1 is exact for our uniforms.
    return math.sqrt(2) * jax.scipy.special.erfinv(2 * u - 1)


def normal_quantile(u: Float[Array, "..."]) -> Float[Array, "..."]:
    """For the uniform numbers of `numerics.random`."""
    return on_cpu(_by_table, _by_erfinv, u) if u.dtype == jnp.float64 else _by_erfinv(u)
