"""The influence function and the standard error of any estimator."""

import warnings
from collections.abc import Callable, Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, DTypeLike, Float

from jaxanova.errors import InputError, check_choice, check_whole
from jaxanova.estimators.base import Estimator
from jaxanova.estimators.derivatives import Verdict, by_derivative, derivative_holds, either
from jaxanova.estimators.named import as_estimator
from jaxanova.estimators.quantiles import sorted_median
from jaxanova.kernels.arrays import as_float, positive_or_one, take
from jaxanova.kernels.fusion import at_run_time
from jaxanova.kernels.ordering import sort, tie_span
from jaxanova.kernels.rows import map_sorted_resamples
from jaxanova.numerics.draws import Draws, draw_indices, map_resamples, sorted_indices
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.random import key_from_seed
from jaxanova.runtime import programs

METHODS = ("auto", "derivative", "bootstrap")
# The Monte Carlo error of a bootstrap standard error is then about 2% of it.
ERROR_RESAMPLES = 1000
_INFLUENCE_POINTS = 128


def with_fixed_draws(fn: Callable[[Draws], Array], cost: int, resamples: int = ERROR_RESAMPLES) -> Array:
    """The draws behind a bootstrap error never change, so that it needs no key and is a function of the sample."""
    return map_resamples(fn, at_run_time(key_from_seed(1)), resamples, cost)


def root_sum_of_squares(x: Float[Array, "n ..."], divisor: ArrayLike) -> Float[Array, "..."]:
    """√(Σx² / divisor), without overflow, and with a derivative where it is 0."""
    size = lax.stop_gradient(jnp.abs(x).max(0))
    squares = ((x / positive_or_one(size)) ** 2).sum(0)
    return size * jnp.sqrt(jnp.where(size == 0, 1, squares) / divisor)


def centered_draws(estimates: Float[Array, "resamples ..."], observed: Array) -> Float[Array, "resamples ..."]:
    """Deviations from their mean, which are exactly 0 if all resamples give the observed estimate."""
    errors = estimates - observed
    return errors - errors.mean(0)


def bootstrap_error(estimator: Estimator, sample: Sample) -> Float[Array, ""]:
    def estimates(draws: Draws) -> Array:
        return map_sorted_resamples(estimator.formula(sample), sample, sorted_indices(draws, 0, sample))

    deviations = centered_draws(with_fixed_draws(estimates, sample.width), estimator.on_sorted(sample))
    return root_sum_of_squares(deviations, ERROR_RESAMPLES - 1)


def _bootstrap_influence(estimator: Estimator, sample: Sample) -> Float[Array, " n"]:
    """n times the mean estimate of the resamples whose last draw is x, centered. A long sample interpolates."""
    x, n = sample.values, sample.width
    points = x[np.unique(np.linspace(0, n - 1, _INFLUENCE_POINTS).round().astype(int))]

    def estimates(draws: Draws) -> Array:
        others, end = (
            sample.at(sort(draw_indices(draws, 0, n - 1, n))),
            jnp.full((1, len(draws.numbers)), jnp.inf, x.dtype),
        )
        below, above = jnp.concatenate([-end, others]), jnp.concatenate([others, end])
        return lax.map(lambda point: estimator.on_sorted(Sample(jnp.clip(point, below, above), n)), points)

    drawn = with_fixed_draws(estimates, n, int(np.clip(10**6 // n, 20, ERROR_RESAMPLES)))
    heights = n * (drawn - drawn[:1]).mean(1)
    heights = heights if len(points) == n else jnp.interp(x, points, heights)
    return heights - heights.mean()


def _influence(estimator: Estimator, x: Array, sample: Sample, holds: Verdict) -> Array:
    values = either(
        holds,
        lambda: by_derivative(estimator.on_sorted, sample).values,
        lambda: _bootstrap_influence(estimator, sample),
    )
    return take(values, tie_span(sample.values, sample.size, x)[0])


def _standard_error(estimator: Estimator, x: Array, sample: Sample, holds: Verdict) -> Array:
    def of_influence() -> Array:
        return root_sum_of_squares(by_derivative(estimator.on_sorted, sample).values, sample.n * (sample.n - 1))

    return either(holds, of_influence, lambda: bootstrap_error(estimator, sample))


def verdict(method: str, estimator: Estimator, sizes: Iterable[int], dtype: DTypeLike) -> Verdict:
    """Whether to differentiate."""
    return derivative_holds(estimator, sizes, dtype) if method == "auto" else method == "derivative"


@programs.jit
def _computed(measure: Callable[..., Array], estimator: Estimator, x: Array, method: str) -> tuple[Array, Verdict]:
    x = x - sorted_median(Sample.of(x)) if estimator.equivariant else x
    holds = verdict(method, estimator, [len(x)], x.dtype)
    return jnp.where(jnp.isnan(x).any(), jnp.nan, measure(estimator, x, Sample.of(x), holds)), holds


def _measured(measure: Callable[..., Array], estimator: object, x: ArrayLike, method: str) -> Array:
    check_choice("method", method, METHODS)
    x, module = as_float(x), as_estimator(estimator)
    if x.ndim != 1 or len(x) < 2:
        raise InputError(f"Give a vector of at least two values, not shape {x.shape}. Batch with jax.vmap.")
    value, holds = _computed(measure, module, x, method)
    if method == "auto" and not isinstance(holds, jax.core.Tracer) and not holds:
        warnings.warn(
            f"A derivative misleads for {module.quantity}, so this comes from the bootstrap. "
            "Pass method='bootstrap' to ask for that.",
            stacklevel=3,
        )
    return value


def influence(estimator: object, x: ArrayLike, *, method: str = "auto") -> Float[Array, " n"]:
    """The empirical influence function: n times how far each observation moves the estimate.

    Parameters
    ----------
    estimator
        A JAX function of a vector, a module of `jaxanova.estimators`, or a name.
    x
        A vector of at least two values.
    method
        "derivative", "bootstrap", or "auto", which differentiates unless `derivative_misleads`. It then warns, except
        under `jit`.

    Returns
    -------
    Array
        A value for each observation, in the order of x. They add up to 0.

    References
    ----------
    - Hampel (1974), Journal of the American Statistical Association 69, 383–393.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> estimators.influence("mean", [4, 1, 7]).tolist()
    [0.0, -3.0, 3.0]
    """
    return _measured(_influence, estimator, x, method)


def standard_error(estimator: object, x: ArrayLike, *, method: str = "auto") -> Float[Array, ""]:
    """The standard error of any estimator.

    For a trimmed mean that cuts a whole number of values, this is `trimmed_standard_error`.

    Parameters
    ----------
    estimator, x, method
        As for `influence`.

    Returns
    -------
    Array
        The standard deviation of the `influence` values over √n, or else that of 1,000 bootstrap estimates.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> print(f"{estimators.standard_error('trimmed-mean', [1, 2, 3, 4, 100]):.3f}")
    0.745
    """
    return _measured(_standard_error, estimator, x, method)


def derivative_misleads(estimator: object, n: int = 20) -> Bool[Array, ""]:
    """Whether an estimator jumps or rests on lone order statistics, so that its errors need the bootstrap.

    Parameters
    ----------
    estimator
        As for `influence`.
    n
        The sample size. The verdict comes from fixed pilot samples, and never from data.

    Returns
    -------
    Array
        A Boolean scalar.

    Examples
    --------
    >>> from jaxanova import estimators
    >>> [bool(estimators.derivative_misleads(name)) for name in ("trimmed-mean", "median")]
    [False, True]
    """
    check_whole("n", n, 2, 10**9)
    return _misleads(as_estimator(estimator), int(n))


@programs.jit
def _misleads(estimator: Estimator, n: int) -> Bool[Array, ""]:
    return ~jnp.asarray(derivative_holds(estimator, [n], jnp.result_type(float)))
