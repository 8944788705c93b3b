"""Populations by name, as study files give them."""

import dataclasses
from typing import Any

from jaxanova.distributions import families, tied
from jaxanova.distributions.base import Adjusted, Distribution, Empirical, Sampler
from jaxanova.distributions.from_scipy import is_from_scipy, tabulated
from jaxanova.errors import InputError, unknown

_KINDS: list[Any] = [*filter(dataclasses.is_dataclass, (vars(families) | vars(tied)).values()), Empirical]
_CLASSES = {kind.name: kind for kind in _KINDS} | {"chi2": families.ChiSquare}
_ADJUSTMENTS = {"shift": "shift", "scale": "scale", "label": "title"}


def as_distribution(given: object, nested: bool = False) -> Distribution:
    """From a name, a table of a name and settings, a `Distribution`, one of SciPy's, or a function `(key, shape)`."""
    if isinstance(given, Distribution):
        return given
    if is_from_scipy(given):
        return tabulated(given)
    if callable(given):
        return Sampler(given)
    settings: dict[str, Any] = (
        {"name": given} if isinstance(given, str) else dict(given) if isinstance(given, dict) else {}
    )
    name = settings.pop("name", None)
    if not isinstance(name, str):
        raise InputError(
            f'A distribution is a name, or a table such as {{ name = "g-and-h", g = 0.5 }}, not {given!r}.'
        )
    if name not in _CLASSES:
        raise unknown("distribution", name, _CLASSES)
    adjustments = {field: settings.pop(key) for key, field in _ADJUSTMENTS.items() if key in settings}
    if not isinstance(adjustments.get("title", ""), str):
        raise InputError(f"A distribution's label must be text, not {adjustments['title']!r}.")
    fields = dataclasses.fields(_CLASSES[name])
    for key in sorted(settings.keys() - {field.name for field in fields}):
        raise unknown(f"setting of the distribution {name}", key, [*(field.name for field in fields), *_ADJUSTMENTS])
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in settings:
            raise InputError(f"The distribution {name} needs the setting {field.name!r}.")
    if name == "mixture":
        if nested or not isinstance(settings["components"], (list, tuple)):
            raise InputError("A mixture's components are a list of distributions that are not mixtures themselves.")
        settings["components"] = [as_distribution(part, nested=True) for part in settings["components"]]
    population = _CLASSES[name](**settings)
    return Adjusted(population, **adjustments) if adjustments else population
