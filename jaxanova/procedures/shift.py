"""The shift function: groups or conditions compared at several quantiles."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jaxanova.estimators.base import Estimator
from jaxanova.estimators.quantiles import HarrellDavis
from jaxanova.procedures import wording
from jaxanova.procedures.base import Unsorted, count_measures
from jaxanova.procedures.bootstrap import BootstrapTest
from jaxanova.procedures.families import bonferroni
from jaxanova.procedures.own_families import OwnFamily, as_places
from jaxanova.procedures.questions import Data, Question
from jaxanova.procedures.results import Comparisons

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


class ShiftFunction(OwnFamily):
    """Differences between Harrell–Davis quantiles, by the percentile bootstrap with one set of resamples.

    `compare` has a row for each contrast at each quantile, the quantile changing fastest, and
    `estimates` a row for each group and a column for each quantile. Repeated measures are
    resampled by subject, and their marginal quantiles are compared.

    Parameters
    ----------
    quantiles
        Where to compare, between 0 and 1.
    name, n_resamples, pvalue_rule, keep_null
        As for `Resampling`.

    References
    ----------
    - Harrell & Davis (1982), Biometrika 69, 635–640.
    - Wilcox, Erceg-Hurn, Clark & Carlson (2014), Journal of Statistical Computation and Simulation 84, 1543–1551.

    Examples
    --------
    Groups with one center and different spreads differ at the quartiles, in opposite directions.

    >>> import jax, numpy as np, jaxanova as ja
    >>> x, test = np.linspace(-1, 1, 30), ja.procedures.ShiftFunction([0.25, 0.75], n_resamples=199)
    >>> [round(float(value), 1) for value in test.compare([3 * x, x], key=jax.random.key(0)).estimate]
    [-1.0, 1.0]
    """

    quantiles: tuple[float, ...] = eqx.field(
        default=QUANTILES, static=True, converter=functools.partial(as_places, name="quantiles", low=0, high=1)
    )

    wording = wording.SHIFT_FUNCTION
    designs = {"shift_function": ("one-way", "within")}

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    @property
    def targets(self) -> tuple[Estimator, ...]:
        return tuple(map(HarrellDavis, self.quantiles))

    def _check_design(self, question: Question, data: Unsorted) -> None:
        super()._check_design(question, data)
        question.check_columns(count_measures(data))

    def _compare(
        self, data: Data, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        def at(quantile: Array) -> Comparisons:
            test = BootstrapTest(
                estimator=HarrellDavis(quantile), n_resamples=self.n_resamples, pvalue_rule=self.pvalue_rule
            )
            return test.compare(data, contrasts, key=key, alpha=alpha / len(self.quantiles), alternative=alternative)

        found = jax.vmap(at, out_axes=-1)(jnp.asarray(self.quantiles, contrasts.dtype))
        rows = jax.tree.map(jnp.ravel, found)
        whole = (bonferroni(rows.pvalue), found.estimates, found.choice[0], found.n_undefined.max())
        return eqx.tree_at(
            lambda own: (own.pvalue_single_step, own.estimates, own.choice, own.n_undefined), rows, whole
        )
