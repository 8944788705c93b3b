"""The default: a rule that picks the test from the design, and never from a p-value or a test of variances."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, PRNGKeyArray

from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.kernels.arrays import positions, take
from jaxanova.numerics.cells import sorted_columns, with_sizes
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.settings import Scalar, share
from jaxanova.procedures import catalog, wording
from jaxanova.procedures.base import CROSSED, ONE_WAY, Procedure, Resampling
from jaxanova.procedures.questions import Data
from jaxanova.procedures.results import Comparisons, Result

Outcome = TypeVar("Outcome", Result, Comparisons)

SMALL_SAMPLES = "box-weighted"
_TRIM, _TREND_TRIM = 0.1, 0.15


class Rule(NamedTuple):
    """The bootstrap method to use if no cell is smaller than `fewest` or heavily tied. Otherwise it is Box's."""

    bootstrap: str
    fewest: int

    @classmethod
    def of(cls, verb: str, cells: int, measures: int, ranks: Sequence[int] = ()) -> "Rule":
        """`ranks` are the df of a crossed design's effects. The sizes are those where the bootstrap keeps its power."""
        if verb == "trend":
            return cls("smooth-trimmed", 5)
        weighed = min(cells, max(ranks) + 1) if ranks else cells
        for_cells = 10 if weighed <= (6 if verb == "pairwise" else 4) else 5 * weighed
        one_way = verb == "anova" and not ranks
        return cls("WJJB10-monotone" if one_way else "WJB10", max(for_cells, measures * (measures + 2)))


def most_ties(size: Any) -> Any:
    """How often one value may occur in a cell that the bootstrap can use: in a third of it, or twice."""
    return (size // 3 + 2 + abs(size // 3 - 2)) // 2  # the larger, for any kind of integer


def _is_tied(sample: Sample) -> Bool[Array, ""]:
    further = positions(sample.values).ravel() + most_ties(sample.size)
    inside = (further < sample.size).reshape(positions(sample.values).shape)
    return ((take(sample.values, further) == sample.values) & inside).any()


class Auto(Resampling):
    """The default: bootstrap Welch–James where the cells suit it, and otherwise a weighted Box-type test.

    The rule looks at the sizes, the numbers of cells and measures, and the ties. For a trend, the
    smooth bootstrap takes the place of Welch–James. The result's `choice` says which test ran.

    Parameters
    ----------
    trim
        0.1 unless given, and 0.15 for trends.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Fradette, Othman, Keselman & Wilcox (2002), Comparing measures of the “typical” score across treatment groups,
      Joint Statistical Meetings, New York.
    - Brunner, Dette & Munk (1997), Journal of the American Statistical Association 92, 1494–1502.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> from jaxanova import procedures
    >>> test = procedures.Auto(n_resamples=199)
    >>> test.choices[test(ja.datasets.load("rats"), key=jax.random.key(0)).choice]  # groups of 8
    'box'
    """

    trim: Scalar | None = share(None)

    wording = wording.AUTO
    designs = {"anova": CROSSED, "pairwise": CROSSED, "trend": ONE_WAY}
    choices = ("bootstrap", "box")

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    @property
    def estimands(self) -> tuple[TrimmedMean, ...]:
        return (TrimmedMean(_TRIM if self.trim is None else self.trim),)

    def for_verb(self, verb: str) -> Self:
        return self.replace(trim=_TREND_TRIM) if verb == "trend" and self.trim is None else self

    def method(self, name: str, verb: str) -> Procedure:
        """One of the methods that it chooses from, with this one's settings."""
        settings: dict[str, object] = {"n_resamples": self.n_resamples, "keep_null": self.keep_null}
        settings |= {} if self.pvalue_rule == "plus-one" else {"pvalue_rule": self.pvalue_rule}
        trim = self.for_verb(verb).trim if name == SMALL_SAMPLES else self.trim
        return catalog.procedure(name, **settings, **({} if trim is None else {"trim": trim}))

    def _choose(self, verb: str, data: Data, ask: Callable[[Procedure], Outcome], ranks: Sequence[int] = ()) -> Outcome:
        if isinstance(data, Groups):
            widths, smallest, tied = data.widths, data.sizes.min(), data.map(_is_tied).any()
        else:
            widths = np.array([len(cell) for cell in data])
            columns = [sorted_columns(cell, size) for cell, size in with_sizes(data)]
            smallest, tied = jnp.array([x.size for x in columns]).min(), jnp.stack(list(map(_is_tied, columns))).any()
        rule = Rule.of(verb, len(data), 1 if isinstance(data, Groups) else data[0].shape[1], ranks)
        box = self._like_bootstrap(ask(self.method(SMALL_SAMPLES, verb)))
        if widths.min() < rule.fewest:
            return box

        def unless_tied() -> Outcome:
            bootstrap = dataclasses.replace(ask(self.method(rule.bootstrap, verb)), details={})
            return jax.tree.map(lambda own, other: jnp.where(tied, own, other), box, bootstrap)

        # Sizes are seldom batched, so unlike ties they can spare a whole batch its resampling.
        return lax.cond(smallest < rule.fewest, lambda: box, unless_tied)

    def _like_bootstrap(self, box: Outcome) -> Outcome:
        box = dataclasses.replace(box, choice=jnp.ones_like(box.choice))
        if isinstance(box, Result) and self.keep_null:
            null = jnp.full((*box.pvalue.shape, self.n_resamples), jnp.nan, box.pvalue.dtype)
            return dataclasses.replace(box, null=null)  # type: ignore[call-arg]
        return box

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._choose("anova", groups, lambda method: method(groups, key=key))

    def _trend(self, groups: Groups, key: PRNGKeyArray, alternative: str) -> Result:
        return self._choose("trend", groups, lambda method: method.trend(groups, key=key, alternative=alternative))

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        ranks = [len(rows) for rows in hypotheses]
        return self._choose("anova", data, lambda method: method.effects(data, hypotheses, key=key), ranks)

    def _compare(
        self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        return self._choose(
            "pairwise",
            data,
            lambda method: method.compare(data, contrasts, key=key, alpha=alpha, alternative=alternative),
        )
