"""SciPy's distributions as populations.

SciPy cannot run on a device, so its quantile function is tabulated once. Draws and population
locations both come from that table, which keeps a null hypothesis true.
"""

import dataclasses
import math
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float
from scipy import special

from jaxanova.distributions.base import ByInversion, Distribution
from jaxanova.distributions.normal import normal_quantile
from jaxanova.distributions.sampling import padded_table
from jaxanova.errors import InputError

Vector = Float[np.ndarray, " values"]

# Knots lie evenly on the normal scale, out to a probability of 10⁻⁹ in each tail.
_REACH, _PIECES, _FIRST_PIECES = 6.0, 1 << 14, 1 << 7
_TOLERANCE = 1e-6
_MOST_VALUES, _NEGLIGIBLE, _MOST_LEFT_OUT = 1 << 20, 1e-11, 1e-5


@dataclasses.dataclass(frozen=True, eq=False)
class Table(ByInversion):
    title: str
    values: Vector
    population_mean: float

    def __eq__(self, other: object) -> bool:
        alike = isinstance(other, Table) and self.title == other.title
        return alike and all(map(np.array_equal, self._parameters, other._parameters))  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self.title)

    @property
    def label(self) -> str:
        return self.title

    @property
    def mean(self) -> float:
        return self.population_mean


@dataclasses.dataclass(frozen=True, eq=False)
class ContinuousTable(Table):
    """Linear between the knots."""

    @property
    def _parameters(self) -> tuple[ArrayLike, ...]:
        return (self.values,)

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, values: Any) -> Any:  # type: ignore[override]
        z = special.ndtri(u) if xp is np else normal_quantile(u)
        place = xp.clip((z + _REACH) * (_PIECES / (2 * _REACH)), 0, _PIECES)
        piece = xp.minimum(xp.floor(place), _PIECES - 1)
        low, high = (values[piece.astype("int32") + step] for step in (0, 1))
        return low + (place - piece) * (high - low)


@dataclasses.dataclass(frozen=True, eq=False)
class DiscreteTable(Table):
    """`steps` is the distribution function at the `values`, and ends in 1."""

    steps: Vector

    @property
    def _parameters(self) -> tuple[ArrayLike, ...]:
        return self.values, self.steps

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, values: Any, steps: Any) -> Any:  # type: ignore[override]
        return values[xp.searchsorted(steps, u)]

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return np.append(0, self.steps)[np.searchsorted(self.values, x, side="right")]

    def integral(self, low: float, high: float) -> float:
        """Of the quantile function, exactly."""
        return float(np.diff(np.clip(self.steps, low, high), prepend=low) @ self.values)


class _Source(NamedTuple):
    """What SciPy's older and newer classes spell differently."""

    title: str
    lower_quantile: Callable[[Vector], Vector]
    upper_quantile: Callable[[Vector], Vector]
    discrete: bool


def _ancestors(given: object) -> set[str]:
    return {kind.__name__ for kind in type(given).__mro__ if kind.__module__.startswith("scipy.stats")}


def is_from_scipy(given: object) -> bool:
    """Asks the class, since importing `scipy.stats` takes a second."""
    return bool(_ancestors(given))


def _source(given: Any) -> _Source:
    ancestors = _ancestors(given)
    if "_ProbabilityDistribution" in ancestors:
        return _Source(" ".join(str(given).split()), given.icdf, given.iccdf, "DiscreteDistribution" in ancestors)
    if not ancestors & {"rv_frozen", "rv_generic"}:
        raise InputError(f"A population has one variable, and SciPy's {type(given).__name__} is not of that kind.")
    family = getattr(given, "dist", given)
    if family is given and family.numargs:
        raise InputError(
            f"SciPy's {family.name} needs its parameters. Freeze it, as in scipy.stats.{family.name}({family.shapes})."
        )
    settings = [("", value) for value in getattr(given, "args", ())]
    settings += [(f"{name}=", value) for name, value in sorted(getattr(given, "kwds", {}).items())]
    if any(np.ndim(value) for _, value in settings) and family.name != "poisson_binom":
        raise InputError(f"The parameters of {family.name} must be single numbers. List one distribution for each.")
    shown = ", ".join(name + (str(value) if np.ndim(value) else f"{float(value):.12g}") for name, value in settings)
    name = type(family).__name__ if family.name in (None, "Distribution") else family.name
    return _Source(f"{name}({shown})", given.ppf, given.isf, "rv_discrete" in _ancestors(family))


def _quantiles(source: _Source, z: Vector) -> Vector:
    """NaN where SciPy fails, as its solvers may far out in a tail."""
    values = np.full(len(z), np.nan)
    try:
        for side, quantile in ((z <= 0, source.lower_quantile), (z > 0, source.upper_quantile)):
            values[side] = quantile(special.ndtr(-np.abs(z[side]))) if side.any() else ()
    except (ArithmeticError, ValueError, RuntimeError):
        if len(z) > 1:
            return np.concatenate([_quantiles(source, half) for half in np.array_split(z, 2)])
    return np.where(np.isfinite(values), values, np.nan)


def _knots(source: _Source) -> Vector:
    """Some quantile functions take milliseconds a value, so only pieces that a cubic does not fit are halved."""
    from scipy.interpolate import PchipInterpolator

    z, values = np.linspace(-_REACH, _REACH, _PIECES + 1), np.full(_PIECES + 1, np.nan)
    step = _PIECES // _FIRST_PIECES
    values[::step] = _quantiles(source, z[::step])
    if np.isnan(values[::step][np.abs(z[::step]) < 4]).any():
        raise InputError(f"SciPy gives no quantiles for {source.title}. Check its parameters.")
    center, spread = values[_PIECES // 2], np.ptp(values[[_PIECES * 7 // 16, _PIECES * 9 // 16]]) or 1.0

    def interpolated(at: Vector) -> Vector:
        known = ~np.isnan(values)
        # On this scale even a Cauchy's tails are nearly straight.
        curve = PchipInterpolator(z[known], np.arcsinh((values[known] - center) / spread))
        return center + spread * np.sinh(curve(np.clip(at, z[known][0], z[known][-1])))

    middles = np.arange(step // 2, _PIECES, step)
    while step > 1 and len(middles):
        guess, step = interpolated(z[middles]), step // 2
        values[middles] = exact = _quantiles(source, z[middles])
        # Errors count by how often they are drawn.
        error = np.abs(guess - exact) / (spread + np.abs(exact - center)) * np.exp(-(z[middles] ** 2) / 4)
        missed = middles[error > _TOLERANCE]
        middles = np.sort(np.concatenate([missed - step // 2, missed + step // 2]))
    filled = np.where(np.isnan(values), interpolated(z), values)
    half = _PIECES // 2
    return np.concatenate([np.minimum.accumulate(filled[half::-1])[:0:-1], np.maximum.accumulate(filled[half:])])


def _atoms(given: Any, source: _Source) -> tuple[Vector, Vector]:
    """The values of a discrete distribution and their probabilities."""
    family = getattr(given, "dist", given)
    if hasattr(family, "xk"):
        return family.xk + (given.support()[0] - family.xk[0]), family.pk
    # SciPy's search for a discrete quantile fails at some probabilities.
    first = np.fmin.reduce(_quantiles(source, special.ndtri(_NEGLIGIBLE * np.array([0.3, 0.6, 1]))))
    if not math.isfinite(first):
        raise InputError(f"SciPy gives no quantiles for {source.title}. Check its parameters.")
    shift = 0.0
    if family is not given:
        # A shift that is no whole number can round a value off the support, so it is taken out.
        shift = given.kwds.get("loc", (*given.args[family.numargs :], 0)[0])
        given = family(*given.args[: family.numargs], **{k: v for k, v in given.kwds.items() if k != "loc"})
    length = 256
    while True:
        values = round(first - shift) + np.arange(length, dtype=float)
        shares = given.pmf(values)
        if (left_out := 1 - shares.sum()) < 10 * _NEGLIGIBLE or length == _MOST_VALUES:
            break
        length *= 4
    if not left_out < _MOST_LEFT_OUT:
        raise InputError(
            f"{source.title} spreads over more than {_MOST_VALUES:,} values. Use a continuous distribution like it."
        )
    return values + shift, shares


def tabulated(given: Any) -> Distribution:
    """From a frozen distribution such as `scipy.stats.skewnorm(4)`, or a random variable such as `stats.Normal()`."""
    source = _source(given)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if np.size(mean := given.mean()) != 1:
            raise InputError(
                f"The parameters of {source.title} must be single numbers. List one distribution for each."
            )
        mean = float(mean) if np.isfinite(mean) else math.nan
        if not source.discrete:
            return ContinuousTable(source.title, _knots(source), mean)
        values, shares = _atoms(given, source)
    values, steps = values[shares > 0], np.minimum(np.cumsum(shares[shares > 0]), 1)
    steps[-1] = 1
    return DiscreteTable(source.title, padded_table(values, values[-1]), mean, padded_table(steps, 1))
