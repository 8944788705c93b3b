"""One replication after its draws: center, scale, shift, and call the methods. Studies and replays share it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int, PRNGKeyArray, UInt32

from jaxanova.decisions.layout import Layout
from jaxanova.kernels.arrays import take
from jaxanova.numerics.cells import PaddedCells
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.random import subkey
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.estimation import Estimation
from jaxanova.procedures.questions import Contrasts, Data, Effects, Omnibus, Question, Trend
from jaxanova.procedures.results import Comparisons, Result
from jaxanova.procedures.stages import answer_all
from jaxanova.runtime.keys import is_ours
from jaxanova.simulation.centering import Placement, placement
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.covariates import Relation
from jaxanova.simulation.draws import Arrangement
from jaxanova.simulation.study import Method, Study
from jaxanova.simulation.widths import Shape

# Every block size divides this, so a chunk that starts at a multiple of it splits no block.
LARGEST_BLOCK = 128
_PLAN_STREAM = 1

# A test, the comparisons of each family, or the groups' estimates.
Answer = Result | Comparisons | list[Result | Comparisons] | Float[Array, " groups"]


def block_size(study: Study, procedure: Procedure) -> int:
    """How many replications share a plan. That inflates a rate's variance by at most 1 + (m − 1) / B ≤ 1.13."""
    if study.plans == "independent" or not procedure.resamples:
        return 1
    return min(1 << int(np.log2(1 + 0.13 * procedure.resamples)), LARGEST_BLOCK)


class Task(NamedTuple):
    """A method with all that it is asked in a design."""

    method: Method
    matrices: tuple[Float[np.ndarray, "rows measures"], ...]  # families of contrasts, or the effects' hypotheses
    alpha: float

    @classmethod
    def of(cls, study: Study, method: Method, layout: Layout, dtype: DTypeLike) -> "Task":
        layout = layout.split(method.by)
        if method.compares:
            rows = tuple(family.rows.astype(dtype) for family in study.families_of(method, layout))
            return cls(method, rows, study.alphas[0])
        hypotheses = layout.hypotheses().values() if method.verb == "anova" and layout.kind != "one-way" else ()
        return cls(method, tuple(rows.astype(dtype) for rows in hypotheses), 0.0)

    def questions(self) -> list[Question]:
        if self.method.compares:
            return [Contrasts(rows, self.alpha, self.method.side) for rows in self.matrices]
        if self.method.verb == "trend":
            return [Trend(self.method.alternative)]
        return [Effects(self.matrices) if self.matrices else Omnibus()]

    def collected(self, answers: Iterator[Result | Comparisons]) -> Answer:
        """Take this task's answers, one for each of its questions."""
        return [next(answers) for _ in self.matrices] if self.method.compares else next(answers)

    def ask(self, data: Data, key: PRNGKeyArray) -> Answer:
        return self.collected(question.ask(self.method.procedure, data, key) for question in self.questions())


class Trial(NamedTuple):
    """Methods that see the same data, in one condition. As a pytree, its arrays are what conditions differ in."""

    tasks: tuple[Task, ...]
    block: int
    key: UInt32[ArrayLike, "2"]
    placement: Placement
    arrangement: Arrangement
    relation: Relation | None = None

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
        # A subclass inherits the flag for cells without knowing of them.
        in_cells = condition.layout.measures > 1 or condition.covariate
        pads = first.accepts_padded_cells and is_ours(first) if in_cells else first.accepts_padding
        return cls(
            tuple(Task.of(study, method, condition.layout, dtype) for method in methods),
            max(block_size(study, method.procedure) for method in methods),
            condition.key(study.seed),
            placement(study, condition, first, dtype),
            Arrangement(starts, shape.widths, np.array(condition.sizes, np.int32))
            if shape.padded and pads
            else Arrangement(starts, condition.sizes, None),
            condition.covariate.relation(dtype) if condition.covariate else None,
        )

    def plan_key(self, replication: Int[ArrayLike, "..."]) -> PRNGKeyArray:
        return subkey(self.key, _PLAN_STREAM, jnp.asarray(replication) // self.block)

    @property
    def on_host(self) -> bool:
        return self.tasks[0].method.procedure.on_host

    def data(self, arranged: Data) -> Data:
        """Center, scale and shift. None of that reorders a sorted group."""
        (centers, scales, shifts), sizes = map(jnp.asarray, self.placement), self.arrangement.sizes
        if not isinstance(arranged, Groups):
            placed = tuple((cell - centers[0, j]) * scales[j] + shifts[j] for j, cell in enumerate(arranged))
            if self.relation:
                placed = tuple(self.relation.joined(j, arranged[j][:, 0], own[:, 1]) for j, own in enumerate(placed))
            return placed if sizes is None else PaddedCells(placed, jnp.asarray(sizes))
        groups = Groups(
            arranged.stacks, None if sizes is None else jnp.asarray(sizes), arranged.finite, arranged.members
        )
        choice = self.tasks[0].method.procedure.choose(groups) if len(centers) > 1 else 0
        return groups.transform(
            lambda sample, center, scale, shift: (sample.values - center) * scale + shift,
            take(centers, choice),
            scales,
            shifts,
        )

    def answers(self, data: Data, key: PRNGKeyArray) -> list[Answer]:
        procedures = [task.method.procedure for task in self.tasks]
        if isinstance(procedures[0], Estimation):
            return [procedure.estimate(data) for procedure in procedures]  # type: ignore[attr-defined]
        asked = [(task.method.procedure, question) for task in self.tasks for question in task.questions()]
        answers = iter(answer_all(asked, data, key))
        return [task.collected(answers) for task in self.tasks]
