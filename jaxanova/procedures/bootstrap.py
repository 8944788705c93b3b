"""Bootstrap tests and percentile intervals for any estimator."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxanova.errors import InputError, check_choice
from jaxanova.estimators import named
from jaxanova.estimators.base import Estimator, apply_user_function
from jaxanova.estimators.quantiles import median_deviations, sorted_median
from jaxanova.kernels.arrays import cast, matmul, positive_or_one, tie_tolerance
from jaxanova.kernels.ordering import sort
from jaxanova.numerics.cells import sorted_columns, with_sizes
from jaxanova.numerics.draws import Draws
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import option
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording
from jaxanova.procedures.base import CROSSED, ONE_WAY, data_faults
from jaxanova.procedures.families import bonferroni, open_ended
from jaxanova.procedures.limits import check_projected_resamples
from jaxanova.procedures.questions import Data
from jaxanova.procedures.results import Comparisons, Faults, Result, comparisons, result, stack_results
from jaxanova.procedures.stages import Staged
from jaxanova.resampling.bootstraps import Ordinary, PlanLike, as_plan
from jaxanova.resampling.plans import Resamples, resampled_subjects
from jaxanova.resampling.pvalues import percentile_interval, pvalue, sign_pvalue
from jaxanova.statistics.depth import Distance, Mahalanobis, Projection, between_variance

_DISTANCES: dict[object, Distance] = {None: Mahalanobis(), "mahalanobis": Mahalanobis(), "projection": Projection()}


class _Fit(NamedTuple):
    estimates: Float[Array, " measures"]
    relative: Float[Array, " measures"]  # the same from a common origin, with all their digits
    spread: Float[Array, " measures"]
    n: Float[Array, " cells"]
    faults: Faults
    resample: Callable[[Draws], Float[Array, "measures resamples"]]  # each resample's estimates less the observed ones
    cost: int


def _interquartile_range(sample: Sample) -> Float[Array, "*batch"]:
    return sample.at(3 * sample.size // 4) - sample.at(sample.size // 4)


def _typical_size(x: Float[Array, "n measures"]) -> Float[Array, " measures"]:
    return sorted_median(Sample(sort(jnp.nan_to_num(jnp.abs(x), posinf=0)), len(x)))


class BootstrapTest(Staged[_Fit]):
    """Tests that an estimator has the same population value in every group.

    Parameters
    ----------
    estimator
        A JAX function from a vector to one number, a module of `jaxanova.estimators`, or a name.
    statistic
        "h" is the size-weighted variance of the estimates, referred to centered resamples.
        "mahalanobis" and "projection" ask how deep the null lies in the cloud of resampled
        differences. A function `(estimates, sizes)` that is large under the alternative is used
        like "h", and a `jaxanova.statistics.Distance` like the other two. The default is "h" in
        one-way designs and "mahalanobis" in others.
    plan
        "ordinary", "smooth", a `jaxanova.resampling.Plan`, or a function `(key, x)` that returns a
        resample of the vector x.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> test = ja.BootstrapTest(lambda x: (x[1] + x[-2]) / 2, n_resamples=199)  # x arrives sorted
    >>> print(f"{test(ja.datasets.load('rats'), key=jax.random.key(0)).pvalue:.3f}")
    0.005
    """

    estimator: Estimator = eqx.field(default="mom", converter=named.as_estimator)
    statistic: str | Distance | Callable[[Array, Array], ArrayLike] | None = option(None)
    plan: PlanLike = option("ordinary")

    wording = wording.BOOTSTRAP
    adjustment = "hochberg"
    estimator_options = named.SETTINGS
    evaluation_options = ("statistic",)

    def __check_init__(self) -> None:
        as_plan(self.plan)
        if isinstance(self.statistic, type):
            raise InputError(f"The statistic {self.statistic.__name__} is a class. Add parentheses to make one.")
        if not callable(self.statistic):
            check_choice("statistic", self.statistic, ("h", *_DISTANCES))
        if isinstance(self._distance, Projection):
            check_projected_resamples(self.n_resamples)

    @property
    def _distance(self) -> Distance | None:
        return (
            self.statistic
            if isinstance(self.statistic, Distance)
            else None
            if callable(self.statistic)
            else _DISTANCES.get(self.statistic)
        )

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        designs = CROSSED if as_plan(self.plan) == Ordinary() else CROSSED[:2]
        return {"anova": designs if self._distance else ONE_WAY, "pairwise": designs}

    @property
    def estimands(self) -> tuple[Estimator, ...]:
        return (self.estimator,)

    @property
    def accepts_padding(self) -> bool:
        return self.estimator.accepts_padding and as_plan(self.plan).accepts_padding

    @property
    def accepts_padded_cells(self) -> bool:
        return self.accepts_padding

    def fit(self, data: Data) -> _Fit:
        estimator, plan = self.estimator, as_plan(self.plan)
        centers = estimator.equivariant and plan.accepts_padding
        if isinstance(data, Groups):
            groups, origins = (
                data.transform(median_deviations) if centers else data,
                data.map(sorted_median) * int(centers),
            )
            observed, spread = groups.map(estimator.on_sorted), groups.map(_interquartile_range)
            n, cost = groups.n, int(groups.widths.sum())

            def estimates(draws: Draws) -> Array:
                return groups.map(
                    lambda sample, stream: plan.estimates(estimator, sample, draws, stream), groups.streams
                )
        else:
            columns = [sorted_columns(cell, size) for cell, size in with_sizes(data)]
            medians = [sorted_median(sample) * int(centers) for sample in columns]
            centered = [
                Sample(sample.values - median, sample.size) for sample, median in zip(columns, medians, strict=True)
            ]
            origins, observed = jnp.concatenate(medians), jnp.concatenate([estimator.on_sorted(x) for x in centered])
            spread = jnp.concatenate([_interquartile_range(sample) for sample in columns])
            n, cost = jnp.stack([sample.n for sample in columns]), sum(cell.size for cell in data)

            def estimates(draws: Draws) -> Array:
                drawn = [
                    sorted_columns(resampled_subjects(draws, j, cell - medians[j], size), size)
                    for j, (cell, size) in enumerate(with_sizes(data))
                ]
                return jnp.concatenate([estimator.on_sorted(sample) for sample in drawn])

        faults = [*data_faults(data), (~jnp.isfinite(observed).all(), Status.UNDEFINED)]
        relative = (origins - origins[0]) + observed
        return _Fit(
            origins + observed, relative, spread, n, faults, lambda draws: estimates(draws) - observed[:, None], cost
        )

    def _cloud(self, fit: _Fit, resamples: Resamples) -> tuple[Float[Array, "measures resamples"], Float[Array, ""]]:
        """The resamples' errors, and a unit for them."""
        errors = resamples.map(lambda errors: errors)
        # A user's estimator need not be in the data's unit, so its own spread sets the scale.
        unit = fit.spread.max() if self.estimator.equivariant else _typical_size(errors[:, :32].T).max()
        return errors, lax.stop_gradient(positive_or_one(jnp.where(unit > 0, unit, jnp.ptp(fit.relative))))

    def _distance_test(self, fit: _Fit, errors: Array, unit: Array, rows: Array) -> Result:
        assert self._distance
        distance, null = self._distance(-matmul(rows, fit.relative / unit), matmul(rows, errors / unit))
        faults = [*fit.faults, (jnp.isnan(distance), Status.SINGULAR)]
        return result(distance, pvalue(null, distance, self.pvalue_rule), faults, fit.estimates, null=null)

    def evaluate(self, fit: _Fit, resamples: Resamples) -> Result:
        (errors, unit), statistic = self._cloud(fit, resamples), self.statistic
        if self._distance and statistic is not None:
            return self._distance_test(fit, errors, unit, cast(self._distance.contrasts(len(fit.n)), unit))
        if callable(statistic) and not isinstance(statistic, Distance) and statistic is not between_variance:
            of_estimates = functools.partial(apply_user_function, statistic, "statistic", ())
            observed, null = of_estimates(fit.estimates, fit.n), jax.vmap(of_estimates, (1, None))(errors, fit.n)
            unit = lax.stop_gradient(positive_or_one(jnp.abs(observed)))
            observed, null = observed / unit, null / unit
        else:
            observed, null = (between_variance(x * (1 / unit), fit.n) for x in (fit.relative, errors))
            unit = unit**2
        # With no variation at all among the resamples, any difference would look certain.
        faults = [*fit.faults, ((null == 0).all(), Status.ZERO_SPREAD)]
        return result(
            unit * observed, pvalue(null, observed, self.pvalue_rule), faults, fit.estimates, null=unit * null
        )

    def evaluate_effects(self, fit: _Fit, resamples: Resamples, hypotheses: tuple[Array, ...]) -> Result:
        cloud = self._cloud(fit, resamples)
        return stack_results([self._distance_test(fit, *cloud, rows) for rows in hypotheses])

    def evaluate_contrasts(
        self, fit: _Fit, resamples: Resamples, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        (errors, unit), estimate = self._cloud(fit, resamples), matmul(contrasts, fit.relative)
        # An estimate that is NaN in a resample spoils only the contrasts that use it.
        spoiled = matmul(jnp.abs(contrasts), jnp.isnan(errors).astype(estimate.dtype)) > 0
        errors = jnp.where(spoiled, jnp.nan, matmul(contrasts, jnp.nan_to_num(errors)))
        resampled, slack = estimate[:, None] + errors, tie_tolerance(estimate.dtype) * unit
        p = sign_pvalue(resampled, slack, self.pvalue_rule, alternative)
        both_tails = alpha / len(contrasts) * (1 if alternative == "two-sided" else 2)
        return comparisons(
            estimate,
            open_ended(*percentile_interval(resampled, both_tails), alternative),
            [*fit.faults, ((jnp.abs(errors) <= slack).all(1), Status.ZERO_SPREAD)],
            fit.estimates,
            statistic=estimate,
            pvalue=p,
            single_step=bonferroni(p),
            n_undefined=spoiled.any(0).sum(dtype=jnp.int32),
        )
