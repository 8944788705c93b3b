"""The ways to resample one group: the ordinary and the smooth bootstrap, and a user's own."""

from collections.abc import Callable
from typing import ClassVar, TypeVar

import equinox as eqx
import jax
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jaxanova.errors import InputError, check_choice
from jaxanova.estimators.base import Estimator, LinearEstimator, apply_user_function
from jaxanova.kernels.arrays import matmul
from jaxanova.kernels.ordering import sort
from jaxanova.kernels.rows import map_sorted_resamples
from jaxanova.kernels.smooth import SmoothDraws
from jaxanova.numerics.draws import Draws, reached, sorted_indices
from jaxanova.numerics.groups import Sample
from jaxanova.numerics.random import subkey
from jaxanova.numerics.settings import Module
from jaxanova.resampling.plans import sorted_resamples, sorted_uniforms

T = TypeVar("T")


class Plan(Module):
    """A way to resample one group, for the `plan` of a test.

    A subclass implements `draw`. For more speed it can implement `resample` in its place.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> from jaxanova import resampling
    >>> class Wild(resampling.Plan):
    ...     def draw(self, key, x):
    ...         return x.mean() + jax.random.rademacher(key, x.shape, x.dtype) * (x - x.mean())
    >>> test = ja.BootstrapTest("mean", plan=Wild(), n_resamples=199)
    >>> print(f"{test(ja.datasets.load('rats'), key=jax.random.key(0)).pvalue:.3f}")
    0.005
    """

    # Whether `resample` reads only a sample's first `size` values, and moves with the data.
    accepts_padding: ClassVar[bool] = False

    def draw(self, key: PRNGKeyArray, x: Float[Array, " n"]) -> Float[Array, " n"]:
        """One resample of a sorted vector, in any order."""
        raise InputError(f"{type(self).__name__} must define draw(self, key, x), which returns a resample of x.")

    def resample(self, sample: Sample, draws: Draws, stream: ArrayLike) -> Sample:
        """All the resamples of `draws`, sorted, along a second axis."""

        def draw(key: PRNGKeyArray) -> Array:
            return apply_user_function(self.draw, "plan", (sample.width,), key, sample.values, like=sample.values)

        return Sample(sort(jax.vmap(draw, out_axes=1)(subkey(draws.key, stream, draws.numbers))), sample.size)

    def map(self, formula: Callable[[Sample], T], sample: Sample, draws: Draws, stream: ArrayLike) -> T:
        """`formula`, a pytree that closes over nothing traced, of the resamples."""
        return formula(self.resample(sample, draws, stream))

    def estimates(
        self, estimator: Estimator, sample: Sample, draws: Draws, stream: ArrayLike
    ) -> Float[Array, " resamples"]:
        """The estimate from each resample."""
        return self.map(estimator.formula(sample), sample, draws, stream)


class Ordinary(Plan):
    """Efron's bootstrap: n values drawn with replacement. A linear estimator's resamples are one matrix product.

    References
    ----------
    - Efron (1979), Annals of Statistics 7, 1–26.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> from jaxanova import estimators, resampling
    >>> sample, draws = estimators.Sample.of([1.0, 2, 3, 4, 100]), resampling.Draws(jax.random.key(0), jnp.arange(4))
    >>> resampling.Ordinary().resample(sample, draws, 0).values[:, 0].tolist()
    [1.0, 3.0, 3.0, 3.0, 100.0]
    """

    accepts_padding = True

    def resample(self, sample: Sample, draws: Draws, stream: ArrayLike) -> Sample:
        return sorted_resamples(draws, stream, sample)

    def estimates(
        self, estimator: Estimator, sample: Sample, draws: Draws, stream: ArrayLike
    ) -> Float[Array, " resamples"]:
        if isinstance(estimator, LinearEstimator):
            return matmul(sample.values, estimator.weights(reached(draws, stream, sample), sample))
        return super().estimates(estimator, sample, draws, stream)

    def map(self, formula: Callable[[Sample], T], sample: Sample, draws: Draws, stream: ArrayLike) -> T:
        return map_sorted_resamples(formula, sample, sorted_indices(draws, stream, sample))


class Smooth(Plan):
    """The smooth bootstrap, which draws along the line through the order statistics, and so makes no new ties.

    References
    ----------
    - Babu, Padmanabhan & Puri (1999), Robust one-way ANOVA under possibly non-regular conditions, Biometrical Journal
      41, 321–339.

    Examples
    --------
    >>> import jax
    >>> import jax.numpy as jnp
    >>> from jaxanova import estimators, resampling
    >>> sample, draws = estimators.Sample.of([1.0, 2, 3, 4, 100]), resampling.Draws(jax.random.key(0), jnp.arange(4))
    >>> [round(x, 1) for x in resampling.Smooth().resample(sample, draws, 0).values[:, 0].tolist()]
    [0.4, 1.8, 3.2, 89.2, 171.9]
    """

    accepts_padding = True

    def resample(self, sample: Sample, draws: Draws, stream: ArrayLike) -> Sample:
        return SmoothDraws.at(sorted_uniforms(draws, stream, sample), sample).values(sample)


class _FunctionPlan(Plan):
    function: Callable[[PRNGKeyArray, Array], Array] = eqx.field(static=True)

    def draw(self, key: PRNGKeyArray, x: Float[Array, " n"]) -> Float[Array, " n"]:
        return apply_user_function(self.function, "plan", x.shape, key, x, like=x)


PlanLike = str | Plan | Callable[[PRNGKeyArray, Array], Array]


def as_plan(plan: PlanLike) -> Plan:
    if isinstance(plan, type):
        raise InputError(f"{plan.__name__} is a class. Make a plan from it: {plan.__name__}().")
    if isinstance(plan, Plan) or callable(plan):
        return plan if isinstance(plan, Plan) else _FunctionPlan(plan)
    check_choice("plan", plan, ("ordinary", "smooth"))
    return Ordinary() if plan == "ordinary" else Smooth()
