"""The Welch–James family: any estimator, any crossed design, with or without the bootstrap."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxanova.errors import InputError
from jaxanova.estimators import named
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.shape import symmetry
from jaxanova.estimators.trimming import Summary, TrimmedMean
from jaxanova.kernels.arrays import cast
from jaxanova.kernels.batching import on_last_axis
from jaxanova.numerics.draws import Draws
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import Scalar, flag, one_of, option, share
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile, modulus_tail
from jaxanova.numerics.tails import f_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import CROSSED, ONE_WAY
from jaxanova.procedures.families import bootstrap_t_family, t_family
from jaxanova.procedures.influence_fit import fit_estimator
from jaxanova.procedures.questions import Data
from jaxanova.procedures.results import Choice, Comparisons, Result, result, stack_results
from jaxanova.procedures.stages import Staged
from jaxanova.procedures.trimmed_fit import TrimmedFit, as_moments, fit_trimmed
from jaxanova.resampling.bootstraps import Ordinary, PlanLike, as_plan
from jaxanova.resampling.plans import Resamples
from jaxanova.resampling.pvalues import pvalue, studentize
from jaxanova.statistics import welch_james
from jaxanova.statistics.welch_james import CORRECTIONS, Moments, contrast_values, johansen


class _Fit(NamedTuple):
    data: Data
    summaries: TrimmedFit
    shared: Choice
    resample: Callable[[Draws], list[Summary] | Moments]
    cost: int


def _as_estimator(estimator: object, **settings: Scalar) -> Estimator | None:
    return None if estimator is None else named.as_estimator(estimator, **settings)


class WelchJames(Staged[_Fit]):
    """Tests that trimmed means, or the values of any `estimator`, are equal, without assuming equal variances.

    It takes any crossed design. With two groups it is Yuen's test, and without trimming Welch's.

    Parameters
    ----------
    estimator
        A name, a module or a JAX function of a vector, in place of the trimming: give `trim=0`.
    trim
        The share cut from each tail.
    one_sided_trim
        If given, a symmetry test decides between `trim` and this share from the long tail alone.
    correction
        For skewness, in the one-way test: "none", "johnson" or "hall".
    bootstrap
        Whether the p-value comes from resamples of the centered cells, with the trimming fixed, or else from F.
    plan
        How they are drawn, as for `BootstrapTest`.
    interval
        The bootstrap's intervals: "symmetric" from the largest |t|, or "equal-tailed" at the Bonferroni level.
    standard_error
        "yuen", or for the bootstrap "winsorized". An `estimator`'s comes from its derivative, unless that misleads; it
        is then a bootstrap error, and `details["bootstrap_error"]` is true. "derivative" and "bootstrap" demand
        either.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.
    - Johansen (1980), Biometrika 67, 85–92.
    - Yuen (1974), Biometrika 61, 165–170.

    Examples
    --------
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> result = procedures.WelchJames(trim=0.2)(ja.datasets.load("rats"))
    >>> print(f"F = {result.statistic:.2f}, p = {result.pvalue:.4f}")
    F = 9.05, p = 0.0069
    """

    estimator: Estimator | None = eqx.field(default=None, kw_only=True, converter=_as_estimator)
    trim: Scalar = share(0.2)
    one_sided_trim: Scalar | None = share(None)
    correction: str = one_of(*CORRECTIONS)
    bootstrap: bool = flag(False)
    plan: PlanLike = option("ordinary")
    # "equal-tailed" and "winsorized" shape the comparisons of the bootstrap alone.
    interval: str = one_of("symmetric", "equal-tailed")
    standard_error: str = one_of("yuen", "winsorized", "derivative", "bootstrap")

    wording = wording.WELCH_JAMES
    estimator_options = named.SETTINGS
    evaluation_options = ("correction", "bootstrap", "interval")

    def __check_init__(self) -> None:
        fixed_trim, by_bootstrap = (
            self.one_sided_trim is None,
            self.interval == "equal-tailed" or as_plan(self.plan) != Ordinary(),
        )
        if (by_bootstrap or self.standard_error == "winsorized") and not (self.bootstrap and fixed_trim):
            raise InputError(
                "interval, plan and standard_error='winsorized' need the bootstrap and a fixed trim. "
                "Use a method such as WJB20."
            )
        if self.estimator is not None and not (fixed_trim and isinstance(self.trim, int | float) and self.trim == 0):
            raise InputError(
                "An estimator takes the place of the trimming. Use a method without any, such as WJ or WJB."
            )
        if self.standard_error == "winsorized" and (self.estimator is not None or self._by_influence):
            raise InputError("standard_error='winsorized' is for a trim with the ordinary plan. Leave it out.")
        if self._by_influence and not fixed_trim:
            raise InputError(f"standard_error={self.standard_error!r} needs a fixed trim. Use a method such as WJB20.")

    @property
    def _by_influence(self) -> bool:
        """Trimmed means have a formula for their error, and a faster way to resample it."""
        is_usual = self.standard_error in ("yuen", "winsorized") and as_plan(self.plan) == Ordinary()
        return not (is_usual and type(self.estimands[0]) is TrimmedMean)

    @property
    def accepts_padding(self) -> bool:
        return self.estimands[0].accepts_padding and as_plan(self.plan).accepts_padding

    @property
    def accepts_padded_cells(self) -> bool:
        return not self._by_influence

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        if self.correction != "none":
            return {"anova": ONE_WAY}
        designs: tuple[str, ...] = (*CROSSED, "multivariate") if self.one_sided_trim is None else ONE_WAY
        designs = designs if as_plan(self.plan) == Ordinary() else CROSSED[:2]
        return {"anova": designs, "pairwise": designs}

    @property
    def adjustment(self) -> str:  # type: ignore[override]
        return "single-step" if self.bootstrap else "hochberg"

    @property
    def estimands(self) -> tuple[Estimator, ...]:
        if self.estimator is not None:
            return (self.estimator,)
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

    def _choice(self, data: Data) -> Choice:
        if self.one_sided_trim is None or not isinstance(data, Groups):
            return {"choice": 0, "details": {}}
        shape = symmetry(data)
        return {"choice": shape.direction, "details": {"Q1": shape.skewness, "Q2": shape.tail_weight}}

    def fit(self, data: Data) -> _Fit:
        if self._by_influence:
            method = "auto" if self.standard_error == "yuen" else self.standard_error
            summaries, fell_back = fit_estimator(data, self.estimands[0], as_plan(self.plan), method)
            shared: Choice = {"choice": 0, "details": {"bootstrap_error": fell_back}}
        else:
            shared = self._choice(data)
            summaries = fit_trimmed(data, self.estimands, shared["choice"], self.correction != "none")  # type: ignore[arg-type]
        return _Fit(data, summaries, shared, summaries.resample, summaries.cost)

    def _f_test(
        self, fit: _Fit, t: Array, spread: Array, df1: int, null: Array | None, fault: Status, **details: Array
    ) -> Result:
        divisor, df2 = welch_james.f_approximation(spread, df1)
        return result(
            t / divisor,
            f_tail(t / divisor, df1, df2) if null is None else pvalue(null, t, self.pvalue_rule),
            [*fit.summaries.faults, (jnp.isnan(t), fault)],
            fit.summaries.estimates,
            df1=df1,
            df2=df2,
            null=None if null is None else null / divisor,
            n_undefined=None if null is None else jnp.isnan(null).sum(dtype=jnp.int32),
            choice=fit.shared["choice"],
            details=fit.shared["details"] | details,
        )

    def _observed_statistic(self, groups: Summary) -> Array:
        return welch_james.one_way([groups], self.correction)

    def evaluate(self, fit: _Fit, resamples: Resamples | None) -> Result:
        statistic = functools.partial(welch_james.one_way, correction=self.correction)
        observed, kept = fit.summaries.observed, fit.summaries.kept
        t, spread = self._observed_statistic(observed), welch_james.one_way_spread(observed.variance, kept)
        null = resamples.map(functools.partial(on_last_axis, statistic)) if resamples else None
        return self._f_test(fit, t, spread, len(kept) - 1, null, Status.ZERO_SPREAD, T=t)

    def evaluate_effects(self, fit: _Fit, resamples: Resamples | None, hypotheses: tuple[Array, ...]) -> Result:
        observed, kept = as_moments(fit.data, fit.summaries.observed), fit.summaries.kept

        def statistics(drawn: list[Summary] | Moments) -> list[Array]:
            moments = as_moments(fit.data, drawn)
            return [welch_james.johansen_statistics(rows, moments) for rows in hypotheses]

        nulls: Sequence[Array | None] = [None] * len(hypotheses)
        if resamples:
            nulls = resamples.map(statistics, sum(x.size for x in hypotheses))
        tests = zip(hypotheses, nulls, strict=True)
        return stack_results(
            [self._f_test(fit, *johansen(x, observed, kept), len(x), null, Status.SINGULAR) for x, null in tests]
        )

    def evaluate_contrasts(
        self, fit: _Fit, resamples: Resamples | None, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        observed, _, kept, n, unit, estimates, faults, _ = fit.summaries

        def values(summaries: Summary | list[Summary] | Moments) -> tuple[Array, Array]:
            moments = as_moments(fit.data, summaries)
            if self.standard_error == "winsorized":
                factor = kept * (kept - 1) / (n * (n - 1) * cast(1 - 2 * self.trim, n) ** 2)
                moments = moments._replace(covariance=(moments.covariance.T * factor).T)
            return contrast_values(contrasts, moments)

        (estimate, variance), size = values(observed), len(contrasts)
        estimate, error = unit * estimate, unit * jnp.sqrt(variance)
        if resamples:
            null, by_tails = (
                resamples.map(lambda drawn: studentize(*values(drawn)), size),
                self.interval == "equal-tailed",
            )
            return bootstrap_t_family(
                estimate, error, null, alpha, self.pvalue_rule, faults, estimates, by_tails, alternative, **fit.shared
            )
        df = welch_james.satterthwaite(contrasts, as_moments(fit.data, observed), kept)
        tail, critical = lambda t: modulus_tail(t, size, df), modulus_quantile(alpha, size, df)
        return t_family(estimate, error, df, tail, critical, faults, estimates, alpha, alternative, **fit.shared)
