"""A study's covariate: its population in each group, and the one curve along which the outcome follows it."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int

from jaxanova.distributions.base import Distribution
from jaxanova.distributions.named import as_distribution
from jaxanova.errors import InputError, check_between, check_choice, unknown
from jaxanova.kernels.arrays import chosen

_CURVES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda x: x,
    "quadratic": jnp.square,
    "exponential": jnp.exp,
    "sine": lambda x: jnp.sin(2 * x),
    "hinge": lambda x: jnp.maximum(x, 0),
}
_KEYS = ("shifts", "scales", "distribution", "curve", "slope")


class Relation(NamedTuple):
    """A covariate's settings as arrays, so that conditions share their programs."""

    shifts: Float[ArrayLike, " cells"]
    scales: Float[ArrayLike, " cells"]
    curve: Int[ArrayLike, ""]
    slope: Float[ArrayLike, ""]

    def joined(self, cell: int, drawn: Float[Array, " n"], errors: Float[Array, " n"]) -> Float[Array, "n 2"]:
        """A cell's covariate and outcome."""
        x = drawn * jnp.asarray(self.scales)[cell] + jnp.asarray(self.shifts)[cell]
        return jnp.stack([x, errors + self.slope * chosen(self.curve, [curve(x) for curve in _CURVES.values()])], 1)


@dataclasses.dataclass(frozen=True)
class Covariate:
    population: Distribution
    shifts: tuple[float, ...]
    scales: tuple[float, ...]
    curve: str
    slope: float

    @classmethod
    def of(cls, given: Any, cells: int) -> "Covariate":
        if not isinstance(given, Mapping):
            raise InputError(f"Each design.covariate is a table such as {{ shifts = [0, 1] }}, not {given!r}.")
        for key in sorted(given.keys() - set(_KEYS)):
            raise unknown("key in design.covariate", key, _KEYS)

        def per_group(name: str, default: float, low: float) -> tuple[float, ...]:
            values = given.get(name, [default] * cells)
            if not isinstance(values, list | tuple | np.ndarray) or len(values) != cells:
                raise InputError(f"design.covariate.{name} needs a list of {cells} numbers, not {values!r}.")
            for value in values:
                check_between(f"Each of design.covariate.{name}", value, low)
            return tuple(float(value) + 0.0 for value in values)

        curve, slope = given.get("curve", "linear"), given.get("slope", 1.0)
        check_choice("design.covariate.curve", curve, tuple(_CURVES))
        check_between("design.covariate.slope", slope, -math.inf)
        population = as_distribution(given.get("distribution", "normal"))
        return cls(population, per_group("shifts", 0, -math.inf), per_group("scales", 1, 0), curve, float(slope))

    @property
    def label(self) -> str:
        """It seeds the condition's draws, so its form must not change."""

        def listed(values: tuple[float, ...]) -> str:
            return " ".join(f"{value:.12g}" for value in values)

        moved = f", shifts {listed(self.shifts)}" * any(self.shifts)
        stretched = f", scales {listed(self.scales)}" * (set(self.scales) != {1})
        return f"{self.population.label}{moved}{stretched}; {self.slope:.12g} × {self.curve}"

    def relation(self, dtype: DTypeLike) -> Relation:
        shifts, scales, slope = (np.asarray(part, dtype) for part in (self.shifts, self.scales, self.slope))
        return Relation(shifts, scales, np.asarray(list(_CURVES).index(self.curve), np.int32), slope)
