"""The compiled programs of a study, and running a range of replications on the local devices."""

import collections
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array

from jaxanova.numerics.runtime import compile_within, compiler_options, precision
from jaxanova.simulation import measures, replication
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.replication import LARGEST_BLOCK
from jaxanova.simulation.study import Method, Study

_MOST_PER_CALL = 2048
_MOST_PROGRAMS = 256


class Job(NamedTuple):
    """A study with how to run it. This is what a worker receives."""

    study: Study
    fingerprint: str
    dtype: str
    memory: float  # bytes that one call may use on one device


class Chunk(NamedTuple):
    condition: int
    start: int
    stop: int
    tallies: list[measures.Tally]


class _Programs:
    """Compiled programs by key. Threads may compile different ones at once, but never the same one twice."""

    def __init__(self) -> None:
        self._slots: collections.OrderedDict[Hashable, tuple[threading.Lock, list[Any]]] = collections.OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, build: Callable[[], Any]) -> Any:
        with self._lock:
            lock, built = self._slots.setdefault(key, (threading.Lock(), []))
            self._slots.move_to_end(key)
            if len(self._slots) > _MOST_PROGRAMS:
                self._slots.popitem(last=False)
        with lock:
            if not built:
                built.append(build())
        return built[0]


_PROGRAMS = _Programs()


def _lower(fn: Callable[..., Any], split: tuple[Any, ...], shared: tuple[Any, ...]) -> Any:
    """Each device runs `fn` on its own entry of the `split` arguments, and on all of the `shared` ones."""

    def on_device(own: Any, shared: Any) -> Any:
        return jax.tree.map(lambda x: x[None], fn(*jax.tree.map(lambda x: x[0], own), *shared))

    if jax.local_device_count() == 1:
        return jax.jit(on_device).lower(split, shared)
    mesh, specs = (
        Mesh(np.array(jax.local_devices()), ("replications",)),
        (PartitionSpec("replications"), PartitionSpec()),
    )
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=specs[0], check_vma=False)
    return jax.jit(sharded, in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs)).lower(split, shared)


def _capacity(job: Job, condition: Condition) -> int:
    """How many replications one device holds at once: a power of two."""
    size = sum(condition.sizes) * condition.layout.measures * np.dtype(job.dtype).itemsize
    return min(1 << int(np.log2(max(job.memory / 16 / size, 1))), _MOST_PER_CALL)


def _batches(study: Study) -> list[list[Method]]:
    """Methods that see the same data are compiled together, so that XLA shares their plans and moments."""
    together = collections.defaultdict(list)
    for method in study.resolved:
        procedure = method.procedure
        together[type(procedure), procedure.estimands, procedure.resamples or study.n_resamples].append(method)
    return list(together.values())


def _lower_methods(job: Job, condition: Condition, methods: list[Method], batch: int, split: Any, shared: Any) -> Any:
    study, first_method = job.study, methods[0].procedure
    block = max(replication.block_size(study, method.procedure) for method in methods)

    def one(values: Array, key: Array, where: Any) -> list[Any]:
        data = replication.place(values, condition.sizes, where, first_method, study.center == "selected")
        return [
            measures.needed(method, replication.call(study, method, condition.layout, data, key)) for method in methods
        ]

    def run(first: Array, values: Array, count: Array, condition_key: Array, where: Any) -> Any:
        @jax.jit
        def work(index: Array) -> Any:
            start = first + index * batch
            # One key for the whole batch is what turns its resampling into matrix products.
            numbers = start if block >= batch else start + jnp.arange(batch, dtype=jnp.int32)
            keys, own = (
                replication.plan_key(condition_key, numbers, block),
                lax.dynamic_slice_in_dim(values, index * batch, batch),
            )
            return jax.vmap(one, in_axes=(0, 0 if numbers.ndim else None, None))(own, keys, where)

        def store(index: Array, outcomes: Any) -> Any:
            return jax.tree.map(
                lambda all_, new: lax.dynamic_update_slice_in_dim(all_, new, index * batch, 0), outcomes, work(index)
            )

        empty = jax.tree.map(lambda x: jnp.zeros((len(values), *x.shape[1:]), x.dtype), work.eval_shape(jnp.int32(0)))
        return lax.fori_loop(jnp.int32(0), -(-count // batch), store, empty)

    return _lower(run, split, shared)


def _first_batch(job: Job, methods: list[Method], capacity: int) -> int:
    block = max(replication.block_size(job.study, method.procedure) for method in methods)
    shared = LARGEST_BLOCK if block == 1 else block
    if jax.default_backend() != "cpu":
        return min(capacity, shared)
    own_plans = block == 1 and any(method.procedure.resamples for method in methods)
    return min(capacity, methods[0].procedure.cpu_batch, 4 if own_plans else shared)


def _run_call(job: Job, condition: Condition, first: int, count: int, rotation: int) -> tuple[list[Any], float]:
    """Each method's outcomes for `count` replications on every device, and the seconds spent past compiling."""
    study, capacity, seconds = job.study, _capacity(job, condition), 0.0
    firsts, key = first + count * np.arange(jax.local_device_count(), dtype=np.int32), condition.key(study.seed)
    shape = (job.dtype, capacity, condition.sizes, condition.layout)

    def draw_all(first: Array, key: Array, mixing: Array) -> Array:
        numbers = first + jnp.arange(capacity, dtype=jnp.int32)
        return jax.vmap(lambda number: replication.draw(condition.populations, condition.sizes, mixing, key, number))(
            numbers
        )

    drawing = ((firsts,), (key, condition.mixing.astype(job.dtype)))
    values = _PROGRAMS.get(
        (job.fingerprint, shape, condition.columns["distribution"]),
        lambda: _lower(draw_all, *drawing).compile(compiler_options()),
    )(*drawing)
    outcomes, batches = {}, _batches(study)
    # Threads start at different methods, so that they compile different programs at once.
    for methods in batches[:: -1 if rotation % 2 else 1]:
        arguments = (
            (firsts, values),
            (np.int32(count), key, replication.placement(study, condition, methods[0].procedure, job.dtype)),
        )

        def build(methods: list[Method] = methods, arguments: Any = arguments) -> Any:
            return compile_within(
                job.memory,
                _first_batch(job, methods, capacity),
                lambda batch: _lower_methods(job, condition, methods, batch, *arguments),
            )[0]

        program = _PROGRAMS.get((job.fingerprint, job.memory, shape, methods[0].label), build)
        began = time.perf_counter()
        found = jax.tree.map(lambda x: x[:, :count].reshape(-1, *x.shape[2:]), jax.device_get(program(*arguments)))
        seconds += time.perf_counter() - began
        outcomes.update(zip((method.label for method in methods), found, strict=True))
    return [outcomes[method.label] for method in study.resolved], seconds


def run_chunk(job: Job, number: int, start: int, stop: int, rotation: int = 0) -> tuple[Chunk, float]:
    """Tally the replications from `start` up to `stop` of one condition, and say how many seconds they took."""
    condition, devices = job.study.conditions[number], jax.local_device_count()
    capacity, totals, seconds, held = _capacity(job, condition), None, 0.0, []
    granule = min(capacity, LARGEST_BLOCK)
    with precision(job.dtype):
        position = tallied = start
        while position < stop:
            count = min(capacity, -(-(stop - position) // (devices * granule)) * granule)
            if devices == 1:
                count = min(count, stop - position)
            outcomes, spent = _run_call(job, condition, position, count, rotation)
            held.append(outcomes)
            position, seconds = min(position + devices * count, stop), seconds + spent
            # A block's totals give the Monte Carlo error, so only whole blocks are tallied.
            if position % LARGEST_BLOCK == 0 or position == stop:
                joined = jax.tree.map(lambda *parts, used=position - tallied: np.concatenate(parts)[:used], *held)
                totals, held, tallied = measures.add(totals, measures.tally(job.study, condition, joined)), [], position
    return Chunk(number, start, stop, totals or []), seconds
