"""Order statistics without sorting. A CPU counts the values below a cut many times faster than it sorts them."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxanova.kernels.arrays import cast
from jaxanova.kernels.fusion import differentiated_as, on_cpu, only_if, stored
from jaxanova.kernels.ordering import NETWORK_LENGTH, sort
from jaxanova.kernels.reductions import count, fold, in_pieces, larger, smaller

_WORTH_GUESSING = 50_000
_MOST_KEYS = np.iinfo(np.int16).max

Test = Callable[[Array], tuple[Array, Array]]


def _as_ordered_integer(x: Array) -> Array:
    bits = x if jnp.issubdtype(x.dtype, jnp.integer) else x.view(jnp.dtype(f"int{x.dtype.itemsize * 8}"))
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)


def _first_integer(holds: Test, low: Array, high: Array) -> Array:
    def halve(bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        left, right = bounds
        middle = (left & right) + ((left ^ right) >> 1)
        true, enough = holds(stored(middle))
        left = jnp.where(enough, middle, jnp.where(true, left, jnp.minimum(middle + 1, right)))
        return left, jnp.where(true | enough, middle, right)

    return lax.while_loop(lambda bounds: (bounds[0] < bounds[1]).any(), halve, (low, high))[1]


def first_float(holds: Test, low: Array, high: Array) -> Array:
    """The smallest float in [low, high] at which a condition holds that stays true above it.

    Bisecting the bit patterns makes the answer exact. `holds` returns the condition, and
    whether its argument is good enough to stop at.
    """

    def as_float(bits: Array) -> Array:
        return stored(_as_ordered_integer(bits).view(low.dtype))

    return as_float(_first_integer(lambda bits: holds(as_float(bits)), *map(_as_ordered_integer, (low, high))))


def _two_most(extreme: Callable[[Array, Array], Array], values: Array) -> tuple[Array, Array]:
    """The first and second along the first axis by `larger` or `smaller`."""
    other, worst = (smaller, -np.inf) if extreme is larger else (larger, np.inf)

    def joined(a: Sequence[Array], b: Sequence[Array]) -> tuple[Array, Array]:
        return extreme(a[0], b[0]), extreme(other(a[0], b[0]), extreme(a[1], b[1]))

    def reduce(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        return lax.reduce(pair, (np.array(worst, values.dtype),) * 2, joined, (0,))

    return in_pieces(reduce, joined, (values, jnp.full_like(values, worst)))


class _Near(NamedTuple):
    """How many values are at most a cut, and the two nearest to it on each side."""

    below: Int[Array, "..."]
    lower: Array
    second_lower: Array
    upper: Array
    second_upper: Array

    @classmethod
    def of(cls, values: Array, cut: Array) -> "_Near":
        below = values <= stored(cut)
        lower, upper = jnp.where(below, values, -jnp.inf), jnp.where(below, jnp.inf, values)
        return cls(count(below, values), *_two_most(larger, lower), *_two_most(smaller, upper))

    def pair(self, k: Array) -> tuple[Array, Array]:
        """The k-th and next values, if `below` is within 1 of k or the cut is the k-th value."""
        cases = [self.below == k - 1, self.below == k, self.below == k + 1]
        return (
            jnp.select(cases, [self.upper, self.lower, self.second_lower], self.lower),
            jnp.select(cases, [self.second_upper, self.upper, self.lower], self.lower),
        )


def _reaching(values: Array, k: Array) -> Test:
    def reaches(cut: Array) -> tuple[Array, Array]:
        below = count(values <= cut, values)
        return below >= k, jnp.abs(below - k) <= 1

    return reaches


def _search(values: Array, k: Array, low: Array, high: Array, hints: Sequence[Array]) -> _Near:
    """An exact search from `low` to `high`. Each hint that proves to be too low becomes the new start."""
    for hint in hints:
        inside = smaller(larger(hint, low), high)
        low = jnp.where(_reaching(values, k)(inside)[0], low, inside)
    return _Near.of(values, first_float(_reaching(values, k), low, high))


def _guess_then_search(values: Array, k: Array, low: Array, high: Array) -> _Near:
    """Bisect short integer keys, which is four times as fast. The true values then confirm the cut or correct it."""
    step = (high - low) / _MOST_KEYS
    # Adding this constant leaves the rounded value in the lowest bits, far quicker than a conversion that saturates.
    rounded = (values - low[:1]) * stored(1 / step[:1]) + 2.0 ** jnp.finfo(values.dtype).nmant
    keys = stored(rounded.view(f"int{8 * values.dtype.itemsize}").astype(jnp.int16))
    key = _first_integer(_reaching(keys, k), *(jnp.full(low.shape, end, jnp.int16) for end in (0, _MOST_KEYS)))
    guess = low + (cast(key, low) + 0.5) * step
    near = _Near.of(values, guess)

    def correct(guess: Array) -> _Near:
        # The usual cause is a run of values that tie within rounding, just below the guess.
        tied = near.lower - 256 * float(jnp.finfo(values.dtype).eps) * jnp.abs(near.lower)
        return _search(values, k, low, jnp.where(near.below >= k, near.lower, high), [guess - 2 * step, tied])

    return only_if((jnp.abs(near.below - k) > 1).any(), correct, guess, near)


def _by_counting(values: Array, ranks: tuple[int, ...]) -> list[tuple[Array, Array]]:
    k, values = jnp.asarray(ranks, jnp.int32).reshape(-1, *(1,) * (values.ndim - 1)), values[:, None]
    low, high = (fold(extreme, values).repeat(len(ranks), 0) for extreme in (smaller, larger))
    if values.size >= _WORTH_GUESSING and len(values) <= _MOST_KEYS // 8:
        near = _guess_then_search(values, k, low, high)
    else:
        # Most bit patterns are tiny numbers, so one look can rule out a third of the steps.
        near = _search(values, k, low, high, [high / 256])
    return list(zip(*near.pair(k), strict=True))


def neighbors(values: Float[Array, "n ..."], ranks: tuple[int, ...]) -> list[tuple[Array, Array]]:
    """The k-th and (k + 1)-th smallest values along the first axis, for each k in `ranks`."""

    def by_sorting(values: Array) -> list[tuple[Array, Array]]:
        ordered = sort(values)
        return [(ordered[k - 1], ordered[k]) for k in ranks]

    if len(values) <= NETWORK_LENGTH:
        return by_sorting(values)
    return on_cpu(differentiated_as(by_sorting, functools.partial(_by_counting, ranks=ranks)), by_sorting, values)
