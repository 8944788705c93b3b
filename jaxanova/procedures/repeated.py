"""Trimmed-mean procedures for one within-subjects factor that are not Welch–James tests."""

import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jaxanova.estimators.trimming import TrimmedMean, winsorized_moment
from jaxanova.kernels.arrays import cast, matmul, positive_or_one, take
from jaxanova.numerics.cells import sorted_columns, with_sizes
from jaxanova.numerics.draws import map_resamples
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.settings import Scalar, flag, share
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile
from jaxanova.numerics.tails import f_tail, t_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import Resampling, WithinOnly, data_faults
from jaxanova.procedures.families import any_pair, bonferroni, t_family
from jaxanova.procedures.questions import Cells
from jaxanova.procedures.results import Comparisons, Result, result
from jaxanova.procedures.trimmed_fit import fit_moments
from jaxanova.resampling.pvalues import pvalue
from jaxanova.statistics.classical import repeated_f
from jaxanova.statistics.contrasts import all_pairs
from jaxanova.statistics.welch_james import Moments


class _Trimmed(WithinOnly):
    trim: Scalar = share(0.2)

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    @property
    def estimands(self) -> tuple[TrimmedMean, ...]:
        return (TrimmedMean(self.trim),)


class TrimmedF(_Trimmed, Resampling):
    """The repeated-measures F on trimmed means, as in WRS2's `rmanova` and `rmanovab`.

    Parameters
    ----------
    trim
        The share cut from each tail of each condition.
    bootstrap
        Whether to refer F to resamples of the centered subjects, or else to adjust its df by Huynh and Feldt's ε.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.
    - Huynh & Feldt (1976), Journal of Educational Statistics 1, 69–82.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import procedures
    >>> subjects = jnp.array([[1.0, 3], [2, 5], [2, 3], [3, 6], [4, 5], [4, 7], [5, 7], [40, -30]])
    >>> result = procedures.TrimmedF()(subjects)
    >>> print(f"F = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    F = 3.38, p = 0.126
    """

    bootstrap: bool = flag(False)

    wording = wording.TRIMMED_F

    @property
    def resamples(self) -> int | None:
        return int(self.n_resamples) if self.bootstrap else None

    def _test(self, groups: Cells, key: PRNGKeyArray) -> Result:
        fit, conditions = fit_moments(groups, self.estimands), groups[0].shape[1]

        def statistic(moments: Moments) -> tuple[Array, Array]:
            return repeated_f(moments.means[0], moments.covariance[0], fit.n[0])

        (f, epsilon), null = statistic(fit.observed), None
        df1 = (conditions - 1) * epsilon
        df2 = df1 * (fit.kept[0] - 1)
        if self.bootstrap:
            null = map_resamples(lambda draws: statistic(fit.resample(draws))[0], key, self.n_resamples, fit.cost)
        p = f_tail(f, df1, df2) if null is None else pvalue(null, f, self.pvalue_rule)
        faults = [*fit.faults, (jnp.isnan(f), Status.ZERO_SPREAD)]
        return result(f, p, faults, fit.estimates, df1=df1, df2=df2, null=null, details={"epsilon": epsilon})


class TrimmedDifferences(_Trimmed):
    """Tests the trimmed mean of each pair's difference scores, as WRS2's `rmmcp` does.

    That is not the difference of the trimmed means.

    Parameters
    ----------
    trim
        The share cut from each tail of the differences.
    name
        Its label in reports and studies.

    References
    ----------
    - Wilcox (2012), Introduction to Robust Estimation and Hypothesis Testing, 3rd edition.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from jaxanova import procedures
    >>> subjects = jnp.array([[1.0, 3], [2, 5], [2, 3], [3, 6], [4, 5], [4, 7], [5, 7], [40, -30]])
    >>> pairs = procedures.TrimmedDifferences().compare([subjects])
    >>> print(f"{pairs.estimate[0]:.1f}, p = {pairs.pvalue[0]:.3f}")
    -2.0, p = 0.015
    """

    wording = wording.TRIMMED_DIFFERENCES
    designs = {"pairwise": ("within",)}
    adjustment = "rom"

    def _test(self, groups: Cells, key: PRNGKeyArray) -> Result:
        return any_pair(self._compare(groups, key, jnp.asarray(all_pairs(groups[0].shape[1]), groups[0].dtype), 0.05))

    def _compare(
        self, data: Cells, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        ((x, n),), trimming = with_sizes(data), self.estimands[0]
        scores = sorted_columns(matmul(x, contrasts.T), n).values
        start, stop = trimming.kept_range(Sample(scores, n))
        unit = take(scores, stop - 1) - take(scores, start)
        # Scores that are equal as decimals differ by the rounding of the data, which is not spread.
        rounding = (
            8 * float(jnp.finfo(x.dtype).eps) * matmul(jnp.abs(contrasts), sorted_columns(jnp.abs(x), n).at(stop - 1))
        )
        variance = winsorized_moment(Sample(scores / positive_or_one(unit), n), trimming, 2)
        error = jnp.where(unit > rounding, unit * jnp.sqrt(variance / cast(n, x)) / cast(1 - 2 * self.trim, x), 0)
        df = cast(stop - start - 1, x)
        return t_family(
            trimming.on_sorted(Sample(scores, n)),
            error,
            df,
            lambda t: bonferroni(2 * t_tail(t, df)),
            modulus_quantile(alpha / len(contrasts), 1, df),
            [*data_faults(data), (df < 1, Status.TOO_FEW)],
            trimming.on_sorted(sorted_columns(x, n)),
            alpha,
            alternative,
        )
