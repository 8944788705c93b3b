"""What is asked of each of many features, and one feature's answer to it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxanova.numerics.groups import Groups
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.questions import Data
from jaxanova.procedures.results import Comparisons, Result
from jaxanova.procedures.welch_james import WelchJames

# A one-way test, and F tests of hypothesis matrices.
OMNIBUS, EFFECTS = "omnibus", "effects"
# Signed t tests of single rows: those that add up to 0, and those that do not, such as that of one sample.
CONTRASTS, LOCATION = "contrasts", "location"


class Asked(NamedTuple):
    kind: str
    hypotheses: tuple[Float[np.ndarray, "_ measures"], ...]

    @property
    def gives_t(self) -> bool:
        return self.kind in (CONTRASTS, LOCATION)


class Answer(NamedTuple):
    statistic: Float[Array, "*features effects"]
    pvalue: Float[Array, "*features effects"]
    df1: Float[Array, "*features effects"]
    df2: Float[Array, "*features effects"]
    status: Int[Array, "*features effects"]
    choice: Int[Array, "*features"]
    estimates: Float[Array, "*features measures"]


def location_test(procedure: WelchJames, groups: Groups, rows: Float[Array, "k groups"], key: Array) -> Comparisons:
    """Whether weighted sums of the groups' locations are 0. One trimmed mean gets Tukey and McLaughlin's t."""
    fit = procedure.fit(groups)
    summaries = fit.summaries
    # The fit counts locations from the first group, which only contrasts can ignore.
    observed = summaries.observed._replace(location=summaries.estimates / summaries.unit)
    fit = fit._replace(summaries=summaries._replace(observed=observed))
    return procedure.evaluate_contrasts(fit, procedure.resample(fit, key), rows, 0.05)


def answer(procedure: Procedure, asked: Asked, data: Data, key: PRNGKeyArray) -> Answer:
    found: Result | Comparisons
    if asked.kind == OMNIBUS:
        found = procedure(data, key=key)
    elif asked.kind == EFFECTS:
        found = procedure.effects(data, asked.hypotheses, key=key)
    elif asked.kind == CONTRASTS:
        found = procedure.compare(data, jnp.concatenate(asked.hypotheses), key=key)
    else:
        assert isinstance(procedure, WelchJames)
        assert isinstance(data, Groups)
        found = location_test(procedure, data, jnp.concatenate(asked.hypotheses).astype(data.dtype), key)
    df = (found.df1, found.df2) if isinstance(found, Result) else (jnp.ones_like(found.df), found.df)
    each = (jnp.broadcast_to(x, len(asked.hypotheses)) for x in (found.statistic, found.pvalue, *df, found.status))
    return Answer(*each, found.choice, found.estimates)  # type: ignore[call-arg, arg-type]
