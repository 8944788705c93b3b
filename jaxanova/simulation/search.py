"""Searching populations for the highest level of a test, by mutating the worst cases found so far."""

import collections
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.distributions.base import Distribution
from jaxanova.distributions.families import GAndH
from jaxanova.distributions.tied import Ratings, ZeroInflated

# Up to the skewness of a lognormal either way, and up to tails with hardly a variance.
_SKEWS, _TAILS = (-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1), (0, 0.1, 0.2, 0.35, 0.5)
_CONTINUOUS = tuple(GAndH(g, h) for g in _SKEWS for h in _TAILS)
# Each has a standard deviation near 1, as the g-and-h shapes have near their center.
_TIED = (
    *(Ratings(5, center, spread) for center in (1.5, 2, 3, 4, 4.5) for spread in (1, 1.5)),
    *(ZeroInflated(share, 0.5) for share in (0.2, 0.4, 0.6)),
)
_SCALE_STEPS = 4
_PARENTS = 6


class Case(NamedTuple):
    """A population for each between-subjects cell, and a scale for each cell and measure."""

    populations: tuple[Distribution, ...]
    scales: tuple[float, ...]


def as_design(cases: Sequence[Case], **shared: object) -> list[dict[str, Any]]:
    """In the terms of a study file."""

    def named(population: Distribution) -> dict[str, object]:
        return {"name": population.name, **vars(population)}

    return [{"scales": [list(c.scales)], "distribution": [list(map(named, c.populations))], **shared} for c in cases]


class Space:
    """The cases that a search may try."""

    def __init__(
        self, sizes: Sequence[int], measures: int, max_scale_ratio: float, ties: bool, same_shape: bool
    ) -> None:
        self.sizes, self.measures, self.same_shape = np.repeat(sizes, measures), measures, same_shape
        self.cells, self.shapes = len(sizes), _CONTINUOUS + _TIED * ties
        steps = [float(f"{max_scale_ratio ** (step / _SCALE_STEPS):.2g}") for step in range(_SCALE_STEPS)]
        self.scales = sorted({min(scale, max_scale_ratio) for scale in steps} | {float(max_scale_ratio)})

    def _case(self, populations: Sequence[Distribution], scales: Sequence[float]) -> Case:
        # Only the ratios matter, so the smallest scale is always 1.
        steps = [self.scales.index(scale) for scale in scales]
        scales = [self.scales[step - min(steps)] for step in steps]
        return Case(tuple(populations[:1]) * self.cells if self.same_shape else tuple(populations), tuple(scales))

    def classics(self) -> list[Case]:
        """Known hard cases: skewness, alike or opposed, with the smallest or the largest group the most variable."""
        places = np.arange(len(self.sizes))
        wide = [places < 0, places == self.sizes.argmin(), places == self.sizes.argmax(), places % 2 == 1]
        pairs: list[tuple[Distribution, Distribution]] = [
            (GAndH(g, h), GAndH(g * side, h)) for g, h in ((0, 0), (1, 0), (1, 0.5)) for side in (1, -1)
        ]
        pairs += [(shape, shape) for shape in self.shapes[len(_CONTINUOUS) :: 6]]
        return [
            self._case([pair[j % 2] for j in range(self.cells)], np.where(flags, self.scales[-1], 1.0).tolist())
            for pair in pairs
            for flags in wide
        ]

    def _shape(self, rng: np.random.Generator) -> Distribution:
        return self.shapes[rng.integers(len(self.shapes))]

    def random(self, rng: np.random.Generator) -> Case:
        shapes = (
            [self._shape(rng) for _ in range(self.cells)] if rng.random() < 0.6 else [self._shape(rng)] * self.cells
        )
        return self._case(shapes, rng.choice(self.scales, len(self.sizes)).tolist())

    def _neighbor(self, shape: Distribution, rng: np.random.Generator) -> Distribution:
        if not isinstance(shape, GAndH) or rng.random() < 0.3:
            return self._shape(rng)
        places = (values.index(x) + rng.integers(-2, 3) for values, x in ((_SKEWS, shape.g), (_TAILS, shape.h)))
        return GAndH(
            *(values[np.clip(i, 0, len(values) - 1)] for values, i in zip((_SKEWS, _TAILS), places, strict=True))
        )

    def mutated(self, case: Case, rng: np.random.Generator) -> Case:
        """With many groups one alone matters little, so a change may take in several."""
        populations, scales = list(case.populations), list(case.scales)
        changes_scales = len(self.scales) > 1 and rng.random() < 0.35
        count = len(scales) if changes_scales else self.cells
        chosen = rng.permutation(count)[: 1 if rng.random() < 0.6 else rng.integers(1, count + 1)]
        scale, shape = (
            self.scales[rng.integers(len(self.scales))],
            self._neighbor(populations[chosen[0] % self.cells], rng),
        )
        for j in chosen if changes_scales else ():
            scales[j] = scale
        for j in () if changes_scales else [0] if self.same_shape else chosen:
            populations[j] = shape
        return self._case(populations, scales)


def search(
    space: Space, measure: Callable[[list[Case], int], list[float]], rounds: int, width: int, seed: int
) -> list[Case]:
    """The cases tried, worst first. `measure(cases, round)` gives their levels, on new draws in each round."""
    rng, levels = np.random.default_rng(seed), collections.defaultdict[Case, list[float]](list)

    def ranked() -> list[Case]:
        # A case that has been high more than once goes before one that may have been lucky.
        return sorted(levels, key=lambda case: -np.mean(levels[case]) * (1 - 0.1 / math.sqrt(len(levels[case]))))

    for number in range(rounds):
        parents = ranked()[:_PARENTS]
        cases = dict.fromkeys(parents or space.classics())
        for _ in range(20 * width):
            if len(cases) >= (width if parents else 2 * width):
                break
            case = space.mutated(parents[int(len(parents) * rng.random() ** 2)], rng) if parents else space.random(rng)
            cases |= {} if case in levels else {case: None}
        for case, level in zip(cases, measure(list(cases), number), strict=True):
            levels[case].append(level)
    return ranked()
