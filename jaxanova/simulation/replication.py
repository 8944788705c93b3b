"""One replication: draw, center, scale, shift, and call a method. Studies and replays share it."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxanova.decisions.layout import Layout
from jaxanova.distributions.base import REFERENCE_DRAWS, Distribution, Empirical
from jaxanova.distributions.locations import NoLocationError, locate
from jaxanova.estimators.multivariate.base import Marginal, MultivariateEstimator
from jaxanova.estimators.quantiles import Median
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.arrays import matmul, take
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.random import key_from_seed, subkey
from jaxanova.procedures.base import Data, Procedure
from jaxanova.procedures.estimation import Estimation
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.study import Method, Study

# Every block size divides this, so a chunk that starts at a multiple of it splits no block.
LARGEST_BLOCK = 128
_DATA_STREAM, _PLAN_STREAM = 0, 1
_CENTERING_SAMPLES = 4000


def block_size(study: Study, procedure: Procedure) -> int:
    """How many replications share a plan. That inflates a rate's variance by at most 1 + (m − 1) / B ≤ 1.13."""
    if study.plans == "independent" or not procedure.resamples:
        return 1
    return min(1 << int(np.log2(1 + 0.13 * procedure.resamples)), LARGEST_BLOCK)


def plan_key(condition_key: PRNGKeyArray, replication: ArrayLike, block: int) -> PRNGKeyArray:
    return subkey(condition_key, _PLAN_STREAM, jnp.asarray(replication) // block)


def draw(
    populations: Sequence[Distribution],
    sizes: Sequence[int],
    mixing: Array,
    condition_key: PRNGKeyArray,
    replication: ArrayLike,
) -> Float[Array, "subjects measures"]:
    """All subjects of one replication, cell after cell."""
    key = subkey(condition_key, _DATA_STREAM, replication)
    if len(set(populations)) == 1:
        values = populations[0].sample(key, (sum(sizes), len(mixing)), mixing.dtype)
    else:
        cells = enumerate(zip(populations, sizes, strict=True))
        values = jnp.concatenate(
            [population.sample(subkey(key, 0, j), (n, len(mixing)), mixing.dtype) for j, (population, n) in cells]
        )
    return values if len(mixing) == 1 else matmul(values, mixing)


@functools.lru_cache(maxsize=256)
def _cell_locations(
    population: Distribution, estimator: Any, size: int, mixing: tuple[tuple[float, ...], ...]
) -> np.ndarray:
    root, key = np.array(mixing), jnp.asarray(key_from_seed(0))
    if isinstance(estimator, MultivariateEstimator):
        # These have no value in closed form, so the mean estimate at this size stands in, as in Wilcox & Hayes.
        def estimate(number: Array) -> Array:
            return estimator.fit(draw([population], [size], jnp.asarray(root), key, number), key).center

        values = np.asarray(jax.lax.map(estimate, jnp.arange(_CENTERING_SAMPLES), batch_size=16)).mean(0)
    elif np.allclose(root, np.eye(len(root))):
        return np.full(len(root), locate(population, estimator))
    elif estimator == TrimmedMean(0.0):
        return locate(population, estimator) * root.sum(0)
    else:
        # Mixing changes each measure's distribution, so its location comes from a large sample.
        rows = np.asarray(draw([population], [4 * REFERENCE_DRAWS // max(len(root), 4)], jnp.asarray(root), key, 0))
        values = np.array([locate.__wrapped__(Empirical(column), estimator) for column in rows.T])
    exchangeable = np.ptp(root[~np.eye(len(root), dtype=bool)]) < 1e-9
    return np.full_like(values, values.mean()) if exchangeable else values


def _locations(condition: Condition, estimator: Any) -> Float[np.ndarray, "cells measures"]:
    estimator = estimator.estimator if isinstance(estimator, Marginal) else estimator
    by_size, mixing = isinstance(estimator, MultivariateEstimator), tuple(map(tuple, condition.mixing.tolist()))
    return np.array(
        [
            _cell_locations(population, estimator, n * by_size, mixing)
            for population, n in zip(condition.populations, condition.sizes, strict=True)
        ]
    )


class Placement(NamedTuple):
    """What turns draws into data. It is traced, so conditions of one size share their compiled program."""

    centers: Float[ArrayLike, "estimands cells measures"]
    scales: Float[ArrayLike, "cells measures"]
    shifts: Float[ArrayLike, "cells measures"]


def placement(study: Study, condition: Condition, procedure: Procedure, dtype: Any) -> Placement:
    shape, estimands = (len(condition.sizes), condition.layout.measures), procedure.estimands
    fixed = {"estimand": estimands[0], "median": Median(), "mean": TrimmedMean(0.0), "none": None}
    removed = estimands if study.center == "selected" else (fixed[study.center],) * len(estimands)
    centers = np.array(
        [np.zeros(shape) if estimator is None else _locations(condition, estimator) for estimator in removed]
    )
    return Placement(
        *(
            np.asarray(x, dtype)
            for x in (centers, np.reshape(condition.scales, shape), np.reshape(condition.shifts, shape))
        )
    )


def true_values(study: Study, condition: Condition, procedure: Procedure) -> Float[np.ndarray, "estimands measures"]:
    """The population value of each estimand in the data that the method sees; without a mean, the median."""
    centers, scales, shifts = placement(study, condition, procedure, float)

    def location(estimator: Any) -> np.ndarray:
        try:
            return _locations(condition, estimator)
        except NoLocationError:
            return _locations(condition, Median())

    own = np.array([location(estimator) for estimator in procedure.estimands])
    return ((own - centers) * scales + shifts).reshape(len(own), -1)


def split(values: Array, sizes: Sequence[int]) -> list[Array]:
    return jnp.split(values, np.cumsum(sizes)[:-1])


def place(
    values: Float[Array, "subjects measures"],
    sizes: Sequence[int],
    where: Any,
    procedure: Procedure,
    selected: bool,
    pad: bool = False,
) -> Data:
    """Center, scale and shift. Independent groups are sorted first, since none of that reorders them."""
    centers, scales, shifts = where
    if values.shape[1] > 1:
        return tuple((cell - centers[0, j]) * scales[j] + shifts[j] for j, cell in enumerate(split(values, sizes)))
    groups = (Groups.in_one_stack if pad and procedure.accepts_padding else Groups.of)(split(values[:, 0], sizes))
    choice = procedure.choose(groups) if selected and len(centers) > 1 else 0
    return groups.transform(
        lambda sample, center, scale, shift: (sample.values - center) * scale + shift,
        take(centers, choice),
        scales,
        shifts,
    )


def call(study: Study, method: Method, layout: Layout, data: Any, key: PRNGKeyArray) -> Any:
    """A `Result`, a list of `Comparisons` with one for each family, or the groups' estimates."""
    procedure = method.procedure
    if isinstance(procedure, Estimation):
        return procedure.estimate(data)
    if method.verb == "pairwise":
        return [
            procedure.compare(data, family.rows, key=key, alpha=study.alphas[0]) for family in study.families(layout)
        ]
    if method.verb == "trend":
        return procedure.trend(data, key=key, alternative=method.alternative)
    return (
        procedure(data, key=key)
        if layout.kind == "one-way"
        else procedure.effects(data, list(layout.hypotheses().values()), key=key)
    )
