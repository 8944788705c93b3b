"""Running one procedure on many outcomes of one design, in blocks of bounded memory."""

import collections
import concurrent.futures
import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int
from scipy import special

from jaxanova.analysis.defaults import is_tied
from jaxanova.analysis.floors import far_along, far_apart
from jaxanova.numerics.cells import PaddedCells
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import Procedure
from jaxanova.procedures.batched import LOCATION, OMNIBUS, Answer, Asked, answer
from jaxanova.runtime import devices, user_code
from jaxanova.runtime.batching import within_memory
from jaxanova.runtime.devices import compiler_options, cores, is_short, widest_dtype
from jaxanova.runtime.programs import Program, compiled
from jaxanova.simulation.executors import progress_bar
from jaxanova.tables.feature_blocks import Cell, Features, Rows

T = TypeVar("T")
U = TypeVar("U")

_MOST_THREADS = 4
_BLOCK, _ACCELERATOR_BLOCK, _BLOCKS_PER_CALL = 64, 4096, 16
# Runs that handle fewer numbers than this end within about a second.
_LONG_WORK = 2e8
_KEY_STEP = 0x85EBCA6B


class Resources(NamedTuple):
    key: np.ndarray
    memory_mb: float
    progress: bool | None

    @property
    def budget(self) -> int:
        """The bytes that one program may use, when several run at once and each has its input and output."""
        return int(self.memory_mb * 2**20) // (4 * _MOST_THREADS)

    def bar(self, total: int, work: float, unit: str) -> contextlib.AbstractContextManager[Callable[[int], None]]:
        return progress_bar(total, self.progress if work > _LONG_WORK or self.progress else False, unit)


def in_threads(work: Callable[[T], U], items: Iterable[T], features: Features) -> Iterator[U]:
    """The results in order, of which only a few wait at a time."""
    threads, waiting = min(cores(), _MOST_THREADS), collections.deque[concurrent.futures.Future[U]]()
    pool = concurrent.futures.ThreadPoolExecutor(threads)
    with user_code.unchanged() as run:

        def scoped(item: T) -> U:
            with features.on_device(), user_code.unchanged(run):
                return work(item)

        try:
            for number, item in enumerate(items):
                waiting.append(pool.submit(scoped, item))
                # The first call compiles, which the others should not repeat beside it.
                if number == 0 or len(waiting) > threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class Census(NamedTuple):
    """What can be said of each feature before any test."""

    sizes: Int[np.ndarray, "features cells"]
    status: Int[np.ndarray, " features"]
    varies: Bool[np.ndarray, " features"]
    tied: Bool[np.ndarray, " features"]

    @classmethod
    def of(cls, features: Features, ties: bool = False) -> "Census":
        def count(rows: Rows) -> tuple[np.ndarray, ...]:
            vectors = features.vectors(rows)
            sizes = np.column_stack([(~np.isnan(x)).sum(1, dtype=np.int32) for x in vectors[:: features.measures]])
            pooled, fewest = np.hstack(vectors), sizes.min(1)
            if features.keeps_incomplete:
                seen = [~np.isnan(cell) for cell in features.cells(rows, on_host=True)]
                sizes = np.column_stack([own.any(2).sum(1, dtype=np.int32) for own in seen])
                fewest = np.min([own.sum(1).min(1) for own in seen], axis=0)
            status = np.select([np.isinf(pooled).any(1), fewest < 2], [Status.NOT_FINITE, Status.TOO_FEW])
            tied = np.any([is_tied(x) for x in vectors], axis=0) if ties else np.zeros(len(rows), bool)
            return sizes, status, np.fmin.reduce(pooled, axis=1) < np.fmax.reduce(pooled, axis=1), tied

        return cls(*map(np.concatenate, zip(*map(count, features.blocks()), strict=True)))


class Tests(NamedTuple):
    """The fields of `Answer`, on the host and with a row per outcome."""

    statistic: np.ndarray
    pvalue: np.ndarray
    df1: np.ndarray
    df2: np.ndarray
    status: np.ndarray
    choice: np.ndarray
    estimates: np.ndarray

    @classmethod
    def untested(cls, status: np.ndarray, effects: int, measures: int) -> "Tests":
        *each, estimates = (np.full((len(status), n), np.nan, widest_dtype()) for n in [effects] * 4 + [measures])
        codes = np.repeat(status[:, None], effects, 1).astype(np.int8)
        return cls(*each, codes, np.zeros(len(status), np.int8), estimates)  # type: ignore[call-arg, arg-type]

    def put(self, rows: Rows, values: Sequence[np.ndarray]) -> None:
        for column, own in zip(self, values, strict=True):
            column[rows] = own


def _in_order(cell: Cell, size: int, width: int) -> Cell:
    """Subjects as `anova` orders them, by their values. Those who are missing give way to copies of the last."""
    xp, kept = cell.__array_namespace__(), np.minimum(np.arange(width), size - 1)
    if cell.shape[2] == 1:
        return xp.sort(cell[..., 0], axis=1)[:, kept]
    return xp.take_along_axis(cell, xp.lexsort(xp.moveaxis(cell, 2, 0)[::-1])[:, kept, None], axis=1)


def _moved_apart(cells: Sequence[Cell], shifts: np.ndarray) -> list[Cell]:
    centered = [x - np.nanmedian(x, axis=1, keepdims=True) for x in cells]
    unit = np.max([np.nanmax(np.nanmax(x, axis=1) - np.nanmin(x, axis=1), axis=1) for x in centered], axis=0)
    return [
        (x + shift * np.where(unit > 0, unit, 1)[:, None, None]).astype(x.dtype)
        for x, shift in zip(centered, shifts.reshape(len(cells), -1), strict=True)
    ]


def _is_plain_t(procedure: Procedure, asked: Asked) -> bool:
    """Its tail is left to SciPy, as the device's would take longer than all the rest."""
    return asked.kind == LOCATION and not procedure.resamples


def _test_rows(
    cells: tuple[Array, ...],
    procedure: Procedure,
    asked: Asked,
    sizes: Array | None,
    key: Array,
    counts: Int[Array, "3"],
    batch: int,
) -> Answer:
    """The p-values are sums over several keys. `counts` is the rows in use, the first key's number and the last's + 1.

    Outcomes with the same sizes share the plan, so a batch is a matrix product.
    """
    widths = [cell.shape[1] for cell in cells]
    members = tuple(tuple(j for j, own in enumerate(widths) if own == width) for width in dict.fromkeys(widths))

    def one(own: tuple[Array, ...], key: Array) -> Answer:
        if own[0].ndim == 2:
            return answer(procedure, asked, own if sizes is None else PaddedCells(own, sizes), key)
        stacks = tuple(jnp.stack([own[j] for j in stack]) for stack in members)
        return answer(procedure, asked, Groups(stacks, sizes, jnp.array(True), members), key)

    @jax.jit
    def of_batch(start: Array, key: Array) -> Answer:
        return jax.vmap(one, (0, None))(tuple(lax.dynamic_slice_in_dim(x, start, batch) for x in cells), key)

    def with_key(number: Array, found: Answer) -> Answer:
        own = key.at[1].set(key[1] ^ number.astype(jnp.uint32) * np.uint32(_KEY_STEP))

        def store(index: Array, found: Answer) -> Answer:
            new = of_batch(index * batch, own)
            if _is_plain_t(procedure, asked):
                new = new._replace(pvalue=jnp.zeros_like(new.pvalue))
            new = new._replace(pvalue=new.pvalue + lax.dynamic_slice_in_dim(found.pvalue, index * batch, batch))
            return jax.tree.map(lambda x, part: lax.dynamic_update_slice_in_dim(x, part, index * batch, 0), found, new)

        return lax.fori_loop(jnp.int32(0), -(-jnp.minimum(counts[0], len(cells[0])) // batch), store, found)

    shapes = jax.eval_shape(of_batch, jnp.int32(0), key)
    empty = jax.tree.map(lambda x: jnp.zeros((len(cells[0]), *x.shape[1:]), x.dtype), shapes)
    return lax.fori_loop(counts[1], counts[2], with_key, empty)


class Runner:
    """Tests any of the `usable` outcomes with one program, on the resamples that `anova` would use."""

    def __init__(
        self,
        procedure: Procedure,
        asked: Asked,
        features: Features,
        sizes: Int[np.ndarray, "features cells"],
        usable: Rows,
        resources: Resources,
        *,
        repeats: int = 1,
        alone: bool = False,
    ) -> None:
        """`repeats` is about how often each outcome will be tested, and `alone` that none is tested abreast."""
        self.procedure, self._asked, self._features, self._resources = procedure, asked, features, resources
        complete = (sizes[usable] == sizes[usable[0]]).all()
        patterns = (sizes[usable[:1]], 0) if complete else np.unique(sizes[usable], axis=0, return_inverse=True)
        self._patterns, self._pattern_of = patterns[0], np.zeros(len(sizes), np.int32)
        self._pattern_of[usable] = np.ravel(patterns[1])
        values = sum(features.sizes) * features.measures
        per_pattern = 1 << int(np.log2(max(min(len(usable) / len(self._patterns), resources.budget / 32 / values), 1)))
        # Data that lie on a device stay there. Others are shared out among all devices.
        self._split = int(not isinstance(features.matrix, jax.Array))
        shares = jax.local_device_count() if self._split else 1
        per_device = 1 << int(np.log2(max(per_pattern // shares, 1)))
        widest = _ACCELERATOR_BLOCK if devices.is_accelerator() else min(_BLOCK, procedure.cpu_batch)
        self.block = 1 if alone else min(per_device, widest)
        self._per_call = shares * min(per_device, self.block * _BLOCKS_PER_CALL)
        accepts = procedure.accepts_padding if features.measures == 1 else procedure.accepts_padded_cells
        self._padded = not complete and accepts
        self.work = values * features.measures * (procedure.resamples or 1) * procedure.effort
        self._short = is_short(self.work * len(usable) * repeats)
        self._programs: dict[tuple[int, ...], Program[Answer]] = {}

    def _call(self, rows: Rows, first: int, repeats: int, shifts: np.ndarray | None) -> list[np.ndarray]:
        sizes = self._patterns[self._pattern_of[rows[0]]]
        widths = tuple((self._patterns.max(0) if self._padded else sizes).tolist())
        given = self._features.cells(np.resize(rows, self._per_call), on_host=shifts is not None)
        cells = tuple(map(_in_order, given if shifts is None else _moved_apart(given, shifts), sizes.tolist(), widths))
        counts = np.array([len(rows), first, first + repeats], np.int32)
        arguments = (cells, self.procedure, self._asked, sizes if self._padded else None, self._resources.key, counts)
        if widths not in self._programs:
            options = compiler_options(self._short)
            self._programs[widths] = within_memory(
                4 * self._resources.budget,
                self.block,
                lambda n: compiled(_test_rows, *arguments, n, options=options, split=self._split),
            )[0]
        return [x[: len(rows)] for x in jax.device_get(self._programs[widths](*arguments))]

    def test(self, rows: Rows, first: int = 0, repeats: int = 1, apart: bool = False) -> Tests:
        """With `repeats`, each p-value is the sum of those from so many keys, counted from `first`.

        With `apart`, the cells and measures are first moved far from each other and from 0.
        """
        hypotheses = self._asked.hypotheses
        found = self._test(rows, first, repeats, far_apart(hypotheses[0].shape[1]) if apart else None)
        for place, own in enumerate(
            hypotheses if apart and self.procedure.ranks_jointly and self._asked.kind != OMNIBUS else ()
        ):
            found.pvalue[:, place] = self._test(rows, first, repeats, far_along(own)).pvalue[:, place]
        return found

    def _test(self, rows: Rows, first: int, repeats: int, shifts: np.ndarray | None) -> Tests:
        order = np.argsort(self._pattern_of[rows], kind="stable")
        alike = np.split(order, np.flatnonzero(np.diff(self._pattern_of[rows[order]])) + 1)
        calls = [own[start : start + self._per_call] for own in alike for start in range(0, len(own), self._per_call)]
        found = Tests.untested(np.zeros(len(rows)), *np.shape([own[0] for own in self._asked.hypotheses]))
        results = in_threads(lambda own: self._call(rows[own], first, repeats, shifts), calls, self._features)
        with self._resources.bar(len(rows), self.work * repeats * len(rows), " outcomes") as advance:
            for own, values in zip(calls, results, strict=True):
                found.put(own, values)
                advance(len(own))
        if _is_plain_t(self.procedure, self._asked):
            found.pvalue[:] = 2 * special.stdtr(found.df2, -np.abs(found.statistic))
        return found
