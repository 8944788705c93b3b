"""Multivariate estimators by name, for options and study files."""

import dataclasses
from typing import Any

from jaxanova.errors import InputError, unknown
from jaxanova.estimators import named
from jaxanova.estimators.base import Estimator, without_arrays
from jaxanova.estimators.multivariate.base import Marginal, MatrixFunction, MultivariateEstimator
from jaxanova.estimators.multivariate.reweighted import MedianBall, Ogk, TranslatedBiweight
from jaxanova.estimators.multivariate.subsets import Mcd, Mve
from jaxanova.estimators.multivariate.trimmed import DepthTrimmed, Skipped

_CLASSES: dict[str, type[MultivariateEstimator]] = {
    "skipped": Skipped,
    "depth-trimmed": DepthTrimmed,
    "mcd": Mcd,
    "mve": Mve,
    "ogk": Ogk,
    "median-ball": MedianBall,
    "translated-biweight": TranslatedBiweight,
}
SETTINGS = ("scaling", "center", "starts", "steps", *named.SETTINGS)


def as_multivariate(estimator: object, **settings: Any) -> MultivariateEstimator:
    """From a name with its settings, a module, or a function of a matrix. One-sample estimators apply by column."""
    if isinstance(estimator, Estimator) or (isinstance(estimator, str) and estimator in named.NAMES):
        return Marginal(named.as_estimator(estimator, **settings))
    if not isinstance(estimator, str):
        if settings or not callable(estimator):
            raise InputError(
                f"An estimator is a name (which may take options), a module or a function, not {estimator!r}."
            )
        return estimator if isinstance(estimator, MultivariateEstimator) else MatrixFunction(*without_arrays(estimator))
    if estimator not in _CLASSES:
        raise unknown("estimator", estimator, [*_CLASSES, *named.NAMES])
    if estimator == "depth-trimmed":
        search = {name: settings.pop(name) for name in ("starts", "steps") if name in settings}
        settings["center"] = as_multivariate(settings.get("center", "mcd"), **search)
    fields = [field.name for field in dataclasses.fields(_CLASSES[estimator])]
    for name in settings.keys() - fields:
        raise unknown(f"option of the estimator {estimator}", name, fields)
    return _CLASSES[estimator](**settings)
