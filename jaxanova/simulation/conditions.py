"""A study's design: lists that are crossed into conditions."""

import dataclasses
import functools
import hashlib
import itertools
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxanova.decisions.layout import MOST_CELLS, MOST_MEASURES, Factor, Layout
from jaxanova.distributions.base import Adjusted, Distribution
from jaxanova.distributions.from_scipy import is_from_scipy
from jaxanova.distributions.named import as_distribution
from jaxanova.errors import InputError, check_between, check_whole, is_number, unknown
from jaxanova.simulation.covariates import Covariate

KEYS = ("sizes", "scales", "shifts", "distribution", "correlation", "covariate")
MOST_CONDITIONS = 20_000
MOST_VALUES = 10_000_000


@dataclasses.dataclass(frozen=True)
class Condition:
    """Sizes and populations are per between-subjects cell; scales and shifts are per cell and measure."""

    layout: Layout
    sizes: tuple[int, ...]
    scales: tuple[float, ...]
    shifts: tuple[float, ...]
    populations: tuple[Distribution, ...]
    correlation: float | tuple[tuple[float, ...], ...]
    covariate: Covariate | None = None

    @property
    def columns(self) -> dict[str, Any]:
        labels = [population.label for population in self.populations]
        columns = {"sizes": list(self.sizes), "scales": list(self.scales), "shifts": list(self.shifts)}
        repeated = {"correlation": np.asarray(self.correlation).tolist()} if self.layout.within else {}
        columns |= {"distribution": labels[0] if len(set(labels)) == 1 else " | ".join(labels)}  # type: ignore[dict-item]
        return columns | repeated | ({"covariate": self.covariate.label} if self.covariate else {})

    @property
    def correlations(self) -> np.ndarray:
        if isinstance(self.correlation, tuple):
            return np.array(self.correlation)
        return np.where(np.eye(self.layout.measures), 1.0, self.correlation)

    @functools.cached_property
    def mixing(self) -> np.ndarray:
        """The symmetric root of the correlation matrix."""
        values, vectors = np.linalg.eigh(self.correlations)
        return (vectors * np.sqrt(values)) @ vectors.T

    @property
    def has_one_population(self) -> bool:
        return all(population == self.populations[0] for population in self.populations)

    def key(self, seed: int) -> np.ndarray:
        """From what the condition is, not where it stands, so that adding another changes no draw."""
        return np.frombuffer(hashlib.sha256(json.dumps([int(seed), self.columns]).encode()).digest()[:8], "<u4").astype(
            np.uint32
        )


def _is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple, range, np.ndarray))


def _as_list(value: Any) -> list[Any]:
    return list(value) if _is_list(value) else [value]


def _vectors(name: str, given: Any) -> list[Any]:
    if not _is_list(given) or not len(given):
        raise InputError(
            f"design.{name} must be a list of lists with a number per group, such as [[10, 20, 30]], not {given!r}."
        )
    return list(given) if all(map(_is_list, given)) else [given]


def _factors(name: str, given: Any) -> tuple[Factor, ...]:
    if given is None:
        return ()
    if not isinstance(given, Mapping) or len(given) > 6:
        raise InputError(
            f"{name} must map up to six factors to their numbers of levels, such as {{ time = 3 }}, not {given!r}."
        )
    for factor, levels in given.items():
        check_whole(f"The number of levels of {factor}", levels, 2, MOST_CELLS)
    return tuple(Factor(str(factor), tuple(range(1, levels + 1))) for factor, levels in given.items())


def _layout(between: Any, within: Any, cells: int) -> Layout:
    one_way = (Factor("group", tuple(range(1, cells + 1))),) if cells > 1 or not within else ()
    layout = Layout(_factors("between", between) or one_way, _factors("within", within))
    expected = math.prod(len(factor.levels) for factor in layout.between)
    if expected != cells:
        raise InputError(
            f"between has {expected} cells, so each list in design.sizes needs {expected} sizes, not {cells}."
        )
    if cells * layout.measures > MOST_CELLS or layout.measures > MOST_MEASURES:
        raise InputError(
            f"A design may have {MOST_CELLS:,} cells and {MOST_MEASURES} measures "
            "per subject at most. Use fewer levels."
        )
    if len({factor.name for factor in layout.factors}) < len(layout.factors):
        raise InputError("A factor cannot be both between and within. Rename one of them.")
    return layout


def _per_measure(name: str, given: Any, default: float, cells: int, measures: int) -> tuple[float, ...]:
    if given is None:
        return (default,) * (cells * measures)
    for value in given:
        check_between(
            f"Each of design.{name}",
            value,
            0 if name == "scales" else -math.inf,
            ends="[)" if name == "scales" else "()",
        )
    values = np.asarray(given, float) + 0.0
    if len(values) != cells * measures:
        if cells == measures or len(values) not in (cells, measures) or len(values) == 1:
            each = "one per group" if measures == 1 else "one per cell and measure"
            raise InputError(
                f"design.{name} has a list of {len(values)} numbers, but these sizes need {cells * measures}: {each}."
            )
        values = np.repeat(values, measures) if len(values) == cells else np.tile(values, cells)
    return tuple(values.tolist())


def _correlation(given: Any, measures: int) -> Any:
    if is_number(given):
        if given and measures == 1:
            raise InputError(
                "design.correlation needs repeated measures. Add a within factor, such as within = { time = 3 }."
            )
        check_between("design.correlation", given, -1 / max(measures - 1, 1), 1)
        return float(given)
    square = (
        _is_list(given)
        and len(given) == measures
        and all(_is_list(row) and len(row) == measures and all(map(is_number, row)) for row in given)
    )
    matrix = np.array(given, float) if square else np.zeros((1, 1))
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1) and np.linalg.eigvalsh(matrix)[0] > 0):
        raise InputError(
            f"Each design.correlation is a number or a positive definite {measures} × "
            f"{measures} correlation matrix, not {given!r}."
        )
    return tuple(map(tuple, matrix.tolist()))


def _condition(
    between: Any, within: Any, sizes: Any, scales: Any, shifts: Any, populations: Any, correlation: Any, covariate: Any
) -> Condition:
    for size in sizes:
        check_whole("Each of design.sizes", size, 2, MOST_VALUES)
    layout, cells = _layout(between, within, len(sizes)), len(sizes)
    if sum(sizes) * layout.measures > MOST_VALUES:
        raise InputError(
            f"A simulated data set may hold {MOST_VALUES:,} values at most, not "
            f"{sum(sizes) * layout.measures:,}. Use smaller sizes."
        )
    if isinstance(populations, tuple) and len(populations) != cells:
        raise InputError(
            "A list inside design.distribution gives one population per group, so it "
            f"needs {cells}, not {len(populations)}."
        )
    return Condition(
        layout,
        tuple(map(int, sizes)),
        _per_measure("scales", scales, 1.0, cells, layout.measures),
        _per_measure("shifts", shifts, 0.0, cells, layout.measures),
        populations if isinstance(populations, tuple) else (populations,) * cells,
        _correlation(correlation, layout.measures),
        None if covariate is None else Covariate.of(covariate, cells),
    )


def _labeled(given: object, seen: dict[str, list[Distribution]], read: dict[int, Distribution]) -> Distribution:
    """Different populations with one label, such as two lambdas, are numbered."""
    if is_from_scipy(given) and id(given) not in read:
        # Tabulating takes a while, and a grid names the same object many times.
        read[id(given)] = as_distribution(given)
    population = read.get(id(given)) or as_distribution(given)
    namesakes = seen.setdefault(population.label, [])
    namesakes += [population] * (population not in namesakes)
    number = namesakes.index(population) + 1
    return population if number == 1 else Adjusted(population, title=f"{population.label} {number}")


def _axes(block: Any, name: Callable[[Any], Distribution]) -> list[list[Any]]:
    if not isinstance(block, Mapping):
        raise InputError(
            f"design must be a table with the keys {', '.join(KEYS)}, or a list of such tables, not {block!r}."
        )
    for key in sorted(block.keys() - set(KEYS)):
        raise unknown("key in design", key, KEYS, f"It takes {', '.join(KEYS)}; other study keys go above it.")
    if "sizes" not in block:
        raise InputError("design needs sizes, such as sizes = [[10, 15, 20]].")
    axes = [_vectors(name, block[name]) if name in block else [None] for name in KEYS[:3]]
    populations, correlations, covariates = (
        _as_list(value)
        for value in (block.get("distribution", "normal"), block.get("correlation", 0.0), block.get("covariate"))
    )
    if not (populations and correlations and covariates):
        raise InputError(
            "design.distribution, correlation and covariate must not be empty. Leave a key out to use its default."
        )
    return [
        *axes,
        [tuple(map(name, entry)) if _is_list(entry) else name(entry) for entry in populations],
        correlations,
        covariates,
    ]


def expand(design: Any, between: Any, within: Any) -> list[Condition]:
    """Cross the lists of each table in `design`."""
    name = functools.partial(_labeled, seen={}, read={})
    blocks = [_axes(block, name) for block in (design if isinstance(design, (list, tuple)) and design else [design])]
    count = sum(math.prod(map(len, axes)) for axes in blocks)
    if count > MOST_CONDITIONS:
        raise InputError(
            f"The design has {count:,} conditions; the limit is {MOST_CONDITIONS:,}. Split it into several studies."
        )
    conditions = [
        _condition(between, within, *combination) for axes in blocks for combination in itertools.product(*axes)
    ]
    seen = set()
    for condition in conditions:
        columns = json.dumps(condition.columns)
        if columns in seen:
            raise InputError(f"The design holds the condition {columns} twice. Remove one.")
        seen.add(columns)
    return conditions
