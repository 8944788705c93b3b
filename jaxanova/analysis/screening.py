"""Testing many outcomes and adjusting for their number, each by the method that suits it."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxanova.analysis import defaults
from jaxanova.analysis.asking import Choice
from jaxanova.analysis.outcomes import Census, Resources, Runner, Tests
from jaxanova.decisions import multiplicity, sequential
from jaxanova.decisions.multiplicity import rejects
from jaxanova.procedures.base import Procedure, Resampling
from jaxanova.procedures.batched import CONTRASTS, Asked
from jaxanova.procedures.limits import MOST_RESAMPLES
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.reports import shapes
from jaxanova.reports.outcome_results import Effect
from jaxanova.tables.feature_blocks import Features, Rows

# With more exceedances than this, a p-value is known to within about a fifth.
_ENOUGH_EXCEEDANCES = 25
# Resamples per key: for outcomes abreast, and for the last few alone, once empty places cost more than compiling.
_ABREAST, _ALONE, _WORTH_COMPILING = 255, 4095, 4e9
_MOST_MOVED, _RESAMPLES_WHEN_MOVED = 64, 10_000


class Screened(NamedTuple):
    tests: Tests
    resamples: Int[np.ndarray, "features effects"]
    is_bound: Bool[np.ndarray, "features effects"]
    chosen: Int[np.ndarray, " features"]


def _exceedances(summed: np.ndarray, runner: Runner, repeats: int) -> Int[np.ndarray, "rows effects"]:
    """From a sum of p-values (1 + L) / (B + 1). If one of them was undefined, all resamples count."""
    each = runner.procedure.resamples or 0
    return np.clip(np.rint(np.nan_to_num(summed, nan=repeats) * (each + 1)) - repeats, 0, each * repeats).astype(int)


def _difference(estimates: Float[np.ndarray, "features measures"], hypothesis: np.ndarray) -> np.ndarray:
    """With one df, the contrast; otherwise the range of the effect's terms."""
    with np.errstate(invalid="ignore"):
        if len(hypothesis) == 1:
            return estimates @ hypothesis[0]
        whole = len(hypothesis) == hypothesis.shape[1] - 1
        return np.ptp(estimates if whole else estimates @ np.linalg.pinv(hypothesis) @ hypothesis, axis=1)


class Screening(NamedTuple):
    features: Features
    asked: Asked
    census: Census
    adjust: str
    alpha: float
    resources: Resources
    most_resamples: int | None
    count_is_free: bool  # whether the user left the number of resamples to us

    def _needs_more(self, procedure: Procedure) -> bool:
        """Whether the usual count could be what keeps an outcome from being rejected."""
        free = self.count_is_free and isinstance(procedure, Resampling) and procedure.pvalue_rule == "plus-one"
        if not free or not procedure.resamples or self.adjust == "none":
            return False
        return (procedure.resamples + 1) * self.alpha < sequential.EXCEEDANCES * len(self.features)

    def _is_sequential(self, procedure: Procedure) -> bool:
        """A contrast's p-value that doubles a tail is no count of exceedances."""
        symmetric = isinstance(procedure, WelchJames) and procedure.interval == "symmetric"
        return self._needs_more(procedure) and (symmetric or not self.asked.gives_t)

    def _most(self, procedure: Procedure) -> int:
        if self._needs_more(procedure) and self.asked.kind == CONTRASTS and not self._is_sequential(procedure):
            return min(math.ceil(4 * len(self.features) / self.alpha), MOST_RESAMPLES)
        return self.most_resamples or 0

    def _runner(self, procedure: Procedure, rows: Rows, repeats: int = 1, alone: bool = False) -> Runner:
        return Runner(
            procedure, self.asked, self.features, self.census.sizes, rows, self.resources, repeats=repeats, alone=alone
        )

    def _in_tenfold_steps(self, procedure: Procedure, rows: Rows, found: Screened) -> Runner:
        """Ten times the resamples go, again and again, to the outcomes that few resamples have exceeded."""
        runner, resamples, most = self._runner(procedure, rows), procedure.resamples or 0, self._most(procedure)
        found.tests.put(rows, runner.test(rows))
        found.resamples[rows] = resamples
        while 0 < resamples < most:
            rows = rows[(found.tests.pvalue[rows] * (resamples + 1) <= _ENOUGH_EXCEEDANCES + 0.5).any(1)]
            if not len(rows):
                break
            resamples = found.resamples[rows] = most if most < 20 * resamples else 10 * (resamples + 1) - 1
            found.tests.put(rows, self._runner(procedure.replace(n_resamples=resamples), rows).test(rows))
        return runner

    def _until_decided(self, procedure: Procedure, rows: Rows, found: Screened) -> Runner:
        runner = abreast = self._runner(procedure.replace(n_resamples=_ABREAST), rows, repeats=4)
        found.tests.put(rows, abreast.test(rows))
        keys = 1

        def resample(rows: Rows, done: int) -> tuple[np.ndarray, int]:
            nonlocal runner, keys
            if not done:
                return _exceedances(found.tests.pvalue[rows], runner, 1), _ABREAST
            unused = (runner.block - 4 * len(rows)) * done * runner.work / _ABREAST
            if runner is abreast and unused > _WORTH_COMPILING:
                runner = self._runner(procedure.replace(n_resamples=_ALONE), rows, repeats=done, alone=True)
            each = runner.procedure.resamples or 1
            repeats = -(-done // (2 * each))
            summed, keys = runner.test(rows, keys, repeats).pvalue, keys + repeats
            return _exceedances(summed, runner, repeats), repeats * each

        active = np.zeros_like(found.is_bound)
        active[rows] = np.isfinite(found.tests.pvalue[rows])
        seed = int(self.resources.key[1])
        settled = sequential.settle(found.tests.pvalue, active, resample, self.adjust, self.alpha, seed)
        for column, values in zip((found.tests.pvalue, found.resamples, found.is_bound), settled, strict=True):
            column[active] = values[active]
        return abreast

    def _test(self, procedure: Procedure, rows: Rows, found: Screened) -> Runner:
        return (self._until_decided if self._is_sequential(procedure) else self._in_tenfold_steps)(
            procedure, rows, found
        )

    def _may_fold(self, procedure: Procedure, rows: Rows) -> Rows:
        if getattr(procedure, "correction", "") != "johnson":
            return rows[:0]
        blocks = (own[shapes.may_fold(procedure, self.features.vectors(own))] for own in self.features.blocks(rows))
        return np.concatenate([rows[:0], *blocks])

    def _folding(self, effect: Effect) -> Rows:
        """The outcomes that Johnson's correction may have kept from being rejected."""
        kept = (effect.chosen == 0) & (effect.status == 0) & ~rejects(effect.adjusted, self.alpha)
        return self._may_fold(effect.procedures[0], np.flatnonzero(kept))

    def _floors(self, runner: Runner, rows: Rows) -> Float[np.ndarray, " effects"]:
        """The smallest p-value of a typical outcome whose groups lie far apart."""
        procedure, rows = runner.procedure, self.features.typical_rows(rows, _MOST_MOVED)
        first = procedure.resamples or 0
        if first == _ABREAST and self.count_is_free:
            repeats = math.ceil(min(5 * len(self.features) / self.alpha, _RESAMPLES_WHEN_MOVED) / first)
            summed = np.nan_to_num(runner.test(rows, 0, repeats, apart=True).pvalue)
            exceeding = np.median(_exceedances(summed, runner, repeats), axis=0)
            # One or two may be chance.
            return np.where(exceeding > 2, exceeding / (first * repeats), 0)
        floors, most = np.median(np.nan_to_num(runner.test(rows, apart=True).pvalue), axis=0), self._most(procedure)
        # Further resamples lower only the floor that their number sets.
        return np.where(bool(most and first) & (floors * (first + 1) < 1.5), 1 / (most + 1), floors)

    def run(
        self, names: Sequence[str], choice: Choice, adjusted: Callable[[Tests], np.ndarray] | None = None
    ) -> tuple[list[Effect], Tests]:
        """`adjusted` gives features × effects, in place of the adjustment of p-values alone."""
        procedures, hypotheses = list(choice.procedures), self.asked.hypotheses
        tests = Tests.untested(self.census.status, len(names), hypotheses[0].shape[1])
        found = Screened(tests, np.zeros(tests.pvalue.shape, int), np.zeros(tests.pvalue.shape, bool), choice.chosen)
        members = [np.flatnonzero((choice.chosen == j) & (self.census.status == 0)) for j in range(len(procedures))]
        # The test that does not resample comes last in the list and runs first, as its p-values bear on when to stop.
        runners = {j: self._test(procedures[j], own, found) for j, own in list(enumerate(members))[::-1] if len(own)}

        def effects_of(found: Screened) -> list[Effect]:
            tests, n = found.tests, self.census.sizes.sum(1)
            decided = adjusted(tests) if adjusted else multiplicity.adjust(tests.pvalue.T, self.adjust).T
            bounds = any(map(self._is_sequential, procedures))
            return [
                Effect(
                    name,
                    len(hypothesis),
                    tests.statistic[:, e],
                    tests.df1[:, e],
                    tests.df2[:, e],
                    tests.pvalue[:, e],
                    decided[:, e],
                    _difference(tests.estimates, hypothesis),
                    tests.status[:, e],
                    tests.choice,
                    n,
                    found.resamples[:, e],
                    found.is_bound[:, e] if bounds else None,
                    procedures,
                    found.chosen,
                    choice.reason,
                )
                for e, (name, hypothesis) in enumerate(zip(names, hypotheses, strict=True))
            ]

        effects = effects_of(found)
        if len(rows := self._folding(effects[0])) and not choice.by_rule:
            effects[0] = effects[0]._replace(folded=len(rows))
        elif len(rows):
            # The monotone form takes over where that overturns a decision.
            monotone, unfolded = defaults.monotone_form(procedures[0]), copy.deepcopy(found)
            self._test(monotone, rows, unfolded)
            if len(rows := rows[rejects(effects_of(unfolded)[0].adjusted[rows], self.alpha)]):
                unfolded.chosen[rows] = len(procedures)
                procedures.append(monotone)
                for old, new in zip((*found.tests, *found[1:]), (*unfolded.tests, *unfolded[1:]), strict=True):
                    old[rows] = new[rows]
                effects = effects_of(found)

        silent = [not rejects(effect.adjusted, self.alpha).any() for effect in effects]
        usual = int(np.argmax(list(map(len, members))))
        rows = members[usual][(tests.status[members[usual]] == 0).any(1)]
        if any(silent) and len(rows):
            floors = self._floors(runners[usual], rows) * silent
            effects = [effect._replace(floor=float(floor)) for effect, floor in zip(effects, floors, strict=True)]
        return effects, tests
