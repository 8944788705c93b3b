"""The compiled programs of a study, and running a range of replications on the local devices."""

import collections
import functools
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

from jaxanova.numerics.runtime import compile_within, compiler_options, is_short, precision
from jaxanova.numerics.sharing import sharing
from jaxanova.simulation import measures, replication
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.fingerprint import as_data, digest, identity
from jaxanova.simulation.replication import LARGEST_BLOCK
from jaxanova.simulation.study import Method, Study

_MOST_PER_CALL = 8192
_MOST_PROGRAMS = 256


class Job(NamedTuple):
    """A study with how to run it. This is what a worker receives."""

    study: Study
    fingerprint: str
    dtype: str
    memory: float  # bytes that one call may use on one device
    settings: str  # a digest of the fields that shape the methods' programs, which other seeds and designs reuse
    short: bool
    one_core: bool  # whether there are chunks enough to give each core its own

    @classmethod
    def of(cls, study: Study, manifest: dict[str, Any], memory: float, threads: int) -> "Job":
        fields = {name: value for name, value in identity(manifest["study"]).items() if name not in ("seed", "design")}
        short, blocks = is_short(_work(study)), study.replications * len(study.conditions) / LARGEST_BLOCK
        one_core = not short and threads > 1 and blocks >= 4 * threads
        return cls(study, manifest["fingerprint"], manifest["dtype"], memory / threads, digest(fields), short, one_core)

    @property
    def options(self) -> dict[str, Any]:
        return compiler_options(self.short, self.one_core)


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
    """Each device runs `fn` on its own share of the rows of the `split` arguments, and on all of the `shared` ones."""

    def on_device(own: Any, shared: Any) -> Any:
        return fn(*own, *shared)

    if jax.local_device_count() == 1:
        return jax.jit(on_device).lower(split, shared)
    mesh, specs = (
        Mesh(np.array(jax.local_devices()), ("replications",)),
        (PartitionSpec("replications"), PartitionSpec()),
    )
    sharded = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=specs[0], check_vma=False)
    return jax.jit(sharded, in_shardings=tuple(NamedSharding(mesh, spec) for spec in specs)).lower(split, shared)


def _fill(work: Callable[[Array], Any], capacity: int, batch: int, count: Array) -> Any:
    """The first `count` of `capacity` rows, `batch` at a time. The count is traced, so one program serves any chunk."""
    work = jax.jit(work)

    def store(index: Array, rows: Any) -> Any:
        offset = index * batch
        return jax.tree.map(lambda old, new: lax.dynamic_update_slice_in_dim(old, new, offset, 0), rows, work(offset))

    empty = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), jax.eval_shape(work, jnp.int32(0)))
    return lax.fori_loop(jnp.int32(0), -(-count // batch), store, empty)


def _capacity(job: Job, condition: Condition) -> int:
    """How many replications one device holds at once: a power of two."""
    size = sum(condition.sizes) * condition.layout.measures * np.dtype(job.dtype).itemsize
    return min(1 << int(np.log2(max(job.memory / 16 / size, 1))), _MOST_PER_CALL)


def _work(study: Study) -> float:
    """About how many numbers the study handles. With shared plans each costs a tenth of what it would alone."""
    first, procedures = study.conditions[0], [method.procedure for method in study.resolved]
    resamples = max((procedure.resamples or 10) * procedure.effort for procedure in procedures)
    heavy = any(procedure.cpu_batch == 1 for procedure in procedures)
    values = sum(first.sizes) * first.layout.measures * len(study.conditions)
    # Inverting a test or a studentized distribution costs about as much as a thousand resamples.
    resamples += 1000 * any(method.verb == "pairwise" for method in study.resolved)
    return float("inf") if heavy else values * study.replications * resamples / 10


def _pads(study: Study, condition: Condition) -> bool:
    """Whether padding the groups to one size saves more time compiling than it costs running."""
    sizes, data_sets = condition.sizes, study.replications * len(study.conditions)
    similar = len(set(sizes)) > 1 and max(sizes) * len(sizes) <= 2 * sum(sizes) and max(sizes) <= 128
    modest = study.replications <= 8192 and data_sets <= 200_000
    return similar and (modest or len(set(sizes)) > 6)


def _batches(study: Study) -> list[list[Method]]:
    """Methods that see the same data are compiled together, and share their plans and moments."""
    together = collections.defaultdict(list)
    for method in study.resolved:
        procedure = method.procedure
        resamples = procedure.resamples or study.n_resamples
        together[type(procedure), procedure.estimands, procedure.accepts_padding, resamples].append(method)
    return list(together.values())


def _lower_methods(job: Job, condition: Condition, methods: list[Method], split: Any, shared: Any, batch: int) -> Any:
    study, first_method = job.study, methods[0].procedure
    block = max(replication.block_size(study, method.procedure) for method in methods)

    def one(values: Array, key: Array, where: Any) -> list[Any]:
        data = replication.place(
            values, condition.sizes, where, first_method, study.center == "selected", _pads(study, condition)
        )
        with sharing():
            return [measures.needed(own, replication.call(study, own, condition.layout, data, key)) for own in methods]

    def run(first: Array, values: Array, count: Array, condition_key: Array, where: Any) -> Any:
        def work(offset: Array) -> Any:
            # One key for the whole batch is what turns its resampling into matrix products.
            numbers = first[0] + offset + (0 if block >= batch else jnp.arange(batch, dtype=jnp.int32))
            keys = replication.plan_key(condition_key, numbers, block)
            own = lax.dynamic_slice_in_dim(values, offset, batch)
            return jax.vmap(one, in_axes=(0, 0 if numbers.ndim else None, None))(own, keys, where)

        return _fill(work, len(values), batch, count)

    return _lower(run, split, shared)


def _first_batch(job: Job, methods: list[Method], capacity: int) -> int:
    block = max(replication.block_size(job.study, method.procedure) for method in methods)
    shared = LARGEST_BLOCK if block == 1 else block
    if jax.default_backend() != "cpu":
        return min(capacity, shared)
    own_plans = block == 1 and any(method.procedure.resamples for method in methods)
    return min(capacity, methods[0].procedure.cpu_batch, 4 if own_plans else shared)


def _shape(job: Job, condition: Condition) -> Hashable:
    return (
        job.dtype,
        job.short,
        job.one_core,
        _capacity(job, condition),
        _pads(job.study, condition),
        condition.sizes,
        condition.layout,
    )


def _draw(job: Job, condition: Condition, firsts: np.ndarray, count: int) -> Array:
    """`count` data sets on each device, from its own first replication on."""
    capacity = _capacity(job, condition)
    batch = min(capacity, LARGEST_BLOCK)

    def draw_all(first: Array, count: Array, key: Array, mixing: Array) -> Array:
        draw = jax.vmap(lambda number: replication.draw(condition.populations, condition.sizes, mixing, key, number))
        return _fill(
            lambda offset: draw(first[0] + offset + jnp.arange(batch, dtype=jnp.int32)), capacity, batch, count
        )

    arguments = ((firsts,), (np.int32(count), condition.key(job.study.seed), condition.mixing.astype(job.dtype)))
    name = (_shape(job, condition), digest(as_data(condition.populations)))
    return _PROGRAMS.get(name, lambda: _lower(draw_all, *arguments).compile(job.options))(*arguments)


def _methods_program(job: Job, condition: Condition, methods: list[Method], arguments: Any) -> Any:
    def build() -> Any:
        lower = functools.partial(_lower_methods, job, condition, methods, *arguments)
        return compile_within(job.memory, _first_batch(job, methods, _capacity(job, condition)), lower, job.options)[0]

    return _PROGRAMS.get((_shape(job, condition), job.memory, job.settings, methods[0].label), build)


def _run_call(job: Job, condition: Condition, first: int, count: int, rotation: int) -> tuple[list[Any], float]:
    """Each method's outcomes for `count` replications on every device, and the seconds spent past compiling."""
    study, seconds = job.study, 0.0
    firsts = first + count * np.arange(jax.local_device_count(), dtype=np.int32)
    values = _draw(job, condition, firsts, count)
    outcomes: dict[str, Any] = {}

    def filled(rows: np.ndarray) -> np.ndarray:
        return np.concatenate([own[:count] for own in np.split(rows, len(firsts))])

    # Threads start at different methods, so that they compile different programs at once.
    for methods in _batches(study)[:: -1 if rotation % 2 else 1]:
        where = replication.placement(study, condition, methods[0].procedure, job.dtype)
        arguments = ((firsts, values), (np.int32(count), condition.key(study.seed), where))
        program = _methods_program(job, condition, methods, arguments)
        began = time.perf_counter()
        found = jax.tree.map(filled, jax.device_get(program(*arguments)))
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
