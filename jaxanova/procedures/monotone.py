"""Welch–James with Johnson's correction kept from undoing a large difference."""

from jaxtyping import Array

from jaxanova.estimators.trimming import Summary
from jaxanova.numerics.settings import one_of
from jaxanova.procedures import wording
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.statistics.johnson import lost_to_folding


class MonotoneJohnson(WelchJames):
    """Welch–James with Johnson's correction, changed so that the statistic grows as groups move apart.

    Until a group passes the correction's turning point, the statistic is Johnson's. The resamples keep
    Johnson's own, so the p-value is never the larger of the two.

    Parameters
    ----------
    correction
        Always "johnson".
    estimator, trim, one_sided_trim, bootstrap, plan, interval, standard_error
        As for `WelchJames`.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Johnson (1978), Journal of the American Statistical Association 73, 536–544.

    Examples
    --------
    Johnson's own statistic misses this difference:

    >>> from jaxanova import procedures
    >>> skewed, tight = [0.0, 0, 1, 1, 2, 3, 9, 20], [19.0, 19, 20, 20, 20, 20, 21, 21]
    >>> tests = procedures.WelchJames(trim=0, correction="johnson"), procedures.MonotoneJohnson(trim=0)
    >>> [round(float(test([skewed, tight]).pvalue), 3) for test in tests]
    [0.514, 0.016]
    """

    correction: str = one_of("johnson")

    wording = wording.MONOTONE_JOHNSON

    def _observed_statistic(self, groups: Summary) -> Array:
        return super()._observed_statistic(groups) + lost_to_folding(groups)
