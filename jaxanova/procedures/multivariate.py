"""Within-groups tests with a robust multivariate location (Wilcox & Hayes 2016)."""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxanova.errors import InputError
from jaxanova.estimators.multivariate.base import Basis, MultivariateEstimator, median_of
from jaxanova.estimators.multivariate.named import SETTINGS, as_multivariate
from jaxanova.estimators.multivariate.projection import flag_outliers
from jaxanova.kernels.arrays import cast, matmul, positive_or_one, take, tie_tolerance
from jaxanova.kernels.projections import take_rows
from jaxanova.numerics.draws import Draws, draw_indices
from jaxanova.numerics.settings import one_of
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording
from jaxanova.procedures.base import WithinOnly, data_faults, resample_count
from jaxanova.procedures.limits import ByPairsOfSubjects, check_projected_resamples
from jaxanova.procedures.questions import Cells
from jaxanova.procedures.results import Result, result, stack_results
from jaxanova.procedures.stages import Staged
from jaxanova.resampling.plans import Resamples
from jaxanova.resampling.pvalues import pvalue, sign_pvalue
from jaxanova.statistics.contrasts import all_pairs
from jaxanova.statistics.depth import Mahalanobis, Projection


class _Refits(NamedTuple):
    center: Float[Array, "columns resamples"]
    degenerate: Bool[Array, " resamples"]


class _Fit(NamedTuple):
    cells: Cells
    values: Float[Array, "n columns"]  # the measures or their differences, less the origin
    origin: Float[Array, ""]
    basis: Basis
    resample: Callable[[Draws], _Refits]
    cost: int


class MultivariateTest(ByPairsOfSubjects, Staged[_Fit], WithinOnly):
    """Tests that a multivariate location is the same under every condition, by resampling subjects.

    Parameters
    ----------
    estimator
        A name, a module of `jaxanova.estimators.multivariate`, or a JAX function from a matrix to one value per
        column.
    statistic
        "projection" (D-P), "mahalanobis" (D-M), "grand-mean" or "q".
    form
        "marginal" takes differences of the estimates, and "scores" estimates the difference scores.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Wilcox & Hayes (2016), Journal of Modern Applied Statistical Methods 15(2), doi:10.22237/jmasm/1478001840.

    Examples
    --------
    >>> import jax
    >>> import numpy as np
    >>> import jaxanova as ja
    >>> subjects = np.random.default_rng(0).normal([0, 0, 2], size=(20, 3))
    >>> subjects[0] = [50, 0, -50]  # which would reverse the means
    >>> result = ja.MultivariateTest(n_resamples=199)(subjects, key=jax.random.key(0))
    >>> print(f"{result.estimates[2] - result.estimates[0]:.1f}, p = {result.pvalue:.3f}")
    2.0, p = 0.010
    """

    estimator: MultivariateEstimator = eqx.field(default="skipped", converter=as_multivariate)
    statistic: str = one_of("projection", "mahalanobis", "grand-mean", "q")
    form: str = one_of("marginal", "scores")
    n_resamples: int = resample_count(500)

    wording = wording.MULTIVARIATE
    estimator_options = SETTINGS
    evaluation_options = ("statistic",)

    def __check_init__(self) -> None:
        if self.statistic == "projection":
            check_projected_resamples(self.n_resamples)
        if self.statistic == "grand-mean" and self.form == "scores":
            raise InputError(
                "Difference scores have no grand mean to test against. Use statistic='mahalanobis' with form='scores'."
            )

    @property
    def estimands(self) -> tuple[MultivariateEstimator, ...]:
        return (self.estimator,)

    def fewest_subjects(self, measures: int) -> int:
        return self.estimator.fewest_rows(measures - (self.form == "scores"))

    def _distances(self, center: Array, errors: Float[Array, "p resamples"], conditions: int) -> tuple[Array, Array]:
        pairs = cast(all_pairs(conditions), center)
        if self.statistic == "grand-mean":
            return Mahalanobis()(center.mean() - center, errors)
        if self.form == "marginal":
            center, errors = matmul(pairs, center), matmul(pairs, errors)
        if self.statistic == "q":
            # The squared differences of all pairs add up to J Σ(θ − θ̄)².
            return (center**2).sum() / conditions, (errors**2).sum(0) / conditions
        if self.statistic == "projection":
            return Projection(from_median=False)(-center, errors)
        # The differences from the first condition determine all the others.
        return Mahalanobis()(-center[: conditions - 1], errors[: conditions - 1])

    def fit(self, data: Cells, indices: Int[Array, "resamples n"] | None = None) -> _Fit:
        x = data[0]
        n, conditions = x.shape
        if n < 3:
            raise InputError(f"{self.label} needs at least three subjects, not {n}.")
        values, basis = x, None
        if self.form == "scores":
            first, second = np.triu_indices(conditions, 1)
            values, basis = x[:, first] - x[:, second], -all_pairs(conditions)[:, 1:]
        origin = median_of(x)[0] * int(self.estimator.equivariant and self.form == "marginal")
        values -= origin

        def refit(draws: Draws) -> _Refits:
            rows = draw_indices(draws, 0, n, n) if indices is None else take(indices, draws.numbers).T
            found = self.estimator.fit_many(take_rows(values, rows), draws.key, basis)
            return _Refits(found.center, found.degenerate)

        return _Fit(data, values, origin, basis, refit, 4 * self.estimator.cost(*values.shape))

    def evaluate(self, fit: _Fit, resamples: Resamples[_Refits]) -> Result:
        x, data, origin, basis = fit.cells[0], fit.values, fit.origin, fit.basis
        conditions = x.shape[1]
        # An estimator with random starts uses the same ones on the sample and on every resample.
        found, refits = self.estimator.fit(data, resamples.key, basis), resamples.map(lambda refits: refits)
        errors = refits.center - found.center[:, None]
        unit = positive_or_one(median_of(jnp.abs(data - median_of(data))).max())
        observed, null = self._distances(found.center / unit, errors / unit, conditions)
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
        details = {
            "outliers": ~found.kept if self.estimator.flags_outliers else flag_outliers(data, "sqrt_mad")[0],
            "fallback": found.degenerate,
        }
        estimates = origin + found.center if self.form == "marginal" else self.estimator.fit(x, resamples.key).center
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

    def evaluate_effects(self, fit: _Fit, resamples: Resamples[_Refits], hypotheses: tuple[Array, ...]) -> Result:
        self._check_effects(fit.cells, hypotheses)
        return stack_results([self.evaluate(fit, resamples)])

    def on_resamples(
        self, x: Float[Array, "n p"], key: PRNGKeyArray, indices: Int[Array, "resamples n"] | None = None
    ) -> Result:
        """The test itself. `indices` replaces the random resamples, to compare with other software."""
        fit = self.fit((x,), indices)
        return self.evaluate(fit, Resamples(fit.resample, key, self.n_resamples, fit.cost))
