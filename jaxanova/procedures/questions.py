"""What a procedure can be asked. Each question knows its verb, and the methods of a procedure that answer it."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxanova.errors import InputError, check_between
from jaxanova.numerics.cells import PaddedCells
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import Module, one_of, option
from jaxanova.procedures.results import Comparisons, Result
from jaxanova.resampling.plans import Resamples

if TYPE_CHECKING:
    from jaxanova.procedures.base import Procedure
    from jaxanova.procedures.stages import Staged

# Independent groups of single values, or for each between-subjects cell a subjects × measures matrix.
Cells = tuple[Float[Array, "_subjects _measures"], ...] | PaddedCells
Data = Groups | Cells
Matrix = ArrayLike | Sequence[Sequence[float]]

ALTERNATIVES = ("increasing", "decreasing", "two-sided")
# For a contrast: that it differs from 0, lies above it, or lies below it.
SIDES = ("two-sided", "greater", "less")


class Question(Module):
    # The key of a procedure's `designs`; None for its own verb.
    verb: ClassVar[str | None] = None

    def check_columns(self, columns: int, add_up: bool = True) -> None:
        """Of the matrices that it holds."""
        for rows in jax.tree.leaves(self):
            if rows.ndim != 2 or rows.shape[1] != columns:
                raise InputError(f"Contrasts need one row each and {columns} columns, not shape {rows.shape}.")
            if add_up and isinstance(rows, np.ndarray) and not np.all(np.abs(rows.sum(1)) < 1e-9 * np.abs(rows).sum(1)):
                raise InputError("The coefficients of each contrast must add up to 0, and not all be 0.")
        if add_up and columns < 2:
            raise InputError("There is only one group. Give two or more vectors, one per group.")

    def ask(self, procedure: "Procedure", data: Data, key: PRNGKeyArray | None) -> Result | Comparisons:
        """By the public method, which a subclass may have overridden."""
        raise NotImplementedError

    def compute(self, procedure: "Procedure", data: Data, key: PRNGKeyArray) -> Result | Comparisons:
        raise NotImplementedError

    def evaluate(self, procedure: "Staged", fit: Any, resamples: Resamples | None) -> Result | Comparisons:
        raise NotImplementedError


class Omnibus(Question):
    """Do the groups differ at all?"""

    def ask(self, procedure: "Procedure", data: Data, key: PRNGKeyArray | None) -> Result:
        return procedure(data, key=key)

    def compute(self, procedure: "Procedure", data: Data, key: PRNGKeyArray) -> Result:
        return procedure._test(data, key)

    def evaluate(self, procedure: "Staged", fit: Any, resamples: Resamples | None) -> Result:
        return procedure.evaluate(fit, resamples)


class Trend(Question):
    alternative: str = one_of(*ALTERNATIVES, positional=True)

    verb = "trend"

    def ask(self, procedure: "Procedure", data: Data, key: PRNGKeyArray | None) -> Result:
        return procedure.trend(data, key=key, alternative=self.alternative)

    def compute(self, procedure: "Procedure", data: Any, key: PRNGKeyArray) -> Result:
        return procedure._trend(data, key, self.alternative)

    def evaluate(self, procedure: "Staged", fit: Any, resamples: Resamples | None) -> Result:
        return procedure.evaluate_trend(fit, resamples, self.alternative)


def _as_matrix(rows: Matrix) -> Array | np.ndarray:
    return rows if isinstance(rows, jax.Array) else np.asarray(rows, float)


def sided(alternative: str) -> dict[str, str]:
    """The keyword for a procedure's comparisons. One that is only two-sided need not take it."""
    return {} if alternative == "two-sided" else {"alternative": alternative}


class Contrasts(Question):
    rows: Any = eqx.field(converter=_as_matrix)
    alpha: float = option(0.05, True, check=functools.partial(check_between, low=0, high=1))
    alternative: str = one_of(*SIDES, positional=True)

    verb = "pairwise"

    def ask(self, procedure: "Procedure", data: Data, key: PRNGKeyArray | None) -> Comparisons:
        return procedure.compare(data, self.rows, key=key, alpha=self.alpha, **sided(self.alternative))

    def compute(self, procedure: "Procedure", data: Data, key: PRNGKeyArray) -> Comparisons:
        return procedure._compare(data, key, self.rows, float(self.alpha), **sided(self.alternative))

    def evaluate(self, procedure: "Staged", fit: Any, resamples: Resamples | None) -> Comparisons:
        return procedure.evaluate_contrasts(fit, resamples, self.rows, float(self.alpha), **sided(self.alternative))


class Effects(Question):
    hypotheses: Any = eqx.field(converter=lambda given: tuple(map(_as_matrix, given)))

    verb = "anova"

    def ask(self, procedure: "Procedure", data: Data, key: PRNGKeyArray | None) -> Result:
        return procedure.effects(data, self.hypotheses, key=key)

    def compute(self, procedure: "Procedure", data: Data, key: PRNGKeyArray) -> Result:
        return procedure._effects(data, key, self.hypotheses)

    def evaluate(self, procedure: "Staged", fit: Any, resamples: Resamples | None) -> Result:
        return procedure.evaluate_effects(fit, resamples, self.hypotheses)
