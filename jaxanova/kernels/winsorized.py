"""Trimmed and Winsorized sums of all resamples: by matrix products, or on a CPU by adding rows.

A resample of a sorted sample is a set of counts over its order statistics. The weights with
which those enter a trimmed mean or a Winsorized moment depend on the counts alone, so all
resamples are one product of x, x² or x³ with a weight matrix.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxanova.kernels.arrays import cast, chosen, clip_for_cubes, matmul, steps, take
from jaxanova.kernels.fusion import stored
from jaxanova.kernels.reductions import count_at_most, sums
from jaxanova.kernels.rows import WIDEST_IN_A_LOOP, by_rows_or_products, over_ranks, over_traced_ranks
from jaxanova.kernels.samples import Sample

T = TypeVar("T")

_PIECE = 16


class Trimming(Protocol):
    def kept_range(self, sample: Sample) -> tuple[Array, Array]: ...

    def weights(self, reached: Array, sample: Sample) -> Array: ...


_Counts = tuple[Sequence[Trimming], Int[Array, "width resamples"]]


def _winsorizing_weights(running: Int[Array, "width resamples"], trimming: Trimming, sample: Sample) -> Array:
    start, stop = trimming.kept_range(sample)
    return cast(steps(jnp.where(running <= start, 0, jnp.where(running >= stop, sample.size, running))), sample.values)


def _by_products(summarize: Callable[..., T], sample: Sample, plan: _Counts, choice: Array, kept: Array) -> T:
    """The weights of all trimmings are stacked and the data zeroed under those not chosen.

    The matrices then stay free of the data, so a batch still shares them.
    """
    (trimmings, running), x = plan, sample.values
    if len(trimmings) > 1:
        x = jnp.concatenate([jnp.where(choice == option, x, 0) for option in range(len(trimmings))])
    trimmed = jnp.concatenate([trimming.weights(running, sample) for trimming in trimmings])
    winsorized = jnp.concatenate([_winsorizing_weights(running, trimming, sample) for trimming in trimmings])
    # One product for two powers reads the weights once. The third is apart, so that the plain test can drop it.
    (first, second), third = matmul(jnp.stack([x, x * x]), winsorized), matmul(x * x * x, winsorized)
    return summarize(sample, kept, matmul(x, trimmed), first, second, third)


def _loops(sample: Sample, span: int) -> bool:
    return isinstance(sample.size, jax.Array) and span > 2 * _PIECE


def _by_rows(
    summarize: Callable[..., T], span: int, skewed: bool, sample: Sample, plan: _Counts, choice: Array, kept: Array
) -> T:
    """The Winsorized sums are those of the kept values, plus copies of the two at the ends."""
    trimmings, running = plan
    starts, stops = zip(*(trimming.kept_range(sample) for trimming in trimmings), strict=True)
    start, stop = chosen(choice, starts), chosen(choice, stops)
    # Ranks that no data set keeps read a last row of zeros.
    indices, x = count_at_most(running, len(running)), stored(jnp.pad(sample.values, ((0, 1), (0, 0))))

    def powers(ranks: Int[Array, " ranks"]) -> tuple[Array, ...]:
        inside = (ranks[:, None, None] >= start) & (ranks[:, None, None] < stop)
        numbers = stored(jnp.where(inside.any(-1), take(indices, ranks), sample.width).astype(jnp.uint8))

        def rows(x: Array) -> Array:
            return stored(cast(inside, x)) * take(x, numbers) if len(trimmings) > 1 else take(x, numbers)

        values = rows(x)
        if skewed:
            return sums(values, values * values, values * values * values)
        # Rows that two passes read would be stored, so the cubes have their own.
        return *sums(values, values * values), stored(rows(stored(x**3)).sum(0))

    lowest = functools.reduce(jnp.minimum, starts)
    if _loops(sample, span):
        first, second, third = over_traced_ranks(powers, lowest, functools.reduce(jnp.maximum, stops), _PIECE)
    else:
        first, second, third = over_ranks(powers, lowest, span, _PIECE)
    ends = [chosen(choice, [take(x, take(indices, k - back)) for k in end]) for end, back in ((starts, 0), (stops, 1))]
    low, high = stored(ends) if len(trimmings) > 1 else ends
    below, above = cast(start, x) * low, cast(sample.size - stop, x) * high
    winsorized = first + below + above, second + below * low + above * high, third + below * low**2 + above * high**2
    return summarize(sample, kept, first * (1 / kept), *winsorized)


def winsorized_sums(
    summarize: Callable[..., T],
    sample: Sample,
    plan: _Counts,
    choice: Int[Array, ""],
    kept: Array,
    span: int,
    skewed: bool,
) -> T:
    """`summarize(sample, kept, trimmed mean, Σw, Σw², Σw³)` of resamples, given as running counts.

    The trimming is the plan's number `choice`, and all of them together keep at most `span` ranks.
    `skewed` says that Σw³ will be read. If not, it gets a pass of its own, which XLA can drop.
    """
    rows, products = functools.partial(_by_rows, summarize, span, skewed), functools.partial(_by_products, summarize)
    clipped, limit = (
        Sample(clip_for_cubes(sample.values), sample.size),
        {"widest": WIDEST_IN_A_LOOP} if _loops(sample, span) else {},
    )
    return by_rows_or_products(rows, products, clipped, plan, choice, kept, **limit)
