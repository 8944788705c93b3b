"""Many features with one design. They are read in blocks, so that no step holds a second copy of them all."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from jaxanova.runtime.devices import precision, widest_dtype
from jaxanova.tables.checked import Design
from jaxanova.tables.rounding import tie_rows

Matrix: TypeAlias = np.ndarray | jax.Array | sparse.csr_array
Rows = Int[np.ndarray, " rows"]
# Rows × subjects × measures, in NumPy or on the device where the data lie.
Cell = Any

_VALUES_PER_BLOCK = 2**20


class Axis(NamedTuple):
    name: str
    labels: Sequence[Any]


def row_blocks(rows: Rows, width: int) -> list[Rows]:
    step = max(_VALUES_PER_BLOCK // width, 1)
    return [rows[start : start + step] for start in range(0, len(rows), step)]


def dense(matrix: Matrix, rows: Rows) -> Any:
    return matrix[rows].toarray() if sparse.issparse(matrix) else matrix[rows]  # type: ignore[union-attr]


@dataclasses.dataclass(frozen=True)
class Features:
    matrix: Matrix  # features × observations
    names: Sequence[Any]
    axes: tuple[Axis, ...]
    design: Design  # its values are columns of the matrix
    origin: float = 0.0  # is subtracted from every value
    weights: Float[np.ndarray, " measures"] | None = None  # join each subject's measures into one score
    ties_rounding: bool = False  # whether values that differ by rounding alone are made equal, as ranks need
    keeps_incomplete: bool = False  # if so, the design has the column −1 where a subject has no observation

    def __len__(self) -> int:
        return self.matrix.shape[0]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    @property
    def sizes(self) -> list[int]:
        """The subjects of each cell, before any is lost to a missing value."""
        return [len(cell) for cell in self.design.cells]

    @property
    def measures(self) -> int:
        return self.design.layout.measures if self.weights is None else 1

    @contextlib.contextmanager
    def on_device(self) -> Iterator[None]:
        """A scope for this thread, in which programs run where the data lie."""
        devices = self.matrix.devices() if isinstance(self.matrix, jax.Array) else ()
        with precision(), jax.default_device(next(iter(devices))) if len(devices) == 1 else contextlib.nullcontext():
            yield

    def cells(self, rows: Rows, on_host: bool = False) -> list[Cell]:
        """A subject who lacks one measure of a feature lacks them all, as NaN, unless `keeps_incomplete`."""
        with self.on_device(), np.errstate(invalid="ignore"):
            block = dense(self.matrix, rows)
            if on_host or self.ties_rounding or not isinstance(block, jax.Array) or len(block.devices()) > 1:
                block = np.asarray(block)
            block = tie_rows(block, self.design.vectors) if self.ties_rounding else block
            block, xp = block.astype(widest_dtype()), block.__array_namespace__()
            cells = [
                block[:, places] - self.origin if self.origin else block[:, places] for places in self.design.cells
            ]
            if self.design.layout.measures == 1:
                return cells
            if self.keeps_incomplete:
                return [xp.where(own < 0, np.nan, x) for own, x in zip(self.design.cells, cells, strict=True)]
            cells = [xp.where(xp.isnan(x).any(2, keepdims=True), np.nan, x) for x in cells]
            if self.weights is None:
                return cells
            # Differences come first, so that equal measures give exactly 0. An infinite one must not pass for missing.
            weights, total = self.weights.astype(block.dtype), round(float(self.weights.sum()), 12)
            scores = [((x - x[..., :1]) * weights).sum(2) + total * x[..., 0] for x in cells]
            return [xp.where(xp.isinf(x).any(2), np.inf, own)[..., None] for x, own in zip(cells, scores, strict=True)]

    def blocks(self, rows: Rows | None = None) -> list[Rows]:
        return row_blocks(np.arange(len(self)) if rows is None else rows, self.matrix.shape[1])

    def vectors(self, rows: Rows) -> list[Float[np.ndarray, "rows _"]]:
        """On the host, for each measure of each cell."""
        return [x[..., measure] for x in self.cells(rows, on_host=True) for measure in range(x.shape[2])]

    def typical_rows(self, usable: Rows, most: int = 500) -> Rows:
        return usable[:: len(usable) // most + 1]
