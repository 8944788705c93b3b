"""L-estimators from a weight function."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PyTree

from jaxanova.errors import InputError
from jaxanova.estimators.base import LinearEstimator, apply_user_function, with_arrays, without_arrays
from jaxanova.kernels.arrays import cast, matmul, take
from jaxanova.numerics.groups import Sample, padded_width

# Each 1 / n of the unit interval is integrated by panels of Gauss's three-point rule, about this many in all.
_PANELS = 1024


class LEstimator(LinearEstimator):
    """The weighted mean of the order statistics, Σ wᵢ x₍ᵢ₎ / Σ wᵢ, with wᵢ the integral of J over ((i − 1) / n, i / n).

    Its resamples are a matrix product, like those of the built-in trimmed means.

    Parameters
    ----------
    weight_function
        J, a JAX function of one number in (0, 1). It may be negative in places, and may close
        over traced values or be a module that holds arrays. If it integrates to 0, the estimate is NaN.

    Examples
    --------
    >>> from jaxanova.estimators import LEstimator
    >>> round(float(LEstimator(lambda u: u * (1 - u))([1, 2, 3, 10])), 4)
    3.4375
    """

    weight_function: Callable[[Array], ArrayLike] = eqx.field(static=True)
    arrays: PyTree = None

    def __init__(self, weight_function: Callable[[Array], ArrayLike]) -> None:
        if not callable(weight_function):
            raise InputError(
                f"LEstimator needs a function on (0, 1), such as lambda u: u * (1 - u), not {weight_function!r}."
            )
        self.weight_function, self.arrays = without_arrays(weight_function)

    def __repr__(self) -> str:
        return f"LEstimator({getattr(self.weight_function, '__name__', type(self.weight_function).__name__)})"

    @property
    def quantity(self) -> str:
        name = getattr(self.weight_function, "__name__", "<lambda>")
        return "weighted means of the order statistics" + ("" if name == "<lambda>" else f" ({name})")

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        panels, n = max(_PANELS // padded_width(sample.width), 1), sample.n
        nodes, weights = np.polynomial.legendre.leggauss(3)
        offsets = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
        cells = jnp.arange(sample.width, dtype=n.dtype)[:, None]
        u = (jnp.minimum(cells, n - 1) + cast(offsets, n)) / n
        function = with_arrays(self.weight_function, self.arrays)
        heights = jax.vmap(lambda u: apply_user_function(function, "weight function", (), u))(u.ravel())
        integrals = jnp.where(cells[:, 0] < n, matmul(heights.reshape(u.shape), cast(np.tile(weights, panels), n)), 0)
        integrals = jnp.where(jnp.abs(integrals.sum()) > 1e-5 * jnp.abs(integrals).sum(), integrals, jnp.nan)
        return take(jnp.cumulative_sum(integrals, include_initial=True), rank)
