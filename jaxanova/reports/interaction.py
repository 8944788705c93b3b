"""What an interaction plot shows: each cell's estimate with an interval of its own."""

import dataclasses
import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray
from scipy import special

from jaxanova.estimators.base import Estimator
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.draws import map_resamples
from jaxanova.numerics.groups import Groups, Sample
from jaxanova.numerics.random import key_from_seed
from jaxanova.reports.shapes import Shapes
from jaxanova.reports.tables import Record
from jaxanova.reports.wording import Analysis, Outcome, estimand
from jaxanova.resampling.bootstraps import Ordinary
from jaxanova.resampling.pvalues import percentile_interval
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, widest_dtype

_RESAMPLES = 999


def _bootstrap_limits(estimator: Estimator, cells: Any, key: PRNGKeyArray, alpha: float) -> Float[Array, "cells 3"]:
    def limits(sample: Sample, stream: Array) -> Array:
        def estimates(draws: Any) -> Array:
            return Ordinary().estimates(estimator, sample, draws, stream)

        resampled = map_resamples(estimates, key, _RESAMPLES, int(groups.widths.sum()))
        return jnp.stack([estimator.on_sorted(sample), *percentile_interval(resampled, alpha)])

    groups = Groups.of(cells)
    return groups.map(limits, groups.streams)


@dataclasses.dataclass(frozen=True)
class CellLimits:
    """Computed only when the picture is drawn, since an estimator's bootstrap would slow every analysis."""

    estimator: Estimator
    cells: list[np.ndarray]
    alpha: float
    seed: int

    @property
    def by_formula(self) -> bool:
        return type(self.estimator) is TrimmedMean and bool(self.estimator.shares[0] == self.estimator.shares[1])

    def __call__(self) -> Float[np.ndarray, "cells 3"]:
        """Each cell's estimate, and its lower and upper limit."""
        if self.by_formula:
            shapes = Shapes.of([x[None] for x in self.cells], float(self.estimator.shares[0]))  # type: ignore[attr-defined]
            margin = special.stdtrit(shapes.kept - 1, 1 - self.alpha / 2) * shapes.spread / np.sqrt(shapes.kept)
            return np.concatenate([shapes.location, shapes.location - margin, shapes.location + margin]).T
        cells = [x.astype(widest_dtype()) for x in self.cells]
        given = Groups.from_host(cells) if self.estimator.accepts_padding else cells
        short = is_short(sum(map(len, cells)) * _RESAMPLES)
        arguments = (self.estimator, given, key_from_seed(self.seed), self.alpha)
        return np.asarray(programs.call(_bootstrap_limits, *arguments, short=short))

    def __reduce__(self) -> tuple[Any, ...]:
        """A report can be pickled even if a user's estimator cannot."""
        return functools.partial, (np.array, self())


def interaction_picture(analysis: Analysis, outcome: Outcome) -> dict[str, Record]:
    """None unless the design crosses factors. The one along the axis comes first, and that of the lines next."""
    _, design, procedure, alpha, seed, _ = analysis
    layout, estimator = design.layout, estimand(procedure, outcome)
    if layout.kind not in ("factorial", "mixed"):
        return {}
    places = range(len(layout.factors))
    along = layout.by[0] if layout.by else max(places, key=lambda at: (at >= len(layout.between), layout.shape[at], at))
    limits = CellLimits(estimator, design.vectors, float(alpha), seed)
    kind = "t" if limits.by_formula else "bootstrap"
    return {
        "interaction": {
            "factors": [(factor.name, factor.levels) for factor in layout.factors],
            "order": [along, *(at for at in (*layout.compared, *layout.by) if at != along)],
            "limits": limits,
            "outcome": design.outcome,
            "title": f"{estimator.quantity} with {100 * (1 - alpha):g}% {kind} intervals, each on its own",
        }
    }
