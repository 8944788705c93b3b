"""Within-groups tests with a robust multivariate location (Wilcox & Hayes 2016)."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxanova.errors import InputError, check_choice
from jaxanova.estimators.multivariate.base import Fit, Marginal, MatrixFunction, MultivariateEstimator, median_of
from jaxanova.estimators.multivariate.named import as_multivariate
from jaxanova.estimators.multivariate.projection import flag_outliers
from jaxanova.estimators.multivariate.trimmed import DepthTrimmed
from jaxanova.numerics.arrays import cast, matmul, option, positions, positive_or_one, stored, take, tie_tolerance
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import Cells, DefaultCount, Resampling, WithinOnly, data_faults
from jaxanova.procedures.bootstrap import check_projected_resamples
from jaxanova.procedures.results import Result, result
from jaxanova.resampling.plans import Draws, draw_indices, map_resamples
from jaxanova.resampling.pvalues import pvalue, sign_pvalue
from jaxanova.statistics import depth
from jaxanova.statistics.contrasts import all_pairs

_TITLES = {
    "q": "Method Q",
    "grand-mean": "Grand-mean depth test",
    "projection": "Method D-P",
    "mahalanobis": "Method D-M",
}


class MultivariateTest(WithinOnly, Resampling):
    """Tests that a multivariate location is the same under every condition, by resampling subjects.

    `statistic` is "q", "grand-mean", "projection" (D-P) or "mahalanobis" (D-M). `form` is
    "marginal" (differences of the estimates) or "scores" (estimates of the difference scores).
    `estimator` is a name, a module of `jaxanova.estimators.multivariate`, or a JAX function from
    a matrix to one value per column.
    """

    estimator: MultivariateEstimator = eqx.field(default="skipped", static=True, converter=as_multivariate)
    statistic: str = option("projection")
    form: str = option("marginal")
    n_resamples: int = option(DefaultCount(500))

    citation = (
        "Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), "
        "article 6, doi:10.22237/jmasm/1478001840."
    )
    most_groups = 20
    most_subjects = 1_000
    cpu_batch = 1

    def __check_init__(self) -> None:
        check_choice("statistic", self.statistic, _TITLES)
        check_choice("form", self.form, ("marginal", "scores"))
        if self.statistic == "projection":
            check_projected_resamples(self.n_resamples)
        if self.statistic == "grand-mean" and self.form == "scores":
            raise InputError(
                "Difference scores have no grand mean to test against. Use statistic='mahalanobis' with form='scores'."
            )

    @property
    def description(self) -> str:
        return f"{_TITLES[self.statistic]}{' on difference scores' if self.form == 'scores' else ''}"

    @property
    def estimands(self) -> tuple[MultivariateEstimator, ...]:
        return (self.estimator,)

    def fewest_subjects(self, measures: int) -> int:
        return self.estimator.fewest_rows(measures - (self.form == "scores"))

    def _distances(self, center: Array, errors: Float[Array, "p resamples"], conditions: int) -> tuple[Array, Array]:
        pairs = cast(all_pairs(conditions), center)
        if self.statistic == "grand-mean":
            return depth.mahalanobis(center.mean() - center, errors)
        if self.form == "marginal":
            center, errors = matmul(pairs, center), matmul(pairs, errors)
        if self.statistic == "q":
            # The squared differences of all pairs add up to J Σ(θ − θ̄)².
            return (center**2).sum() / conditions, (errors**2).sum(0) / conditions
        if self.statistic == "projection":
            return depth.projection(-center, errors, from_median=False)
        # The differences from the first condition determine all the others.
        return depth.mahalanobis(-center[: conditions - 1], errors[: conditions - 1])

    def on_resamples(
        self, x: Float[Array, "n p"], key: PRNGKeyArray, indices: Int[Array, "resamples n"] | None = None
    ) -> Result:
        """The test itself. `indices` replaces the random resamples, to compare with other software."""
        n, conditions = x.shape
        if n < 3:
            raise InputError(f"{self.label} needs at least three subjects, not {n}.")
        data, basis, medians = x, None, median_of(x)
        if self.form == "scores":
            first, second = np.triu_indices(conditions, 1)
            data, basis = x[:, first] - x[:, second], -all_pairs(conditions)[:, 1:]
        own_unit = isinstance(self.estimator, MatrixFunction) or (
            isinstance(self.estimator, Marginal) and not self.estimator.estimator.built_in
        )
        origin = jnp.zeros_like(medians[0]) if own_unit or self.form == "scores" else medians[0]
        data -= origin
        fit = self.estimator.fit(data, key, basis)

        def refit(draws: Draws) -> Fit:
            rows = draw_indices(draws, 0, n, n) if indices is None else take(indices, draws.numbers).T
            places = stored(rows[:, None] * data.shape[1] + positions(data.T))
            return self.estimator.fit_many(stored(take(data.ravel(), places)), key, basis)

        refits = map_resamples(refit, key, self.n_resamples, 4 * self.estimator.cost(*data.shape))
        errors = refits.center - fit.center[:, None]
        unit = positive_or_one(median_of(jnp.abs(data - median_of(data))).max())
        observed, null = self._distances(fit.center / unit, errors / unit, conditions)
        p, flat = (
            pvalue(null, observed, self.pvalue_rule),
            jnp.isnan(observed) | (null <= tie_tolerance(x.dtype) ** 2).all(),
        )
        if conditions == 2 and self.statistic in ("projection", "mahalanobis"):
            differences = refits.center[0] - (refits.center[1] if self.form == "marginal" else 0)
            p = sign_pvalue(differences, tie_tolerance(x.dtype) * unit, self.pvalue_rule)
        if self.statistic == "q":
            observed, null = observed * unit**2, null * unit**2
        # Estimators that flag no rows of their own report the projection outliers.
        flags_rows = not isinstance(self.estimator, (DepthTrimmed, Marginal, MatrixFunction))
        details = {
            "outliers": ~fit.kept if flags_rows else flag_outliers(data, "sqrt_mad")[0],
            "fallback": fit.degenerate,
        }
        estimates = origin + fit.center if self.form == "marginal" else self.estimator.fit(x, key).center
        faults = [*data_faults((x,), self.fewest_subjects(conditions)), (flat, Status.SINGULAR)]
        return result(
            observed,
            p,
            faults,
            estimates,
            null=null,
            n_undefined=refits.degenerate.sum(dtype=jnp.int32),
            details=details,
        )

    def _test(self, groups: Cells, key: PRNGKeyArray) -> Result:
        return self.on_resamples(groups[0], key)
