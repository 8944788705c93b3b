"""The population locations that a study removes, so that a null hypothesis is true."""

from collections.abc import Callable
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
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.random import key_from_seed
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.own_families import OwnFamily
from jaxanova.runtime import programs, user_code
from jaxanova.runtime.devices import compiler_options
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


@user_code.remembered(1024)
def _cell_locations(
    population: Distribution, estimator: Estimator | MultivariateEstimator, size: int, root: np.ndarray, dtype: np.dtype
) -> Float[np.ndarray, " measures"]:
    def source(subjects: int) -> Source:
        return Source.of(population, subjects, subjects, root.astype(dtype), key_from_seed(0))

    if isinstance(estimator, MultivariateEstimator):
        # These have no value in closed form, so the mean estimate at this size stands in, as in Wilcox & Hayes.
        values = _computed(_mean_estimate, source(size), estimator)
    elif np.allclose(root, np.eye(len(root))):
        return np.full(len(root), locate(population, estimator))
    elif estimator == TrimmedMean(0.0):
        return locate(population, estimator) * root.sum(0)
    else:
        # Mixing changes each measure's distribution, so its location comes from a large sample.
        rows = _computed(Source.draw, source(4 * REFERENCE_DRAWS // max(len(root), 4)), 0)
        values = np.array([location(Empirical(column), estimator) for column in rows.T])
    exchangeable = np.ptp(root[~np.eye(len(root), dtype=bool)]) < 1e-9
    return np.full_like(values, values.mean()) if exchangeable else values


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


def placement(study: Study, condition: Condition, procedure: Procedure, dtype: DTypeLike) -> Placement:
    shape, estimands = (len(condition.sizes), condition.layout.measures), procedure.estimands
    fixed = {"estimand": estimands[0], "median": Median(), "mean": TrimmedMean(0.0), "none": None}
    removed = estimands if study.center == "selected" else (fixed[study.center],)
    centers = np.array(
        [np.zeros(shape) if estimator is None else _locations(condition, estimator) for estimator in removed]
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
        locations = true_values(study, condition, procedure)
        values, slack = locations @ rows.T, 1e-9 * max(*condition.scales, np.abs(locations).max())
        if not isinstance(procedure, OwnFamily):
            return cls(values, values, slack)
        return cls(values.T.reshape(1, -1), values.T.reshape(1, -1) - procedure.null_value, slack)
