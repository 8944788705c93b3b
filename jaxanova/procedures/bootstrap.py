"""Bootstrap tests and percentile intervals for any estimator."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.errors import InputError, check_choice
from jaxanova.estimators.base import Estimator, apply_user_function
from jaxanova.estimators.named import as_estimator
from jaxanova.estimators.quantiles import median_deviations, sorted_median
from jaxanova.numerics.arrays import matmul, option, positive_or_one, take, tie_tolerance
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.ordering import sort
from jaxanova.numerics.random import subkey
from jaxanova.numerics.sharing import once
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import CROSSED, ONE_WAY, Cells, Data, Resampling, data_faults, stack_results
from jaxanova.procedures.families import bonferroni
from jaxanova.procedures.results import Comparisons, Faults, Result, comparisons, result
from jaxanova.resampling.plans import Draws, draw_indices, map_resamples
from jaxanova.resampling.pvalues import percentile_interval, pvalue, sign_pvalue
from jaxanova.resampling.smooth import SmoothPlan
from jaxanova.resampling.weights import resampled_estimates
from jaxanova.statistics import contrasts, depth

STATISTICS = ("h", "mahalanobis", "projection")
MOST_PROJECTED_RESAMPLES = 5_000


def check_projected_resamples(resamples: int) -> None:
    if resamples > MOST_PROJECTED_RESAMPLES:
        raise InputError(
            f"Projection distance compares every resample with every other, so n_resamples may be at most "
            f"{MOST_PROJECTED_RESAMPLES:,}, not {resamples:,}. Use fewer, or the Mahalanobis form."
        )


class _Cloud(NamedTuple):
    estimates: Float[Array, " measures"]
    relative: Float[Array, " measures"]  # the same from a common origin, with all their digits
    errors: Float[Array, "measures resamples"]  # each resample's estimates less the observed ones
    unit: Float[Array, ""]
    faults: Faults


class BootstrapTest(Resampling):
    """Tests that an estimator has the same population value in every group.

    Parameters
    ----------
    estimator
        A JAX function from a vector to one number, a module of `jaxanova.estimators`, or a name.
    statistic
        "h" is the size-weighted variance of the estimates, referred to centered resamples.
        "mahalanobis" and "projection" ask how deep the null lies in the cloud of resampled
        differences. A function `(estimates, sizes)` that is large under the alternative is used
        like "h". The default is "h" in one-way designs and "mahalanobis" in others.
    plan
        "ordinary", "smooth", or a function `(key, x)` that returns a resample of the vector x.
    """

    estimator: Estimator = eqx.field(default="mom", static=True, converter=as_estimator)
    statistic: str | Callable[[Array, Array], Any] | None = option(None)
    plan: str | Callable[[PRNGKeyArray, Array], Any] = option("ordinary")

    citation = "Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition."
    adjustment = "hochberg"
    intervals = "Bonferroni percentile bootstrap"

    def __check_init__(self) -> None:
        if not callable(self.statistic):
            check_choice("statistic", self.statistic, (None, *STATISTICS))
        if not callable(self.plan):
            check_choice("plan", self.plan, ("ordinary", "smooth"))
        if self.statistic == "projection":
            check_projected_resamples(self.n_resamples)

    @property
    def description(self) -> str:
        kind = {"h": " (H)", "mahalanobis": " (Mahalanobis depth)", "projection": " (projection depth)"}
        return f"{'Smooth b' if self.plan == 'smooth' else 'B'}ootstrap test{kind.get(str(self.statistic), '')}"

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        designs = CROSSED if self.plan == "ordinary" else CROSSED[:2]
        return {"anova": ONE_WAY if self.statistic == "h" or callable(self.statistic) else designs, "pairwise": designs}

    @property
    def estimands(self) -> tuple[Estimator, ...]:
        return (self.estimator,)

    @property
    def accepts_padding(self) -> bool:
        return self.estimator.built_in and not callable(self.plan)

    def _resample_group(self, sample: Sample, draws: Draws, stream: Array) -> Array:
        plan = self.plan
        if callable(plan):
            draw = jax.vmap(
                lambda key: apply_user_function(plan, "plan", (sample.width,), key, sample.values, like=sample.values),
                out_axes=1,
            )
            return self.estimator.on_sorted(Sample(sort(draw(subkey(draws.key, stream, draws.numbers))), sample.size))
        if plan == "smooth":
            return self.estimator.on_sorted(SmoothPlan.draw(draws, stream, sample).values(sample))
        return resampled_estimates(self.estimator, sample, draws, stream)

    def _of_groups(self, groups: Groups, key: PRNGKeyArray) -> tuple[Array, Array, Array, Array]:
        origins = groups.map(sorted_median)
        if self.accepts_padding:
            groups = groups.transform(median_deviations)
        else:
            origins = jnp.zeros_like(origins)

        def resample(draws: Draws) -> Array:
            return groups.map(lambda sample, stream: self._resample_group(sample, draws, stream), groups.streams)

        spread = groups.map(lambda sample: sample.at(3 * sample.size // 4) - sample.at(sample.size // 4))
        return (
            origins,
            groups.map(self.estimator.on_sorted),
            map_resamples(resample, key, self.n_resamples, groups.widths.sum()),
            spread,
        )

    def _of_cells(self, cells: Cells, key: PRNGKeyArray) -> tuple[Array, Array, Array, Array]:
        def of_cell(stream: int, cell: Array) -> tuple[Array, Array, Array, Array]:
            n, ordered = len(cell), sort(cell)
            origin = sorted_median(Sample(ordered, n)) * int(self.estimator.built_in)

            def resample(draws: Draws) -> Array:
                drawn = jnp.swapaxes(take(cell - origin, draw_indices(draws, stream, n, n)), 1, 2)
                return self.estimator.on_sorted(Sample(sort(drawn), n))

            own = self.estimator.on_sorted(Sample(ordered - origin, n))
            return (
                origin,
                own,
                map_resamples(resample, key, self.n_resamples, cell.size),
                ordered[3 * n // 4] - ordered[n // 4],
            )

        return jax.tree.map(lambda *xs: jnp.concatenate(xs), *(of_cell(*item) for item in enumerate(cells)))

    def _cloud(self, data: Data, key: PRNGKeyArray) -> _Cloud:
        return self._resampler(statistic=None)._draw_cloud(data, key)

    @once
    def _draw_cloud(self, data: Data, key: PRNGKeyArray) -> _Cloud:
        origins, own, resampled, spread = (
            self._of_groups(data, key) if isinstance(data, Groups) else self._of_cells(data, key)
        )
        relative, errors = (origins - origins[0]) + own, resampled - own[:, None]
        # A user's estimator need not be in the data's unit, so its own spread sets the scale.
        unit = spread.max() if self.estimator.built_in else jnp.nanmedian(jnp.abs(errors[:, :32]), axis=1).max()
        unit = positive_or_one(jnp.where(unit > 0, unit, jnp.ptp(relative)))
        faults = [*data_faults(data), (~jnp.isfinite(own).all(), Status.UNDEFINED)]
        return _Cloud(origins + own, relative, errors, unit, faults)

    def _depth_test(self, cloud: _Cloud, rows: Array) -> Result:
        gap, errors = -matmul(rows, cloud.relative / cloud.unit), matmul(rows, cloud.errors / cloud.unit)
        distance, null = (
            depth.projection(gap, errors, from_median=True)
            if self.statistic == "projection"
            else depth.mahalanobis(gap, errors)
        )
        faults = [*cloud.faults, (jnp.isnan(distance), Status.SINGULAR)]
        return result(distance, pvalue(null, distance, self.pvalue_rule), faults, cloud.estimates, null=null)

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        cloud, statistic = self._cloud(groups, key), self.statistic
        if statistic in ("mahalanobis", "projection"):
            rows = contrasts.all_pairs if statistic == "projection" else contrasts.independent
            return self._depth_test(cloud, jnp.asarray(rows(len(groups)), groups.dtype))
        if callable(statistic):
            of_estimates = lambda estimates: apply_user_function(statistic, "statistic", (), estimates, groups.n)  # noqa: E731
            observed, null = of_estimates(cloud.estimates), jax.vmap(of_estimates, in_axes=1)(cloud.errors)
            unit = positive_or_one(jnp.abs(observed))
            observed, null = observed / unit, null / unit
        else:
            observed, null = (
                depth.between_variance(x * (1 / cloud.unit), groups.n) for x in (cloud.relative, cloud.errors)
            )
            unit = cloud.unit**2
        # With no variation at all among the resamples, any difference would look certain.
        faults = [*cloud.faults, ((null == 0).all(), Status.ZERO_SPREAD)]
        return result(
            unit * observed, pvalue(null, observed, self.pvalue_rule), faults, cloud.estimates, null=unit * null
        )

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        cloud = self._cloud(data, key)
        return stack_results([self._depth_test(cloud, rows) for rows in hypotheses])

    def _compare(self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float) -> Comparisons:
        cloud = self._cloud(data, key)
        estimate = matmul(contrasts, cloud.relative)
        # An estimate that is NaN in a resample spoils only the contrasts that use it.
        spoiled = matmul(jnp.abs(contrasts), jnp.isnan(cloud.errors).astype(estimate.dtype)) > 0
        errors = jnp.where(spoiled, jnp.nan, matmul(contrasts, jnp.nan_to_num(cloud.errors)))
        resampled, slack = estimate[:, None] + errors, tie_tolerance(estimate.dtype) * cloud.unit
        p = sign_pvalue(resampled, slack, self.pvalue_rule)
        faults = [*cloud.faults, ((jnp.abs(errors) <= slack).all(1), Status.ZERO_SPREAD)]
        interval, undefined = (
            percentile_interval(resampled, alpha / len(contrasts)),
            spoiled.any(0).sum(dtype=jnp.int32),
        )
        return comparisons(
            estimate,
            interval,
            faults,
            cloud.estimates,
            statistic=estimate,
            pvalue=p,
            single_step=bonferroni(p),
            n_undefined=undefined,
        )
