"""Drawing a condition's subjects. Its key, sizes, correlations and population parameters are all arguments."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, DTypeLike, Float, Int, UInt32

from jaxanova.distributions.base import Distribution, checked_sample, traced_sampling
from jaxanova.distributions.sampling import Sampling, Slots
from jaxanova.kernels.arrays import matmul, positions, take
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.random import subkey
from jaxanova.procedures.questions import Data
from jaxanova.runtime.batching import fill
from jaxanova.simulation.conditions import Condition
from jaxanova.simulation.widths import Shape

_DATA_STREAM = 0
_COVARIATE_KEY = np.uint32(0x9E3779B9)


class Source(NamedTuple):
    """The subjects of one population: of all cells together, or of the cell with the number `cell`."""

    population: Sampling | Distribution
    subjects: Int[ArrayLike, ""]
    width: int  # the rows drawn, of which the first are the subjects
    mixing: Float[ArrayLike, "measures measures"]
    key: UInt32[ArrayLike, "2"]
    cell: Int[ArrayLike, ""]  # −1 for all cells
    covariate: "Source | None" = None  # whose draws then come first, as a further measure

    @classmethod
    def of(
        cls, population: Distribution, subjects: int, width: int, mixing: np.ndarray, key: np.ndarray, cell: int = -1
    ) -> "Source":
        # Without that setting, `jax.random.gamma` gives other draws when asked for more of them.
        sampling = traced_sampling(population) if jax.config.jax_threefry_partitionable else None  # type: ignore[attr-defined]
        rows = subjects if sampling is None else width
        return cls(population if sampling is None else sampling, np.int32(subjects), rows, mixing, key, np.int32(cell))

    def draw(self, replication: Int[ArrayLike, ""]) -> Float[Array, "width measures"]:
        mixing, key = jnp.asarray(self.mixing), subkey(self.key, _DATA_STREAM, replication)
        words = jnp.where(
            jnp.asarray(self.cell) < 0, jax.random.key_data(key), jax.random.key_data(subkey(key, 0, self.cell))
        )
        key, shape = jax.random.wrap_key_data(words, impl="threefry2x32"), (self.width, len(mixing))
        if isinstance(self.population, Sampling):
            slots = Slots(key, self.subjects * len(mixing), self.width * len(mixing), mixing.dtype)
            values = self.population(slots).reshape(shape)
        else:
            values = checked_sample(self.population, key, shape, mixing.dtype)
        if self.covariate:
            x = self.covariate.draw(replication)[: self.width]
            return jnp.concatenate([jnp.pad(x, ((0, self.width - len(x)), (0, 0))), values], axis=1)
        return values if len(mixing) == 1 else matmul(values, mixing)

    def with_covariate(self, population: Distribution) -> "Source":
        mixing, key = np.asarray(self.mixing), np.asarray(self.key) ^ _COVARIATE_KEY
        subjects, cell = (int(np.asarray(number)) for number in (self.subjects, self.cell))
        return self._replace(covariate=Source.of(population, subjects, self.width, mixing, key, cell))


def sources(condition: Condition, shape: Shape, seed: int, dtype: DTypeLike) -> tuple[list[Source], np.ndarray]:
    """A condition's sources, and the row at which each cell starts once their draws are `joined`."""
    mixing, key, sizes = condition.mixing.astype(dtype), condition.key(seed), condition.sizes
    if condition.has_one_population:
        found, rows = [Source.of(condition.populations[0], sum(sizes), shape.subjects, mixing, key)], list(sizes)
    else:
        cells = enumerate(zip(condition.populations, sizes, shape.widths, strict=True))
        found = [Source.of(population, n, width, mixing, key, j) for j, (population, n, width) in cells]
        rows = [source.width for source in found]
    if condition.covariate:
        found = [source.with_covariate(condition.covariate.population) for source in found]
    return found, np.cumsum([0, *rows[:-1]], dtype=np.int32)


def draw_many(
    first: Int[Array, "1"], count: Int[Array, ""], source: Source, capacity: int, batch: int
) -> Float[Array, "capacity width measures"]:
    """`count` replications from the `first` on."""
    numbers = first[0] + jnp.arange(batch, dtype=jnp.int32)
    return fill(lambda offset: jax.vmap(source.draw)(numbers + offset), capacity, batch, count)


def joined(
    parts: Sequence[Float[Array, "capacity _ measures"]], subjects: int
) -> Float[Array, "capacity subjects measures"]:
    values = jnp.concatenate(parts, axis=1)
    return jnp.pad(values, ((0, 0), (0, subjects - values.shape[1]), (0, 0)))


class Arrangement(NamedTuple):
    """Where each cell lies among the subjects that were drawn, and how wide it is to be."""

    starts: Int[np.ndarray, " cells"]
    widths: tuple[int, ...]
    sizes: Int[np.ndarray, " cells"] | None  # None if they are the widths

    def _cells(self, drawn: Float[Array, "subjects measures"]) -> list[Float[Array, "width measures"]]:
        """A padded cell repeats its last subject."""
        if self.sizes is None:
            return [lax.dynamic_slice_in_dim(drawn, self.starts[j], width) for j, width in enumerate(self.widths)]
        rows = [jnp.minimum(np.arange(width, dtype=np.int32), self.sizes[j] - 1) for j, width in enumerate(self.widths)]
        return [take(drawn, self.starts[j] + of_cell) for j, of_cell in enumerate(rows)]

    def arranged(self, drawn: Float[Array, "subjects measures"]) -> Data:
        """Cells of repeated measures, or sorted groups. Their sizes are left out, since all replications share them."""
        cells = self._cells(drawn)
        if drawn.shape[1] > 1:
            return tuple(cells)
        vectors = [cell[:, 0] for cell in cells]
        if self.sizes is None:
            return Groups.of(vectors)
        leading = [jnp.where(positions(x) < self.sizes[j], x, jnp.inf) for j, x in enumerate(vectors)]
        groups = Groups.from_leading(leading, jnp.asarray(self.sizes), jnp.isfinite(jnp.concatenate(vectors)).all())
        return Groups(groups.stacks, None, groups.finite, groups.members)


def arrange_many(
    values: Float[Array, "capacity subjects measures"], count: Int[Array, ""], arrangement: Arrangement, batch: int
) -> Data:
    """Sorting is a program of its own, so that it is compiled and run once for all methods."""
    arrange = jax.vmap(arrangement.arranged)
    return fill(lambda offset: arrange(lax.dynamic_slice_in_dim(values, offset, batch)), len(values), batch, count)
