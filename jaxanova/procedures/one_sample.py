"""One sample against a value, for any estimator."""

import dataclasses
import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxanova.errors import InputError
from jaxanova.estimators import named
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.kernels.arrays import cast, matmul
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import Scalar, constant, one_of
from jaxanova.numerics.studentized import modulus_quantile, modulus_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import CROSSED, Unsorted, count_measures
from jaxanova.procedures.bootstrap import BootstrapTest
from jaxanova.procedures.families import bootstrap_t_family, t_family
from jaxanova.procedures.influence_fit import fit_estimator
from jaxanova.procedures.own_families import OwnFamily
from jaxanova.procedures.questions import Question
from jaxanova.procedures.results import Comparisons
from jaxanova.procedures.trimmed_fit import as_moments, fit_groups
from jaxanova.resampling.bootstraps import Ordinary
from jaxanova.resampling.plans import Resamples
from jaxanova.resampling.pvalues import studentize
from jaxanova.statistics.welch_james import Moments, contrast_values, satterthwaite


class OneSample(OwnFamily):
    """Tests that an estimator's population value is `value`, in each of one or more independent samples.

    `compare([x])` gives the estimate with its interval, and `test([x])` the test alone.

    Parameters
    ----------
    estimator
        A JAX function from a vector to one number, a module of `jaxanova.estimators`, or a name.
    value
        The value under the null hypothesis.
    interval
        "t" refers (estimate − value) / error to Student's t, and "symmetric" and "equal-tailed"
        to its bootstrap distribution. "percentile" needs no standard error.
    standard_error
        For a trimmed mean, "yuen" or Tukey and McLaughlin's "winsorized", which R uses. Any other
        estimator's comes from its "derivative" unless that misleads, or else from the "bootstrap".
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Tukey & McLaughlin (1963), Sankhyā A 25, 331–352.
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> import jaxanova as ja
    >>> found = ja.procedures.OneSample("mean", value=2.0).compare([[1.0, 2, 4, 5, 8]])
    >>> round(float(found.estimate[0]), 2), round(float(found.pvalue[0]), 3)
    (4.0, 0.178)
    """

    estimator: Estimator = eqx.field(default="trimmed-mean", converter=named.as_estimator)
    value: Scalar = constant(0.0, -math.inf)
    interval: str = one_of("t", "symmetric", "equal-tailed", "percentile")
    standard_error: str = one_of("yuen", "winsorized", "derivative", "bootstrap")

    wording = wording.ONE_SAMPLE
    designs = {"one_sample": CROSSED[:2]}
    estimator_options = named.SETTINGS

    def __check_init__(self) -> None:
        if self.interval == "percentile" and self.standard_error != "yuen":
            raise InputError("The percentile bootstrap has no standard error. Leave standard_error out.")
        if self.standard_error == "winsorized" and type(self.estimator) is not TrimmedMean:
            raise InputError("standard_error='winsorized' is for trimmed means. Leave it out.")

    @property
    def estimands(self) -> tuple[Estimator, ...]:
        return (self.estimator,)

    @property
    def accepts_padding(self) -> bool:
        return self.estimator.accepts_padding

    @property
    def resamples(self) -> int | None:
        return None if self.interval == "t" else int(self.n_resamples)

    @property
    def null_value(self) -> float:
        return float(self.value)

    def _usual_contrasts(self, data: Unsorted) -> np.ndarray:
        return np.eye(len(data))

    def _check_design(self, question: Question, data: Unsorted) -> None:
        super()._check_design(question, data)
        if count_measures(data) > len(data):
            raise InputError(f"{self.label} takes a list of vectors, such as [x]. Batch over data sets with jax.vmap.")
        question.check_columns(len(data), add_up=False)

    def _compare(
        self, data: Groups, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        by = self._by_percentiles if self.interval == "percentile" else self._studentized
        found, value = by(data, key, contrasts, alpha, alternative), cast(self.value, contrasts) * contrasts.sum(1)
        restored = {name: getattr(found, name) + value for name in ("estimate", "ci_low", "ci_high")}
        return dataclasses.replace(found, **restored)

    def _by_percentiles(self, groups: Groups, key: PRNGKeyArray, rows: Array, alpha: float, side: str) -> Comparisons:
        test = BootstrapTest(estimator=self.estimator, n_resamples=self.n_resamples, pvalue_rule=self.pvalue_rule)
        fit = test.fit(groups)
        fit = fit._replace(relative=fit.estimates - cast(self.value, rows))
        return test.evaluate_contrasts(fit, Resamples(fit.resample, key, self.n_resamples, fit.cost), rows, alpha, side)

    def _studentized(self, groups: Groups, key: PRNGKeyArray, rows: Array, alpha: float, side: str) -> Comparisons:
        by_formula, details = self.standard_error in ("yuen", "winsorized"), {}
        if by_formula and type(self.estimator) is TrimmedMean:
            fit = fit_groups(groups, (self.estimator,))
        else:
            method = "auto" if by_formula else self.standard_error
            fit, details["bootstrap_error"] = fit_estimator(groups, self.estimator, Ordinary(), method)

        def moments(summaries: object) -> Moments:
            found = as_moments(groups, summaries)  # type: ignore[arg-type]
            return found._replace(covariance=(found.covariance.T * self._variance_factor(fit.n, fit.kept)).T)

        estimate = matmul(rows, fit.estimates - cast(self.value, rows))
        error, size = fit.unit * jnp.sqrt(contrast_values(rows, moments(fit.observed))[1]), len(rows)
        about = (fit.faults, fit.estimates)
        if self.resamples:
            resamples = Resamples(fit.resample, key, self.resamples, fit.cost)
            null = resamples.map(lambda drawn: studentize(*contrast_values(rows, moments(drawn))), size)
            by_tails = self.interval == "equal-tailed"
            return bootstrap_t_family(
                estimate, error, null, alpha, self.pvalue_rule, *about, by_tails, side, details=details
            )
        df = satterthwaite(rows, moments(fit.observed), fit.kept)
        tail, critical = lambda t: modulus_tail(t, size, df), modulus_quantile(alpha, size, df)
        return t_family(estimate, error, df, tail, critical, *about, alpha, side, details=details)

    def _variance_factor(self, n: Float[Array, " groups"], kept: Float[Array, " groups"]) -> Float[Array, " groups"]:
        """From Yuen's variance to the one that was asked for."""
        if self.standard_error != "winsorized":
            return jnp.ones_like(n)
        return kept * (kept - 1) / (n * (n - 1) * cast(1 - sum(self.estimator.shares), n) ** 2)  # type: ignore[attr-defined]
