"""Calls of version 0.1.0's public interface. `pinned.json` holds what its release, commit e03c129, answered.

To pin a further case, run `PYTHONPATH=. python /path/to/cases.py` in a checkout of that commit.
"""

import dataclasses
import functools
import inspect
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxanova as ja
from jaxanova.cli.arguments import build_parser

PINNED = Path(__file__).with_name("pinned.json")
MODULES = ("", ".datasets", ".distributions", ".estimators", ".estimators.multivariate", ".statistics")
B = {"n_resamples": 199, "seed": 5}


def values(n, start):
    """Skewed numbers with a few ties, from no generator that could change."""
    return np.round(-np.log((np.arange(start, start + n) ** 2 * 0.618033988749 + 0.1) % 1), 2)


# Rounded, because the rank tests of 0.1.0 wrongly told apart values that differ in their last bit.
GROUPS = [(values(n, 40 * j) * (1 + j / 2) + 0.2 * j).round(6) for j, n in enumerate((11, 14, 17))]
ROWS = values(48, 200).reshape(16, 3) + values(16, 300)[:, None] + [0, 0.2, 0.5]
TABLE = {
    "y": values(72, 400) + np.tile([0, 0.3, 0.4], 24),
    "z": values(72, 500),
    "id": np.repeat(np.arange(24), 3),
    "a": np.repeat(["p", "q"], [33, 39]),
    "t": np.tile(["1", "2", "3"], 24),
}
WITHIN = {"data": dict(zip("uvw", ROWS.T, strict=True)), "within": list("uvw")}
DESIGNS = {
    "one-way": {"data": GROUPS},
    "within": WITHIN,
    "factorial": {"data": TABLE, "dv": "y", "between": ["a", "t"]},
    "mixed": {"data": TABLE, "dv": "y", "between": "a", "within": "t", "subject": "id"},
    "multivariate": {"data": TABLE, "dv": ["y", "z"], "between": "t"},
}
IN_EVERY_DESIGN = ("WJ20", "WJB10", "MOMT")
OPTIONS = [
    ("anova", "one-way", "WJB20", {"trim": 0.25, "pvalue_rule": "order-statistic"}),
    ("pairwise", "one-way", "WJB20", {"interval": "equal-tailed", "standard_error": "winsorized"}),
    ("pairwise", "one-way", "WJ20", {"contrasts": [[1, 1, -2]], "adjust": "holm"}),
    *(("anova", "one-way", "MOMH", {"estimator": name}) for name in ("huber", "one-step", "quantile", "mean")),
    ("anova", "one-way", "MOMH", {"plan": "smooth"}),
    ("anova", "one-way", "smooth-trimmed", {"statistic": "contrast-abs", "trim": 0.12}),
    ("anova", "one-way", "centered-mann-whitney", {"scheme": "I", "ties": "le"}),
    ("anova", "one-way", "adaptive-rank", {"permutation": True}),
    ("trend", "one-way", "jonckheere", {"permutation": True, "alternative": "two-sided"}),
    *(
        ("anova", "within", "skipped-projection", {"estimator": name})
        for name in ("ogk", "median-ball", "translated-biweight", "median")
    ),
]


def plain(value):
    if isinstance(value, ja.Report):
        return value.to_records()
    if isinstance(value, (ja.Result, ja.Comparisons)):
        return plain({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "shape") else value


def verb_case(verb, design, method, options):
    return lambda: getattr(ja, verb)(**DESIGNS[design], method=method, **B, **options)


def midhinge(x):
    return jnp.quantile(x, jnp.array([0.25, 0.75])).mean()


def own_parts():
    test = ja.BootstrapTest(
        midhinge,
        statistic=lambda estimates, sizes: jnp.ptp(estimates),
        plan=lambda key, x: jax.random.choice(key, x, x.shape),
    )
    return [ja.anova(GROUPS, method=method, **B) for method in (test, ja.BootstrapTest(midhinge))]


def estimates():
    names = [name for name in json.loads(PINNED.read_text())["names"][".estimators"] if name != "multivariate"]
    with jax.enable_x64(True):
        each = {name: getattr(ja.estimators, name) for name in names}
        return jax.jit(lambda x: {name: (f() if name[0].isupper() else f)(x) for name, f in each.items()})(GROUPS[2])


def multivariate_estimates():
    names = json.loads(PINNED.read_text())["names"][".estimators.multivariate"]
    with jax.enable_x64(True):
        each = {name: getattr(ja.estimators.multivariate, name) for name in names}
        return {name: (f() if name[0].isupper() else f)(ROWS) for name, f in each.items()}


def procedure_calls():
    test, key = ja.procedure("WJB20", n_resamples=19, keep_null=True), jax.random.key(2)
    with jax.enable_x64(True):
        return [
            test(GROUPS, key=key),
            test.compare(GROUPS, key=key, alpha=0.1),
            test.effects([ROWS], [[[1, -1, 0], [0, 1, -1]]], key=key),
            ja.procedure("jonckheere").trend(GROUPS, alternative="decreasing"),
        ]


def study(methods, **fields):
    design = {"sizes": [[8, 12]], "scales": [[1, 2]], "shifts": [[0, 1]], "distribution": ["exponential"]}
    return ja.Study(methods=methods, design=design, replications=256, n_resamples=99, seed=3, **fields)


def cases(catalog):
    found = {}
    for entry in catalog:
        for verb, designs in entry["supports"].items():
            for design in designs if entry["name"] in IN_EVERY_DESIGN else designs[:1]:
                found[f"{verb} {design} {entry['name']}"] = verb_case(verb, design, entry["name"], {})
    for verb, design, method, options in OPTIONS:
        found[f"{verb} {design} {method} {options}"] = verb_case(verb, design, method, options)
    many = functools.partial(ja.anova_many, values(240, 600).reshape(8, 30), np.repeat([0, 1, 2], 10), **B)
    return found | {
        "describe": lambda: ja.describe(GROUPS),
        "effect_size akp": lambda: ja.effect_size(GROUPS, measure="akp", **B),
        "effect_size xi": lambda: ja.effect_size(GROUPS, measure="xi", **B),
        "anova_many": lambda: many(method="WJB20"),
        "anova_many max-t": lambda: many(method="WJ20", adjust="max-t"),
        "calibrate": lambda: ja.calibrate(GROUPS, methods=["WJ20", "WJB20"], replications=256, **B),
        "sample_size": lambda: ja.sample_size(shifts=[0, 1.5], method="WJ20", replications=256),
        "simulate": lambda: ja.simulate(study(["WJ20", "WJB20", "WJJB20"])),
        "simulate others": lambda: ja.simulate(study(["MOMH", "MOMT", "smooth-trimmed", "centered-mann-whitney"])),
        "simulate pairwise": lambda: ja.simulate(study(["WJB20"], verb="pairwise")),
        "simulate describe": lambda: ja.simulate(study(["huber", midhinge], verb="describe")),
        "replay": lambda: ja.replay(study(["WJB20"]), 130).result,
        "reproduce": lambda: ja.reproduce("hill-1988", tables=["examples"]),
        "own parts": own_parts,
        "estimates": estimates,
        "multivariate estimates": multivariate_estimates,
        "procedure calls": procedure_calls,
    }


def module(name):
    return functools.reduce(getattr, name.split(".")[1:], ja)


def parameters(thing):
    """The arguments by name, with their places if they have any."""
    if isinstance(thing, type) and issubclass(thing, (Exception, int)) or not callable(thing):
        return {}
    listed = inspect.signature(thing).parameters.values()
    return {
        p.name: None if p.kind == p.KEYWORD_ONLY else place
        for place, p in enumerate(listed)
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    return {name: sorted(command._option_string_actions) for name, command in commands.items()}


def options(method):
    test = ja.procedure(method)
    settings = {field.name: getattr(test, field.name) for field in dataclasses.fields(test)}
    return {name: value for name, value in settings.items() if isinstance(value, (str, int, float))}


def write(pinned):
    def section(entries):
        return ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())

    PINNED.write_text(
        "{\n" + ",\n".join(f'"{name}": {{\n{section(part)}\n}}' for name, part in pinned.items()) + "\n}\n"
    )


if __name__ == "__main__":
    pinned = {
        "names": {name: {n: parameters(getattr(module(name), n)) for n in module(name).__all__} for name in MODULES},
        "flags": flags(),
        "catalog": {
            entry["name"]: {
                "supports": entry["supports"],
                "resamples": entry["resamples"],
                "options": options(entry["name"]),
            }
            for entry in ja.methods()
        },
        "results": json.loads(PINNED.read_text())["results"] if PINNED.exists() else {},
    }
    for name, case in cases(ja.methods()).items():
        write(pinned)
        if name not in pinned["results"]:
            pinned["results"][name] = plain(case())
    write(pinned)
