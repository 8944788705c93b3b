"""The named methods. Each is a class with some of its settings fixed."""

import dataclasses
import importlib
import itertools
from typing import Any

from jaxanova.errors import InputError, listing, unknown
from jaxanova.procedures.base import DefaultCount, Procedure, Resampling

Recipe = tuple[str, dict[str, Any]]

_TRIMMINGS = {"": (0.0, None), "10": (0.1, None), "15": (0.15, None), "20": (0.2, None)} | {
    code: (int(code[:2]) / 100, int(code[2:]) / 100) for code in ("1010", "1515", "2020", "1020", "1530", "2040")
}
_CORRECTIONS = {"": "none", "J": "johnson", "H": "hall"}


def _welch_james(correction: str, bootstrap: str, trimming: str) -> Recipe:
    trim, one_sided = _TRIMMINGS[trimming]
    settings = {
        "trim": trim,
        "one_sided_trim": one_sided,
        "correction": _CORRECTIONS[correction],
        "bootstrap": bool(bootstrap),
    }
    return "welch_james.WelchJames", settings


# Classes are named, not imported, so that one method does not load all the others.
_RECIPES: dict[str, Recipe] = {
    **{f"WJ{c}{b}{t}": _welch_james(c, b, t) for t, b, c in itertools.product(_TRIMMINGS, ("", "B"), _CORRECTIONS)},
    "MOMH": ("bootstrap.BootstrapTest", {"estimator": "mom", "statistic": "h"}),
    "MOMT": ("bootstrap.BootstrapTest", {"estimator": "mom", "statistic": "mahalanobis"}),
    "yuen": _welch_james("", "", "20"),
    "yuen-bootstrap": _welch_james("", "B", "20"),
    "percentile-bootstrap": ("bootstrap.BootstrapTest", {"estimator": "mom", "statistic": "mahalanobis"}),
    "quantile-bootstrap": ("bootstrap.BootstrapTest", {"estimator": "harrell-davis", "statistic": "projection"}),
    "median-test": ("medians.MedianTest", {}),
    **{
        f"smooth-{family}": ("smooth.SmoothBootstrap", {"family": family})
        for family in ("trimmed", "median", "adaptive")
    },
    "centered-mann-whitney": ("mann_whitney.CenteredMannWhitney", {}),
    "adaptive-rank": ("ranks.AdaptiveRank", {}),
    "adaptive-rank-2": ("ranks.AdaptiveRank", {"scheme": "II"}),
    "trimmed-f": ("repeated.TrimmedF", {}),
    "trimmed-f-bootstrap": ("repeated.TrimmedF", {"bootstrap": True}),
    "trimmed-differences": ("repeated.TrimmedDifferences", {}),
    "skipped-projection": ("multivariate.MultivariateTest", {"estimator": "skipped"}),
    "skipped-mahalanobis": (
        "multivariate.MultivariateTest",
        {"estimator": "skipped", "statistic": "mahalanobis", "form": "scores"},
    ),
    "skipped-grand-mean": ("multivariate.MultivariateTest", {"estimator": "skipped", "statistic": "grand-mean"}),
    "depth-trimmed-q": ("multivariate.MultivariateTest", {"estimator": "depth-trimmed", "statistic": "q"}),
    "classic-f": ("classical.ClassicF", {}),
    "linear-trend": ("classical.LinearTrend", {}),
    "tukey-kramer": ("classical.TukeyKramer", {}),
    "games-howell": ("classical.GamesHowell", {}),
    "kruskal-wallis": ("ranks.KruskalWallis", {}),
    "jonckheere": ("ranks.Jonckheere", {}),
    "steel-dwass": ("ranks.SteelDwass", {}),
    "fligner-killeen": ("scale.FlignerKilleen", {}),
    "brown-forsythe": ("scale.BrownForsythe", {}),
}
NAMES = tuple(_RECIPES)

_DEFAULTS = {"anova": "WJB10", "pairwise": "WJB10", "trend": "smooth-trimmed", "scale_test": "fligner-killeen"}
_RESAMPLING_OPTIONS = ("n_resamples", "pvalue_rule", "keep_null")


def _build_estimator(module: str, settings: dict[str, Any]) -> tuple[str, ...]:
    """Fold the estimator's own options into it, and return their names."""
    named = importlib.import_module(f"jaxanova.estimators.{'multivariate.' if module == 'multivariate' else ''}named")
    build = named.as_multivariate if module == "multivariate" else named.as_estimator
    settings["estimator"] = build(
        settings["estimator"], **{name: settings.pop(name) for name in named.SETTINGS if name in settings}
    )
    return named.SETTINGS


def label(name: str, options: dict[str, Any]) -> str:
    shown = [
        f"{key}={getattr(value, '__name__', value)}"
        for key, value in sorted(options.items())
        if key not in ("n_resamples", "keep_null")
    ]
    return f"{name}({', '.join(shown)})" if shown else name


def procedure(name: str, /, **options: Any) -> Procedure:
    """The catalog's method `name`, with any of its options changed.

    Examples
    --------
    >>> import jax, jaxanova as ja
    >>> test = ja.procedure("WJB20", n_resamples=599)
    >>> groups = ([1.0, 2, 4, 3, 2], [6.0, 9, 7, 8, 30])
    >>> round(float(test(groups, key=jax.random.key(0)).statistic), 2)
    37.05
    """
    if not isinstance(name, str) or name not in _RECIPES:
        raise unknown("method", name, NAMES, "`jaxanova methods` and jaxanova.methods() list them all.")
    module, class_name = _RECIPES[name][0].split(".")
    kind = getattr(importlib.import_module(f"jaxanova.procedures.{module}"), class_name)
    fields = [field.name for field in dataclasses.fields(kind)]
    # So that one setting can serve a list of methods, those that never resample ignore these.
    options = {key: value for key, value in options.items() if key in fields or key not in _RESAMPLING_OPTIONS}
    settings = {**_RECIPES[name][1], "name": label(name, options), **options}
    extra = _build_estimator(module, settings) if "estimator" in _RECIPES[name][1] else ()
    for key in sorted(settings.keys() - fields):
        raise unknown(f"option of {name}", key, [*fields, *extra])
    return kind(**settings)


def methods() -> list[dict[str, Any]]:
    """Every method in the catalog: its name, what it is, and the designs that each of its verbs supports."""
    built = [procedure(name) for name in NAMES]
    return [
        {
            "name": method.name,
            "description": method.description,
            "verbs": list(method.designs),
            "designs": list(dict.fromkeys(itertools.chain(*method.designs.values()))),
            "supports": {verb: list(designs) for verb, designs in method.designs.items()},
            "resamples": method.resamples,
        }
        for method in built
    ]


def default_method(verb: str, design: str) -> str:
    return "WJJB10" if (verb, design) == ("anova", "one-way") else _DEFAULTS[verb]


def as_procedure(method: Any, **options: Any) -> Procedure:
    """From a name, a table of a name and its options, or a procedure."""
    if isinstance(method, dict):
        if "name" not in method:
            raise InputError(
                f'A method with options needs a name, as in {{ name = "WJ20", trim = 0.25 }}, not {method!r}.'
            )
        own = {"name" if key == "label" else key: value for key, value in method.items() if key != "name"}
        return procedure(method["name"], **(own | options))
    if isinstance(method, str):
        return procedure(method, **options)
    if not isinstance(method, Procedure):
        hint = " To test with an estimator, pass jaxanova.BootstrapTest(estimator)." if callable(method) else ""
        raise InputError(f"A method is a name from jaxanova.methods() or a procedure, not {method!r}.{hint}")
    fields = [field.name for field in dataclasses.fields(method)]
    for key in sorted(options.keys() - {*fields, *_RESAMPLING_OPTIONS}):
        raise unknown(f"option of {method.label}", key, fields)
    return method.replace(**{key: value for key, value in options.items() if key in fields})


def with_default_resamples(method: Procedure, resamples: int | None) -> Procedure:
    """Set the number of resamples, unless the method was given its own."""
    if resamples is not None and isinstance(method, Resampling) and isinstance(method.n_resamples, DefaultCount):
        return method.replace(n_resamples=resamples)
    return method


def check_fits(method: Procedure, verb: str, design: str) -> None:
    if design in method.designs.get(verb, ()):
        return
    fitting = [entry["name"] for entry in methods() if design in entry["supports"].get(verb, ())]
    variants = [
        name for name in fitting if name.startswith("WJ") and name not in ("WJ", "WJ10", "WJ20", "WJB10", "WJB20")
    ]
    more = f", or {len(variants)} other WJ variants" if variants else ""
    remedy = (
        f"Use {listing([name for name in fitting if name not in variants], 30)}{more}."
        if fitting
        else "No method does."
    )
    raise InputError(f"{method.label} does not support {verb} in a {design} design. {remedy}")
