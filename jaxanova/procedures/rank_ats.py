"""The ANOVA-type statistic of ranks, for any crossed design."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jaxanova.estimators.quantiles import sorted_median
from jaxanova.estimators.ranked import Ranked
from jaxanova.kernels.arrays import cast, matmul, positions
from jaxanova.numerics.cells import with_sizes
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import flag, one_of
from jaxanova.numerics.status import Status
from jaxanova.numerics.studentized import modulus_quantile, modulus_tail
from jaxanova.numerics.tails import f_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import CROSSED, Procedure, data_faults
from jaxanova.procedures.families import t_family
from jaxanova.procedures.questions import Data
from jaxanova.procedures.results import Comparisons, Faults, Result, result, stack_results
from jaxanova.statistics.contrasts import independent
from jaxanova.statistics.relative_effects import (
    Observed,
    RelativeEffects,
    anova_type,
    combined_df,
    contrast_errors,
    relative_effects,
)


def _observed(data: Data) -> Observed:
    """In repeated measures, NaN is a missing value."""
    if isinstance(data, Groups):
        width = int(data.widths.max())
        values = data.map(lambda sample: jnp.pad(sample.values, (0, width - sample.width)))
        return Observed(values[..., None], (jnp.arange(width, dtype=jnp.int32) < data.sizes[:, None])[..., None])
    width = max(map(len, data))
    kept = [jnp.where(positions(cell) < size, cell, jnp.nan) for cell, size in with_sizes(data)]
    values = jnp.stack([jnp.pad(x, ((0, width - len(x)), (0, 0)), constant_values=jnp.nan) for x in kept])
    return Observed(values, ~jnp.isnan(values))


class _Fit(NamedTuple):
    ranked: RelativeEffects
    faults: Faults
    medians: Array

    @property
    def details(self) -> dict[str, Array]:
        errors = jnp.sqrt(jnp.diagonal(self.ranked.covariance.sum(0)))
        return {"relative_effects": self.ranked.effects, "standard_errors": errors}


class RankAts(Procedure):
    """The ANOVA-type statistic of ranks, for one-way, factorial, repeated and mixed designs.

    A relative effect is the chance that a value of one cell exceeds a value from the mixture of all cells, with
    ties as halves. `details` holds the `relative_effects` and their `standard_errors`, and for tests the Wald
    statistics, `wald`. Comparisons are contrasts of relative effects. In repeated measures NaN is a missing value,
    and the subject's other measures still count.

    Parameters
    ----------
    hypothesis
        "H0p" says that an effect is absent from the relative effects, which allows unequal spread. "H0F" says that
        it is absent from the distribution functions. By default independent cells get "H0p", and repeated measures
        "H0F", as in nparLD. Comparisons need "H0p".
    ranks
        "pseudo" mixes the cells equally, and "plain" by their sizes, on which the effects then depend. By default
        independent cells get "pseudo", and repeated measures "plain".
    finite_df
        Whether effects with a within factor get an estimated denominator df in place of infinity, which is
        liberal with few subjects.
    name
        As for `Procedure`.

    References
    ----------
    - Brunner, Dette & Munk (1997), Journal of the American Statistical Association 92, 1494–1502.
    - Brunner, Konietschke, Pauly & Puri (2017), Journal of the Royal Statistical Society B 79, 1463–1485.
    - Noguchi, Gel, Brunner & Konietschke (2012), Journal of Statistical Software 50(12).

    Examples
    --------
    >>> import jaxanova as ja
    >>> found = ja.procedures.RankAts()([[1, 2, 2, 3], [2, 3, 4, 4], [3, 5, 5, 4]])
    >>> [round(float(effect), 2) for effect in found.details["relative_effects"]]
    [0.23, 0.52, 0.75]
    """

    hypothesis: str | None = one_of(None, "H0p", "H0F")
    ranks: str | None = one_of(None, "pseudo", "plain")
    finite_df: bool = flag(False)

    wording = wording.RANK_ATS
    uses_ranks = True
    ranks_jointly = True
    keeps_incomplete = True
    # Each cell has a covariance matrix of all cells and measures.
    most_groups = 200

    @property
    def designs(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(("anova",) if self.hypothesis == "H0F" else ("anova", "pairwise"), CROSSED)

    @property
    def estimands(self) -> tuple[Ranked]:
        return (Ranked(ranks=self.ranks),)

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    def tests_distributions(self, repeated: bool) -> bool:
        """Whether its omnibus hypothesis is H0F."""
        return self.hypothesis == "H0F" or (self.hypothesis is None and repeated)

    def _fit(self, data: Data) -> _Fit:
        observed, repeated = _observed(data), not isinstance(data, Groups)
        faults: Faults = [
            ((observed.seen & jnp.isinf(observed.values)).any(), Status.NOT_FINITE),
            ((observed.counts < 2).any(), Status.TOO_FEW),
        ]
        return _Fit(
            relative_effects(observed, self.estimands[0].by_size(repeated)),
            faults if repeated else data_faults(data),
            jax.vmap(sorted_median)(observed.columns()),
        )

    def _f_test(self, fit: _Fit, rows: Array) -> Result:
        ranked, cells = fit.ranked, len(fit.ranked.subjects)
        repeated = len(ranked.effects) > cells
        of_distributions = self.tests_distributions(repeated)
        test = anova_type(rows, ranked, ranked.null_covariance if of_distributions else ranked.covariance)
        df2 = test.df2 if repeated or of_distributions else combined_df(ranked.spreads, ranked.subjects)
        if repeated and not self.finite_df:
            within = jnp.abs(rows.reshape(len(rows), cells, -1).sum(2)).max() < 1e-4 * jnp.abs(rows).max()
            df2 = jnp.where(within, jnp.inf, df2)
        df2 = jnp.where(test.flat, jnp.inf, df2)
        faults = [*fit.faults, (jnp.isnan(test.statistic), Status.ZERO_SPREAD)]
        details = fit.details | {"wald": test.wald, "flat": test.flat}
        p = f_tail(test.statistic, test.df1, df2)
        return result(test.statistic, p, faults, fit.medians, df1=test.df1, df2=df2, details=details)

    def _test(self, groups: Groups, key: PRNGKeyArray) -> Result:
        return self._f_test(self._fit(groups), cast(independent(len(groups)), groups.n))

    def _effects(self, data: Data, key: PRNGKeyArray, hypotheses: tuple[Array, ...]) -> Result:
        fit = self._fit(data)
        return stack_results([self._f_test(fit, rows) for rows in hypotheses], ("wald", "flat"))

    def _compare(
        self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        fit, size = self._fit(data), len(contrasts)
        estimate, (error, df, flat) = (
            matmul(contrasts, fit.ranked.effects - 0.5),
            contrast_errors(contrasts, fit.ranked),
        )
        tail, critical = lambda t: modulus_tail(t, size, df), modulus_quantile(alpha, size, df)
        details = fit.details | {"flat": flat}
        return t_family(
            estimate, error, df, tail, critical, fit.faults, fit.medians, alpha, alternative, details=details
        )
