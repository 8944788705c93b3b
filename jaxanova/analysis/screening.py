"""Testing many outcomes and adjusting for their number, each by the method that suits it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxanova.analysis import defaults, outcomes
from jaxanova.analysis.floors import far_apart
from jaxanova.decisions import multiplicity
from jaxanova.decisions.multiplicity import rejects
from jaxanova.errors import InputError
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.bootstrap import BootstrapTest
from jaxanova.procedures.custom import CustomTest
from jaxanova.reports import shapes
from jaxanova.reports.outcomes import Screened

Groups = Sequence[Float[np.ndarray, "outcomes _"]]

# With more exceedances than this, a p-value is known to within about a fifth.
_ENOUGH_EXCEEDANCES = 25
_MOST_MOVED = 1024


class Screening(NamedTuple):
    adjust: str
    alpha: float
    key: np.ndarray
    most_resamples: int | None
    joint_resamples: int  # for max-T
    permute: bool | None

    def check(self, procedure: Procedure) -> None:
        if self.adjust != "max-t":
            return
        if isinstance(procedure, BootstrapTest | CustomTest):
            raise InputError(
                f"max-T compares statistics across outcomes, and that of {procedure.label} has no common "
                "scale. Use adjust='holm', or a method such as WJB20."
            )
        if "scale_test" in procedure.designs:
            raise InputError(
                "max-T resamples under equal locations, which is not a scale test's null. Use adjust='holm'."
            )
        if self.most_resamples:
            raise InputError(
                "max-T gives every outcome the same resamples, so it takes n_resamples and not max_resamples."
            )

    def _test(self, procedure: Procedure, groups: Groups) -> tuple[outcomes.Outcomes, np.ndarray]:
        """Ten times the resamples go, again and again, to the outcomes that few resamples have exceeded."""
        tests, resamples = outcomes.test_each(procedure, groups, self.key), procedure.resamples or 0
        used, most = np.full(len(groups[0]), resamples), self.most_resamples or 0
        while 0 < resamples < most:
            rows = np.flatnonzero((used == resamples) & (tests.pvalue * (resamples + 1) <= _ENOUGH_EXCEEDANCES + 0.5))
            resamples = used[rows] = most if most < 20 * resamples else 10 * (resamples + 1) - 1
            if not len(rows):
                break
            more = outcomes.test_each(procedure.replace(n_resamples=resamples), [x[rows] for x in groups], self.key)
            for column, values in zip(tests, more, strict=True):
                column[rows] = values
        return tests, used

    def _adjusted(self, procedure: Procedure, groups: Groups, tests: outcomes.Outcomes) -> np.ndarray:
        if self.adjust != "max-t":
            return multiplicity.adjust(tests.pvalue, self.adjust)
        permute = procedure.exchangeable if self.permute is None else self.permute
        return outcomes.max_t(procedure, groups, tests, procedure.resamples or self.joint_resamples, permute, self.key)

    def run(self, procedures: Sequence[Procedure], chosen: np.ndarray, groups: Groups) -> Screened:
        """`chosen` is each outcome's place in `procedures`. Max-T takes a single procedure."""
        if len(procedures) == 1:
            tests, used = self._test(procedures[0], groups)
        else:
            parts = [self._test(method, [x[chosen == j] for x in groups]) for j, method in enumerate(procedures)]
            back = np.argsort(np.argsort(chosen, kind="stable"))
            used, *columns = (np.concatenate(own)[back] for own in zip(*((n, *part) for part, n in parts), strict=True))
            tests = outcomes.Outcomes(*columns)
        return Screened(*tests, self._adjusted(procedures[0], groups, tests), used, list(procedures), chosen)

    def unfolded(self, screened: Screened, groups: Groups) -> Screened:
        """With the monotone form where Johnson's correction folded back, if that overturns any decision."""
        johnson, rejected = screened.procedures[0], rejects(screened.adjusted, self.alpha)
        rows = np.flatnonzero((screened.chosen == 0) & (screened.status == 0) & ~rejected)
        if not len(rows) or not len(rows := rows[shapes.may_fold(johnson, [x[rows] for x in groups])]):
            return screened
        monotone = defaults.monotone_form(johnson)
        more, more_used = self._test(monotone, [x[rows] for x in groups])

        def replaced(which: np.ndarray) -> Screened:
            def merged(old: np.ndarray, new: np.ndarray) -> np.ndarray:
                column = old.copy()
                column[rows[which]] = new[which]
                return column

            tests = outcomes.Outcomes(*(merged(getattr(screened, name), new) for name, new in more._asdict().items()))
            chosen = merged(screened.chosen, np.full(len(rows), len(screened.procedures)))
            used, procedures = merged(screened.resamples, more_used), [*screened.procedures, monotone]
            return Screened(*tests, self._adjusted(johnson, groups, tests), used, procedures, chosen)

        overturned = rejects(replaced(np.ones(len(rows), bool)).adjusted[rows], self.alpha)
        return replaced(overturned) if overturned.any() else screened

    def floor(self, screened: Screened, groups: Groups) -> float:
        """The smallest p-value, or for max-T adjusted p-value, of a typical outcome whose groups lie far apart."""
        usual = np.bincount(screened.chosen).argmax()
        rows = np.flatnonzero((screened.chosen == usual) & (screened.status == 0))[
            : 64 if self.adjust == "max-t" else _MOST_MOVED
        ]
        if not len(rows):
            return 0.0
        centered = [x[rows] - np.nanmedian(x[rows], axis=1, keepdims=True) for x in groups]
        unit = np.max([np.nanmax(x, axis=1) - np.nanmin(x, axis=1) for x in centered], axis=0)[:, None]
        moved = [
            (x + shift * np.where(unit > 0, unit, 1)).astype(x.dtype)
            for x, shift in zip(centered, far_apart(len(groups)), strict=True)
        ]
        procedure = screened.procedures[usual]
        tests = outcomes.test_each(procedure, moved, self.key)
        floor = float(
            np.median(
                np.nan_to_num(self._adjusted(procedure, moved, tests) if self.adjust == "max-t" else tests.pvalue)
            )
        )
        # Further resamples lower only the floor that their number sets.
        first = procedure.resamples or 0
        return 1 / (self.most_resamples + 1) if self.most_resamples and first and floor * (first + 1) < 1.5 else floor
