"""The Welch–James family: means or trimmed means, any crossed design, with or without the bootstrap."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int, PRNGKeyArray

from jaxanova.errors import InputError, check_choice, check_flag
from jaxanova.estimators.shape import symmetry
from jaxanova.estimators.trimming import TrimmedMean, check_trim
from jaxanova.numerics.arrays import option
from jaxanova.numerics.batching import kept_abreast
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile, modulus_tail
from jaxanova.numerics.tails import f_tail
from jaxanova.procedures.base import CROSSED, ONE_WAY, Data, Resampling, stack_results
from jaxanova.procedures.families import bootstrap_t_family, t_family
from jaxanova.procedures.results import Comparisons, Result, result
from jaxanova.procedures.trimmed_fit import TrimmedFit, fit_groups, fit_moments
from jaxanova.resampling.plans import Draws, map_resamples
from jaxanova.resampling.pvalues import pvalue, studentize
from jaxanova.statistics import welch_james
from jaxanova.statistics.welch_james import CORRECTIONS, Moments, contrast_values, johansen


class WelchJames(Resampling):
    """Tests that trimmed means are equal, without assuming equal variances.

    With `one_sided_trim`, a symmetry test decides between `trim` from each tail and that share
    from the long tail alone. The bootstrap centers each cell and keeps the trimming fixed.
    """

    trim: float = option(0.2)
    one_sided_trim: float | None = option(None)
    correction: str = option("none")
    bootstrap: bool = option(False)
    # The last two shape the comparisons of the bootstrap alone.
    interval: str = option("symmetric")
    standard_error: str = option("yuen")

    citation = (
        "Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment "
        "groups, Joint Statistical Meetings, New York; Johansen (1980), Biometrika 67, 85–92."
    )

    def __check_init__(self) -> None:
        check_trim(self.trim)
        if self.one_sided_trim is not None:
            check_trim(self.one_sided_trim, "one_sided_trim")
        check_choice("correction", self.correction, CORRECTIONS)
        check_flag("bootstrap", self.bootstrap)
        check_choice("interval", self.interval, ("symmetric", "equal-tailed"))
        check_choice("standard_error", self.standard_error, ("yuen", "winsorized"))
        if (self.interval, self.standard_error) != ("symmetric", "yuen") and not (
            self.bootstrap and self.one_sided_trim is None
        ):
            raise InputError(
                "interval and standard_error need the bootstrap and a fixed trim. Use a method such as WJB20."
            )

    @property
    def description(self) -> str:
        correction = "" if self.correction == "none" else f" with {self.correction.title()}'s correction for skewness"
        return f"{'Bootstrap ' if self.bootstrap else ''}Welch–James test{correction}"

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        if self.correction != "none":
            return {"anova": ONE_WAY}
        designs = (*CROSSED, "multivariate") if self.one_sided_trim is None else ONE_WAY
        return {"anova": designs, "pairwise": designs}

    @property
    def adjustment(self) -> str:  # type: ignore[override]
        return "single-step" if self.bootstrap else "hochberg"

    @property
    def intervals(self) -> str:  # type: ignore[override]
        if self.interval == "equal-tailed":
            return "Bonferroni bootstrap-t"
        return "bootstrap max-t" if self.bootstrap else "studentized maximum modulus"

    @property
    def estimands(self) -> tuple[TrimmedMean, ...]:
        if self.one_sided_trim is None:
            return (TrimmedMean(self.trim),)
        return (
            TrimmedMean(self.trim),
            TrimmedMean(0.0, upper=self.one_sided_trim),
            TrimmedMean(0.0, lower=self.one_sided_trim),
        )

    @property
    def choices(self) -> tuple[str, ...]:
        return () if self.one_sided_trim is None else ("symmetric", "upper", "lower")

    @property
    def resamples(self) -> int | None:
        return int(self.n_resamples) if self.bootstrap else None

    def choose(self, groups: Groups) -> Int[Array, ""]:
        return jnp.asarray(self._choice(groups)["choice"], jnp.int32)

    def _choice(self, data: Data) -> dict[str, Any]:
        if self.one_sided_trim is None or not isinstance(data, Groups):
            return {"choice": 0, "details": {}}
        shape = symmetry(data)
        return {"choice": shape.direction, "details": {"Q1": shape.skewness, "Q2": shape.tail_weight}}

    def _f_test(
        self, t: Array, spread: Array, df1: int, null: Array | None, fault: Status, fit: TrimmedFit, **shared: Any
    ) -> Result:
        divisor, df2 = welch_james.f_approximation(spread, df1)
        p = f_tail(t / divisor, df1, df2) if null is None else pvalue(null, t, self.pvalue_rule)
        undefined = None if null is None else jnp.isnan(null).sum(dtype=jnp.int32)
        null = None if null is None else null / divisor
        faults = [*fit.faults, (jnp.isnan(t), fault)]
        return result(
            t / divisor, p, faults, fit.estimates, df1=df1, df2=df2, null=null, n_undefined=undefined, **shared
        )

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        shared = self._choice(groups)
        fit = fit_groups(groups, self.estimands, shared["choice"])
        statistic = functools.partial(welch_james.one_way, correction=self.correction)
        t = shared["details"]["T"] = statistic([fit.observed])
        null = None
        if self.bootstrap:
            null = map_resamples(
                lambda draws: kept_abreast(statistic, fit.resample(draws)), key, self.n_resamples, fit.cost
            )
        spread = welch_james.one_way_spread(fit.observed.variance, fit.kept)
        return self._f_test(t, spread, len(groups) - 1, null, Status.ZERO_SPREAD, fit, **shared)

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        fit = fit_moments(data, self.estimands)

        def statistics(draws: Draws) -> list[Any]:
            each = jax.vmap(lambda moments: [johansen(rows, moments, fit.kept)[0] for rows in hypotheses], in_axes=-1)
            return each(fit.resample(draws))

        cost = fit.cost + sum(rows.size for rows in hypotheses)
        nulls = map_resamples(statistics, key, self.n_resamples, cost) if self.bootstrap else [None] * len(hypotheses)
        pairs = zip(hypotheses, nulls, strict=True)
        return stack_results(
            [
                self._f_test(*johansen(rows, fit.observed, fit.kept), len(rows), null, Status.SINGULAR, fit)
                for rows, null in pairs
            ]
        )

    def _compare(self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float) -> Comparisons:
        shared = self._choice(data)
        fit = fit_moments(data, self.estimands, shared["choice"])

        def values(moments: Moments) -> tuple[Array, Array]:
            if self.standard_error == "winsorized":
                factor = fit.kept * (fit.kept - 1) / (fit.n * (fit.n - 1) * (1 - 2 * self.trim) ** 2)
                moments = moments._replace(covariance=(moments.covariance.T * factor).T)
            return contrast_values(contrasts, moments)

        estimate, variance = values(fit.observed)
        estimate, error = fit.unit * estimate, fit.unit * jnp.sqrt(variance)
        if self.bootstrap:
            null = map_resamples(
                lambda draws: studentize(*values(fit.resample(draws))), key, self.n_resamples, fit.cost + len(contrasts)
            )
            equal_tailed = self.interval == "equal-tailed"
            return bootstrap_t_family(
                estimate, error, null, alpha, self.pvalue_rule, fit.faults, fit.estimates, equal_tailed, **shared
            )
        df, size = welch_james.satterthwaite(contrasts, fit.observed, fit.kept), len(contrasts)
        critical = modulus_quantile(alpha, size, df)
        return t_family(
            estimate, error, df, lambda t: modulus_tail(t, size, df), critical, fit.faults, fit.estimates, **shared
        )
