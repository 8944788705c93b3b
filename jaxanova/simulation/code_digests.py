"""What a study's Python objects compute, so that a folder or a worker can tell when that has changed."""

import hashlib
from collections.abc import Iterable
from typing import Any, TypedDict

import jax
import numpy as np

from jaxanova.distributions.from_scipy import Table
from jaxanova.runtime import user_code
from jaxanova.runtime.devices import precision
from jaxanova.runtime.keys import content, holds_user_code, source_digest
from jaxanova.simulation import draws
from jaxanova.simulation.centering import placement, true_values
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.fingerprint import digest
from jaxanova.simulation.replay import replayed
from jaxanova.simulation.replication import Trial
from jaxanova.simulation.study import COMPARING, Method, Study
from jaxanova.simulation.widths import Shape

# Code that cannot be traced is run on so many replications of each condition, and of the whole study at least.
_WITNESSES, _FEWEST_WITNESSES = 8, 64


class Code(TypedDict):
    traced_with: dict[str, str]  # digests are comparable only if these agree
    digests: dict[str, str]  # by what they are of, in words for a message
    untraceable: list[str]


def tracer_versions() -> dict[str, str]:
    return {"jaxanova": source_digest()[:16], "jax": jax.__version__}


def _of_numbers(arrays: Iterable[Any]) -> str:
    """To about seven digits, since processors round differently."""
    with np.errstate(all="ignore"):
        rounded = [np.asarray(np.round(np.asarray(x, float), 12) + 0.0, np.float32) for x in arrays]
    return hashlib.sha256(b"".join(np.where(np.isnan(x), np.float32("nan"), x).tobytes() for x in rounded)).hexdigest()


def _of_arrays(module: object) -> str:
    """Arrays in a pytree, such as learnt weights, are arguments of its program and so no part of that."""
    return digest([content(array) for array in user_code.arrays_of(module)])


def _exact(condition: Condition) -> Shape:
    return Shape(condition.sizes, False, sum(condition.sizes))


def _answers(values: jax.Array, trial: Trial) -> list[Any]:
    return trial.answers(trial.data(trial.arrangement.arranged(values)), trial.plan_key(0))


def _method_programs(study: Study, method: Method, dtype: str) -> list[str]:
    """At every size, since code may branch on it."""

    def program(condition: Condition) -> str:
        trial = Trial.of(study, [method], condition, _exact(condition), np.zeros(len(condition.sizes), np.int32), dtype)
        values = jax.ShapeDtypeStruct((sum(condition.sizes), condition.layout.measures), dtype)
        return user_code.digest(_answers, values, trial)

    if method.procedure.on_host:
        return [user_code.UNTRACEABLE]
    by_sizes = {condition.sizes: condition for condition in study.conditions}
    return [*map(program, by_sizes.values()), _of_arrays(method.procedure), method.procedure.adjustment]


def _population_programs(study: Study, dtype: str) -> dict[str, list[str]]:
    programs: dict[str, dict[int, str]] = {}
    for condition in study.conditions:
        sources = draws.sources(condition, _exact(condition), study.seed, dtype)[0]
        for population, source in zip(condition.populations, sources, strict=False):
            by_width = programs.setdefault(population.label, {})
            if holds_user_code(population) and source.width not in by_width:
                by_width[source.width] = user_code.digest(draws.Source.draw, source, np.int32(0)) + _of_arrays(
                    population
                )
            elif isinstance(population, Table) and not by_width:
                by_width[0] = _of_numbers(population._parameters)
    return {label: list(by_width.values()) for label, by_width in programs.items() if by_width}


def _locations(study: Study) -> Iterable[Any]:
    """These come from host code too: a population's `quantile` and `mean`, and a method's `estimands`."""
    for condition in study.conditions:
        for procedure, verb, *_ in study.resolved:
            yield placement(study, condition, procedure, float).centers
            yield true_values(study, condition, procedure) if verb in (*COMPARING, "describe") else ()


def _witness(study: Study, methods: list[Method], dtype: str) -> str:
    count = max(_WITNESSES, _FEWEST_WITNESSES // len(study.conditions))
    replays = (
        replayed(study, method, number, replication, dtype)
        for method in methods
        for number in range(len(study.conditions))
        for replication in range(count)
    )
    return _of_numbers(leaf for replay in replays for leaf in jax.tree.leaves((replay.data, replay.result)))


def code_of(study: Study, dtype: str) -> Code:
    """A user's code is known by its traced programs, or if it runs on the host, by its first results."""
    with precision(dtype), user_code.unchanged():
        methods = {f"the method {m.label}": m for m in study.resolved if holds_user_code(m.procedure)}
        programs = {name: _method_programs(study, method, dtype) for name, method in methods.items()}
        programs |= {f"the distribution {name}": own for name, own in _population_programs(study, dtype).items()}
        untraceable = [name for name, own in programs.items() if user_code.UNTRACEABLE in "".join(own)]
        digests = {
            name: _witness(study, [methods.get(name, study.resolved[0])], dtype) if name in untraceable else digest(own)
            for name, own in programs.items()
        }
        if programs:
            digests["the population locations"] = _of_numbers(_locations(study))
    return Code(traced_with=tracer_versions(), digests=digests, untraceable=untraceable)


def differences(first: Code, second: Code) -> list[str]:
    was, now = first["digests"], second["digests"]
    return [name for name in was | now if was.get(name) != now.get(name)]
