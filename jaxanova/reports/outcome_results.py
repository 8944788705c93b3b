"""What `anova_many` found, as arrays. Records are made from them only when they are read."""

import dataclasses
import importlib
import importlib.util
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxanova.decisions.clusters import Enhancement, Mass
from jaxanova.errors import InputError, check_choice, listing
from jaxanova.procedures.base import Procedure
from jaxanova.reports.report import Report
from jaxanova.reports.tables import Record, plain

FLIPS, PERMUTATION, BOOTSTRAP = "sign flips", "permutations", "bootstrap"

Values = Float[np.ndarray, " features"]
Columns = dict[str, np.ndarray]

_RECORDS_AT_ONCE = 4096


class Scheme(NamedTuple):
    """How whole subjects were resampled."""

    name: str
    resamples: int
    exact: bool  # whether those are all that there are
    floor: float  # the smallest p-value that any number of them could give


class Clustering(NamedTuple):
    rule: Mass | Enhancement
    signed: bool
    values: Values  # the map: a signed t, or an F
    scores: Values | None  # of TFCE
    members: list[Int[np.ndarray, " _"]]
    masses: Float[np.ndarray, " clusters"]
    pvalues: Float[np.ndarray, " clusters"]
    undefined: float  # the share of resampled statistics


class Effect(NamedTuple):
    """One family of tests."""

    name: str
    rank: int
    statistic: Values
    df1: Values
    df2: Values
    pvalue: Values
    adjusted: Values
    difference: Values
    status: Int[np.ndarray, " features"]
    choice: Int[np.ndarray, " features"]
    n: Int[np.ndarray, " features"]
    resamples: Int[np.ndarray, " features"]
    is_bound: Bool[np.ndarray, " features"] | None  # None unless resampling went on until the decisions were known
    procedures: list[Procedure]
    chosen: Int[np.ndarray, " features"]  # each feature's place in `procedures`
    reason: str = ""  # why the default chose them
    floor: float = 0.0  # the smallest p-value of a typical feature, if none was rejected
    folded: int = 0  # how many features Johnson's correction may have kept from being rejected
    scheme: Scheme | None = None
    scores: str = ""  # what stood in for each subject's measures, if anything
    skewness: float = 0.0  # of a typical feature, if the test is that of one location
    clustering: Clustering | None = None


def _listed(values: np.ndarray) -> list[Any]:
    return plain(values) if values.dtype.kind == "f" else values.tolist()


class Records(Sequence[Record]):
    """Those of each effect in turn."""

    def __init__(self, effects: Sequence[Columns]) -> None:
        self._effects, self._each = effects, len(effects[0]["pvalue"])

    def __len__(self) -> int:
        return self._each * len(self._effects)

    def of(self, effect: int, rows: np.ndarray | slice) -> list[Record]:
        columns = {name: _listed(values[rows]) for name, values in self._effects[effect].items()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[own] for own in range(len(self))[index]]
        effect, row = divmod(range(len(self))[index], self._each)
        return self.of(effect, slice(row, row + 1))[0]

    def __iter__(self) -> Iterator[Record]:
        for effect in range(len(self._effects)):
            for start in range(0, self._each, _RECORDS_AT_ONCE):
                yield from self.of(effect, slice(start, start + _RECORDS_AT_ONCE))


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class OutcomesReport(Report):
    """The report of `anova_many`.

    Attributes
    ----------
    clusters
        With "cluster" or "tfce", a dict for each: `effect`, `members` (flat indices in C order), `size`,
        `mass`, `pvalue` and `reject`.
    title, summary, facts, warnings, citation
        As in any `Report`.

    Examples
    --------
    >>> import numpy as np
    >>> import jaxanova as ja
    >>> curves = np.random.default_rng(0).normal(size=(100, 20))  # times × subjects
    >>> curves[40:50] += 2
    >>> found = ja.anova_many(curves, value=0, method="WJ20", adjust="cluster", n_resamples=199)
    >>> [(int(min(one["members"])), one["size"]) for one in found.clusters if one["reject"]]
    [(40, 10)]
    """

    clusters: list[Record] = dataclasses.field(default_factory=list)
    _shape: tuple[int, ...] = ()
    _columns: dict[str, Columns] = dataclasses.field(default_factory=dict)
    _pictures_of: dict[str, dict[str, dict[str, Any]]] = dataclasses.field(default_factory=dict)

    @property
    def effects(self) -> list[str]:
        """The names of the effects or contrasts that were tested.

        Examples
        --------
        >>> import numpy as np
        >>> import jaxanova as ja
        >>> genes = np.random.default_rng(0).normal(size=(100, 40))
        >>> design = {"dose": ["high"] * 20 + ["low"] * 20}
        >>> ja.anova_many(genes, design, between="dose", method="WJ20").effects
        ['dose']
        """
        return list(self._columns)

    def to_array(self, field: str, effect: str | None = None) -> np.ndarray:
        """A field of the records, in the shape of the features.

        Parameters
        ----------
        field
            Such as "statistic", "pvalue_adjusted" or "reject".
        effect
            One of `effects`, if there are several.

        Returns
        -------
        ndarray
            With NaN where a number does not exist.

        Examples
        --------
        >>> import numpy as np
        >>> import jaxanova as ja
        >>> images = np.random.default_rng(0).normal(size=(10, 10, 40))
        >>> images[2, 7, :20] += 3
        >>> found = ja.anova_many(images, ["treated"] * 20 + ["control"] * 20, method="WJ20")
        >>> np.argwhere(found.to_array("reject")).tolist()
        [[2, 7]]
        """
        if effect is None and len(self.effects) > 1:
            raise InputError(f"There are several effects. Pick one with effect=: {listing(self.effects)}.")
        check_choice("effect", effect or self.effects[0], self.effects)
        columns = self._columns[effect or self.effects[0]]
        check_choice("field", field, columns)
        values = columns[field].reshape(self._shape)
        return values.astype(float) if field in ("n_resamples", "cluster") else values.copy()

    def to_frame(self, backend: str | None = None) -> Any:
        """The records as a "pandas" or "polars" DataFrame; by default the first of those that is installed."""
        check_choice("backend", backend, (None, "pandas", "polars"))
        for name in filter(importlib.util.find_spec, [backend] if backend else ["pandas", "polars"]):
            effects = list(self._columns.values())
            columns = {field: [x for own in effects for x in _listed(own[field])] for field in effects[0]}
            return importlib.import_module(name).DataFrame(columns, **({"strict": False} if name == "polars" else {}))
        return super().to_frame(backend)

    def plot(
        self, kind: str | None = None, *, path: str | os.PathLike[str] | None = None, effect: str | None = None
    ) -> Any:
        """Draw the results of one effect. This needs the `plot` extra.

        Parameters
        ----------
        kind, path
            As for any `Report`.
        effect
            One of `effects`; by default that with the smallest adjusted p-value.

        Returns
        -------
        matplotlib.figure.Figure
            Yours to change further.

        Examples
        --------
        >>> import numpy as np
        >>> import jaxanova as ja
        >>> genes = np.random.default_rng(0).normal(size=(100, 40))
        >>> found = ja.anova_many(genes, ["treated"] * 20 + ["control"] * 20, method="WJ20")
        >>> found.plot("volcano").axes[0].get_ylabel()
        '−log₁₀ p'
        """
        check_choice("effect", effect or self.effects[0], self.effects)
        shown = dataclasses.replace(self, _pictures=self._pictures_of[effect]) if effect else self
        return Report.plot(shown, kind, path=path)
