"""Any estimator's values with their covariances, observed and resampled, in the form of a `TrimmedFit`.

Influence values stand in for the Winsorized ones, so a trimmed mean gets exactly Yuen's variance.
Where a derivative misleads, the covariance is a bootstrap one, which resamples do not estimate again.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxanova.estimators.base import Estimator
from jaxanova.estimators.derivatives import Formula, Influence, Verdict, by_derivative, either
from jaxanova.estimators.multivariate.base import median_of
from jaxanova.estimators.quantiles import median_deviations, sorted_median
from jaxanova.estimators.sensitivity import (
    bootstrap_error,
    centered_draws,
    root_sum_of_squares,
    verdict,
    with_fixed_draws,
)
from jaxanova.estimators.trimming import Summary
from jaxanova.kernels.arrays import cast, positive_or_one
from jaxanova.kernels.ordering import sort, tie_span
from jaxanova.numerics.draws import Draws
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import data_faults
from jaxanova.procedures.questions import Cells, Data
from jaxanova.procedures.trimmed_fit import TrimmedFit
from jaxanova.resampling.bootstraps import Plan
from jaxanova.resampling.plans import resampled_subjects
from jaxanova.statistics.welch_james import Moments


class _Errors(NamedTuple):
    """Of a group, or with a further first axis of a cell's measures."""

    estimate: Float[Array, "..."]
    error: Float[Array, "..."]
    shape: Float[Array, "..."]  # for a group, `Summary.skew` in units of the error; for a cell, the correlations
    kept: Float[Array, "..."]


def _yuen_error(influence: Influence, n: Array) -> Array:
    return root_sum_of_squares(influence.values, n * n / influence.inflation)


def _of_group(formula: Formula, sample: Sample) -> _Errors:
    influence = by_derivative(formula, sample)
    error, kept = _yuen_error(influence, sample.n), influence.kept
    cubes = ((influence.values / (sample.n * positive_or_one(error))) ** 3).sum(0)
    return _Errors(influence.estimate, error, cubes, kept)


def _correlations(deviations: Float[Array, "n p *batch"]) -> Float[Array, "p p *batch"]:
    scaled = deviations / positive_or_one(root_sum_of_squares(deviations, 1))
    return (scaled[:, :, None] * scaled[:, None]).sum(0)


def _of_cell(estimator: Estimator, cell: Float[Array, "n p *batch"]) -> _Errors:
    sample = Sample(sort(cell), len(cell))
    influence = by_derivative(estimator.formula(sample), sample)
    by_subject = jnp.take_along_axis(influence.values, tie_span(sample.values, len(cell), cell)[0], axis=0, mode="clip")
    return _Errors(
        influence.estimate, _yuen_error(influence, sample.n), _correlations(by_subject), influence.kept.mean(0)
    )


def _estimates(estimator: Estimator, cell: Float[Array, "n p *batch"]) -> Float[Array, "p *batch"]:
    return estimator.on_sorted(Sample(sort(cell), len(cell)))


def _worth(n: Array) -> Array:
    """A bootstrap error of an estimator that is not smooth is noisy, so it gets half the degrees of freedom."""
    return (n + 1) / 2


def _bootstrapped_group(estimator: Estimator, sample: Sample) -> _Errors:
    return _Errors(
        estimator.on_sorted(sample), bootstrap_error(estimator, sample), jnp.zeros_like(sample.n), _worth(sample.n)
    )


def _bootstrapped_cell(estimator: Estimator, cell: Float[Array, "n p"]) -> _Errors:
    drawn = with_fixed_draws(lambda draws: _estimates(estimator, resampled_subjects(draws, 0, cell)), cell.size)
    deviations = centered_draws(drawn.T, estimate := _estimates(estimator, cell))
    return _Errors(
        estimate,
        root_sum_of_squares(deviations, len(deviations) - 1),
        _correlations(deviations),
        _worth(cast(len(cell), cell)),
    )


def _with_fixed_error(observed: _Errors, estimates: Array) -> _Errors:
    spread = (jnp.broadcast_to(x[..., None], (*x.shape, estimates.shape[-1])) for x in observed[1:])
    return _Errors(estimates, *spread)


def _stacked(cells: list[_Errors]) -> _Errors:
    return jax.tree.map(lambda *xs: jnp.stack(xs), *cells)


def _group_errors(
    groups: Groups, estimator: Estimator, plan: Plan, holds: Verdict
) -> tuple[_Errors, Callable[[Draws], _Errors]]:
    observed = either(
        holds,
        lambda: groups.map(functools.partial(_of_group, estimator.on_sorted)),
        lambda: groups.map(functools.partial(_bootstrapped_group, estimator)),
    )

    def resample(draws: Draws) -> _Errors:
        def studentized(sample: Sample, stream: Array) -> _Errors:
            return plan.map(eqx.Partial(_of_group, estimator.formula(sample)), sample, draws, stream)

        def estimates(sample: Sample, stream: Array) -> Array:
            return plan.estimates(estimator, sample, draws, stream)

        return either(
            holds,
            lambda: groups.map(studentized, groups.streams),
            lambda: _with_fixed_error(observed, groups.map(estimates, groups.streams)),
        )

    return observed, resample


def _cell_errors(cells: Cells, estimator: Estimator, holds: Verdict) -> tuple[_Errors, Callable[[Draws], _Errors]]:
    observed = either(
        holds,
        lambda: _stacked([_of_cell(estimator, cell) for cell in cells]),
        lambda: _stacked([_bootstrapped_cell(estimator, cell) for cell in cells]),
    )

    def resample(draws: Draws) -> _Errors:
        drawn = [resampled_subjects(draws, stream, cell) for stream, cell in enumerate(cells)]
        return either(
            holds,
            lambda: _stacked([_of_cell(estimator, cell) for cell in drawn]),
            lambda: _with_fixed_error(observed, jnp.stack([_estimates(estimator, cell) for cell in drawn])),
        )

    return observed, resample


def fit_estimator(data: Data, estimator: Estimator, plan: Plan, method: str) -> tuple[TrimmedFit, Bool[Array, ""]]:
    """The fit, and whether its errors are bootstrap ones. `method` is as for `standard_error`."""
    centers = int(estimator.equivariant and plan.accepts_padding)
    if isinstance(data, Groups):
        holds, origins = verdict(method, estimator, data.widths.tolist(), data.dtype), data.map(sorted_median) * centers
        observed, resample = _group_errors(
            data.transform(median_deviations) if centers else data, estimator, plan, holds
        )
        n, cost = data.n, 4 * int(data.widths.sum())
    else:
        holds = verdict(method, estimator, map(len, data), data[0].dtype)
        origins = jnp.stack([median_of(cell) for cell in data]) * centers
        observed, resample = _cell_errors(tuple(cell - origins[j] for j, cell in enumerate(data)), estimator, holds)
        n, cost = cast(np.array([len(cell) for cell in data]), origins), sum(x.size * (4 + x.shape[1]) for x in data)
    relative = (origins - origins.ravel()[0]) + observed.estimate
    unit = lax.stop_gradient(positive_or_one(observed.error.max()))

    def summarized(errors: _Errors, location: Array) -> Summary | Moments:
        error = errors.error / unit
        if isinstance(data, Groups):
            return Summary(location / unit, error**2, errors.shape / positive_or_one(error))
        return Moments(location / unit, errors.shape * error[:, None] * error[:, :, None])

    def centered(draws: Draws) -> list[Summary] | Moments:
        drawn = resample(draws)
        summary = summarized(drawn, drawn.estimate - observed.estimate[..., None])
        return [summary] if isinstance(summary, Summary) else summary

    undefined = ~(jnp.isfinite(observed.estimate) & jnp.isfinite(observed.error)).all()
    faults, estimates = [*data_faults(data), (undefined, Status.UNDEFINED)], (origins + observed.estimate).ravel()
    fit = TrimmedFit(summarized(observed, relative), centered, observed.kept, n, unit, estimates, faults, cost)
    return fit, ~jnp.asarray(holds)
