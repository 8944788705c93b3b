"""Estimators by name, for options and study files."""

from collections.abc import Callable

from jaxtyping import Array

from jaxanova.errors import InputError, unknown
from jaxanova.estimators import m_estimators, quantiles
from jaxanova.estimators.base import Estimator, FunctionEstimator, without_arrays
from jaxanova.estimators.trimming import TrimmedMean, trimmed_mean
from jaxanova.numerics.settings import Scalar

_RECIPES: dict[str, tuple[Callable[..., Estimator], str | None]] = {
    "mean": (lambda: TrimmedMean(0.0), None),
    "trimmed-mean": (TrimmedMean, "trim"),
    "median": (quantiles.Median, None),
    "mom": (m_estimators.Mom, "bend"),
    "one-step": (m_estimators.OneStep, "bend"),
    "huber": (m_estimators.Huber, "bend"),
    "quantile": (quantiles.Quantile, "quantile"),
    "harrell-davis": (quantiles.HarrellDavis, "quantile"),
}
NAMES = tuple(_RECIPES)
SETTINGS = ("trim", "bend", "quantile")

# These functions have a module that resamples faster.
_FUNCTIONS: tuple[tuple[Callable[..., Array], str], ...] = (
    (trimmed_mean, "trimmed-mean"),
    (quantiles.median, "median"),
    (quantiles.harrell_davis, "harrell-davis"),
    (m_estimators.mom, "mom"),
    (m_estimators.one_step, "one-step"),
    (m_estimators.huber, "huber"),
)


def as_estimator(estimator: object, **settings: Scalar) -> Estimator:
    """An estimator from a name (with its one setting), a module or a function of a vector."""
    estimator = next((name for function, name in _FUNCTIONS if function is estimator), estimator)
    setting = None
    if isinstance(estimator, str):
        if estimator not in _RECIPES:
            raise unknown("estimator", estimator, NAMES)
        setting = _RECIPES[estimator][1]
    for name in settings.keys() - {setting}:
        takers = ", ".join(key for key, (_, taken) in _RECIPES.items() if taken == name)
        raise InputError(
            f"The estimator {estimator!r} has no option {name!r}." + (f" It belongs to: {takers}." if takers else "")
        )
    if isinstance(estimator, str):
        return _RECIPES[estimator][0](**settings)
    if isinstance(estimator, type):
        raise InputError(f"{estimator.__name__} is a class. Make an estimator from it: {estimator.__name__}().")
    if isinstance(estimator, Estimator):
        return estimator
    if callable(estimator):
        return FunctionEstimator(*without_arrays(estimator))
    raise InputError(f"An estimator is a name or a function of a vector, not {estimator!r}.")
