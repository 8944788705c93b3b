"""`aggregate`: one value from a subject's several trials in a cell."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxanova.errors import InputError, unknown
from jaxanova.estimators import named
from jaxanova.estimators.base import Estimator
from jaxanova.numerics.groups import Sample
from jaxanova.runtime import programs
from jaxanova.runtime.devices import is_short, precision, widest_dtype
from jaxanova.tables.numbers import Values

# From values that are sorted within their cells, and where each cell starts and how many it has.
Reducer = Callable[[Values, np.ndarray, np.ndarray], Values]

_BY_NUMPY: dict[str, Reducer] = {
    "mean": lambda x, starts, sizes: np.add.reduceat(x, starts) / sizes,
    "median": lambda x, starts, sizes: x[starts + (sizes - 1) // 2] / 2 + x[starts + sizes // 2] / 2,
    "sum": lambda x, starts, sizes: np.add.reduceat(x, starts),
    "min": lambda x, starts, sizes: x[starts],
    "max": lambda x, starts, sizes: x[starts + sizes - 1],
}
_FUNCTIONS = {np.mean: "mean", np.nanmean: "mean", np.median: "median", np.nanmedian: "median", np.sum: "sum"}


class Aggregate(NamedTuple):
    name: str
    reduce: Reducer

    def __call__(self, values: Values, slots: np.ndarray, count: int) -> Values:
        """A value for each of `count` slots, from those that are not missing; NaN if there is none."""
        if np.isnan(values).any():
            values, slots = values[~np.isnan(values)], slots[~np.isnan(values)]
        sizes, found = np.bincount(slots, minlength=count), np.full(count, np.nan)
        if len(values):
            present = sizes[sizes > 0]
            reduced = self.reduce(values[np.lexsort((values, slots))], np.cumsum(present) - present, present)
            if not np.isfinite(reduced).all() and np.isfinite(values).all():
                raise InputError(
                    f"The {self.name} is not finite for a cell of {present[~np.isfinite(reduced)][0]} values. "
                    "Aggregate with another estimator, such as the median."
                )
            found[sizes > 0] = reduced
        return found


def _one_by_one(function: Callable[..., Any], x: Values, starts: np.ndarray, sizes: np.ndarray) -> Values:
    with precision():
        found = [
            np.asarray(function(x[start : start + size].copy())) for start, size in zip(starts, sizes, strict=True)
        ]
    if any(own.shape != () or own.dtype.kind not in "biuf" for own in found):
        raise InputError("The function that aggregates must take a vector of values and return one number.")
    return np.array(found, float)


def _estimate_each(estimator: Estimator, samples: Sample) -> jax.Array:
    return jax.lax.map(estimator.on_sorted, samples, batch_size=64)


def _in_batches(estimator: Estimator, x: Values, starts: np.ndarray, sizes: np.ndarray) -> Values:
    """Cells are padded to a few widths, so that their many sizes compile only a few programs."""
    found, widths = np.empty(len(starts)), 4 ** np.ceil(np.log2(np.maximum(sizes, 16)) / 2).astype(int)
    for width in np.unique(widths):
        own = widths == width
        padded: Any = x[starts[own, None] + np.minimum(np.arange(width), sizes[own, None] - 1)]
        samples = Sample(padded.astype(widest_dtype()), sizes[own].astype(np.int32))
        found[own] = programs.call(_estimate_each, estimator, samples, short=is_short(padded.size))
    # Equal values are their own location, even for an estimator that divides by their spread.
    return np.where(np.isnan(found) & (x[starts] == x[starts + sizes - 1]), x[starts], found)


def as_aggregate(given: Any) -> Aggregate | None:
    if given is None:
        return None
    given = next((name for function, name in _FUNCTIONS.items() if function is given), given)
    if isinstance(given, str) and given in _BY_NUMPY:
        return Aggregate(given, _BY_NUMPY[given])
    if not callable(given) and given not in list(named.NAMES):
        raise unknown("aggregate", given, dict.fromkeys([*_BY_NUMPY, *named.NAMES]))
    estimator = named.as_estimator(given)
    name = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__).strip("<>")
    # A plain function may be written for NumPy or SciPy, so it is called and not traced.
    padded = estimator.accepts_padding
    reduce = functools.partial(_in_batches, estimator) if padded else functools.partial(_one_by_one, given)
    return Aggregate(name.replace("-", " ").replace("lambda", "aggregate"), reduce)
