"""The smooth bootstrap-t tests of Babu, Padmanabhan & Puri (1999)."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxanova.estimators import shape
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.interpolated import InterpolatedTrimmedMean, mean_deviation
from jaxanova.estimators.quantiles import Median, median_deviations, sorted_median
from jaxanova.kernels.arrays import cast, clip_for_cubes, matmul, positive_or_one
from jaxanova.kernels.batching import on_last_axis
from jaxanova.kernels.reductions import fold
from jaxanova.kernels.smooth import SmoothDraws, smooth_median, smooth_trimmed
from jaxanova.numerics.draws import Draws
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import Scalar, flag, one_of, share
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording
from jaxanova.procedures.base import ONE_WAY, by_alternative, data_faults
from jaxanova.procedures.families import bootstrap_t_family
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.results import Choice, Comparisons, Faults, Result, result
from jaxanova.procedures.stages import Staged
from jaxanova.resampling.plans import Resamples, sorted_uniforms
from jaxanova.resampling.pvalues import exceedances, from_count, pvalue, studentize
from jaxanova.statistics.contrasts import each_versus_rest

STATISTICS = ("sum-abs", "max-abs", "contrast-abs", "contrast-signed")
# Locations and their variances.
Estimates = tuple[Float[Array, "..."], Float[Array, "..."]]


def _over_pairs(
    term: Callable[[Array], Array], combine: Callable[[Array, Array], Array], location: Array, variance: Array
) -> Array:
    """Combine `term` of each pair's t, later minus earlier, by `jnp.add` or `jnp.maximum`."""

    def of(i: ArrayLike, j: ArrayLike) -> Array:
        return term(studentize(location[j] - location[i], variance[j] + variance[i]))

    first, second = np.triu_indices(len(location), 1)
    # A few pairs are written out, so that they fuse into one pass over the resamples.
    if len(first) <= 10:
        return functools.reduce(combine, map(of, first.tolist(), second.tolist()))
    return fold(combine, of(first, second))


def _contrast_statistics(location: Array, variance: Array, contrasts: Array) -> Float[Array, "k ..."]:
    product = functools.partial(jnp.tensordot, axes=1, precision=lax.Precision.HIGHEST)
    return studentize(product(contrasts, location), product(contrasts**2, variance))


class _Fit(NamedTuple):
    observed: Estimates
    resample: Callable[[Draws], Estimates]
    cost: int
    unit: Array
    estimates: Array
    faults: Faults
    shared: Choice


class SmoothBootstrap(ByPairsOfGroups, Staged[_Fit]):
    """Studentized differences of trimmed means (the paper's T) or medians (S), referred to the smooth bootstrap.

    Parameters
    ----------
    family
        "trimmed", "median", or "adaptive", the paper's Option II: trimmed means unless the data look skewed.
    trim
        The share cut from each tail, with interpolation.
    statistic
        The omnibus test. The default sums |t| over the pairs (T1), and "max-abs" takes the largest (T2).
        "contrast-abs" and "contrast-signed" set each group against the rest (T3).
    symmetrize_trend
        Whether a trend is referred to the resampled values with both signs. The paper's is not.
    printed_bias_correction
        The paper's printed rule, which exists only to show that it is unusable.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Babu, Padmanabhan & Puri (1999), Robust one-way ANOVA under possibly non-regular conditions, Biometrical Journal
      41, 321–339.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> result = procedures.SmoothBootstrap(n_resamples=199)(ja.datasets.load("rats"), key=jax.random.key(0))
    >>> print(f"T1 = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    T1 = 8.24, p = 0.015
    """

    family: str = one_of("trimmed", "median", "adaptive")
    trim: Scalar = share(0.15)
    statistic: str = one_of(*STATISTICS)
    symmetrize_trend: bool = flag(True)
    printed_bias_correction: bool = flag(False)

    wording = wording.SMOOTH_BOOTSTRAP
    evaluation_options = ("statistic", "symmetrize_trend", "printed_bias_correction")

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(("anova",) if self.printed_bias_correction else ("anova", "pairwise", "trend"), ONE_WAY)

    @property
    def estimands(self) -> tuple[Estimator, ...]:
        both = (InterpolatedTrimmedMean(self.trim), Median())
        return {"trimmed": both[:1], "median": both[1:], "adaptive": both}[self.family]

    @property
    def choices(self) -> tuple[str, ...]:
        return ("trimmed", "median") if self.family == "adaptive" else ()

    def choose(self, groups: Groups) -> Int[Array, ""]:
        return jnp.asarray(self._choice(groups)["choice"])

    def _choice(self, groups: Groups) -> Choice:
        if self.family != "adaptive":
            return {"choice": jnp.zeros((), jnp.int32)}
        indices = shape.symmetry(groups)
        # Unlike the 2002 paper, this one weights by the full sizes and lets a constant group decide.
        skewness = (groups.n * indices.skewnesses).sum() / groups.n.sum()
        skewed = (shape.direction(skewness) != shape.SYMMETRIC) | jnp.isnan(skewness)
        return {"choice": skewed.astype(jnp.int32), "details": {"Q1": skewness, "Q2": indices.tail_weight}}

    def fit(self, groups: Groups) -> _Fit:
        shared, trimmed = self._choice(groups), InterpolatedTrimmedMean(self.trim)

        def chosen(by_trimming: Callable[[], Any], by_median: Callable[[], Any]) -> Any:
            if self.family != "adaptive":
                return by_trimming() if self.family == "trimmed" else by_median()
            return tuple(
                jnp.where(shared["choice"] == 0, a, b) for a, b in zip(by_trimming(), by_median(), strict=True)
            )

        def reach(sample: Sample) -> tuple[Array]:
            g = trimmed.edges(sample).g
            return chosen(lambda: (sample.at(sample.size - g) - sample.at(g - 1),), lambda: (mean_deviation(sample),))

        def estimate(sample: Sample) -> Estimates:
            return chosen(
                lambda: (trimmed.on_sorted(sample), trimmed.variance(sample)),
                lambda: (sorted_median(sample), mean_deviation(sample) ** 2 / sample.n),
            )

        medians, unit = groups.map(sorted_median), positive_or_one(groups.map(reach)[0].max())
        scaled = groups.transform(lambda sample: clip_for_cubes(median_deviations(sample) / unit))
        location, variance = scaled.map(estimate)

        def resample(draws: Draws) -> Estimates:
            def one(sample: Sample, stream: Array, location: Array) -> Estimates:
                plan, centered = (
                    SmoothDraws.at(sorted_uniforms(draws, stream, sample), sample),
                    Sample(sample.values - location, sample.size),
                )
                return chosen(lambda: smooth_trimmed(trimmed, centered, plan), lambda: smooth_median(centered, plan))

            return scaled.map(one, groups.streams, location)

        g, _, h = groups.map(trimmed.edges)
        too_few = ((groups.sizes < 2 * g) | (h <= 1 + 1e-6)).any() & (self.family != "median") & (shared["choice"] == 0)
        return _Fit(
            ((medians - medians[0]) / unit + location, variance),
            resample,
            4 * int(groups.widths.sum()) + len(groups) ** 2,
            unit,
            medians + unit * location,
            [*data_faults(groups), (too_few, Status.TOO_FEW)],
            shared,
        )

    def _null(self, statistic: Callable[..., Array], resamples: Resamples, *more: Array) -> Array:
        return resamples.map(lambda drawn: on_last_axis(lambda pair, *more: statistic(*pair, *more), drawn, *more))

    def _omnibus(self, location: Array, variance: Array) -> Array:
        if self.statistic in ("sum-abs", "max-abs"):
            return _over_pairs(jnp.abs, jnp.add if self.statistic == "sum-abs" else jnp.maximum, location, variance)
        t = _contrast_statistics(location, variance, cast(each_versus_rest(len(location)), location))
        return (jnp.abs(t) if self.statistic == "contrast-abs" else t).max(0)

    def _result(self, observed: Array, p: Array, null: Array, fit: _Fit) -> Result:
        faults = [*fit.faults, ((fit.observed[1] == 0).sum() > 1, Status.ZERO_SPREAD)]
        return result(
            observed,
            p,
            faults,
            fit.estimates,
            null=null,
            n_undefined=(~jnp.isfinite(null)).sum(dtype=jnp.int32),
            **fit.shared,
        )

    def evaluate(self, fit: _Fit, resamples: Resamples) -> Result:
        observed, null = self._omnibus(*fit.observed), self._null(self._omnibus, resamples)
        p = pvalue(null, observed, self.pvalue_rule)
        if self.printed_bias_correction:
            # The printed rule rejects when G(T) < α, or when T exceeds every resample.
            above = exceedances(null, observed)
            p = from_count(jnp.where(above == 0, 0, self.n_resamples - above), self.n_resamples, self.pvalue_rule, p)
        return self._result(observed, p, null, fit)

    def evaluate_trend(self, fit: _Fit, resamples: Resamples, alternative: str) -> Result:
        def statistic(location: Array, variance: Array) -> Array:
            return _over_pairs(jnp.positive, jnp.add, location, variance)

        observed, null = statistic(*fit.observed), self._null(statistic, resamples)
        reference = jnp.concatenate([null, -null]) if self.symmetrize_trend else null
        p = by_alternative(alternative, lambda sign: pvalue(sign * reference, sign * observed, self.pvalue_rule))
        return self._result(observed, p, null, fit)

    def evaluate_contrasts(
        self, fit: _Fit, resamples: Resamples, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        location, variance = fit.observed
        estimate, error = fit.unit * matmul(contrasts, location), fit.unit * jnp.sqrt(matmul(contrasts**2, variance))
        null = self._null(_contrast_statistics, resamples, contrasts)
        return bootstrap_t_family(
            estimate,
            error,
            null,
            alpha,
            self.pvalue_rule,
            fit.faults,
            fit.estimates,
            alternative=alternative,
            **fit.shared,
        )
