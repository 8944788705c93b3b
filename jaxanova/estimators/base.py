"""What every estimator of one sample offers."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.errors import InputError
from jaxanova.numerics.arrays import as_float, cast, positions
from jaxanova.numerics.groups import Sample


@eqx.filter_jit
def _measured(measure: Callable[..., Array], x: Array, *settings: Any) -> Array:
    return jnp.where(jnp.isnan(x).any(), jnp.nan, measure(Sample.of(x), *settings))


def of_vector(measure: Callable[..., Array], x: ArrayLike, *settings: Any) -> Float[Array, ""]:
    """Apply a measure of sorted samples to any vector. A NaN gives NaN: it is never sorted as if large."""
    return _measured(measure, as_float(x), *settings)


class Estimator(eqx.Module):
    """A location estimator. Call it on a vector."""

    # Built-in estimators move with the data and understand padding; a user's function may not.
    built_in: ClassVar[bool] = True

    @property
    def quantity(self) -> str:
        """What it estimates, in the plural, for reports."""
        raise NotImplementedError

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        raise NotImplementedError

    def __call__(self, x: ArrayLike) -> Float[Array, ""]:
        return of_vector(self.on_sorted, x)


class LinearEstimator(Estimator):
    """A weighted sum of order statistics, which resamples by a matrix product."""

    def weight_up_to(self, rank: Int[Array, "..."], sample: Sample) -> Float[Array, "..."]:
        """The total weight of the `rank` smallest values, in any unit."""
        raise NotImplementedError

    def weights(self, reached: Int[Array, "width ..."], sample: Sample) -> Float[Array, "width ..."]:
        """Each value's weight in a resample that holds `reached[i]` copies of values 0 to i."""
        whole = self.weight_up_to(jnp.asarray(sample.size, jnp.int32), sample)
        return steps(self.weight_up_to(reached, sample)) / whole

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        weights = self.weights(jnp.minimum(positions(sample.values) + 1, sample.size), sample)
        middle = sample.at(sample.size // 2)
        return middle + jnp.where(weights > 0, weights * (sample.values - middle), 0).sum(0)


def steps(running: Array) -> Array:
    """Undo a running sum along the first axis."""
    return running - jnp.concatenate([jnp.zeros_like(running[:1]), running[:-1]])


class FunctionEstimator(Estimator):
    """Any JAX function of a vector. It receives each sample and resample sorted."""

    built_in: ClassVar[bool] = False
    function: Callable[[Array], Any] = eqx.field(static=True)

    @property
    def quantity(self) -> str:
        name = getattr(self.function, "__name__", "<lambda>")
        return "values of your estimator" if name == "<lambda>" else f"values of {name}"

    def on_sorted(self, sample: Sample) -> Float[Array, "*batch"]:
        columns = sample.values.reshape(sample.width, -1)
        estimates = jax.vmap(lambda x: apply_user_function(self.function, "estimator", (), x), in_axes=1)(columns)
        return estimates.reshape(sample.values.shape[1:])


def apply_user_function(
    function: Callable[..., Any], role: str, shape: tuple[int, ...], *arguments: Any, like: Any = None
) -> Array:
    """Call a user's function under tracing, and explain the two mistakes that are easy to make."""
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
