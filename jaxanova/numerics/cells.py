"""Repeated measures whose numbers of subjects are traced, so that one program serves many sizes."""

from collections.abc import Iterator, Sequence

import equinox as eqx
import jax
from jaxtyping import Array, Float, Int

from jaxanova.kernels.ordering import sort
from jaxanova.kernels.samples import Sample, Size

Cell = Float[Array, "_subjects _measures"]


class PaddedCells(eqx.Module):
    """A matrix for each between-subjects cell. Past its size, a matrix repeats the last subject."""

    matrices: tuple[Cell, ...]
    sizes: Int[Array, " cells"]

    def __len__(self) -> int:
        return len(self.matrices)

    def __getitem__(self, cell: int) -> Cell:
        return self.matrices[cell]

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.matrices)


def with_sizes(cells: PaddedCells | Sequence[Cell]) -> list[tuple[Cell, Size]]:
    return [(cell, cells.sizes[j] if isinstance(cells, PaddedCells) else len(cell)) for j, cell in enumerate(cells)]


def sorted_columns(values: Float[Array, "subjects ..."], size: Size) -> Sample:
    return Sample.from_unsorted(values, size) if isinstance(size, jax.Array) else Sample(sort(values), size)
