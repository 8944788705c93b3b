"""One replication after its draws: center, scale, shift, and call the methods. Studies and replays share it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int, PRNGKeyArray, UInt32

from jaxanova.decisions.layout import Layout
from jaxanova.kernels.arrays import take
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.random import subkey
from jaxanova.numerics.sharing import sharing
from jaxanova.procedures.base import Data, Procedure
from jaxanova.procedures.estimation import Estimation
from jaxanova.simulation.centering import Placement, placement
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.study import Method, Study
from jaxanova.simulation.widths import Shape

# Every block size divides this, so a chunk that starts at a multiple of it splits no block.
LARGEST_BLOCK = 128
_PLAN_STREAM = 1


def block_size(study: Study, procedure: Procedure) -> int:
    """How many replications share a plan. That inflates a rate's variance by at most 1 + (m − 1) / B ≤ 1.13."""
    if study.plans == "independent" or not procedure.resamples:
        return 1
    return min(1 << int(np.log2(1 + 0.13 * procedure.resamples)), LARGEST_BLOCK)


class Task(NamedTuple):
    """A method with all that it is asked in a design."""

    method: Method
    matrices: tuple[Float[ArrayLike, "rows measures"], ...]  # families of contrasts, or the effects' hypotheses
    alpha: float | None

    @classmethod
    def of(cls, study: Study, method: Method, layout: Layout, dtype: DTypeLike) -> "Task":
        if method.verb == "pairwise":
            return cls(method, tuple(family.rows.astype(dtype) for family in study.families(layout)), study.alphas[0])
        hypotheses = layout.hypotheses().values() if method.verb == "anova" and layout.kind != "one-way" else ()
        return cls(method, tuple(rows.astype(dtype) for rows in hypotheses), None)

    def answer(self, data: Data, key: PRNGKeyArray) -> Any:
        """A `Result`, a list of `Comparisons` with one for each family, or the groups' estimates."""
        procedure, verb, alternative = self.method
        if isinstance(procedure, Estimation):
            return procedure.estimate(data)
        if verb == "pairwise":
            return [procedure.compare(data, rows, key=key, alpha=self.alpha) for rows in self.matrices]
        if verb == "trend":
            return procedure.trend(data, key=key, alternative=alternative)
        return procedure.effects(data, self.matrices, key=key) if self.matrices else procedure(data, key=key)


class Trial(NamedTuple):
    """Methods that see the same data, in one condition. As a pytree, its arrays are what conditions differ in."""

    tasks: tuple[Task, ...]
    block: int
    key: UInt32[ArrayLike, "2"]
    placement: Placement
    starts: Int[ArrayLike, " cells"]
    widths: tuple[int, ...]
    sizes: Int[ArrayLike, " cells"] | None  # None if they are the widths

    @classmethod
    def of(
        cls,
        study: Study,
        methods: Sequence[Method],
        condition: Condition,
        shape: Shape,
        starts: np.ndarray,
        dtype: DTypeLike,
    ) -> "Trial":
        first = methods[0].procedure
        padded = shape.padded and first.accepts_padding and condition.layout.measures == 1
        return cls(
            tuple(Task.of(study, method, condition.layout, dtype) for method in methods),
            max(block_size(study, method.procedure) for method in methods),
            condition.key(study.seed),
            placement(study, condition, first, dtype),
            starts,
            shape.widths if padded else condition.sizes,
            np.array(condition.sizes, np.int32) if padded else None,
        )

    def plan_key(self, replication: Int[ArrayLike, "..."]) -> PRNGKeyArray:
        return subkey(self.key, _PLAN_STREAM, jnp.asarray(replication) // self.block)

    def _groups(self, cells: list[Float[Array, " width"]]) -> Groups:
        if self.sizes is None:
            return Groups.of(cells)
        used = [jnp.arange(len(cell), dtype=jnp.int32) < self.sizes[j] for j, cell in enumerate(cells)]
        finite = (jnp.isfinite(jnp.concatenate(cells)) | ~jnp.concatenate(used)).all()
        vectors = [jnp.where(valid, cell, jnp.inf) for valid, cell in zip(used, cells, strict=True)]
        return Groups.from_leading(vectors, self.sizes, finite)

    def data(self, draws: Float[Array, "subjects measures"]) -> Data:
        """Center, scale and shift. Independent groups are sorted first, since none of that reorders them."""
        centers, scales, shifts = self.placement
        cells = [lax.dynamic_slice_in_dim(draws, self.starts[j], width) for j, width in enumerate(self.widths)]
        if draws.shape[1] > 1:
            return tuple((cell - centers[0, j]) * scales[j] + shifts[j] for j, cell in enumerate(cells))
        groups = self._groups([cell[:, 0] for cell in cells])
        choice = self.tasks[0].method.procedure.choose(groups) if len(centers) > 1 else 0
        return groups.transform(
            lambda sample, center, scale, shift: (sample.values - center) * scale + shift,
            take(centers, choice),
            scales,
            shifts,
        )

    def answers(self, data: Data, key: PRNGKeyArray) -> list[Any]:
        with sharing():
            return [task.answer(data, key) for task in self.tasks]
