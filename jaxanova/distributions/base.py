"""What every population offers: draws on the device, and its distribution function on the host."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, DTypeLike, Float, PRNGKeyArray

from jaxanova.errors import InputError, check_between
from jaxanova.estimators.base import apply_user_function
from jaxanova.numerics import random

Shape = tuple[int, ...]
REFERENCE_DRAWS = 1 << 20


def solve_increasing(function: Callable[[np.ndarray], np.ndarray], target: Any, low: Any, high: Any) -> np.ndarray:
    """The least x in [low, high] with function(x) ≥ target, by bisection."""
    target, low, high = np.broadcast_arrays(target, low, high)
    for _ in range(60):
        middle = (low + high) / 2
        reached = function(middle) >= target
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


class Distribution:
    """A population. Subclasses give `sample`; `quantile` and `mean` make its locations exact."""

    name: ClassVar[str] = "population"

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        raise NotImplementedError

    @functools.cached_property
    def _reference(self) -> "Empirical":
        return Empirical(np.asarray(self.sample(random.subkey(jnp.zeros(2, jnp.uint32), 0), (REFERENCE_DRAWS,))))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._reference.quantile(u)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        # u is the first probability whose quantile lies above x.
        return solve_increasing(
            lambda u: self.quantile(np.clip(u, 1e-300, 1 - 1e-16)) > x, np.ones(np.shape(x)), 0.0, 1.0
        )

    @property
    def mean(self) -> float:
        """NaN if there is none."""
        return self._reference.mean

    @property
    def label(self) -> str:
        fields: dict[str, Any] = dataclasses.asdict(self) if dataclasses.is_dataclass(self) else {}
        settings = ", ".join(
            f"{name}={value:.12g}" if isinstance(value, (int, float)) else f"{name}={value}"
            for name, value in fields.items()
        )
        return f"{self.name}({settings})" if settings else self.name


@dataclasses.dataclass(frozen=True, eq=False)
class Empirical(Distribution):
    """The values of a sample, each equally likely. With `smooth`, draws fill the gaps and so do not tie."""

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

    def _inverse(self, u: Any, values: Any, xp: Any) -> Any:
        if self.smooth:
            # Each value sits at the middle of its share, which keeps the sample's mean.
            return xp.interp(u * len(values) - 0.5, xp.arange(len(values), dtype=values.dtype), values)
        return values[xp.minimum((u * len(values)).astype("int32"), len(values) - 1)]

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        u = random.uniform(key, shape, jnp.result_type(dtype))
        return self._inverse(u, jnp.asarray(self.values, u.dtype), jnp)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._inverse(np.asarray(u), self.values, np)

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

    function: Callable[[PRNGKeyArray, Shape], Any]

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        return apply_user_function(self.function, "distribution", shape, key, shape, like=jnp.zeros((), dtype))

    @property
    def label(self) -> str:
        return getattr(self.function, "__name__", "function").strip("<>")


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
