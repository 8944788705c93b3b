"""Making a procedure from a method's name and options."""

import dataclasses
import itertools
from typing import Any

import jax

from jaxanova import procedures
from jaxanova.errors import InputError, listing, unknown
from jaxanova.procedures.base import Procedure, Resampling
from jaxanova.procedures.recipes import RECIPES

NAMES = tuple(RECIPES)

_RESAMPLING_OPTIONS = ("n_resamples", "pvalue_rule", "keep_null")


def _settings(kind: type[Procedure], owner: str, fixed: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """The `fixed` settings with the options in force. An estimator's own options are folded into it."""
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    estimator = (fixed | options).get("estimator")
    folded = {key: options[key] for key in kind.estimator_options if key in options and estimator is not None}
    # So that one setting can serve a list of methods, those that never resample ignore these.
    for key in sorted(options.keys() - {*fields, *folded, *_RESAMPLING_OPTIONS}):
        raise unknown(f"option of {owner}", key, dict.fromkeys([*fields, *kind.estimator_options]))
    settings = fixed | {key: value for key, value in options.items() if key in fields and key not in folded}
    return settings | ({"estimator": fields["estimator"].metadata["converter"](estimator, **folded)} if folded else {})


def _shown(value: object) -> object:
    return "traced" if isinstance(value, jax.core.Tracer) else getattr(value, "__name__", value)


def label(name: str, options: dict[str, Any]) -> str:
    shown = [
        f"{key}={_shown(value)}" for key, value in sorted(options.items()) if key not in ("n_resamples", "keep_null")
    ]
    return f"{name}({', '.join(shown)})" if shown else name


def procedure(name: str, /, **options: Any) -> Procedure:
    """Make one of the catalog's methods, as a function that JAX can transform.

    Parameters
    ----------
    name
        A name from `methods()`.
    **options
        Settings of its class in `jaxanova.procedures`. A method that never resamples ignores `n_resamples`,
        `pvalue_rule` and `keep_null`.

    Returns
    -------
    Procedure
        Call it on a vector per group, or give it to a verb or a study as a method.

    Examples
    --------
    >>> import jax
    >>> import jaxanova as ja
    >>> test = ja.procedure("WJB20", n_resamples=199, keep_null=True)
    >>> result = test(ja.datasets.load("rats"), key=jax.random.key(0))
    >>> print(f"F = {result.statistic:.2f}, p = {result.pvalue:.3f}")
    F = 9.05, p = 0.025
    """
    if not isinstance(name, str) or name not in RECIPES:
        raise unknown("method", name, NAMES, "`jaxanova methods` and jaxanova.methods() list them all.")
    kind, fixed = getattr(procedures, RECIPES[name][0]), RECIPES[name][1]
    shown = {key: value for key, value in options.items() if key != "pvalue_rule" or issubclass(kind, Resampling)}
    return kind(**_settings(kind, name, fixed | {"name": label(name, shown)}, options))


def methods() -> list[dict[str, Any]]:
    """List the catalog.

    Returns
    -------
    list of dict
        Each method's `name`, `description`, `verbs`, `designs`, the designs that each verb `supports`, and its number
        of `resamples` or None.

    Examples
    --------
    >>> import jaxanova as ja
    >>> [method["name"] for method in ja.methods() if "scale_test" in method["verbs"]]
    ['fligner-killeen', 'brown-forsythe']
    """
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


def as_procedure(method: Any, **options: Any) -> Procedure:
    """From a name, a table of a name and its options, or a procedure."""
    if isinstance(method, dict):
        if "name" not in method:
            raise InputError(
                f'A method with options needs a name, as in {{ name = "WJ20", trim = 0.25 }}, not {method!r}.'
            )
        given = {"name" if key == "label" else key: value for key, value in method.items() if key != "name"}
        return procedure(method["name"], **(given | options))
    if isinstance(method, str):
        return procedure(method, **options)
    if not isinstance(method, Procedure):
        hint = " To test with an estimator, pass jaxanova.BootstrapTest(estimator)." if callable(method) else ""
        raise InputError(f"A method is a name from jaxanova.methods() or a procedure, not {method!r}.{hint}")
    return method.replace(**_settings(type(method), method.label, {}, options))


def with_default_resamples(method: Procedure, resamples: int | None) -> Procedure:
    """Set the number of resamples, unless the method was given its own."""
    if resamples is not None and isinstance(method, Resampling) and not method.resamples_given:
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
