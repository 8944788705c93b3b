"""Running chunks on an accelerator, where a step holds as many blocks and conditions as fit in memory."""

import collections
import time
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxanova.procedures.questions import Data
from jaxanova.runtime import user_code
from jaxanova.runtime.batching import within_memory
from jaxanova.runtime.devices import precision
from jaxanova.runtime.keys import key_of
from jaxanova.runtime.memo import Memo
from jaxanova.runtime.programs import Program
from jaxanova.simulation import chunks, device_tallies
from jaxanova.simulation.chunks import Job, Range, Runner
from jaxanova.simulation.measures import Chunk
from jaxanova.simulation.replication import Trial

# Each condition of a step brings its data as arguments, and launching a program takes time for each of those.
_MOST_CONDITIONS = 64


class Step(NamedTuple):
    program: Program[list[Any]]
    conditions: int
    batch: int  # the data sets of all its conditions


def _outcomes_abreast(
    spans: Int[Array, "1 2 conditions"],
    data: list[Data],
    count: Int[Array, ""],
    trial: Trial,
    settings: list[Array],
    limits: Float[Array, " alphas"] | None,
    batch: int,
) -> list[Any]:
    """For each method, its outcomes or with `limits` its counts, with the conditions along a first axis.

    `spans` holds each condition's first replication and how many it wants, and `settings` its arrays of the trial.
    """

    def of_condition(span: Array, rows: Data, arrays: list[Array]) -> list[Any]:
        own = user_code.with_arrays(trial._replace(tasks=()), arrays)._replace(tasks=trial.tasks)
        found = chunks.outcomes(span[:1], rows, count, own, batch // len(data), None)
        if limits is None:
            return found
        used = jnp.arange(len(found[0].choice), dtype=jnp.int32) < span[1]
        pairs = zip(trial.tasks, found, strict=True)
        return [device_tallies.counted(task.method, test, used, limits) for task, test in pairs]

    if len(data) == 1:
        # Sizes that are not batched make slices of what would be gathers.
        return jax.tree.map(lambda x: x[None], of_condition(spans[0, :, 0], data[0], [x[0] for x in settings]))
    return jax.vmap(of_condition)(spans[0].T, jax.tree.map(lambda *xs: jnp.stack(xs), *data), settings)


def _arguments(
    runners: Sequence[Runner], place: int, spans: Int[np.ndarray, "devices 2 given"], data: Sequence[Any], size: int
) -> tuple[Any, ...]:
    """For a step of `size` conditions. The last one fills any that are missing, and wants no replications there."""
    missing, job = size - len(runners), runners[0].job
    trials = [runner.trials[place] for runner in (*runners, *[runners[-1]] * missing)]
    arrays = [user_code.arrays_of(trial._replace(tasks=())) for trial in trials]
    return (
        np.pad(spans, ((0, 0), (0, 0), (0, missing))),
        [*data, *[data[-1]] * missing],
        spans[:, 1].max(),
        trials[0],
        [np.stack(own) for own in zip(*arrays, strict=True)],
        device_tallies.limits(job.study, job.dtype),
    )


def _kind(runner: Runner) -> Hashable:
    """Conditions of one kind can share a step."""
    return runner.job.run, id(runner.job), runner.shape, key_of(runner.trials).parts


_MOST, _STEPS = Memo[int](256), Memo[Step](256)


def _most_conditions(runner: Runner) -> int:
    """A power of two: enough for all that are of this kind, if their data fit."""
    job, exact = runner.job, any(trial.arrangement.sizes is None for trial in runner.trials)

    def count() -> int:
        sizes = [condition.sizes for condition in job.study.conditions]
        alike = sizes.count(runner.condition.sizes) if exact else sum(job.shapes[own] == runner.shape for own in sizes)
        return min(1 << (alike - 1).bit_length(), runner.room // runner.capacity, _MOST_CONDITIONS)

    return _MOST.get(_kind(runner), count)


def step(runner: Runner, place: int, data: Any) -> Step:
    """That of a trial, for the conditions that are like this runner's."""
    job, trial = runner.job, runner.trials[place]
    spans = np.zeros((1 if job.device else jax.local_device_count(), 2, 1), np.int32)

    def conditions(batch: int) -> int:
        return max(batch // runner.capacity, 1)

    def with_batch(batch: int) -> Program[list[Any]]:
        arguments = (*_arguments([runner], place, spans, [data], conditions(batch)), batch)
        return runner.compiled(_outcomes_abreast, arguments, 2, trial)

    def widest() -> Step:
        most = runner.capacity * _most_conditions(runner)
        first = chunks.first_batch(trial, most, wide=True)
        # The TPU compiler writes a step out tile by tile, so its time grows with the width.
        grows = (job.device or jax.local_devices()[0]).platform != "tpu"
        program, batch = within_memory(job.memory, first, with_batch, most if grows else first)
        return Step(program, conditions(batch), batch)

    return _STEPS.get((_kind(runner), place), widest)


def _advance(ranges: Sequence[Range]) -> float:
    """One call's worth of each of these ranges, which are of one kind. It returns the seconds spent past compiling."""
    runners, devices, seconds = [own.runner for own in ranges], jax.local_device_count(), 0.0
    study, counts = runners[0].job.study, [own.count for own in ranges]
    on_device = device_tallies.limits(study, runners[0].job.dtype) is not None
    firsts = np.array([own.position for own in ranges]) + np.arange(devices)[:, None] * counts
    spans = np.stack([firsts, np.clip([own.stop for own in ranges] - firsts, 0, counts)], axis=1).astype(np.int32)
    data = [runner.data(spans[:, 0, j], counts[j]) for j, runner in enumerate(runners)]
    found: list[dict[str, Any]] = [{} for _ in ranges]
    for place, trial in enumerate(runners[0].trials):
        program, size, _ = step(runners[0], place, data[0][place])
        began = time.perf_counter()
        parts = [slice(start, start + size) for start in range(0, len(ranges), size)]
        calls = [
            program(*_arguments(runners[part], place, spans[..., part], [own[place] for own in data[part]], size))
            for part in parts
        ]
        calls = jax.device_get(calls)
        seconds += time.perf_counter() - began
        for j, by_label in enumerate(found):
            by_device = jax.tree.map(lambda x, row=j % size, size=size: x[row::size], calls[j // size])
            by_label.update(zip((task.method.label for task in trial.tasks), by_device, strict=True))
    for own, count, by_label in zip(ranges, counts, found, strict=True):
        by_method = [(method, by_label[method.label]) for method in study.resolved]
        if on_device:
            own.add_tallies([row for method, x in by_method for row in device_tallies.as_tallies(method, x.sum(0))])
        else:
            own.add_outcomes([jax.tree.map(lambda x, n=count: np.concatenate(x[:, :n]), x) for _, x in by_method])
    return seconds


def _together(ranges: Sequence[Range]) -> Iterator[list[Range]]:
    kinds = collections.defaultdict(list)
    for own in ranges:
        kinds[_kind(own.runner)].append(own)
    for alike in kinds.values():
        most = _most_conditions(alike[0].runner)
        yield from (alike[start : start + most] for start in range(0, len(alike), most))


def runs_abreast(job: Job) -> bool:
    return job.wide and not any(method.procedure.on_host for method in job.study.resolved)


def run_chunks(job: Job, spans: Sequence[tuple[int, int, int]], rotation: int = 0) -> tuple[list[Chunk], float]:
    """`run_chunk` for each (condition, start, stop), on any device, and the seconds that they took together."""
    if not runs_abreast(job):
        found, times = zip(*(chunks.run_chunk(job, *span, rotation) for span in spans), strict=True)
        return list(found), sum(times)
    seconds = 0.0
    with precision(job.dtype), user_code.unchanged(job.run):
        ranges = [Range(job, *span) for span in spans]
        while unfinished := [own for own in ranges if own.position < own.stop]:
            seconds += sum(map(_advance, _together(unfinished)))
    return [own.chunk for own in ranges], seconds
