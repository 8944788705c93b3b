"""Populations with many ties: ratings, yes-or-no answers, and amounts that are often zero."""

import dataclasses
import math
from types import ModuleType
from typing import Any

import numpy as np
from jaxtyping import ArrayLike
from scipy import special

from jaxanova.distributions.base import ByInversion
from jaxanova.distributions.families import Lognormal
from jaxanova.errors import check_between, check_whole


@dataclasses.dataclass(frozen=True)
class Ratings(ByInversion):
    """Answers on a rating scale: a normal, rounded to a whole number from 1 to `levels`.

    Parameters
    ----------
    levels
        The number of points on the scale.
    center, spread
        The mean and the standard deviation of the normal.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> distributions.Ratings(center=4.6).quantile([0.1, 0.25, 0.5]).tolist()  # piled at the top
    [3.0, 4.0, 5.0]
    """

    name = "ratings"
    levels: int = 5
    center: float = 3.0
    spread: float = 1.0

    def __post_init__(self) -> None:
        check_whole("levels", self.levels, 2, 101)
        check_between("center", self.center)
        check_between("spread", self.spread, 0)

    @property
    def _parameters(self) -> tuple[ArrayLike, ...]:
        return (special.ndtr((np.arange(1.5, self.levels) - self.center) / self.spread),)

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, steps: Any) -> Any:  # type: ignore[override]
        return 1 + xp.searchsorted(steps, u).astype(u.dtype)

    @property
    def mean(self) -> float:
        return float(self.levels - np.sum(self._parameters[0]))


@dataclasses.dataclass(frozen=True)
class Binary(ByInversion):
    """Yes-or-no answers, as 1 and 0.

    Parameters
    ----------
    p
        The probability of 1.

    Examples
    --------
    A 20% trimmed mean does not see events that are rarer than that:

    >>> from jaxanova import distributions
    >>> distributions.population_location(distributions.Binary(0.1), "trimmed-mean")
    0.0
    """

    name = "binary"
    p: float = 0.5

    def __post_init__(self) -> None:
        check_between("p", self.p, 0, 1, "[]")

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, p: Any) -> Any:  # type: ignore[override]
        return (u > 1 - p).astype(u.dtype)

    @property
    def mean(self) -> float:
        return self.p


@dataclasses.dataclass(frozen=True)
class ZeroInflated(ByInversion):
    """Amounts that are often 0, and otherwise lognormal.

    Parameters
    ----------
    share
        The probability of 0.
    sigma
        The standard deviation of the logarithm of the others.

    Examples
    --------
    >>> from jaxanova import distributions
    >>> distributions.ZeroInflated(0.5).quantile([0.25, 0.75]).tolist()
    [0.0, 1.0]
    """

    name = "zero-inflated"
    share: float = 0.5
    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_between("share", self.share, 0, 1, "[)")
        check_between("sigma", self.sigma, 0, 10)

    @staticmethod
    def _inverse(u: Any, xp: ModuleType, share: Any, sigma: Any) -> Any:  # type: ignore[override]
        above = xp.where(u > share, 1 - (1 - u) / (1 - share), 0.5)
        return xp.where(u > share, Lognormal._inverse(xp.maximum(above, 1e-16), xp, sigma), 0)

    @property
    def mean(self) -> float:
        return (1 - self.share) * math.exp(self.sigma**2 / 2)
