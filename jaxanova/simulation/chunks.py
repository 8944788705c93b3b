"""Running a range of a condition's replications on the local devices."""

import collections
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxanova.procedures.questions import Data
from jaxanova.runtime import devices, user_code
from jaxanova.runtime.batching import fill, within_memory
from jaxanova.runtime.devices import precision
from jaxanova.runtime.keys import key_of
from jaxanova.runtime.memo import Memo
from jaxanova.runtime.programs import Program, compiled
from jaxanova.simulation import draws, host, measures, stopping
from jaxanova.simulation.measures import Chunk
from jaxanova.simulation.replication import LARGEST_BLOCK, Trial
from jaxanova.simulation.study import Method, Study
from jaxanova.simulation.widths import Shape, Sizes, options, shapes

T = TypeVar("T")

_MOST_PER_CALL = 8192
# A call pays for clearing all its rows, and a grid's conditions seldom fill many.
_MOST_PADDED_BYTES = 2**22
# On an accelerator. The first step that is compiled shows how much memory a data set needs.
_MOST_PER_WIDE_CALL, _FIRST_WIDE_STEP = 65_536, 2048


class Job(NamedTuple):
    """A study with how to run it."""

    study: Study
    run: str  # the name of this run, within which a user's code is taken to be unchanged
    dtype: str
    shapes: dict[Sizes, Shape]
    memory: float  # bytes that one call may use on one device
    one_core: bool  # whether there are chunks enough to give each core its own
    device: jax.Device | None = None  # one that is only compiled for
    stop_early: bool = True

    @classmethod
    def of(
        cls,
        study: Study,
        run: str,
        dtype: str,
        memory_mb: float,
        threads: int,
        room: Sizes | None = None,
        device: jax.Device | None = None,
        stop_early: bool = True,
    ) -> "Job":
        one_core = threads > 1 and study.replications * len(study.conditions) >= 4 * threads * LARGEST_BLOCK
        return cls(study, run, dtype, shapes(study, room), memory_mb * 2**20 / threads, one_core, device, stop_early)

    @property
    def wide(self) -> bool:
        return bool(self.device) or devices.is_accelerator()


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


def outcomes(
    first: Int[Array, "1"],
    arranged: Data | Float[Array, "capacity subjects measures"],
    count: Int[Array, ""],
    trial: Trial,
    batch: int,
    stop_above: float | None,
) -> list[Any]:
    """What is tallied of each method, for `count` replications from the `first` on. Host code gets data and keys."""

    def one(row: Data | Array, key: PRNGKeyArray) -> list[Any]:
        data = trial.data(trial.arrangement.arranged(row) if isinstance(row, jax.Array) else row)
        if trial.on_host:
            return [data, jax.random.key_data(key)]
        if stop_above:
            return stopping.tests(trial.tasks, data, key, stop_above)
        answers = trial.answers(data, key)
        return [measures.needed(task.method.verb, answer) for task, answer in zip(trial.tasks, answers, strict=True)]

    def block(rows: Data | Array, number: Array) -> list[Any]:
        # One key for all the rows is what turns their resampling into matrix products.
        return jax.vmap(one, in_axes=(0, None))(rows, trial.plan_key(number))

    def work(offset: Array) -> list[Any]:
        rows, start = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, offset, batch), arranged), first[0] + offset
        if trial.block >= batch:
            return block(rows, start)
        numbers = start + jnp.arange(0, batch, trial.block, dtype=jnp.int32)
        if trial.block == 1:
            return jax.vmap(one)(rows, trial.plan_key(numbers))
        blocks = jax.vmap(block)(jax.tree.map(lambda x: x.reshape(-1, trial.block, *x.shape[1:]), rows), numbers)
        return jax.tree.map(lambda x: x.reshape(batch, *x.shape[2:]), blocks)

    return fill(work, len(jax.tree.leaves(arranged)[0]), batch, count)


def first_batch(trial: Trial, capacity: int, wide: bool) -> int:
    procedures = [task.method.procedure for task in trial.tasks]
    if wide:
        # Methods that take one data set at a time on a CPU need megabytes for each.
        return min(capacity, LARGEST_BLOCK if procedures[0].cpu_batch == 1 else _FIRST_WIDE_STEP)
    own_plans = trial.block == 1 and any(procedure.resamples for procedure in procedures)
    return min(
        capacity, procedures[0].cpu_batch, 4 if own_plans else LARGEST_BLOCK if trial.block == 1 else trial.block
    )


class Runner:
    """The programs of one condition, with their arguments."""

    def __init__(self, job: Job, number: int) -> None:
        self.job, self.condition = job, job.study.conditions[number]
        self.shape, self._wide = job.shapes[self.condition.sizes], job.wide
        size = self.shape.subjects * self.condition.layout.measures * np.dtype(job.dtype).itemsize
        whole_study = 1 << (max(job.study.replications, LARGEST_BLOCK) - 1).bit_length()
        most = min(whole_study, _MOST_PER_WIDE_CALL) if self._wide else _MOST_PER_CALL
        if self.shape.reusable and not self._wide:
            most = min(max(1 << int(np.log2(max(_MOST_PADDED_BYTES / size, 1))), 4 * LARGEST_BLOCK), most)
        # How many replications one device has room for, and how many of this condition it holds: powers of two.
        self.room = 1 << int(np.log2(max(job.memory / 16 / size, 1)))
        self.capacity = min(self.room, most)
        self.sources, starts = draws.sources(self.condition, self.shape, job.study.seed, job.dtype)
        self.trials = [
            Trial.of(job.study, methods, self.condition, self.shape, starts, job.dtype)
            for methods in batches(job.study)
        ]
        self._batch = self.capacity if self._wide else min(self.capacity, LARGEST_BLOCK)
        # The programs that a dry run has compiled for drawing and sorting.
        self.preparing: set[Program[Any]] = set()
        self._programs = Memo[Any](len(self.sources) + len(self.trials) + 3)

    def compiled(
        self, fn: Callable[..., T], arguments: Sequence[object], split: int, trial: Trial | None = None
    ) -> Program[T]:
        study, methods = self.job.study, [task.method for task in trial.tasks] if trial else []
        chosen = {} if self.job.device else options(study, self.shape, methods, self.job.one_core)
        return compiled(fn, *arguments, options=chosen, split=split, device=self.job.device)

    def _run(self, name: Hashable, fn: Callable[..., T], *arguments: object) -> T:
        return self._programs.get(name, lambda: self.compiled(fn, arguments, 1))(*arguments)

    def _dry_run(self, _: Hashable, fn: Callable[..., T], *arguments: object) -> T:
        program = self.compiled(fn, arguments, 1)
        self.preparing.add(program)
        return program.result_shapes

    def data(self, firsts: Int[np.ndarray, " devices"], count: int, dry: bool = False) -> list[Data | Array]:
        """For each trial, `count` data sets on each device from its own first on; if `dry`, their shapes."""
        run, rows = self._dry_run if dry else self._run, np.int32(count)
        parts = [
            run(("source", place), draws.draw_many, firsts, rows, source, self.capacity, self._batch)
            for place, source in enumerate(self.sources)
        ]
        whole = len(parts) == 1 and parts[0].shape[1] == self.shape.subjects
        values = parts[0] if whole else run("joined", draws.joined, parts, self.shape.subjects)
        if not (self.shape.reusable or self._wide):
            # For throughput, a method sorts each batch itself, while that is in the CPU's cache.
            return [values] * len(self.trials)
        ways = {trial.arrangement.sizes is None: trial.arrangement for trial in self.trials}
        arranged = {
            exact: run(("arranged", exact), draws.arrange_many, values, rows, way, self._batch)
            for exact, way in ways.items()
        }
        return [arranged[trial.arrangement.sizes is None] for trial in self.trials]

    def program(self, place: int, firsts: np.ndarray, data: Data | Array) -> tuple[Program[list[Any]], int]:
        """That of a trial, with the number of data sets in each of its steps."""
        trial, study = self.trials[place], self.job.study
        may_stop = self.job.stop_early and not self._wide
        stops = may_stop and stopping.pays(study, self.condition, trial.tasks, self.shape.replications)
        stop_above = max(study.alphas) if stops else None

        def with_batch(batch: int) -> Program[list[Any]]:
            return self.compiled(outcomes, (firsts, data, np.int32(0), trial, batch, stop_above), 2, trial)

        batch = first_batch(trial, self.capacity, self._wide)
        return self._programs.get(place, lambda: within_memory(self.job.memory, batch, with_batch))

    def outcomes(self, first: int, count: int, rotation: int = 0) -> tuple[list[Any], float]:
        """Each method's outcomes for `count` replications on every device, and the seconds spent past compiling."""
        firsts = first + count * np.arange(jax.local_device_count(), dtype=np.int32)
        data, by_label, seconds = self.data(firsts, count), dict[str, Any](), 0.0

        def filled(rows: np.ndarray) -> np.ndarray:
            return np.concatenate([share[:count] for share in np.split(rows, len(firsts))])

        # Threads start at different methods, so that they compile different programs at once.
        for place, trial in list(enumerate(self.trials))[:: -1 if rotation % 2 else 1]:
            arguments = (firsts, data[place], np.int32(count), trial)
            program = self.program(place, firsts, data[place])[0]
            began = time.perf_counter()
            found = jax.tree.map(filled, jax.device_get(program(*arguments)))
            if trial.on_host:
                placed, keys = found
                found = [host.outcomes(task, placed, keys, first) for task in trial.tasks]
            seconds += time.perf_counter() - began
            by_label.update(zip((task.method.label for task in trial.tasks), found, strict=True))
        return [by_label[method.label] for method in self.job.study.resolved], seconds


_RUNNERS = Memo[Runner](32)


class Range:
    """The replications of a condition from `start` up to `stop`, tallied one call after another."""

    def __init__(self, job: Job, number: int, start: int, stop: int) -> None:
        self.runner = _RUNNERS.get((job.run, id(job), number), lambda: Runner(job, number))
        self.number, self.start, self.position, self.stop = number, start, start, stop
        self._tallied, self._held = start, list[Any]()
        self._totals: list[measures.Tally] | None = None

    @property
    def count(self) -> int:
        """How many replications each device runs in the next call."""
        shares, left, capacity = jax.local_device_count(), self.stop - self.position, self.runner.capacity
        granule = min(capacity, LARGEST_BLOCK)
        return min(capacity, left if shares == 1 else -(-left // (shares * granule)) * granule)

    def _move_on(self) -> None:
        self.position = min(self.position + jax.local_device_count() * self.count, self.stop)

    def add_tallies(self, tallies: list[measures.Tally]) -> None:
        self._move_on()
        self._totals = measures.add(self._totals, tallies)

    def add_outcomes(self, found: list[Any]) -> None:
        self._move_on()
        self._held.append(found)
        # A block's totals give the Monte Carlo error, so only whole blocks are tallied.
        if self.position % LARGEST_BLOCK == 0 or self.position == self.stop:
            joined = jax.tree.map(lambda *parts: np.concatenate(parts)[: self.position - self._tallied], *self._held)
            tallies = measures.tally(self.runner.job.study, self.runner.condition, joined)
            self._totals, self._held, self._tallied = measures.add(self._totals, tallies), [], self.position

    @property
    def chunk(self) -> Chunk:
        return Chunk(self.number, self.start, self.stop, self._totals or [])


def run_chunk(job: Job, number: int, start: int, stop: int, rotation: int = 0) -> tuple[Chunk, float]:
    """Tally the replications from `start` up to `stop` of one condition, and say how many seconds they took."""
    with precision(job.dtype), user_code.unchanged(job.run):
        replications, seconds = Range(job, number, start, stop), 0.0
        while replications.position < stop:
            found, spent = replications.runner.outcomes(replications.position, replications.count, rotation)
            replications.add_outcomes(found)
            seconds += spent
    return replications.chunk, seconds
