"""Counting a study's tests where they were computed, so that an accelerator returns a few integers for each row."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxanova.decisions.multiplicity import largest_rejecting
from jaxanova.simulation.measures import Tally, Test
from jaxanova.simulation.study import Method, Study

# Replications and undefined ones; then one count for each choice, and one for each alpha.
Counts = Int[Array, "effects counts"]


def limits(study: Study, dtype: str) -> Float[np.ndarray, " alphas"] | None:
    """The largest p-values that reject; or None if the study has comparisons or estimates, which the host tallies."""
    if any(method.compares or method.verb == "describe" for method in study.resolved):
        return None
    return np.array([largest_rejecting(alpha, dtype) for alpha in study.alphas], dtype)


def counted(method: Method, test: Test, used: Bool[Array, " rows"], limits: Float[Array, " alphas"]) -> Counts:
    pvalues, defined = (jnp.reshape(x, (len(used), -1)) for x in (test.pvalue, test.status == 0))
    chose = [defined & (test.choice == code)[:, None] for code in range(len(method.procedure.choices))]
    events = jnp.stack([jnp.ones_like(defined), ~defined, *chose, *(pvalues <= limit for limit in limits)])
    return (events & used[:, None]).sum(1, dtype=jnp.int32).T


def as_tallies(method: Method, counts: Int[np.ndarray, "effects counts"]) -> list[Tally]:
    """What `measures.tally` makes of the same tests."""
    names = ["replications", "undefined", *(f"chose_{name}" for name in method.procedure.choices)]
    return [
        dict(zip(names, effect, strict=False)) | {"rejections": rejections}
        for effect in counts.tolist()
        for rejections in effect[len(names) :]
    ]
