"""The named populations."""

import dataclasses
import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, DTypeLike, Float, PRNGKeyArray
from scipy import special

from jaxanova.distributions.base import ByInversion, Distribution, Shape, solve_increasing
from jaxanova.distributions.from_scipy import is_from_scipy, tabulated
from jaxanova.distributions.normal import normal_quantile
from jaxanova.distributions.sampling import Sampling, Slots, padded_table
from jaxanova.errors import InputError, check_between
from jaxanova.numerics import random


def _normal(u: Any, xp: ModuleType) -> Any:
    return special.ndtri(u) if xp is np else normal_quantile(u)


@dataclasses.dataclass(frozen=True)
class Normal(ByInversion):
    """The standard normal.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.Normal().quantile(0.975):.2f}")
    1.96
    """

    name = "normal"
    mean = 0.0

    @staticmethod
    def _inverse(u: Any, xp: ModuleType) -> Any:
        return _normal(u, xp)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return special.ndtr(x)


@dataclasses.dataclass(frozen=True)
class GAndH(ByInversion):
    """Tukey's g-and-h: (exp(gZ) − 1) / g · exp(hZ² / 2) for a standard normal Z. Its median is 0.

    Parameters
    ----------
    g
        The skewness, positive for a long right tail.
    h
        The weight of both tails. From 1 on there is no mean.

    References
    ----------
    - Hoaglin (1985), Summarizing shape numerically: the g-and-h distributions, in Exploring Data Tables, Trends, and
      Shapes, 461–513.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(distributions.GAndH(g=0.5).quantile([0.025, 0.975]).round(2))
    [-1.25  3.33]
    """

    name = "g-and-h"
    g: float = 0.0
    h: float = 0.0

    def __post_init__(self) -> None:
        check_between("g", self.g, -10, 10)
        check_between("h", self.h, 0, 5, "[]")

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, g: Any, h: Any) -> Any:
        z = _normal(u, xp)
        skewed = xp.where(g == 0, z, xp.expm1(g * z) / xp.where(g == 0, 1, g))
        return skewed * xp.exp(h * xp.where(h == 0, 0, z * z) / 2)

    @property
    def mean(self) -> float:
        if self.h >= 1:
            return math.nan
        return float(np.expm1(self.g**2 / (2 * (1 - self.h)))) / (self.g * math.sqrt(1 - self.h)) if self.g else 0.0


@dataclasses.dataclass(frozen=True)
class Lognormal(ByInversion):
    """The lognormal with median 1: exp(sigma · Z).

    Parameters
    ----------
    sigma
        The standard deviation of its logarithm.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> round(distributions.Lognormal().mean, 3)
    1.649
    """

    name = "lognormal"
    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_between("sigma", self.sigma, 0, 10)

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, sigma: Any) -> Any:
        return xp.exp(sigma * _normal(u, xp))

    @property
    def mean(self) -> float:
        return math.exp(self.sigma**2 / 2)


@dataclasses.dataclass(frozen=True)
class Exponential(ByInversion):
    """The exponential with mean 1.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.Exponential().quantile(0.5):.3f}")  # log 2
    0.693
    """

    name = "exponential"
    mean = 1.0

    @staticmethod
    def _inverse(u: Any, xp: ModuleType) -> Any:
        return -xp.log1p(-u)


@dataclasses.dataclass(frozen=True)
class Weibull(ByInversion):
    """The Weibull with scale 1.

    Parameters
    ----------
    shape
        1 gives the exponential, and less a longer right tail.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> distributions.Weibull(0.5).mean
    2.0
    """

    name = "weibull"
    shape: float = 1.0

    def __post_init__(self) -> None:
        check_between("shape", self.shape, 0.05)

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, shape: Any) -> Any:
        return (-xp.log1p(-u)) ** (1 / shape)

    @property
    def mean(self) -> float:
        return math.gamma(1 + 1 / self.shape)


@dataclasses.dataclass(frozen=True)
class Uniform(ByInversion):
    """The uniform on an interval.

    Parameters
    ----------
    low, high
        Its ends.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> float(distributions.Uniform(-1, 1).quantile(0.75))
    0.5
    """

    name = "uniform"
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        check_between("low", self.low)
        check_between("high", self.high, self.low)

    @property
    def _parameters(self) -> tuple[ArrayLike, ...]:
        return self.low, self.high - self.low

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, low: Any, length: Any) -> Any:
        return low + length * u

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2


@dataclasses.dataclass(frozen=True)
class Angular(ByInversion):
    """A light-tailed population on (−π/4, π/4): arcsin(√U) − π/4 for a uniform U.

    References
    ----------
    - Hill, Padmanabhan & Puri (1988), Adaptive nonparametric procedures and applications, Applied Statistics 37.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.Angular().quantile(0.75):.4f}")  # π / 12
    0.2618
    """

    name = "angular"
    mean = 0.0

    @staticmethod
    def _inverse(u: Any, xp: ModuleType) -> Any:
        return xp.arcsin(xp.sqrt(u)) - math.pi / 4


@dataclasses.dataclass(frozen=True)
class Laplace(ByInversion):
    """The double exponential with scale 1, and so with variance 2.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.Laplace().quantile(0.75):.3f}")  # log 2
    0.693
    """

    name = "laplace"
    mean = 0.0

    @staticmethod
    def _inverse(u: Any, xp: ModuleType) -> Any:
        return xp.sign(0.5 - u) * xp.log(2 * xp.minimum(u, 1 - u))


@dataclasses.dataclass(frozen=True)
class Cauchy(ByInversion):
    """The standard Cauchy, which has no mean.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.Cauchy().quantile(0.975):.1f}", distributions.Cauchy().mean)
    12.7 nan
    """

    name = "cauchy"
    mean = math.nan

    @staticmethod
    def _inverse(u: Any, xp: ModuleType) -> Any:
        return xp.tan(math.pi * (u - 0.5))


@dataclasses.dataclass(frozen=True)
class Poisson(ByInversion):
    """Counts, for studies with ties.

    Parameters
    ----------
    rate
        The mean, up to 10,000.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> distributions.Poisson(2).quantile([0.1, 0.5, 0.9]).tolist()
    [0.0, 2.0, 4.0]
    """

    name = "poisson"
    rate: float = 1.0

    def __post_init__(self) -> None:
        check_between("rate", self.rate, 0, 1e4, "(]")

    @property
    def _parameters(self) -> tuple[ArrayLike, ...]:
        return (padded_table(special.pdtr(np.arange(int(self.rate + 12 * self.rate**0.5 + 20)), self.rate), 1),)

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, steps: Any) -> Any:
        return xp.searchsorted(steps, u).astype(u.dtype)

    @property
    def mean(self) -> float:
        return self.rate


def _gamma_by_rejection(slots: Slots, stream: Array, k: Array) -> Array:
    return jax.random.gamma(random.subkey(slots.key, stream), k, (slots.width,), slots.dtype)


def _gamma_by_sums(slots: Slots, stream: Array, k: Array) -> Array:
    """Exponentials and half a squared normal add up to it, several times faster than rejection sampling."""
    whole, zeros = k.astype(jnp.int32), jnp.zeros(slots.width, slots.dtype)
    total = lax.fori_loop(jnp.int32(0), whole, lambda row, total: total - jnp.log(slots.uniform(stream, row)), zeros)
    return total + lax.cond(
        k > jnp.floor(k), lambda: _normal(slots.uniform(stream, whole), jnp) ** 2 / 2, lambda: zeros
    )


def _gamma(k: float, stream: int = 0) -> Sampling:
    return Sampling.of(_gamma_by_sums if 2 * k == int(2 * k) and k <= 8 else _gamma_by_rejection, np.int32(stream), k)


def _chi_square(slots: Slots, gamma: Sampling) -> Array:
    return 2 * gamma(slots)


def _student_t(slots: Slots, gamma: Sampling, share: Array) -> Array:
    return _normal(slots.uniform(), jnp) / jnp.sqrt(gamma(slots) * share)


def _beta(slots: Slots, first: Sampling, second: Sampling) -> Array:
    part = first(slots)
    return part / (part + second(slots))


def _contaminated_normal(slots: Slots, share: Array, sd: Array) -> Array:
    z = _normal(slots.uniform(), jnp)
    return jnp.where(slots.uniform(1) < share, sd * z, z)


def _pick(u: Array, edges: Sequence[ArrayLike], draws: list[Array]) -> Array:
    return jnp.select([u < edge for edge in edges], draws, draws[-1])


def _mixture(slots: Slots, edges: list[Array], parts: list[Sampling]) -> Array:
    draws = [part(slots._replace(key=random.subkey(slots.key, 0, number))) for number, part in enumerate(parts)]
    return _pick(slots.uniform(), edges, draws)


@dataclasses.dataclass(frozen=True)
class Gamma(Distribution):
    """The gamma with scale 1.

    Parameters
    ----------
    shape
        Also its mean and its variance. Its skewness is 2 / √shape.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.Gamma(2).quantile(0.5):.3f}")
    1.678
    """

    name = "gamma"
    shape: float = 1.0

    def __post_init__(self) -> None:
        check_between("shape", self.shape, 0)

    def _sampling(self) -> Sampling:
        return _gamma(self.shape)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return special.gammaincinv(self.shape, u)

    @property
    def mean(self) -> float:
        return self.shape


@dataclasses.dataclass(frozen=True)
class ChiSquare(Distribution):
    """The χ² distribution.

    Parameters
    ----------
    df
        Its degrees of freedom, which are also its mean.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.ChiSquare(3).quantile(0.95):.2f}")
    7.81
    """

    name = "chi-square"
    df: float = 3.0

    def __post_init__(self) -> None:
        check_between("df", self.df, 0)

    def _sampling(self) -> Sampling:
        return Sampling.of(_chi_square, _gamma(self.df / 2))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return 2 * special.gammaincinv(self.df / 2, u)

    @property
    def mean(self) -> float:
        return self.df


@dataclasses.dataclass(frozen=True)
class StudentT(Distribution):
    """Student's t.

    Parameters
    ----------
    df
        Its degrees of freedom. Up to 2 it has no finite variance, and up to 1 no mean.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> print(f"{distributions.StudentT(3).quantile(0.975):.2f}")
    3.18
    """

    name = "t"
    df: float = 3.0

    def __post_init__(self) -> None:
        check_between("df", self.df, 0)

    def _sampling(self) -> Sampling:
        return Sampling.of(_student_t, _gamma(self.df / 2, 1), 2 / self.df)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return special.stdtrit(self.df, u)

    @property
    def mean(self) -> float:
        return 0.0 if self.df > 1 else math.nan


@dataclasses.dataclass(frozen=True)
class Beta(Distribution):
    """The beta distribution on (0, 1).

    Parameters
    ----------
    a, b
        Its shapes. It is skewed to the right if a < b.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> distributions.Beta(1, 3).mean
    0.25
    """

    name = "beta"
    a: float = 1.0
    b: float = 1.0

    def __post_init__(self) -> None:
        check_between("a", self.a, 0)
        check_between("b", self.b, 0)

    def _sampling(self) -> Sampling:
        return Sampling.of(_beta, _gamma(self.a), _gamma(self.b, 1))

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return special.betaincinv(self.a, self.b, u)

    @property
    def mean(self) -> float:
        return self.a / (self.a + self.b)


@dataclasses.dataclass(frozen=True)
class ContaminatedNormal(Distribution):
    """A standard normal, some of whose values come from a wider one.

    Parameters
    ----------
    share
        The probability that a value is from the wider normal.
    sd
        That normal's standard deviation.

    Examples
    --------
    Its quartile is close to the normal's 0.67, but its tail is not:

    >>> from jaxanova import distributions
    >>> print(distributions.ContaminatedNormal().quantile([0.75, 0.999]).round(2))
    [0.74 9.31]
    """

    name = "contaminated-normal"
    mean = 0.0
    share: float = 0.1
    sd: float = 4.0

    def __post_init__(self) -> None:
        check_between("share", self.share, 0, 1, "[]")
        check_between("sd", self.sd, 0)

    def _sampling(self) -> Sampling:
        return Sampling.of(_contaminated_normal, self.share, self.sd)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return (1 - self.share) * special.ndtr(x) + self.share * special.ndtr(x / self.sd)

    def quantile(self, u: np.ndarray) -> np.ndarray:
        z = special.ndtri(u)
        return solve_increasing(self.cdf, u, np.minimum(z, self.sd * z), np.maximum(z, self.sd * z))


@dataclasses.dataclass(frozen=True)
class Mixture(Distribution):
    """A population each of whose values comes from one of several others.

    Parameters
    ----------
    components
        Up to 20 populations, ours or SciPy's.
    weights
        The probability of each. They add up to 1.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> distributions.Mixture([distributions.Normal(), distributions.ChiSquare(4)], [0.75, 0.25]).mean
    1.0
    """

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
        parts = tuple(tabulated(part) if is_from_scipy(part) else part for part in self.components)
        object.__setattr__(self, "components", parts)
        object.__setattr__(self, "weights", tuple(self.weights))

    def sample(self, key: PRNGKeyArray, shape: Shape, dtype: DTypeLike = float) -> Float[Array, "..."]:
        draws = [
            part.sample(random.subkey(key, 0, number), shape, dtype) for number, part in enumerate(self.components)
        ]
        return _pick(random.uniform(key, shape, draws[0].dtype), np.cumsum(self.weights).tolist(), draws)

    def _sampling(self) -> Sampling:
        return Sampling.of(_mixture, np.cumsum(self.weights).tolist(), [part._sampling() for part in self.components])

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
