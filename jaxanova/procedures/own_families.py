"""Procedures that have a verb of their own, which answers with one family of comparisons."""

import math

import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from jaxanova.errors import InputError
from jaxanova.estimators.base import Estimator
from jaxanova.procedures.base import Resampling, Unsorted
from jaxanova.procedures.families import any_pair
from jaxanova.procedures.limits import ByPairsOfGroups
from jaxanova.procedures.questions import Contrasts, Data, Omnibus, Question
from jaxanova.procedures.results import Result

MOST_PLACES = 100


def as_places(given: object, name: str, low: float = -math.inf, high: float = math.inf) -> tuple[float, ...]:
    """Quantiles or points, each once and in the order given."""
    within = f" strictly between {low:g} and {high:g}" * math.isfinite(low)
    try:
        if isinstance(given, str | bool):
            raise TypeError
        places = tuple(dict.fromkeys(map(float, given if hasattr(given, "__iter__") else [given])))  # type: ignore
    except (TypeError, ValueError):
        places = ()
    if not 0 < len(places) <= MOST_PLACES or not all(low < place < high for place in places):
        raise InputError(f"{name} must be a list of 1 to {MOST_PLACES} numbers{within}, not {given!r}.")
    return places


class OwnFamily(ByPairsOfGroups, Resampling):
    """`compare` has a row for each contrast at each of the `targets`. Calling it tests whether any row differs."""

    adjustment = "hochberg"

    @property
    def targets(self) -> tuple[Estimator, ...]:
        """The estimators whose population values each contrast is taken of, in the order of its rows."""
        return self.estimands

    def _check_design(self, question: Question, data: Unsorted) -> None:
        if not isinstance(question, Contrasts | Omnibus):
            raise InputError(f"{self.label} cannot do that. Call it on the data, or use its `compare`.")

    def _test(self, groups: Data, key: PRNGKeyArray) -> Result:
        dtype = groups.dtype if hasattr(groups, "dtype") else groups[0].dtype
        return any_pair(self._compare(groups, key, jnp.asarray(self._usual_contrasts(groups), dtype), 0.05))
