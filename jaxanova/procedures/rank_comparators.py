"""The classical companions of the Kruskal–Wallis test: Friedman's for repeated measures, and Dunn's for pairs."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jaxanova.estimators.quantiles import sorted_median
from jaxanova.kernels.arrays import cast, matmul, positions
from jaxanova.kernels.ordering import rank_span
from jaxanova.numerics.cells import sorted_columns, with_sizes
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.status import Status
from jaxanova.numerics.tails import chi2_tail
from jaxanova.procedures import wording
from jaxanova.procedures.base import WithinOnly, by_alternative, data_faults
from jaxanova.procedures.families import PairsOnly, bonferroni
from jaxanova.procedures.questions import Cells
from jaxanova.procedures.results import Comparisons, Result, comparisons, result


class Friedman(WithinOnly):
    """Friedman's test that the conditions are exchangeable within each subject, corrected for ties.

    `details` holds the `mean_ranks` and Kendall's concordance, `kendall_w`.

    Parameters
    ----------
    name
        As for `Procedure`.

    References
    ----------
    - Friedman (1937), Journal of the American Statistical Association 32, 675–701.

    Examples
    --------
    >>> import jaxanova as ja
    >>> before, during, after = [1, 2, 1, 3], [2, 4, 3, 5], [3, 3, 4, 6]
    >>> round(float(ja.procedures.Friedman()([before, during, after]).statistic), 2)
    6.5
    """

    wording = wording.FRIEDMAN
    exchangeable = True
    uses_ranks = True

    @property
    def accepts_padded_cells(self) -> bool:
        return True

    def _test(self, groups: Cells, key: PRNGKeyArray) -> Result:
        ((x, size),) = with_sizes(groups)
        n, df = cast(size, x), x.shape[1] - 1
        centered = jnp.where(positions(x) < size, jnp.sign(x[:, :, None] - x[:, None]).sum(2) / 2, 0)
        squares = (centered**2).sum()
        q = df * (centered.sum(0) ** 2).sum() / squares
        details = {"mean_ranks": centered.sum(0) / n + df / 2 + 1, "kendall_w": q / (n * df)}
        faults, medians = (
            [*data_faults(groups), (squares == 0, Status.ZERO_SPREAD)],
            sorted_median(sorted_columns(x, size)),
        )
        return result(q, chi2_tail(q, df), faults, medians, df1=df, details=details)


class Dunn(PairsOnly):
    """Dunn's comparisons of mean ranks, with all groups ranked together and corrected for ties.

    They have no intervals. `details` holds the `mean_ranks`. The single-step adjustment is Bonferroni's, and
    `pairwise` uses Holm's by default.

    Parameters
    ----------
    name
        As for `Procedure`.

    References
    ----------
    - Dunn (1964), Technometrics 6, 241–252.

    Examples
    --------
    >>> import jaxanova as ja
    >>> found = ja.procedures.Dunn().compare([[1, 2, 4], [3, 5, 6], [7, 8, 9]])
    >>> [round(float(z), 2) for z in found.statistic]
    [-1.04, -2.53, -1.49]
    """

    wording = wording.DUNN
    adjustment = "holm"
    exchangeable = True
    uses_ranks = True
    ranks_jointly = True
    has_intervals = False

    def _compare(
        self, data: Groups, key: PRNGKeyArray, contrasts: Array, alpha: float, alternative: str = "two-sided"
    ) -> Comparisons:
        (values, valid, _), size = data.flat(), data.n.sum()
        centered = jnp.where(valid, (cast(jnp.add(*rank_span(values, valid)), values) - size) / 2, 0)
        means, variance = data.sums(centered) / data.n, (centered**2).sum() / (size - 1)
        estimate = matmul(contrasts, means)
        z, absent = estimate / jnp.sqrt(variance * matmul(contrasts**2, 1 / data.n)), jnp.full_like(estimate, jnp.nan)
        direction = {"greater": "increasing", "less": "decreasing"}.get(alternative, alternative)
        p = by_alternative(direction, lambda sign: jax.scipy.special.ndtr(-sign * z))
        return comparisons(
            estimate,
            (absent, absent),
            [*data_faults(data), (variance == 0, Status.ZERO_SPREAD)],
            data.map(sorted_median),
            statistic=z,
            pvalue=p,
            single_step=bonferroni(p),
            details={"mean_ranks": means + (size + 1) / 2},
        )
