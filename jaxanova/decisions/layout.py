"""The factors of a crossed design, its effects, and families of comparisons with their labels."""

import dataclasses
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxanova.errors import InputError, is_number, listing, unknown
from jaxanova.statistics import contrasts as matrices

MOST_CELLS = 1_000
MOST_MEASURES = 200
MOST_COMPARISONS = 5_000


def _number(level: Any) -> float:
    """NaN, which equals nothing, unless a float can hold all its digits."""
    try:
        return float(level) if abs(float(level)) < 1e12 and "_" not in str(level) else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _joined(names: Iterable[Any], quote: bool) -> str:
    return ":".join(
        json.dumps(own, ensure_ascii=False) if quote and (":" in own or '"' in own) else own for own in map(str, names)
    )


def _distinct_names(combinations: Sequence[Sequence[Any]]) -> list[str]:
    """Parts joined by colons. If that gives two combinations one name, the parts that hold a colon are quoted."""
    names = [_joined(parts, quote=False) for parts in combinations]
    return names if len(set(names)) == len(names) else [_joined(parts, quote=True) for parts in combinations]


class Factor(NamedTuple):
    name: str
    levels: tuple[Any, ...]
    ordered: bool = True

    def find(self, level: Any) -> int | None:
        """A level may be given as itself, as its text, or as another spelling of its number."""
        for key in (lambda own: own, str, _number):
            wanted = key(level)
            if found := [place for place, own in enumerate(self.levels) if key(own) == wanted]:
                return found[0]
        return None

    def position(self, level: Any) -> int:
        if (place := self.find(level)) is None:
            raise unknown(f"level of {self.name}", level, self.levels)
        return place


class Family(NamedTuple):
    """Comparisons that are adjusted together. Each estimates its `a` minus its `b`."""

    effect: str
    rows: np.ndarray
    labels: list[tuple[Any, Any]]
    # For simple effects, where each comparison is made.
    slices: Sequence["Slice"] = ()


class Slice(NamedTuple):
    """One level of each `by` factor."""

    label: Any
    text: str  # such as "time = 2"
    picks: dict[int, np.ndarray]  # for the position of each such factor, a row that picks the level


def _side(coefficients: np.ndarray, levels: Sequence[Any]) -> Any:
    used = np.flatnonzero(coefficients > 0).tolist()
    if len(used) == 1 and math.isclose(coefficients[used[0]], 1):
        return levels[used[0]]
    if np.allclose(coefficients[used], 1 / len(used)):
        return f"mean({', '.join(str(levels[j]) for j in used)})"
    return " + ".join(
        f"{levels[j]}" if math.isclose(coefficients[j], 1) else f"{coefficients[j]:.4g}·{levels[j]}" for j in used
    )


def _contrast_row(given: Any, factor: Factor) -> np.ndarray:
    row: Any = given
    if isinstance(given, Mapping):
        row = [0] * len(factor.levels)
        for level, coefficient in given.items():
            row[factor.position(level)] = coefficient
    if (
        not hasattr(row, "__len__")
        or len(row) != len(factor.levels)
        or not all(is_number(c) and math.isfinite(c) for c in row)
    ):
        raise InputError(
            f"A contrast needs {len(factor.levels)} numbers, one for each of {listing(factor.levels)}; got {given!r}."
        )
    row = np.array(row, float)
    if not abs(row.sum()) < 1e-9 * np.abs(row).sum():
        raise InputError(
            "A contrast's coefficients must add up to 0 and not all be 0; "
            f"{row.tolist()} gives {row.sum():.3g}. Write thirds as 3, -1, -1, -1."
        )
    return row


def _given_rows(contrasts: Any, factor: Factor) -> np.ndarray:
    if isinstance(contrasts, str):
        if contrasts != "each-vs-rest":
            raise unknown("contrasts", contrasts, ["each-vs-rest"], "Give 'each-vs-rest' or lists of coefficients.")
        return matrices.each_versus_rest(len(factor.levels))
    if hasattr(contrasts, "shape"):
        contrasts = np.asarray(contrasts).tolist()
    if isinstance(contrasts, Mapping) and not all(map(is_number, contrasts.values())):
        contrasts = list(contrasts.values())
    if not isinstance(contrasts, (Mapping, list, tuple)) or not contrasts:
        raise InputError(f"contrasts must be a non-empty list of coefficient lists, not {contrasts!r}.")
    single = isinstance(contrasts, Mapping) or is_number(contrasts[0])
    return np.array([_contrast_row(row, factor) for row in ([contrasts] if single else contrasts)])


@dataclasses.dataclass(frozen=True)
class Layout:
    """Measures run over between factors, then within factors, then responses, with the last fastest."""

    between: tuple[Factor, ...]
    within: tuple[Factor, ...] = ()
    responses: tuple[str, ...] = ("value",)
    # The positions of the factors that are held at each level in turn, which makes the effects simple ones.
    by: tuple[int, ...] = ()

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self.between + self.within

    @property
    def repeated(self) -> tuple[Factor, ...]:
        """What a subject's measures run over."""
        return self.within + (Factor("response", self.responses),) * (len(self.responses) > 1)

    @property
    def shape(self) -> list[int]:
        return [len(factor.levels) for factor in self.factors]

    @property
    def measures(self) -> int:
        """Per subject."""
        return math.prod(len(factor.levels) for factor in self.within) * len(self.responses)

    @property
    def kind(self) -> str:
        if len(self.responses) > 1:
            return "multivariate"
        if self.within:
            return "within" if len(self.factors) == 1 else "mixed"
        return "one-way" if len(self.between) == 1 else "factorial"

    @staticmethod
    def combinations(factors: Sequence[Factor]) -> list[Any]:
        """A label for each combination of levels; a single factor keeps its own."""
        if len(factors) == 1:
            return list(factors[0].levels)
        return [name or "all" for name in _distinct_names(list(itertools.product(*(own.levels for own in factors))))]

    def split(self, by: Any) -> "Layout":
        """The layout whose effects are taken at each level of the factors named in `by`, if any."""
        if by is None:
            return self
        names = [factor.name for factor in self.factors]
        wanted = list(by) if isinstance(by, (list, tuple)) else [by]
        for name in wanted:
            if not isinstance(name, str | int) or str(name) not in names:
                raise InputError(
                    f"by names {name!r}, which is not a factor of this design ({listing(names)}). "
                    "List it under between or within too."
                )
        places = tuple(dict.fromkeys(names.index(str(name)) for name in wanted))
        if len(places) == len(names):
            raise InputError(f"by leaves no factor to compare. Add one besides {listing(names)}, or leave by out.")
        return dataclasses.replace(self, by=places)

    @property
    def by_names(self) -> str:
        return " × ".join(self.factors[place].name for place in self.by)

    @property
    def compared(self) -> tuple[int, ...]:
        """The positions of the factors that are not in `by`."""
        return tuple(place for place in range(len(self.factors)) if place not in self.by)

    def slices(self) -> list[Slice]:
        """Without `by` there is one, which holds nothing fixed."""
        held = [self.factors[place] for place in self.by]
        codes = itertools.product(*(range(len(factor.levels)) for factor in held))
        return [
            Slice(
                label,
                ", ".join(f"{factor.name} = {factor.levels[code]}" for factor, code in zip(held, own, strict=True)),
                {place: np.eye(self.shape[place])[[code]] for place, code in zip(self.by, own, strict=True)},
            )
            for label, own in zip(self.combinations(held), codes, strict=True)
        ]

    def effects(self) -> dict[str, tuple[int, ...]]:
        """Each main effect and interaction of the compared factors, with the positions of its factors."""
        places = self.compared
        subsets = [subset for size in range(len(places)) for subset in itertools.combinations(places, size + 1)]
        names = _distinct_names([[self.factors[place].name for place in subset] for subset in subsets])
        return dict(zip(names, subsets, strict=True))

    def over_responses(self, rows: np.ndarray) -> np.ndarray:
        return np.kron(rows, np.eye(len(self.responses)))

    def hypotheses(self) -> dict[str, np.ndarray]:
        """For each effect, and within that for each slice."""
        return {
            f"{name} at {own.text}" if self.by else name: self.over_responses(
                matrices.effect(self.shape, places, own.picks)
            )
            for name, places in self.effects().items()
            for own in self.slices()
        }

    def _places(self, effect: Any) -> tuple[int, ...]:
        effects = self.effects()
        if isinstance(effect, str) and effect in effects:
            return effects[effect]
        wanted = set(effect.split(":") if isinstance(effect, str) else effect)
        for places in effects.values():
            if {self.factors[place].name for place in places} == wanted:
                return places
        if held := wanted & {self.factors[place].name for place in self.by}:
            raise InputError(f"{listing(held)} cannot be both in effect and in by. Choose from {listing(effects)}.")
        raise unknown("effect", effect, effects)

    def families(self, effect: Any = None, contrasts: Any = None, control: Any = None) -> list[Family]:
        """One family for `effect`, or by default one for each effect.

        Its comparisons are repeated in each slice, and the remaining factors are averaged over.
        """
        if contrasts is not None and control is not None:
            raise InputError("Give either contrasts or control, not both.")
        if effect is None and contrasts is None and control is None:
            return [self._pairs(places, None) for places in self.effects().values()]
        places = self.compared if effect is None else self._places(effect)
        if contrasts is None:
            if control is not None and len(places) > 1:
                raise InputError(
                    "Say which factor the control belongs to, with effect= one of "
                    f"{listing(self.factors[place].name for place in places)}."
                )
            return [self._pairs(places, control)]
        chosen = [self.factors[place] for place in places]
        cells = Factor(":".join(factor.name for factor in chosen), tuple(self.combinations(chosen)))
        rows = _given_rows(contrasts, cells)
        self._check_count(len(rows), cells.name)
        marginal = {place: np.eye(self.shape[place]) for place in places}
        blocks = [rows @ matrices.crossed(self.shape, marginal | own.picks) for own in self.slices()]
        labels = [(_side(row, cells.levels), _side(-row, cells.levels)) for row in rows]
        return [self._family(cells.name, blocks, labels)]

    def _family(self, effect: str, blocks: list[np.ndarray], labels: list[tuple[Any, Any]]) -> Family:
        """From the same comparisons in each slice."""
        slices = [own for own in self.slices() for _ in labels] if self.by else []
        return Family(effect, np.concatenate(blocks), labels * len(blocks), slices)

    def _check_count(self, count: int, effect: str) -> None:
        count *= math.prod(self.shape[place] for place in self.by)
        if count > MOST_COMPARISONS:
            raise InputError(
                f"{effect} would need {count:,} comparisons; the limit is {MOST_COMPARISONS:,}. "
                "Choose an effect, a control or contrasts."
            )

    def _pairs(self, places: tuple[int, ...], control: Any) -> Family:
        factors = [self.factors[place] for place in places]
        name = ":".join(factor.name for factor in factors)
        pairs = [list(itertools.combinations(range(len(factor.levels)), 2)) for factor in factors]
        if control is not None:
            base = factors[0].position(control)
            pairs = [[(other, base) for other in range(len(factors[0].levels)) if other != base]]
        self._check_count(math.prod(map(len, pairs)), name)
        chosen = {}
        for place, own in zip(places, pairs, strict=True):
            first, second = zip(*own, strict=True)
            chosen[place] = np.eye(self.shape[place])[list(first)] - np.eye(self.shape[place])[list(second)]
        labels = []
        for combination in itertools.product(*pairs):
            *outer, (a, b) = (
                (factor.levels[i], factor.levels[j]) for factor, (i, j) in zip(factors, combination, strict=True)
            )
            inner = " × ".join(f"({first} − {second})" for first, second in outer)
            labels.append((f"{inner} at {a}", f"{inner} at {b}") if outer else (a, b))
        return self._family(name, [matrices.crossed(self.shape, chosen | own.picks) for own in self.slices()], labels)
