"""The named populations."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jaxtyping import Array, DTypeLike, Float, PRNGKeyArray
from scipy import special

from jaxanova.distributions.base import Distribution, Shape, solve_increasing
from jaxanova.distributions.normal import normal_quantile
from jaxanova.errors import InputError, check_between
from jaxanova.numerics import random


class _ByInversion(Distribution):
    """One formula serves as the quantile function in NumPy and as the sampler in JAX."""

    def _inverse(self, u: Any, xp: Any) -> Any:
        raise NotImplementedError

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        return self._inverse(random.uniform(key, shape, jnp.result_type(dtype)), jnp)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._inverse(np.asarray(u, float), np)


def _normal(u: Any, xp: Any) -> Any:
    return special.ndtri(u) if xp is np else normal_quantile(u)


@dataclasses.dataclass(frozen=True)
class Normal(_ByInversion):
    """The standard normal."""

    name = "normal"
    mean = 0.0

    def _inverse(self, u: Any, xp: Any) -> Any:
        return _normal(u, xp)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(x)


@dataclasses.dataclass(frozen=True)
class GAndH(_ByInversion):
    """Tukey's (e^{gZ} − 1) / g · e^{hZ²/2}: g skews it and h lengthens its tails."""

    name = "g-and-h"
    g: float = 0.0
    h: float = 0.0

    def __post_init__(self) -> None:
        check_between("g", self.g, -10, 10)
        check_between("h", self.h, 0, 5, "[]")

    def _inverse(self, u: Any, xp: Any) -> Any:
        z = _normal(u, xp)
        return (xp.expm1(self.g * z) / self.g if self.g else z) * (xp.exp(self.h * z * z / 2) if self.h else 1)

    @property
    def mean(self) -> float:
        if self.h >= 1:
            return math.nan
        return float(np.expm1(self.g**2 / (2 * (1 - self.h)))) / (self.g * math.sqrt(1 - self.h)) if self.g else 0.0


@dataclasses.dataclass(frozen=True)
class Lognormal(_ByInversion):
    """exp(sigma · Z)."""

    name = "lognormal"
    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_between("sigma", self.sigma, 0, 10)

    def _inverse(self, u: Any, xp: Any) -> Any:
        return xp.exp(self.sigma * _normal(u, xp))

    @property
    def mean(self) -> float:
        return math.exp(self.sigma**2 / 2)


@dataclasses.dataclass(frozen=True)
class Exponential(_ByInversion):
    """With mean 1."""

    name = "exponential"
    mean = 1.0

    def _inverse(self, u: Any, xp: Any) -> Any:
        return -xp.log1p(-u)


@dataclasses.dataclass(frozen=True)
class Weibull(_ByInversion):
    """With scale 1."""

    name = "weibull"
    shape: float = 1.0

    def __post_init__(self) -> None:
        check_between("shape", self.shape, 0.05)

    def _inverse(self, u: Any, xp: Any) -> Any:
        return (-xp.log1p(-u)) ** (1 / self.shape)

    @property
    def mean(self) -> float:
        return math.gamma(1 + 1 / self.shape)


@dataclasses.dataclass(frozen=True)
class Uniform(_ByInversion):
    """Between `low` and `high`."""

    name = "uniform"
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        check_between("low", self.low)
        check_between("high", self.high, self.low)

    def _inverse(self, u: Any, xp: Any) -> Any:
        return self.low + (self.high - self.low) * u

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2


@dataclasses.dataclass(frozen=True)
class Angular(_ByInversion):
    """arcsin(√U) − π/4: light-tailed."""

    name = "angular"
    mean = 0.0

    def _inverse(self, u: Any, xp: Any) -> Any:
        return xp.arcsin(xp.sqrt(u)) - math.pi / 4


@dataclasses.dataclass(frozen=True)
class Laplace(_ByInversion):
    """With scale 1."""

    name = "laplace"
    mean = 0.0

    def _inverse(self, u: Any, xp: Any) -> Any:
        return xp.sign(0.5 - u) * xp.log(2 * xp.minimum(u, 1 - u))


@dataclasses.dataclass(frozen=True)
class Cauchy(_ByInversion):
    """The standard Cauchy."""

    name = "cauchy"
    mean = math.nan

    def _inverse(self, u: Any, xp: Any) -> Any:
        return xp.tan(math.pi * (u - 0.5))


@dataclasses.dataclass(frozen=True)
class Poisson(_ByInversion):
    """Counts, for studies with ties."""

    name = "poisson"
    rate: float = 1.0

    def __post_init__(self) -> None:
        check_between("rate", self.rate, 0, 1e4, "(]")

    def _inverse(self, u: Any, xp: Any) -> Any:
        steps = special.pdtr(np.arange(int(self.rate + 12 * self.rate**0.5 + 20)), self.rate)
        return xp.searchsorted(xp.asarray(steps, u.dtype), u).astype(u.dtype)

    @property
    def mean(self) -> float:
        return self.rate


def _gamma(key: PRNGKeyArray, stream: int, k: float, shape: Shape, dtype: DTypeLike) -> Array:
    dtype = jnp.result_type(dtype)
    if 2 * k != int(2 * k) or k > 8:
        return jax.random.gamma(random.subkey(key, stream), k, shape, dtype)
    # Exponentials and half a squared normal add up to it, several times faster than rejection sampling.
    u = random.uniform(key, (math.ceil(k), *shape), dtype, stream)
    whole = -jnp.log(u[: int(k)]).sum(0)
    return whole if k == int(k) else whole + _normal(u[-1], jnp) ** 2 / 2


@dataclasses.dataclass(frozen=True)
class Gamma(Distribution):
    """With scale 1."""

    name = "gamma"
    shape: float = 1.0

    def __post_init__(self) -> None:
        check_between("shape", self.shape, 0)

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        return _gamma(key, 0, self.shape, shape, dtype)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return special.gammaincinv(self.shape, u)

    @property
    def mean(self) -> float:
        return self.shape


@dataclasses.dataclass(frozen=True)
class ChiSquare(Distribution):
    """χ² with `df` degrees of freedom."""

    name = "chi-square"
    df: float = 3.0

    def __post_init__(self) -> None:
        check_between("df", self.df, 0)

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        return 2 * _gamma(key, 0, self.df / 2, shape, dtype)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return 2 * special.gammaincinv(self.df / 2, u)

    @property
    def mean(self) -> float:
        return self.df


@dataclasses.dataclass(frozen=True)
class StudentT(Distribution):
    """Student's t with `df` degrees of freedom."""

    name = "t"
    df: float = 3.0

    def __post_init__(self) -> None:
        check_between("df", self.df, 0)

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        return Normal().sample(key, shape, dtype) / jnp.sqrt(_gamma(key, 1, self.df / 2, shape, dtype) * (2 / self.df))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return special.stdtrit(self.df, u)

    @property
    def mean(self) -> float:
        return 0.0 if self.df > 1 else math.nan


@dataclasses.dataclass(frozen=True)
class Beta(Distribution):
    """On (0, 1)."""

    name = "beta"
    a: float = 1.0
    b: float = 1.0

    def __post_init__(self) -> None:
        check_between("a", self.a, 0)
        check_between("b", self.b, 0)

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        first = _gamma(key, 0, self.a, shape, dtype)
        return first / (first + _gamma(key, 1, self.b, shape, dtype))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return special.betaincinv(self.a, self.b, u)

    @property
    def mean(self) -> float:
        return self.a / (self.a + self.b)


@dataclasses.dataclass(frozen=True)
class ContaminatedNormal(Distribution):
    """A standard normal, with the share `share` of values from a normal of standard deviation `sd`."""

    name = "contaminated-normal"
    mean = 0.0
    share: float = 0.1
    sd: float = 4.0

    def __post_init__(self) -> None:
        check_between("share", self.share, 0, 1, "[]")
        check_between("sd", self.sd, 0)

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        z = Normal().sample(key, shape, dtype)
        return jnp.where(random.uniform(key, shape, z.dtype, 1) < self.share, self.sd * z, z)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return (1 - self.share) * special.ndtr(x) + self.share * special.ndtr(x / self.sd)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        z = special.ndtri(u)
        return solve_increasing(self.cdf, u, np.minimum(z, self.sd * z), np.maximum(z, self.sd * z))


@dataclasses.dataclass(frozen=True)
class Mixture(Distribution):
    """Each value comes from one of the `components`, chosen with the given `weights`."""

    name = "mixture"
    components: Sequence[Distribution]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        if not isinstance(self.weights, (list, tuple)) or not 1 <= len(self.weights) == len(self.components) <= 20:
            raise InputError("A mixture needs from 1 to 20 components, and a list with a weight for each.")
        for weight in self.weights:
            check_between("A mixture's weight", weight, 0, 1, "(]")
        if abs(sum(self.weights) - 1) > 1e-9:
            raise InputError(f"A mixture's weights must add up to 1, not {sum(self.weights):g}.")
        object.__setattr__(self, "components", tuple(self.components))
        object.__setattr__(self, "weights", tuple(self.weights))

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        draws = [
            part.sample(random.subkey(key, 0, number), shape, dtype) for number, part in enumerate(self.components)
        ]
        u = random.uniform(key, shape, draws[0].dtype)
        return jnp.select([u < float(edge) for edge in np.cumsum(self.weights)], draws, draws[-1])

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return np.sum(
            [weight * part.cdf(x) for weight, part in zip(self.weights, self.components, strict=True)], axis=0
        )

    def quantile(self, u: np.ndarray) -> np.ndarray:
        bounds = np.array([part.quantile(u) for part in self.components])
        return solve_increasing(self.cdf, u, bounds.min(0), bounds.max(0))

    @property
    def mean(self) -> float:
        return sum(weight * part.mean for weight, part in zip(self.weights, self.components, strict=True))

    @property
    def label(self) -> str:
        return " + ".join(
            f"{weight:g} {part.label}" for weight, part in zip(self.weights, self.components, strict=True)
        )
