"""What every population offers: draws on the device, and its distribution function on the host."""

import dataclasses
import hashlib
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, DTypeLike, Float, PRNGKeyArray

from jaxanova.distributions.sampling import Sampling, Slots, padded_table
from jaxanova.errors import InputError, check_between
from jaxanova.estimators.base import apply_user_function
from jaxanova.numerics import random
from jaxanova.runtime import programs, user_code
from jaxanova.runtime.keys import holds_user_code

Shape = tuple[int, ...]
REFERENCE_DRAWS = 1 << 20


def solve_increasing(
    function: Callable[[np.ndarray], np.ndarray], target: ArrayLike, low: ArrayLike, high: ArrayLike
) -> np.ndarray:
    """The least x in [low, high] with function(x) ≥ target, by bisection."""
    target, low, high = np.broadcast_arrays(target, low, high)
    for _ in range(60):
        middle = (low + high) / 2
        reached = function(middle) >= target
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


@programs.jit
def _sample(sampling: Sampling, key: PRNGKeyArray, shape: Shape, dtype: np.dtype) -> Float[Array, "..."]:
    return sampling(Slots(key, math.prod(shape), math.prod(shape), dtype)).reshape(shape)


def checked_sample(population: "Distribution", key: PRNGKeyArray, shape: Shape, dtype: DTypeLike) -> Array:
    """`population.sample`, with the mistakes that a user's subclass can make explained."""
    return apply_user_function(
        lambda key, shape: population.sample(key, shape, dtype),
        "distribution",
        shape,
        key,
        shape,
        like=jnp.zeros((), dtype),
    )


def _reference_draws(population: "Distribution") -> Float[Array, " draws"]:
    key = random.subkey(jnp.zeros(2, jnp.uint32), 0)
    return checked_sample(population, key, (REFERENCE_DRAWS,), jnp.result_type(float))


@user_code.remembered(8)
def _reference(population: "Distribution") -> "Empirical":
    values = programs.call(_reference_draws, population, short=True)
    if not np.isfinite(values).all():
        raise InputError(
            f"The distribution {population.label} draws NaN or infinite values, so it has no location. "
            'Mend its sampler, or use center = "none".'
        )
    return Empirical(values)


class Distribution:
    """A population.

    A subclass gives `sample`, in JAX, and a `name`. A NumPy `quantile` and a `mean` make its
    locations exact; without them they are estimated from about a million draws.

    Examples
    --------
    >>> import jax
    >>> import numpy as np
    >>> from jaxanova import distributions, estimators
    >>> class Logistic(distributions.Distribution):
    ...     name, mean = "logistic", 0.0
    ...
    ...     def sample(self, key, shape, dtype=float):
    ...         return jax.random.logistic(key, shape, dtype)
    ...
    ...     def quantile(self, u):
    ...         return np.log(u / (1 - u))
    >>> round(distributions.population_location(Logistic(), estimators.Quantile(0.75)), 4)  # log 3
    1.0986
    """

    name: ClassVar[str] = "population"

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        """Draw independent values. This works under `jit` and `vmap`.

        Parameters
        ----------
        key
            A JAX random key.
        shape, dtype
            Those of the result.

        Returns
        -------
        Array
            The draws.

        Examples
        --------
        >>> import jax
        >>> from jaxanova import distributions
        >>> draws = distributions.Exponential().sample(jax.random.key(0), (10_000,))
        >>> print(f"{draws.mean():.1f}")
        1.0
        """
        shape = tuple(map(int, shape))
        return _sample(self._sampling(), key, shape, jnp.result_type(dtype))

    def _sampling(self) -> Sampling:
        """What the populations of this package give in place of `sample`."""
        raise InputError(f"{type(self).__name__} has no sampler. Give it a method sample(self, key, shape, dtype).")

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return _reference(self).quantile(u)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        # u is the first probability whose quantile lies above x.
        with user_code.unchanged():
            return solve_increasing(
                lambda u: self.quantile(np.clip(u, 1e-300, 1 - 1e-16)) > x, np.ones(np.shape(x)), 0.0, 1.0
            )

    @property
    def mean(self) -> float:
        """NaN if there is none."""
        return _reference(self).mean

    @property
    def label(self) -> str:
        fields: dict[str, Any] = dataclasses.asdict(self) if dataclasses.is_dataclass(self) else {}
        settings = ", ".join(
            f"{name}={value:.12g}" if isinstance(value, (int, float)) else f"{name}={value}"
            for name, value in fields.items()
        )
        return f"{self.name}({settings})" if settings else self.name


def traced_sampling(population: Distribution) -> Sampling | None:
    """None for a user's sampler, whose draws may depend on their number in any way."""
    return None if holds_user_code(population) else population._sampling()


def _by_inversion(slots: Slots, inverse: Callable[..., Array], parameters: tuple[Array, ...]) -> Array:
    return inverse(slots.uniform(), jnp, *parameters)


class ByInversion(Distribution):
    """One formula serves as the quantile function in NumPy and as the sampler in JAX."""

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, *parameters: Any) -> Any:
        """`xp` is NumPy or `jax.numpy`. In JAX the parameters are traced."""
        raise NotImplementedError

    @property
    def _parameters(self) -> tuple[ArrayLike, ...]:
        return dataclasses.astuple(self)  # type: ignore[call-overload]

    def _sampling(self) -> Sampling:
        return Sampling.of(_by_inversion, self._inverse, self._parameters)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._inverse(np.asarray(u, float), np, *self._parameters)


@dataclasses.dataclass(frozen=True, eq=False)
class Empirical(ByInversion):
    """The values of a sample, each equally likely.

    Parameters
    ----------
    values
        Finite numbers.
    smooth
        Whether draws fill the gaps between the values, and so do not tie. The mean stays the same.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> [float(distributions.Empirical([1, 2, 4, 9], smooth).quantile(0.5)) for smooth in (False, True)]
    [4.0, 3.0]
    """

    name = "empirical"
    values: Any
    smooth: bool = False

    def __post_init__(self) -> None:
        try:
            values = np.asarray(self.values, float)
        except (TypeError, ValueError):
            values = np.array([])
        if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
            raise InputError("An empirical population needs values: a non-empty list of finite numbers.")
        object.__setattr__(self, "values", np.sort(values))

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, values: Any, count: Any, smooth: Any) -> Any:  # type: ignore[override]
        # Smoothed, each value sits at the middle of its share, which keeps the sample's mean.
        place = xp.clip(u * count - smooth / 2, 0, count - 1)
        below = xp.floor(place)
        low, high = (values[xp.minimum(below + step, count - 1).astype("int32")] for step in (0, 1))
        return low + smooth * (place - below) * (high - low)

    @property
    def _parameters(self) -> tuple[ArrayLike, ...]:
        return self.values, len(self.values), float(self.smooth)

    def _sampling(self) -> Sampling:
        return Sampling.of(_by_inversion, self._inverse, (padded_table(self.values, 0), *self._parameters[1:]))

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def label(self) -> str:
        digest = hashlib.sha256(self.values.tobytes()).hexdigest()[:6]
        return f"{'smoothed ' if self.smooth else ''}empirical({len(self.values)} values, {digest})"


@dataclasses.dataclass(frozen=True)
class Sampler(Distribution):
    """A JAX function `(key, shape)`. Its locations are estimated from about a million draws."""

    function: Callable[[PRNGKeyArray, Shape], ArrayLike]

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        return apply_user_function(self.function, "distribution", shape, key, shape, like=jnp.zeros((), dtype))

    @property
    def label(self) -> str:
        return getattr(self.function, "__name__", "function").strip("<>")


def _adjusted(slots: Slots, sampling: Sampling, shift: Array, scale: Array) -> Array:
    return shift + scale * sampling(slots)


@dataclasses.dataclass(frozen=True)
class Adjusted(Distribution):
    """`shift + scale × population`, optionally under a label of its own."""

    population: Distribution
    shift: float = 0.0
    scale: float = 1.0
    title: str = ""

    def __post_init__(self) -> None:
        check_between("shift", self.shift)
        check_between("scale", self.scale, 0)

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        return self.shift + self.scale * self.population.sample(key, shape, dtype)

    def _sampling(self) -> Sampling:
        return Sampling.of(_adjusted, self.population._sampling(), self.shift, self.scale)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self.shift + self.scale * self.population.quantile(u)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self.population.cdf((x - self.shift) / self.scale)

    @property
    def mean(self) -> float:
        return self.shift + self.scale * self.population.mean

    @property
    def label(self) -> str:
        scale, shift = f" × {self.scale:g}" if self.scale != 1 else "", f" {self.shift:+g}" if self.shift else ""
        return self.title or f"{self.population.label}{scale}{shift}"
