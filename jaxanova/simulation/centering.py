"""The population locations that a study removes, so that a null hypothesis is true."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, DTypeLike, Float, Int

from jaxanova.distributions.base import REFERENCE_DRAWS, Distribution, Empirical
from jaxanova.distributions.locations import NoLocationError, locate, location
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.multivariate.base import Marginal, MultivariateEstimator
from jaxanova.estimators.quantiles import Median
from jaxanova.estimators.ranked import Ranked
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.own_families import OwnFamily
from jaxanova.runtime import programs, user_code
from jaxanova.runtime.devices import compiler_options
from jaxanova.simulation import relative_effects
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.draws import Source
from jaxanova.simulation.study import Study

_CENTERING_SAMPLES = 4000


class Placement(NamedTuple):
    """What turns draws into data."""

    centers: Float[np.ndarray, "estimands cells measures"]
    scales: Float[np.ndarray, "cells measures"]
    shifts: Float[np.ndarray, "cells measures"]


def _mean_estimate(source: Source, estimator: MultivariateEstimator) -> Float[Array, " measures"]:
    def estimate(number: Int[Array, ""]) -> Array:
        return estimator.fit(source.draw(number), jnp.asarray(source.key)).center

    return jax.lax.map(estimate, jnp.arange(_CENTERING_SAMPLES), batch_size=16).mean(0)


def _computed(fn: Callable[..., Array], *arguments: object) -> np.ndarray:
    """In the study's own precision, on which a sampler's draws may depend."""
    return np.asarray(programs.compiled(fn, *arguments, options=compiler_options())(*arguments))


def _source(population: Distribution, subjects: int, root: np.ndarray, dtype: np.dtype) -> Source:
    return Source.of(population, subjects, subjects, root.astype(dtype), key_from_seed(0))


def _large_sample(
    population: Distribution, root: np.ndarray, dtype: np.dtype
) -> Float[np.ndarray, "subjects measures"]:
    return _computed(Source.draw, _source(population, 4 * REFERENCE_DRAWS // max(len(root), 4), root, dtype), 0)


def _is_exchangeable(root: np.ndarray) -> bool:
    return bool(np.ptp(root[~np.eye(len(root), dtype=bool)]) < 1e-9)


@user_code.remembered(1024)
def _cell_locations(
    population: Distribution, estimator: Estimator | MultivariateEstimator, size: int, root: np.ndarray, dtype: np.dtype
) -> Float[np.ndarray, " measures"]:
    if isinstance(estimator, MultivariateEstimator):
        # These have no value in closed form, so the mean estimate at this size stands in, as in Wilcox & Hayes.
        values = _computed(_mean_estimate, _source(population, size, root, dtype), estimator)
    elif np.allclose(root, np.eye(len(root))):
        return np.full(len(root), locate(population, estimator))
    elif estimator == TrimmedMean(0.0):
        return locate(population, estimator) * root.sum(0)
    else:
        # Mixing changes each measure's distribution, so its location comes from a large sample.
        rows = _large_sample(population, root, dtype)
        values = np.array([location(Empirical(column), estimator) for column in rows.T])
    return np.full_like(values, values.mean()) if _is_exchangeable(root) else values


def _locations(
    condition: Condition, estimand: Estimator | MultivariateEstimator
) -> Float[np.ndarray, "cells measures"]:
    estimator = estimand.estimator if isinstance(estimand, Marginal) else estimand
    by_size = isinstance(estimator, MultivariateEstimator)
    cells = [(population, n * by_size) for population, n in zip(condition.populations, condition.sizes, strict=True)]
    distinct = {(id(population), n): population for population, n in cells}
    values = {
        cell: _cell_locations(population, estimator, cell[1], condition.mixing, jnp.result_type(float))
        for cell, population in distinct.items()
    }
    return np.array([values[id(population), n] for population, n in cells])


@user_code.remembered(256)
def _cell_quantiles(population: Distribution, root: np.ndarray, dtype: np.dtype) -> relative_effects.Grids:
    if np.allclose(root, np.eye(len(root))):
        with user_code.unchanged():
            return np.tile(np.asarray(population.quantile(relative_effects.LEVELS), float), (len(root), 1))
    columns = _large_sample(population, root, dtype).T.astype(float)
    ordered = np.sort(columns.reshape(1, -1) if _is_exchangeable(root) else columns)
    return np.resize(
        ordered[:, (relative_effects.LEVELS * ordered.shape[1]).astype(int)], (len(root), relative_effects.POINTS)
    )


def _quantiles(populations: Sequence[Distribution], root: np.ndarray, dtype: np.dtype) -> relative_effects.Grids:
    """Of each cell's each measure, as drawn."""
    return np.vstack([_cell_quantiles(population, root, dtype) for population in populations])


def _mixture(condition: Condition, estimand: Ranked) -> Float[np.ndarray, " measures"]:
    sizes = np.repeat(np.array(condition.sizes, float), condition.layout.measures)
    return sizes / sizes.sum() if estimand.by_size(condition.layout.measures > 1) else np.ones_like(sizes)


@user_code.remembered(1024)
def _of_equal_effects(
    populations: tuple[Distribution, ...],
    root: np.ndarray,
    dtype: np.dtype,
    medians: Float[np.ndarray, " measures"],
    scales: Float[np.ndarray, " measures"],
    weights: Float[np.ndarray, " measures"],
) -> Float[np.ndarray, " measures"]:
    """The centers whose removal gives the scaled populations equal relative effects; failing that, the medians."""
    if not scales.all():
        return medians
    grids = (_quantiles(populations, root, dtype) - medians[:, None]) * scales[:, None]
    return medians - relative_effects.equalizing_moves(grids, weights) / scales


def _centers(condition: Condition, estimand: Estimator | MultivariateEstimator) -> Float[np.ndarray, "cells measures"]:
    locations = _locations(condition, estimand)
    if not isinstance(estimand, Ranked):
        return locations
    drawn, scales = (condition.populations, condition.mixing, jnp.result_type(float)), np.array(condition.scales)
    return _of_equal_effects(*drawn, locations.ravel(), scales, _mixture(condition, estimand)).reshape(locations.shape)


def placement(study: Study, condition: Condition, procedure: Procedure, dtype: DTypeLike) -> Placement:
    shape, estimands = (len(condition.sizes), condition.layout.measures), procedure.estimands
    fixed = {"estimand": estimands[0], "median": Median(), "mean": TrimmedMean(0.0), "none": None}
    removed = estimands if study.center == "selected" else (fixed[study.center],)
    centers = np.array(
        [np.zeros(shape) if estimator is None else _centers(condition, estimator) for estimator in removed]
    )
    parts = (centers, np.reshape(condition.scales, shape), np.reshape(condition.shifts, shape))
    return Placement(*(np.asarray(part, dtype) for part in parts))


def true_values(study: Study, condition: Condition, procedure: Procedure) -> Float[np.ndarray, "estimands measures"]:
    """The population value of each estimand in the data that the method sees; without a mean, the median."""
    centers, scales, shifts = placement(study, condition, procedure, float)

    def value(estimator: Estimator) -> np.ndarray:
        try:
            return _locations(condition, estimator)
        except NoLocationError:
            return _locations(condition, Median())

    estimators = procedure.targets if isinstance(procedure, OwnFamily) else procedure.estimands
    values = np.array([value(estimator) for estimator in estimators])
    return ((values - centers) * scales + shifts).reshape(len(values), -1)


class Truth(NamedTuple):
    """Of a family of comparisons. There is a row for each choice of estimand."""

    values: Float[np.ndarray, "choices comparisons"]
    beyond_null: Float[np.ndarray, "choices comparisons"]
    slack: float  # what rounding may add to either

    @classmethod
    def of(cls, study: Study, condition: Condition, procedure: Procedure, rows: np.ndarray) -> "Truth":
        if isinstance(estimand := procedure.estimands[0], Ranked):
            centers, scales, shifts = (x.reshape(-1, 1) for x in placement(study, condition, procedure, float))
            drawn = _quantiles(condition.populations, condition.mixing, jnp.result_type(float))
            grids, weights = (drawn - centers) * scales + shifts, _mixture(condition, estimand)
            values = relative_effects.contrast_values(grids, weights, rows, estimand.pairs)[None]
            return cls(values, values - 0.5 * estimand.pairs, relative_effects.SLACK)
        locations = true_values(study, condition, procedure)
        values, slack = locations @ rows.T, 1e-9 * max(*condition.scales, np.abs(locations).max())
        if not isinstance(procedure, OwnFamily):
            return cls(values, values, slack)
        return cls(values.T.reshape(1, -1), values.T.reshape(1, -1) - procedure.null_value, slack)
