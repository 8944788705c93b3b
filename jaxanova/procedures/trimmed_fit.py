"""Trimmed means with their covariances, observed and resampled, in a common origin and unit.

Standardizing first is what keeps an offset of 1e9 or a scale of 1e-12 from costing any digits.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxanova.estimators.trimming import Summary, TrimmedMean, winsorized_summary
from jaxanova.kernels.arrays import cast, chosen, clip_for_cubes, positive_or_one
from jaxanova.numerics.cells import sorted_columns, with_sizes
from jaxanova.numerics.draws import Draws, reached
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import data_faults
from jaxanova.procedures.questions import Cells, Data
from jaxanova.procedures.results import Faults
from jaxanova.resampling.moments import resampled_summary, weighted_moments
from jaxanova.resampling.plans import row_counts
from jaxanova.statistics.welch_james import Moments

S = TypeVar("S")


class TrimmedFit(NamedTuple, Generic[S]):
    observed: S
    # The same for centered resamples; from `fit_groups`, a list with one for each stack of groups.
    resample: Callable[[Draws], Any]
    kept: Float[Array, " cells"]
    n: Float[Array, " cells"]
    unit: Float[Array, ""]
    estimates: Float[Array, " measures"]  # in the data's own origin and unit
    faults: Faults
    cost: int


def fit_groups(
    groups: Groups, trimmings: Sequence[TrimmedMean] = (TrimmedMean(0.0),), choice: ArrayLike = 0, skewed: bool = False
) -> TrimmedFit[Summary]:
    """`skewed` says that the resamples' skewness will be read. It changes only the speed."""

    def kept_range(sample: Sample) -> tuple[Array, ...]:
        starts, stops = zip(*(trimming.kept_range(sample) for trimming in trimmings), strict=True)
        start, stop = chosen(choice, starts), chosen(choice, stops)
        return start, stop, sample.at(start), sample.at(stop - 1)

    starts, stops, lows, highs = groups.map(kept_range)
    unit, kept = positive_or_one((highs - lows).max()), cast(stops - starts, lows)
    summaries = groups.map(lambda sample, start, stop: winsorized_summary(sample, start, stop, unit), starts, stops)

    def resample(draws: Draws) -> list[Summary]:
        def one(sample: Sample, stream: Array, low: Array, location: Array, kept: Array) -> Summary:
            centered = Sample((sample.values - low) / unit - location, sample.size)
            return resampled_summary(centered, reached(draws, stream, sample), trimmings, choice, kept, skewed)

        return groups.map_stacks(one, groups.streams, lows, summaries.location, kept)

    observed = summaries._replace(location=(lows - lows[0]) / unit + summaries.location)
    faults = [*data_faults(groups), ((kept < 2).any(), Status.TOO_FEW)]
    return TrimmedFit(
        observed, resample, kept, groups.n, unit, lows + unit * summaries.location, faults, int(groups.widths.sum())
    )


def _fit_cells(cells: Cells, trimming: TrimmedMean) -> TrimmedFit[Moments]:
    samples = [sorted_columns(cell, size) for cell, size in with_sizes(cells)]
    ranges = [trimming.kept_range(sample) for sample in samples]
    lows = jnp.stack([sample.at(start) for sample, (start, _) in zip(samples, ranges, strict=True)])
    highs = jnp.stack([sample.at(stop - 1) for sample, (_, stop) in zip(samples, ranges, strict=True)])
    unit, kept = positive_or_one((highs - lows).max()), cast(jnp.stack([stop - start for start, stop in ranges]), lows)
    scaled = [clip_for_cubes((cell - low) / unit) for cell, low in zip(cells, lows, strict=True)]

    def moments(counts: Callable[[int, Sample], Array]) -> Moments:
        parts = [
            weighted_moments(scaled[j], counts(j, sample), trimming, sample.size) for j, sample in enumerate(samples)
        ]
        return jax.tree.map(lambda *xs: jnp.concatenate(xs), *parts)

    summaries = jax.tree.map(lambda x: x[..., 0], moments(lambda _, sample: cast(sample.valid, lows)))

    def resample(draws: Draws) -> Moments:
        drawn = moments(functools.partial(row_counts, draws))
        return drawn._replace(means=drawn.means - summaries.means[..., None])

    observed = summaries._replace(means=(lows - lows[0, 0]) / unit + summaries.means)
    faults = [*data_faults(cells), ((kept < 2).any(), Status.TOO_FEW)]
    n, cost = jnp.stack([sample.n for sample in samples]), sum(cell.size * cell.shape[1] for cell in cells)
    return TrimmedFit(observed, resample, kept, n, unit, (lows + unit * summaries.means).ravel(), faults, cost)


def as_moments(data: Data, summaries: Summary | list[Summary] | Moments) -> Moments:
    """Independent groups and repeated measures alike."""
    if isinstance(summaries, list) and isinstance(data, Groups):
        summaries = summaries[0] if len(summaries) == 1 else data.join(summaries)
    return Moments.from_summary(summaries) if isinstance(summaries, Summary) else summaries  # type: ignore[return-value]


def fit_trimmed(
    data: Data, trimmings: Sequence[TrimmedMean], choice: ArrayLike = 0, skewed: bool = False
) -> TrimmedFit:
    return fit_groups(data, trimmings, choice, skewed) if isinstance(data, Groups) else _fit_cells(data, trimmings[0])


def fit_moments(data: Data, trimmings: Sequence[TrimmedMean], choice: ArrayLike = 0) -> TrimmedFit[Moments]:
    fit = fit_trimmed(data, trimmings, choice)
    return fit._replace(
        observed=as_moments(data, fit.observed), resample=lambda draws: as_moments(data, fit.resample(draws))
    )
