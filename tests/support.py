"""What several test files share."""

import functools
import json
from pathlib import Path

import jax
import numpy as np

import jaxanova as ja
from jaxanova.numerics.groups import Groups
from jaxanova.runtime.devices import compiler_options

ROOT = Path(__file__).parent.parent
KEY = np.array([0, 7], np.uint32)
DATA_NAMES = {"appendix": "appendix-2002"}


@functools.cache
def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def comparing_groups():
    """The catalog without the methods that take other data, or ask another question of them."""
    return {entry["name"]: entry for entry in ja.methods() if not {"ancova", "one_sample"} & set(entry["verbs"])}


def dataset(name):
    return list(ja.datasets.load(DATA_NAMES.get(name, name.replace("_", "-"))).values())


def padded(groups):
    return Groups.from_host([np.asarray(x, float) for x in groups])


def close(actual, expected, rtol=1e-9, atol=1e-12):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(expected, float), rtol=rtol, atol=atol)


def compiled(fn, *arguments):
    """One program in place of an eager one for every operation."""
    return jax.device_get(jax.jit(fn)(*arguments))


def optimized(fn):
    """For the few tests that run longer than they compile."""
    return jax.jit(fn, compiler_options=compiler_options())


def skewed_groups(sizes=(10, 15, 20), seed=0, step=0.3):
    rng = np.random.default_rng(seed)
    return [rng.exponential(1 + j / 2, n) + step * j for j, n in enumerate(sizes)]


def column(report, name):
    return [record[name] for record in report.to_records()]


def only(report):
    (record,) = report.to_records()
    return record


def within_error(record, expected, replications, name="rate"):
    """Whether a simulated share is within 3.5 joint standard errors of one from `replications` other runs."""
    error = np.hypot(
        record["mcse" if name == "rate" else f"{name}_mcse"], np.sqrt(expected * (1 - expected) / replications)
    )
    return abs(record[name] - expected) <= 3.5 * error
