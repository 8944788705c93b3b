"""Comparators that work on plain means."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PRNGKeyArray

from jaxanova.estimators.trimming import Summary, TrimmedMean
from jaxanova.kernels.arrays import matmul
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import one_of
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import range_quantile, range_tail
from jaxanova.numerics.tails import f_tail, t_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import CROSSED, ONE_WAY, Procedure, by_alternative
from jaxanova.procedures.families import PairsOnly, t_family
from jaxanova.procedures.questions import Data
from jaxanova.procedures.results import Comparisons, Result, result, stack_results
from jaxanova.procedures.trimmed_fit import TrimmedFit, fit_groups, fit_moments
from jaxanova.statistics.classical import between_squares, pooled_f, pooled_variance
from jaxanova.statistics.welch_james import Moments, satterthwaite

_ROOT_TWO = 2**0.5
_SPHERICITY = ("greenhouse-geisser", "huynh-feldt", "assumed")


class OnMeans(Procedure):
    estimands = (TrimmedMean(0.0),)


def classic_f(groups: Groups) -> Result:
    fit = fit_groups(groups)
    variance, df2 = pooled_variance(fit.observed.variance, fit.n)
    df1 = len(groups) - 1
    f = between_squares(fit.observed.location, fit.n) / df1 / variance
    return result(
        f, f_tail(f, df1, df2), [*fit.faults, (variance == 0, Status.ZERO_SPREAD)], fit.estimates, df1=df1, df2=df2
    )


class ClassicF(OnMeans):
    """The ordinary F test of any crossed design, which assumes normal groups of equal variance.

    Its sums of squares are of Type III: every effect averages equally over the other factors. With repeated measures,
    `details` holds each effect's `epsilon` in use, both estimates `epsilon_gg` and `epsilon_hf`, and the p-values
    `pvalue_uncorrected`, `pvalue_gg` and `pvalue_hf`.

    Parameters
    ----------
    sphericity
        Whose ε multiplies the df of effects with a within factor: "greenhouse-geisser", "huynh-feldt" (with
        Lecoutre's correction for several groups), or "assumed" for none.
    name
        As for `Procedure`.

    References
    ----------
    - Fisher (1925), Statistical Methods for Research Workers.
    - Greenhouse & Geisser (1959), Psychometrika 24, 95–112.
    - Huynh & Feldt (1976), Journal of Educational Statistics 1, 69–82.

    Examples
    --------
    >>> import jaxanova as ja
    >>> round(float(ja.procedures.ClassicF()([[1, 2, 3], [2, 3, 4], [5, 6, 7]]).statistic), 2)
    13.0
    """

    sphericity: str = one_of(*_SPHERICITY)

    wording = wording.CLASSIC_F
    designs = {"anova": CROSSED}
    exchangeable = True

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return classic_f(groups)

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        fit = fit_moments(data, self.estimands)

        def test(rows: Array) -> Result:
            f, df2, gg, hf = pooled_f(rows, fit.observed.means, fit.observed.covariance, fit.n)
            faults = [*fit.faults, (jnp.isnan(f), Status.ZERO_SPREAD)]
            if isinstance(data, Groups):
                return result(f, f_tail(f, len(rows), df2), faults, fit.estimates, df1=len(rows), df2=df2)
            epsilons, used = jnp.stack([gg, hf, jnp.ones_like(gg)]), _SPHERICITY.index(self.sphericity)
            df1, df2 = len(rows) * epsilons, df2 * epsilons
            p = f_tail(f, df1, df2)
            details = {"epsilon": epsilons[used], "epsilon_gg": gg, "epsilon_hf": hf}
            details |= {"pvalue_uncorrected": p[2], "pvalue_gg": p[0], "pvalue_hf": p[1]}
            return result(f, p[used], faults, fit.estimates, df1=df1[used], df2=df2[used], details=details)

        tests = [test(rows) for rows in hypotheses]
        return stack_results(tests, list(tests[0].details))


class LinearTrend(OnMeans):
    """The pooled-variance t test of a linear contrast in equal steps. With two groups it is Student's t.

    Parameters
    ----------
    name
        Its label in reports and studies.

    References
    ----------
    - Fisher (1925), Statistical Methods for Research Workers.

    Examples
    --------
    >>> import jaxanova as ja
    >>> result = ja.procedure("linear-trend").trend([[1.0, 2, 3], [2.0, 3, 4], [4.0, 5, 6]])
    >>> print(f"t({result.df1:.0f}) = {result.statistic:.2f}")
    t(6) = 3.67
    """

    wording = wording.LINEAR_TREND
    designs = {"trend": ONE_WAY}

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._trend(groups, key, "increasing")

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        fit = fit_groups(groups)
        variance, df = pooled_variance(fit.observed.variance, fit.n)
        steps = jnp.arange(len(groups), dtype=groups.dtype) - (len(groups) - 1) / 2
        t = matmul(steps, fit.observed.location) / jnp.sqrt(variance * (steps**2 / fit.n).sum())
        p = by_alternative(alternative, lambda sign: t_tail(sign * t, df))
        return result(t, p, [*fit.faults, (variance == 0, Status.ZERO_SPREAD)], fit.estimates, df1=df)


class GamesHowell(OnMeans, PairsOnly):
    """Welch's t for each pair, referred to the studentized range. It allows unequal variances.

    Parameters
    ----------
    name
        Its label in reports and studies.

    References
    ----------
    - Games & Howell (1976), Journal of Educational Statistics 1, 113–125.

    Examples
    --------
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> pairs = procedures.GamesHowell().compare(ja.datasets.load("rats"))
    >>> [round(p, 4) for p in pairs.pvalue_single_step.tolist()]
    [0.819, 0.0503, 0.0005]
    """

    wording = wording.GAMES_HOWELL

    def _variances(self, fit: TrimmedFit[Summary], contrasts: Array) -> tuple[Array, Array]:
        """Of the group means, and the df of each contrast."""
        return fit.observed.variance, satterthwaite(contrasts, Moments.from_summary(fit.observed), fit.kept)

    def _compare(
        self, data: Groups, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        fit, groups = fit_groups(data), len(data)
        variances, df = self._variances(fit, contrasts)
        estimate, error = matmul(contrasts, fit.observed.location), jnp.sqrt(matmul(contrasts**2, variances))

        def tail(t: Array) -> Array:
            return lax.map(lambda pair: range_tail(_ROOT_TWO * pair[0], groups, pair[1]), jnp.broadcast_arrays(t, df))

        critical = lax.map(lambda df: range_quantile(alpha, groups, df), df) / _ROOT_TWO
        return t_family(
            fit.unit * estimate, fit.unit * error, df, tail, critical, fit.faults, fit.estimates, alpha, alternative
        )


class TukeyKramer(GamesHowell):
    """Student's t for each pair with the variance pooled over all groups, referred to the studentized range.

    Parameters
    ----------
    name
        Its label in reports and studies.

    References
    ----------
    - Kramer (1956), Biometrics 12, 307–310.

    Examples
    --------
    >>> import jaxanova as ja
    >>> pairs = ja.procedure("tukey-kramer").compare([[1.0, 2, 3], [2.0, 3, 4], [4.0, 5, 6]])
    >>> [round(p, 3) for p in pairs.pvalue_single_step.tolist()]
    [0.483, 0.024, 0.109]
    """

    wording = wording.TUKEY_KRAMER

    def _variances(self, fit: TrimmedFit[Summary], contrasts: Array) -> tuple[Array, Array]:
        variance, df = pooled_variance(fit.observed.variance, fit.n)
        return variance / fit.n, df[None]
