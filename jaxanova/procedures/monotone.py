"""Welch–James with Johnson's correction kept from undoing a large difference."""

import functools
from typing import Any

from jaxanova.kernels.batching import on_last_axis
from jaxanova.numerics.settings import one_of
from jaxanova.numerics.status import Status
from jaxanova.procedures import wording
from jaxanova.procedures.results import Result
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.resampling.plans import Resamples
from jaxanova.statistics import welch_james
from jaxanova.statistics.johnson import lost_to_folding


class MonotoneJohnson(WelchJames):
    """Its statistic grows as groups move apart. Until a group passes the correction's turning point, it is Johnson's.

    The resamples keep Johnson's own statistic, so the p-value is never the larger of the two.
    """

    correction: str = one_of("johnson")

    wording = wording.MONOTONE_JOHNSON

    def evaluate(self, fit: Any, resamples: Resamples | None) -> Result:
        statistic = functools.partial(welch_james.one_way, correction=self.correction)
        observed, kept = fit.summaries.observed, fit.summaries.kept
        t = statistic([observed]) + lost_to_folding(observed)
        spread = welch_james.one_way_spread(observed.variance, kept)
        null = resamples.map(functools.partial(on_last_axis, statistic)) if resamples else None
        return self._f_test(fit, t, spread, len(kept) - 1, null, Status.ZERO_SPREAD, T=t)
