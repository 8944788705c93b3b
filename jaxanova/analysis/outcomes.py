"""Running one procedure on many outcomes of one design, in blocks of bounded memory."""

import concurrent.futures
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxanova.kernels.arrays import take, tie_tolerance
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.status import Status
from jaxanova.procedures.base import Procedure
from jaxanova.resampling.plans import all_draws, draw_indices
from jaxanova.runtime import devices, user_code
from jaxanova.runtime.batching import within_memory
from jaxanova.runtime.devices import DEFAULT_MEMORY_MB, compiler_options, cores, is_short, precision
from jaxanova.runtime.programs import compiled

_BUDGET = DEFAULT_MEMORY_MB * 2**20 // 4
_BLOCK, _ACCELERATOR_BLOCK = 64, 4096
_BLOCKS_PER_CALL = 16
_JOINT_STREAM = 1 << 21


class Outcomes(NamedTuple):
    statistic: np.ndarray
    pvalue: np.ndarray
    status: np.ndarray
    choice: np.ndarray
    estimates: np.ndarray


def _in_threads(work: Callable[[Any], None], items: Sequence[Any], run: str) -> None:
    def scoped(item: Any) -> None:
        with precision(), user_code.unchanged(run):
            work(item)

    pool = concurrent.futures.ThreadPoolExecutor(min(cores(), 4))
    try:
        list(pool.map(scoped, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _test_block(
    stacks: tuple[Array, ...], design: Groups, procedure: Procedure, key: Array, batch: int
) -> tuple[Array, ...]:
    """Outcomes with the same group sizes share the plan, so a block is a matrix product."""

    def one(stacks: tuple[Array, ...]) -> tuple[Array, ...]:
        found = procedure(Groups(stacks, design.traced_sizes, design.finite, design.members), key=key)
        return tuple(getattr(found, name) for name in Outcomes._fields)

    return lax.map(one, stacks, batch_size=batch)


def test_each(procedure: Procedure, groups: Sequence[Float[np.ndarray, "outcomes _"]], key: np.ndarray) -> Outcomes:
    """Test every outcome on the resamples that `anova` would use. NaN is a missing value."""
    count, dtype = len(groups[0]), groups[0].dtype
    sizes = np.column_stack([(~np.isnan(x)).sum(1) for x in groups]).astype(np.int32)
    infinite = np.any([np.isinf(x).any(1) for x in groups], axis=0)
    status = np.where(infinite, Status.NOT_FINITE, np.where(sizes.min(1) < 2, Status.TOO_FEW, Status.OK))
    found = Outcomes(
        np.full(count, np.nan, dtype),
        np.full(count, np.nan, dtype),
        status,
        np.zeros(count, int),
        np.full(sizes.shape, np.nan),
    )
    usable = np.flatnonzero(status == 0)
    if not len(usable):
        return found
    patterns, pattern_of = np.unique(sizes[usable], axis=0, return_inverse=True)
    per_pattern = 1 << int(np.log2(len(usable) / len(patterns)))
    shares = jax.local_device_count()
    per_device = 1 << int(np.log2(max(per_pattern // shares, 1)))
    block = min(per_device, _ACCELERATOR_BLOCK if devices.is_accelerator() else min(_BLOCK, procedure.cpu_batch))
    per_call, padded = (
        shares * min(per_device, block * _BLOCKS_PER_CALL),
        len(patterns) > 1 and procedure.accepts_padding,
    )
    by_pattern = np.split(
        usable[np.argsort(pattern_of.ravel(), kind="stable")], np.cumsum(np.bincount(pattern_of.ravel()))[:-1]
    )

    short = is_short(sum(x.size for x in groups) * (procedure.resamples or 1) * procedure.effort)

    def test(rows: np.ndarray) -> None:
        own = sizes[rows[0]]
        widths = patterns.max(0) if padded else own
        stacked = Groups.from_host([x[np.resize(rows, per_call)] for x in groups], widths.tolist())
        design = Groups((), own if padded else None, np.True_, stacked.members)  # type: ignore[arg-type]
        arguments, options = (stacked.stacks, design, procedure, key), compiler_options(short)
        program = within_memory(
            _BUDGET, block, lambda n: compiled(_test_block, *arguments, n, options=options, split=1)
        )[0]
        for column, values in zip(found, jax.device_get(program(*arguments)), strict=True):
            column[rows] = values[: len(rows)]

    calls = [rows[start : start + per_call] for rows in by_pattern for start in range(0, len(rows), per_call)]
    # The first call compiles, which the others should not repeat beside it.
    with user_code.unchanged() as run:
        _in_threads(test, calls[:1], run)
        _in_threads(test, calls[1:], run)
    return found


def _joint_indices(sizes: Sequence[int], resamples: int, permute: bool, key: np.ndarray) -> np.ndarray:
    """Subjects × resamples: all subjects permuted, or each group's drawn with replacement."""
    draws = all_draws(jnp.asarray(key), resamples)
    if permute:
        return np.argsort(np.asarray(draws.words(_JOINT_STREAM, sum(sizes))[0]), axis=0, kind="stable").astype(np.int32)
    starts = np.cumsum([0, *sizes[:-1]], dtype=np.int32)
    return np.concatenate(
        [
            start + np.asarray(draw_indices(draws, _JOINT_STREAM + j, n, n))
            for j, (start, n) in enumerate(zip(starts, sizes, strict=True))
        ]
    )


def _joint_statistics(
    procedure: Procedure, rows: Array, indices: Array, key: Array, sizes: Sequence[int], missing: bool, batch: int
) -> Float[Array, "outcomes resamples"]:
    def one(values: Array) -> Array:
        vectors = jnp.split(values, np.cumsum(sizes)[:-1])
        # Only the statistic is used, so XLA drops the procedure's own resampling.
        return procedure(Groups.with_missing(vectors) if missing else vectors, key=key).statistic

    return lax.map(lambda row: lax.map(lambda chosen: one(take(row, chosen)), indices.T, batch_size=batch), rows)


def max_t(
    procedure: Procedure, groups: Sequence[np.ndarray], found: Outcomes, resamples: int, permute: bool, key: np.ndarray
) -> np.ndarray:
    """Westfall and Young's step-down adjusted p-values.

    Each resample takes the same subjects for every outcome, which keeps the outcomes' correlation.
    Sharing a plan over ranks, as `test_each` does, would not.
    """
    sizes = [x.shape[1] for x in groups]
    order = np.flatnonzero(found.status == 0)
    order = order[np.argsort(found.statistic[order], kind="stable")]
    adjusted = np.full_like(found.pvalue, np.nan)
    if not len(order):
        return adjusted
    centers = np.zeros_like(found.estimates) if permute else found.estimates
    null_data = np.concatenate([x - centers[:, j, None] for j, x in enumerate(groups)], axis=1).astype(groups[0].dtype)
    missing, per_call = bool(np.isnan(null_data[order]).any()), min(len(order), 64)

    with precision():
        indices = _joint_indices(sizes, resamples, permute, key)
        first = (procedure, null_data[order[:per_call]], indices, key, sizes, missing)
        program = within_memory(
            _BUDGET, min(resamples, 2048), lambda n: compiled(_joint_statistics, *first, n, options=compiler_options())
        )[0]
        largest, counts = np.full(resamples, -np.inf), []
        for start in range(0, len(order), per_call):
            rows = order[start : start + per_call]
            null = np.asarray(program(procedure, null_data[np.resize(rows, per_call)], indices, key))[: len(rows)]
            # An undefined statistic is skipped: among thousands of outcomes, nearly every resample has one.
            running = np.fmax.accumulate(np.vstack([largest, null]), axis=0)[1:]
            largest = running[-1]
            counts.append((running >= found.statistic[rows, None] * (1 - tie_tolerance(null.dtype))).sum(1))
    raw = (1 + np.concatenate(counts)) / (resamples + 1)
    adjusted[order] = np.maximum.accumulate(np.maximum(raw, found.pvalue[order])[::-1])[::-1]
    return adjusted
