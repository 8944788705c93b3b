"""Stopping a replication's resampling once its test cannot reject (Besag & Clifford 1991). It changes no count.

Resamples are addressed by number, so they can be drawn in rounds. A data set leaves when the
exceedances of its rounds put its p-value above alpha. The others get the whole test, on the resamples kept.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

from jaxanova.estimators.base import LinearEstimator
from jaxanova.estimators.trimming import TrimmedMean
from jaxanova.numerics.draws import Draws, map_resamples
from jaxanova.numerics.settings import same
from jaxanova.procedures.base import Procedure, checked, prepared
from jaxanova.procedures.bootstrap import BootstrapTest
from jaxanova.procedures.mann_whitney import CenteredMannWhitney
from jaxanova.procedures.multivariate import MultivariateTest
from jaxanova.procedures.questions import Data
from jaxanova.procedures.stages import Staged, fit_settings
from jaxanova.procedures.welch_james import WelchJames
from jaxanova.resampling.bootstraps import as_plan
from jaxanova.resampling.plans import Drawn
from jaxanova.runtime.keys import is_ours
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.measures import Test
from jaxanova.simulation.replication import Task
from jaxanova.simulation.study import Study

# The summaries of some resamples, and for each test how many of them at least reach the observed statistic.
Round = tuple[PyTree, Float[Array, "*batch tests"]]

# Stopping takes longer to compile, which a shorter run would not repay; far longer if other conditions do not stop.
FEWEST_SECONDS, _WITH_BOTH_PROGRAMS = 5.0, 8
_LARGEST_ALPHA = 0.2
_ROUNDS, _FEWEST_IN_A_ROUND = 10, 32
# The undecided data sets of a block run so many abreast. Fewer would not fill a CPU's vectors.
_ABREAST = 8


def _seconds_a_resample(procedure: Procedure, condition: Condition) -> float:
    """Roughly; or 0 if the test is cheap, or compares its resamples with each other, as a subclass might."""
    subjects, measures = sum(condition.sizes), condition.layout.measures
    if type(procedure) is MultivariateTest and procedure.statistic == "q":
        return 3e-9 * procedure.estimator.cost(subjects, measures)
    if type(procedure) is CenteredMannWhitney:
        return 9e-9 * subjects
    if type(procedure) is WelchJames and not isinstance(procedure.estimands[0], TrimmedMean):
        return 6e-9 * subjects * measures
    if type(procedure) is BootstrapTest and procedure.statistic in (None, "h") and condition.layout.kind == "one-way":
        return 0 if isinstance(procedure.estimator, LinearEstimator) else 1.5e-9 * subjects
    return 0


def pays(study: Study, condition: Condition, tasks: Sequence[Task], replications: int) -> bool:
    """Whether these methods can stop together, and would gain by it in so many replications."""
    first: Any = tasks[0].method.procedure
    if not all(task.method.verb in ("anova", "trend") and task.method.procedure.resamples for task in tasks):
        return False
    seconds = min(_seconds_a_resample(task.method.procedure, condition) for task in tasks) * first.resamples
    seconds *= replications

    def stops_in(own: Condition) -> bool:
        """Where most data sets reject, rounds only slow down a method that takes a whole block at once."""
        return first.cpu_batch == 1 or len(set(own.shifts)) == 1

    return (
        seconds > FEWEST_SECONDS
        and all(same(fit_settings(first), fit_settings(cast(Staged, task.method.procedure))) for task in tasks)
        # A plan of the user's own class need not address its resamples by number.
        and is_ours(as_plan(getattr(first, "plan", "ordinary")))
        and first.resamples >= 4 * _FEWEST_IN_A_ROUND
        and max(study.alphas) <= _LARGEST_ALPHA
        and stops_in(condition)
        and (seconds > _WITH_BOTH_PROGRAMS * FEWEST_SECONDS or all(map(stops_in, study.conditions)))
    )


def _packed(
    some_rows: Callable[[Int[Array, " rows"], Array], Round], batch: int, rounds: int, enough: float
) -> tuple[PyTree, Bool[Array, " batch"]]:
    """Each round runs only the data sets that are undecided, packed together."""
    abreast, some_rows = min(batch, _ABREAST), jax.jit(some_rows)

    def next_round(state: tuple[Array, Round, Array]) -> tuple[Array, Round, Array]:
        number, before, left = state
        undecided = jnp.argsort(left).astype(jnp.int32)

        def step(place: Int[Array, ""], kept: Round) -> Round:
            rows = lax.dynamic_slice_in_dim(undecided, place * abreast, abreast)
            drawn, exceeding = some_rows(rows, number)
            return jax.tree.map(lambda old, x: old.at[rows, number].set(x), kept[0], drawn), kept[1].at[rows].add(
                exceeding
            )

        after = lax.fori_loop(jnp.int32(0), -(-(~left).sum(dtype=jnp.int32) // abreast), step, before)
        # The last round may run past the last resample, so it decides nothing.
        return number + 1, after, left | ((after[1].min(1) > enough) & (number < rounds - 1))

    drawn, exceeding = jax.eval_shape(some_rows, jnp.zeros(abreast, jnp.int32), jnp.int32(0))
    empty = (
        jax.tree.map(lambda x: jnp.zeros((batch, rounds, *x.shape[1:]), x.dtype), drawn),
        jnp.zeros((batch, *exceeding.shape[1:]), exceeding.dtype),
    )
    _, (drawn, _), left = lax.while_loop(
        lambda state: (state[0] < rounds) & ~state[2].all(), next_round, (jnp.int32(0), empty, jnp.zeros(batch, bool))
    )
    return drawn, left


def _until_decided(one_round: Callable[[Array], Round], rounds: int, enough: float) -> tuple[PyTree, Bool[Array, ""]]:
    """The summaries of the rounds along a first axis, and whether the data set left. Only under `vmap` can it leave."""
    # A batching rule sees only operands, so the fit that the round closes over is made into some.
    traced, shapes = jax.make_jaxpr(one_round, return_shape=True)(jnp.int32(0))

    def of_fit(fit: list[Array], number: Array) -> Round:
        return jax.tree.unflatten(jax.tree.structure(shapes), jax.core.eval_jaxpr(traced.jaxpr, fit, number))

    @jax.custom_batching.custom_vmap
    def run(fit: list[Array]) -> tuple[PyTree, Array]:
        return lax.map(lambda number: of_fit(fit, number)[0], jnp.arange(rounds, dtype=jnp.int32)), jnp.array(False)

    @run.def_vmap
    def rule(batch: int, batched: list[list[bool]], fit: list[Array]) -> tuple[PyTree, PyTree]:
        def some_rows(rows: Array, number: Array) -> Round:
            def one(row: Array) -> Round:
                return of_fit([x[row] if own else x for x, own in zip(fit, batched[0], strict=True)], number)

            return jax.vmap(one)(rows)

        found = _packed(some_rows, batch, rounds, enough)
        return found, jax.tree.map(lambda _: True, found)

    return run(list(traced.consts))


def tests(tasks: Sequence[Task], data: Data, key: PRNGKeyArray, alpha: float) -> list[Test]:
    """Each task's test of a data set, for tasks where it `pays`. A p-value above alpha may be given as 1."""
    procedures = [cast(Staged, task.method.procedure) for task in tasks]
    questions = [task.questions()[0] for task in tasks]
    for procedure, question in zip(procedures, questions, strict=True):
        checked(procedure, question, data, key)
    data, questions = prepared(data, questions)
    fit, resamples = procedures[0].fit(data), procedures[0].n_resamples
    size = _FEWEST_IN_A_ROUND
    if procedures[0].cpu_batch > 1 or resamples > 100 * size:
        size = max(-(-resamples // (8 * _ROUNDS)) * 8, size)

    def evaluated(drawn: PyTree, **settings: str) -> list[Any]:
        pairs = zip(procedures, questions, strict=True)
        return [question.evaluate(own.replace(**settings), fit, Drawn(drawn, key)) for own, question in pairs]

    def one_round(number: Int[Array, ""]) -> Round:
        drawn = map_resamples(lambda own: fit.resample(Draws(key, own.numbers + number * size)), key, size, fit.cost)
        shares = jnp.concatenate([test.pvalue.ravel() for test in evaluated(drawn, pvalue_rule="proportion")])
        # A round without a result counts nothing, so a data set leaves only if its whole test has a result.
        return drawn, jnp.nan_to_num(shares * size)

    # No rule's p-value is below (exceedances − 1) / B, and the quarter allows for rounding.
    rounds, left = _until_decided(one_round, -(-resamples // size), alpha * resamples + 1.25)
    drawn = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1)[..., :resamples], rounds)
    found = [(jnp.where(left, 1, own.pvalue), jnp.where(left, 0, own.status), own.choice) for own in evaluated(drawn)]
    return list(map(Test._make, found))
