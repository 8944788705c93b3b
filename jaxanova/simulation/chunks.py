"""Running a range of a condition's replications on the local devices."""

import collections
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxanova.runtime import user_code
from jaxanova.runtime.batching import fill, within_memory
from jaxanova.runtime.devices import compiler_options, precision
from jaxanova.runtime.keys import key_of
from jaxanova.runtime.memo import Memo
from jaxanova.runtime.programs import Program, compiled
from jaxanova.simulation import draws, host, measures
from jaxanova.simulation.measures import Chunk
from jaxanova.simulation.replication import LARGEST_BLOCK, Trial
from jaxanova.simulation.study import Method, Study
from jaxanova.simulation.widths import Shape, Sizes

_MOST_PER_CALL = 8192


class Job(NamedTuple):
    """A study with how to run it."""

    study: Study
    run: str  # the name of this run, within which a user's code is taken to be unchanged
    dtype: str
    shapes: dict[Sizes, Shape]
    memory: float  # bytes that one call may use on one device
    one_core: bool  # whether there are chunks enough to give each core its own


def batches(study: Study) -> list[list[Method]]:
    """Methods that see the same data are compiled together, and share their plans and moments."""
    together = collections.defaultdict(list)
    for method in study.resolved:
        procedure = method.procedure
        estimands, resamples = (
            key_of(procedure.estimands, by_shape=False).parts,
            procedure.resamples or study.n_resamples,
        )
        paddings = procedure.accepts_padding, procedure.accepts_padded_cells
        together[type(procedure), estimands, paddings, procedure.on_host, resamples].append(method)
    return list(together.values())


def _outcomes(
    first: Int[Array, "1"],
    values: Float[Array, "capacity subjects measures"],
    count: Int[Array, ""],
    trial: Trial,
    batch: int,
) -> list[Any]:
    """What is tallied of each method, for `count` replications from the `first` on. Host code gets data and keys."""

    def one(drawn: Array, key: PRNGKeyArray) -> list[Any]:
        if trial.on_host:
            return [trial.data(drawn), jax.random.key_data(key)]
        answers = trial.answers(trial.data(drawn), key)
        return [measures.needed(task.method.verb, answer) for task, answer in zip(trial.tasks, answers, strict=True)]

    def work(offset: Array) -> list[Any]:
        # One key for the whole batch is what turns its resampling into matrix products.
        numbers = first[0] + offset + (0 if trial.block >= batch else jnp.arange(batch, dtype=jnp.int32))
        rows = lax.dynamic_slice_in_dim(values, offset, batch)
        return jax.vmap(one, in_axes=(0, 0 if numbers.ndim else None))(rows, trial.plan_key(numbers))

    return fill(work, len(values), batch, count)


def _first_batch(trial: Trial, capacity: int) -> int:
    procedures = [task.method.procedure for task in trial.tasks]
    shared = LARGEST_BLOCK if trial.block == 1 else trial.block
    if jax.default_backend() != "cpu":
        return min(capacity, shared)
    own_plans = trial.block == 1 and any(procedure.resamples for procedure in procedures)
    return min(capacity, procedures[0].cpu_batch, 4 if own_plans else shared)


class Runner:
    """The programs of one condition, with their arguments."""

    def __init__(self, job: Job, number: int) -> None:
        self.job, self.condition = job, job.study.conditions[number]
        self.shape = job.shapes[self.condition.sizes]
        size = self.shape.subjects * self.condition.layout.measures * np.dtype(job.dtype).itemsize
        # How many replications one device holds at once: a power of two.
        self.capacity = min(1 << int(np.log2(max(job.memory / 16 / size, 1))), _MOST_PER_CALL)
        self.sources, starts = draws.sources(self.condition, self.shape, job.study.seed, job.dtype)
        self.trials = [
            Trial.of(job.study, methods, self.condition, self.shape, starts, job.dtype)
            for methods in batches(job.study)
        ]
        self._options = compiler_options(self.shape.short, job.one_core and not self.shape.short)
        self._programs = Memo[Program[Any]](len(self.sources) + len(self.trials) + 1)

    def _call(self, place: object, fn: Callable[..., Array], *arguments: object) -> Array:
        return self._programs.get(place, lambda: compiled(fn, *arguments, options=self._options, split=1))(*arguments)

    def draw(self, firsts: Int[np.ndarray, " devices"], count: int) -> Float[Array, "rows subjects measures"]:
        """`count` data sets on each device, from its own first replication on."""
        parts = [
            self._call(("source", place), draws.draw_many, firsts, np.int32(count), source, self.capacity)
            for place, source in enumerate(self.sources)
        ]
        whole = len(parts) == 1 and parts[0].shape[1] == self.shape.subjects
        return parts[0] if whole else self._call("joined", draws.joined, parts, self.shape.subjects)

    def _program(self, place: int, arguments: Sequence[object]) -> Program[list[Any]]:
        def with_batch(batch: int) -> Program[list[Any]]:
            return compiled(_outcomes, *arguments, batch, options=self._options, split=2)

        batch = _first_batch(self.trials[place], self.capacity)
        return self._programs.get(place, lambda: within_memory(self.job.memory, batch, with_batch)[0])

    def outcomes(self, first: int, count: int, rotation: int = 0) -> tuple[list[Any], float]:
        """Each method's outcomes for `count` replications on every device, and the seconds spent past compiling."""
        firsts = first + count * np.arange(jax.local_device_count(), dtype=np.int32)
        values, by_label, seconds = self.draw(firsts, count), dict[str, Any](), 0.0

        def filled(rows: np.ndarray) -> np.ndarray:
            return np.concatenate([share[:count] for share in np.split(rows, len(firsts))])

        # Threads start at different methods, so that they compile different programs at once.
        for place, trial in list(enumerate(self.trials))[:: -1 if rotation % 2 else 1]:
            arguments = (firsts, values, np.int32(count), trial)
            program = self._program(place, arguments)
            began = time.perf_counter()
            outcomes = jax.tree.map(filled, jax.device_get(program(*arguments)))
            if trial.on_host:
                data, keys = outcomes
                outcomes = [host.outcomes(task, data, keys, first) for task in trial.tasks]
            seconds += time.perf_counter() - began
            by_label.update(zip((task.method.label for task in trial.tasks), outcomes, strict=True))
        return [by_label[method.label] for method in self.job.study.resolved], seconds


_RUNNERS = Memo[Runner](32)


def run_chunk(job: Job, number: int, start: int, stop: int, rotation: int = 0) -> tuple[Chunk, float]:
    """Tally the replications from `start` up to `stop` of one condition, and say how many seconds they took."""
    devices, totals, seconds, held = jax.local_device_count(), None, 0.0, []
    with precision(job.dtype), user_code.unchanged(job.run):
        runner = _RUNNERS.get((job.run, id(job), number), lambda: Runner(job, number))
        granule, position, tallied = min(runner.capacity, LARGEST_BLOCK), start, start
        while position < stop:
            count = min(runner.capacity, -(-(stop - position) // (devices * granule)) * granule)
            if devices == 1:
                count = min(count, stop - position)
            outcomes, spent = runner.outcomes(position, count, rotation)
            held.append(outcomes)
            position, seconds = min(position + devices * count, stop), seconds + spent
            # A block's totals give the Monte Carlo error, so only whole blocks are tallied.
            if position % LARGEST_BLOCK == 0 or position == stop:
                joined = jax.tree.map(lambda *parts, used=position - tallied: np.concatenate(parts)[:used], *held)
                totals = measures.add(totals, measures.tally(job.study, runner.condition, joined))
                held, tallied = [], position
    return Chunk(number, start, stop, totals or []), seconds
