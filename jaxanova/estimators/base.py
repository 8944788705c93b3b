"""What every estimator of one sample offers."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, PyTree

from jaxanova.errors import InputError
from jaxanova.kernels.arrays import as_float, cast, positions, steps
from jaxanova.kernels.fusion import at_run_time
from jaxanova.kernels.presorted import Presorted
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.settings import Module
from jaxanova.runtime import programs
from jaxanova.runtime.user_code import note_call


@programs.jit
def _measured(measure: Callable[..., Array], x: Array, *settings: object) -> Array:
    return jnp.where(jnp.isnan(x).any(), jnp.nan, measure(Sample.of(at_run_time(x)), *settings))


def of_vector(measure: Callable[..., Array], x: ArrayLike, *settings: object) -> Float[Array, ""]:
    """Apply a measure of sorted samples to any vector. A NaN gives NaN: it is never sorted as if large."""
    return _measured(measure, as_float(x), *settings)


class Estimator(Module):
    """An estimator of one sample. Call it on a vector.

    A subclass implements `estimate`. Its fields may be arrays, which are then traced, so that
    `jax.grad` and `jax.vmap` reach them. For more speed it can implement `on_sorted` in its place.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> class Midrange(estimators.Estimator):
    ...     def estimate(self, x):
    ...         return (x[0] + x[-1]) / 2  # x arrives sorted
    >>> float(Midrange()([4, 100, 1, 3, 2]))
    50.5
    """

    # Whether `on_sorted` reads only the first `size` values, so that one program serves many sizes.
    accepts_padding: ClassVar[bool] = False
    # Whether it moves and stretches with the data, which may then be centered first to keep their digits.
    equivariant: ClassVar[bool] = False

    @property
    def quantity(self) -> str:
        """What it estimates, in the plural, for reports."""
        return f"values of {type(self).__name__}"

    def estimate(self, x: Float[Array, " n"]) -> Float[Array, ""]:
        """The estimate from a sorted vector."""
        raise InputError(f"{type(self).__name__} must define estimate(self, x), which gets a sorted vector.")

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        """The estimates of a `Sample`, whose further axes are a batch."""
        return self._presorted(sample)(sample)

    def _presorted(self, sample: Sample) -> Presorted:
        return Presorted.of(lambda x: apply_user_function(self.estimate, "estimator", (), x), sample)

    def formula(self, sample: Sample) -> Callable[[Sample], Array]:
        """`on_sorted` for samples of this width, as a pytree that closes over nothing traced."""
        return self._presorted(sample) if type(self).on_sorted is Estimator.on_sorted else self.on_sorted

    def __call__(self, x: ArrayLike) -> Float[Array, ""]:
        return of_vector(self.on_sorted, x)


class WeightedSum(eqx.Module):
    """A linear estimator at one size. Its weights are also its gradient."""

    weights: Float[Array, " width"]

    def gradient(self, sample: Sample) -> Float[Array, "width ..."]:
        return self.weights.reshape(positions(sample.values).shape)

    def __call__(self, sample: Sample) -> Float[Array, "*batch"]:
        weights, middle = self.gradient(sample), sample.at(sample.size // 2)
        deviations = sample.values - middle
        return middle + (weights * jnp.where((weights != 0) | jnp.isfinite(deviations), deviations, 0)).sum(0)


class LinearEstimator(Estimator):
    """A weighted sum of order statistics, which resamples by a matrix product.

    A subclass implements `weight_up_to`. `LEstimator` builds one from a weight function.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import estimators
    >>> class MeanWithoutLargest(estimators.LinearEstimator):
    ...     def weight_up_to(self, rank, sample):
    ...         return jnp.minimum(rank, sample.size - 1).astype(sample.values.dtype)
    >>> float(MeanWithoutLargest()([1, 2, 3, 4, 100]))
    2.5
    """

    accepts_padding = equivariant = True

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        """The total weight of the `rank` smallest values, in any unit."""
        raise NotImplementedError

    def weights(self, reached: Int[Array, "width ..."], sample: Sample) -> Float[Array, "width ..."]:
        """Each value's weight in a resample that holds `reached[i]` copies of values 0 to i."""
        whole = self.weight_up_to(jnp.asarray(sample.size, jnp.int32), sample)
        return steps(self.weight_up_to(reached, sample)) / whole

    def _at_size(self, sample: Sample) -> WeightedSum:
        ranks = jnp.arange(1, sample.width + 1, dtype=jnp.int32)
        return WeightedSum(self.weights(jnp.minimum(ranks, sample.size), sample))

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        return self._at_size(sample)(sample)

    def formula(self, sample: Sample) -> Callable[[Sample], Array]:
        return self._at_size(sample) if type(self).on_sorted is LinearEstimator.on_sorted else self.on_sorted


class FunctionEstimator(Estimator):
    """Any JAX function of a vector. It receives each sample and resample sorted."""

    function: Callable[[Array], ArrayLike] = eqx.field(static=True)
    arrays: PyTree = None  # those that a callable pytree holds

    @property
    def quantity(self) -> str:
        name = getattr(self.function, "__name__", "<lambda>")
        return "values of your estimator" if name == "<lambda>" else f"values of {name}"

    def estimate(self, x: Float[Array, " n"]) -> Float[Array, ""]:
        return apply_user_function(with_arrays(self.function, self.arrays), "estimator", (), x)


def without_arrays(function: Callable[..., ArrayLike]) -> tuple[Callable[..., ArrayLike], PyTree]:
    """A function that can be part of a compiled program, and the arrays to trace if it is a module that holds any."""
    arrays, rest = eqx.partition(function, eqx.is_array)
    return (rest, arrays) if jax.tree.leaves(arrays) else (function, None)


def with_arrays(function: Callable[..., ArrayLike], arrays: PyTree) -> Callable[..., Array]:
    return function if arrays is None else eqx.combine(arrays, function)  # type: ignore[return-value]


def apply_user_function(
    function: Callable[..., ArrayLike], role: str, shape: tuple[int, ...], *arguments: Any, like: Any = None
) -> Array:
    """Call a user's function under tracing, and explain the two mistakes that are easy to make."""
    note_call(function, *arguments)
    try:
        value = jnp.asarray(function(*arguments))
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise InputError(
            f"JAX cannot trace your {role} ({type(error).__name__}). Write it with jax.numpy, and use "
            "jnp.where in place of `if` and of boolean indexing."
        ) from error
    if value.shape != shape:
        raise InputError(
            f"Your {role} must return {f'shape {shape}' if shape else 'one number'}, not shape {value.shape}."
        )
    return cast(value, arguments[0] if like is None else like)
