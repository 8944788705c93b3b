"""Procedures in three stages: fit, resample and evaluate. Methods that differ only in the last share the others."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from jaxtyping import Array, PRNGKeyArray

from jaxanova.numerics.draws import Draws
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import same
from jaxanova.procedures.base import Procedure, Resampling, checked, finished, prepared, takes_alternative
from jaxanova.procedures.questions import Data, Question, sided
from jaxanova.procedures.results import Comparisons, Result
from jaxanova.resampling.plans import Resamples


class Resamplable(Protocol):
    """What the stage `fit` returns, besides whatever `evaluate` needs."""

    @property
    def resample(self) -> Callable[[Draws], Any]:
        """From draws to the summaries of those resamples, which lie along the last axis."""

    @property
    def cost(self) -> int:
        """About how many numbers one resample holds."""


F = TypeVar("F", bound=Resamplable)


class Staged(Resampling, Generic[F]):
    """A procedure that implements `fit` and `evaluate`, and the further evaluations that its `designs` promise.

    In a study, procedures of one class that differ only in `evaluation_options` are fitted and resampled once.

    Parameters
    ----------
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> import jaxanova as ja
    >>> from jaxanova import estimators, procedures, resampling
    >>> from types import SimpleNamespace
    >>> class RangeOfMedians(procedures.Staged):
    ...     def fit(self, groups):
    ...         median, plan = estimators.Median(), resampling.Ordinary()
    ...         medians, faults = groups.map(median.on_sorted), procedures.data_faults(groups)
    ...
    ...         def resample(draws):
    ...             drawn = groups.map(lambda x, stream: plan.estimates(median, x, draws, stream), groups.streams)
    ...             return drawn - medians[:, None]
    ...
    ...         return SimpleNamespace(medians=medians, faults=faults, resample=resample, cost=groups.widths.sum())
    ...
    ...     def evaluate(self, fit, resamples):
    ...         observed, null = jnp.ptp(fit.medians), resamples.map(lambda errors: jnp.ptp(errors, axis=0))
    ...         return procedures.result(observed, resampling.pvalue(null, observed), fit.faults, fit.medians)
    >>> result = RangeOfMedians(n_resamples=199)(ja.datasets.load("rats"), key=jax.random.key(0))
    >>> print(f"{result.statistic:.0f}, p = {result.pvalue:.3f}")
    524, p = 0.035
    """

    evaluation_options: ClassVar[tuple[str, ...]] = ()

    @property
    def has_one_sided(self) -> bool:
        staged = _inherits(self, Staged, "_compare")
        return super().has_one_sided and (not staged or takes_alternative(self.evaluate_contrasts))

    def fit(self, data: Any) -> F:
        """Summarize `Groups`, or for repeated measures a tuple of subjects × measures matrices."""
        raise NotImplementedError

    def resample(self, fit: F, key: PRNGKeyArray) -> Resamples | None:
        return Resamples(fit.resample, key, self.resamples, fit.cost) if self.resamples else None

    def evaluate(self, fit: F, resamples: Any) -> Result:
        """The one-way test. `resamples.map(statistic)` gives a statistic's null distribution."""
        raise NotImplementedError

    def evaluate_trend(self, fit: F, resamples: Any, alternative: str) -> Result:
        raise NotImplementedError

    def evaluate_contrasts(self, fit: F, resamples: Any, contrasts: Array, alpha: float) -> Comparisons:
        """Add a last parameter `alternative="two-sided"` to be asked for "greater" and "less" too."""
        raise NotImplementedError

    def evaluate_effects(self, fit: F, resamples: Any, hypotheses: tuple[Array, ...]) -> Result:
        raise NotImplementedError

    def _stages(self, data: Data, key: PRNGKeyArray) -> tuple[F, Resamples | None]:
        fit = self.fit(data)
        return fit, self.resample(fit, key)

    def _test(self, groups: Data, key: PRNGKeyArray) -> Result:
        return self.evaluate(*self._stages(groups, key))

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        return self.evaluate_trend(*self._stages(groups, key), alternative)

    def _compare(
        self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        fit, resamples = self._stages(data, key)
        return self.evaluate_contrasts(fit, resamples, contrasts, alpha, **sided(alternative))

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        return self.evaluate_effects(*self._stages(data, key), hypotheses)


def _inherits(procedure: Procedure, base: type, *methods: str) -> bool:
    return all(getattr(type(procedure), name) is getattr(base, name) for name in methods)


def fit_settings(procedure: Staged) -> list[object]:
    """Procedures for which these are the same can share a fit."""
    ignored = ("name", "n_resamples", "pvalue_rule", "keep_null", "resamples_given", *procedure.evaluation_options)
    names = [field.name for field in dataclasses.fields(procedure) if field.name not in ignored]
    return [type(procedure), *(getattr(procedure, name) for name in names)]


def answer_all(asked: Sequence[tuple[Procedure, Question]], data: Any, key: PRNGKeyArray) -> list[Any]:
    """Each procedure's answer to its question, on one data set with one key. Call it inside a `jit`."""
    for procedure, question in asked:
        data = checked(procedure, question, data, key)
    data, questions = prepared(data, [question for _, question in asked])
    stages: list[tuple[object, Any]] = []

    def shared(settings: object, compute: Callable[[], Any]) -> Any:
        if not any(same(settings, known) for known, _ in stages):
            stages.append((settings, compute()))
        return next(stage for known, stage in stages if same(settings, known))

    def answer(procedure: Procedure, question: Question) -> Result | Comparisons:
        if not _inherits(procedure, Procedure, "__call__", "trend", "compare", "effects"):
            return question.ask(procedure, data, key)
        if not isinstance(procedure, Staged) or not _inherits(
            procedure, Staged, "_test", "_trend", "_compare", "_effects"
        ):
            return finished(procedure, question.compute(procedure, data, key))
        fit = shared(settings := fit_settings(procedure), lambda: procedure.fit(data))
        resamples = shared((settings, procedure.resamples), lambda: procedure.resample(fit, key))
        return finished(procedure, question.evaluate(procedure, fit, resamples))

    return [answer(procedure, question) for (procedure, _), question in zip(asked, questions, strict=True)]
