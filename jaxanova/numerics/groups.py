"""Independent groups as sorted, optionally padded arrays."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Real

from jaxanova.errors import InputError
from jaxanova.kernels.arrays import as_float, positions, take
from jaxanova.kernels.batching import on_last_axis
from jaxanova.kernels.ordering import sort
from jaxanova.kernels.samples import Sample

T = TypeVar("T")

SMALLEST_WIDTH = 32


def padded_width(size: int) -> int:
    """One of a few widths, so that new group sizes rarely compile anew. Large groups waste at most an eighth."""
    power = 1 << max(size - 1, SMALLEST_WIDTH - 1).bit_length()
    step = power if power <= 256 else power // 16
    return max(-(-size // step), 1) * step


def _members_by_width(widths: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(j for j, other in enumerate(widths) if other == width) for width in dict.fromkeys(widths))


class Groups(eqx.Module):
    """Sorted groups, as a procedure's `fit` gets them. `Groups.of(vectors)` makes them.

    `groups.map(fn)` gives `fn` each group as a `Sample`, and `sizes` are the groups' sizes.

    Attributes
    ----------
    stacks
        The values. Groups of one width are stacked, so a small group is never padded to a huge one.
    traced_sizes
        The sizes, if the groups are padded.
    finite
        Whether all values are.
    members
        The groups in each stack.

    Examples
    --------
    >>> from jaxanova import estimators, procedures
    >>> groups = procedures.Groups.of([[3.0, 1, 2], [4.0, 9, 5]])
    >>> groups.map(estimators.Median().on_sorted).tolist()
    [2.0, 5.0]
    """

    stacks: tuple[Real[Array, "_members _width ..."], ...]
    traced_sizes: Int[Array, " groups"] | None
    finite: Bool[Array, "..."]
    members: tuple[tuple[int, ...], ...] = eqx.field(static=True)

    @classmethod
    def of(cls, groups: Any) -> "Groups":
        """Sort a sequence of vectors. Their lengths become part of the compiled program."""
        if isinstance(groups, Groups):
            return groups
        given = list(groups.values()) if isinstance(groups, Mapping) else list(groups)
        vectors = [as_float(group) for group in given]
        if not vectors or any(x.ndim != 1 or not len(x) for x in vectors):
            raise InputError(
                f"Give one non-empty vector per group, not shapes {[x.shape for x in vectors]}. "
                "Batch over data sets with jax.vmap."
            )
        dtype = np.result_type(*(x.dtype for x in vectors))
        members = _members_by_width([len(x) for x in vectors])
        stacks = [jnp.stack([vectors[j].astype(dtype) for j in stack]).T for stack in members]
        finite = jnp.stack([jnp.isfinite(stack).all() for stack in stacks]).all()
        return cls(tuple(sort(stack).T for stack in stacks), None, finite, members)

    @classmethod
    def from_leading(cls, vectors: Sequence[Array], sizes: Int[Array, " groups"], finite: Array) -> "Groups":
        """From vectors whose unused slots hold +∞."""
        groups = cls.of(vectors)
        unpadded = cls(groups.stacks, sizes, finite, groups.members)
        return unpadded.transform(lambda sample: jnp.minimum(sample.values, sample.at(sample.size - 1)))

    @classmethod
    def with_missing(cls, vectors: Sequence[Float[Array, " n"]]) -> "Groups":
        """Sort on the device, leaving out NaN."""
        sizes = jnp.stack([(~jnp.isnan(x)).sum(dtype=jnp.int32) for x in vectors])
        return cls.from_leading([jnp.where(jnp.isnan(x), jnp.inf, x) for x in vectors], sizes, jnp.array(True))

    @classmethod
    def in_one_stack(cls, vectors: Sequence[Float[Array, " _"]]) -> "Groups":
        """Pad all to the longest. That runs a little slower, but compiles once instead of once per size."""
        sizes = [len(x) for x in vectors]
        padded = [jnp.pad(x, (0, max(sizes) - len(x)), constant_values=jnp.inf) for x in vectors]
        return cls.from_leading(padded, jnp.asarray(sizes, jnp.int32), jnp.isfinite(jnp.concatenate(vectors)).all())

    @classmethod
    def from_host(cls, groups: Sequence[np.ndarray], widths: Sequence[int] | None = None) -> "Groups":
        """Sort and pad with NumPy, leaving out NaN. Leading axes are a batch of data sets."""
        sizes = np.stack([(~np.isnan(x)).sum(-1) for x in groups], axis=-1).astype(np.int32)
        widths = widths or [padded_width(x.shape[-1]) for x in groups]

        def padded(j: int) -> np.ndarray:
            index = np.minimum(np.arange(widths[j]), np.maximum(sizes[..., j, None] - 1, 0))
            return np.take_along_axis(np.sort(groups[j], axis=-1), index, axis=-1)

        members = _members_by_width(widths)
        stacks: Any = tuple(np.stack([padded(j) for j in stack], axis=-2) for stack in members)
        finite: Any = ~np.any([np.isinf(x).any(-1) for x in groups], axis=0)
        return cls(stacks, sizes, finite, members)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return sum(len(stack) for stack in self.members)

    @property
    def dtype(self) -> np.dtype:
        return self.stacks[0].dtype

    @property
    def widths(self) -> Int[np.ndarray, " groups"]:
        widths = np.empty(len(self), np.int32)
        for stack, members in zip(self.stacks, self.members, strict=True):
            widths[list(members)] = stack.shape[1]
        return widths

    @property
    def sizes(self) -> Int[Array, " groups"]:
        return jnp.asarray(self.widths) if self.traced_sizes is None else self.traced_sizes

    @property
    def n(self) -> Float[Array, " groups"]:
        return self.sizes.astype(self.dtype)

    @property
    def streams(self) -> Int[Array, " groups"]:
        """Each group's random stream: its position."""
        return jnp.arange(len(self), dtype=jnp.int32)

    def _sample(self, values: Array, size: Array) -> Sample:
        return Sample(values, len(values) if self.traced_sizes is None else size)

    def map_stacks(self, fn: Callable[..., T], *per_group: Any) -> list[T]:
        """`map` without joining the stacks, which would copy every result."""

        def one(values: Array, size: Array, *rest: Any) -> T:
            return fn(self._sample(values, size), *rest)

        def entries(members: tuple[int, ...]) -> Any:
            return jax.tree.map(lambda x: _rows(x, members), (self.sizes, *per_group))

        return [
            jax.vmap(one)(stack, *entries(members)) for stack, members in zip(self.stacks, self.members, strict=True)
        ]

    def map(self, fn: Callable[..., T], *per_group: Any) -> T:
        """`fn(sample, *entries)` for each group, stacked along a new first axis."""
        return self.join(self.map_stacks(fn, *per_group))

    def join(self, parts: list[T]) -> T:
        return _in_order(parts, list(itertools.chain(*self.members)))

    def transform(self, fn: Callable[..., Array], *per_group: Any) -> "Groups":
        """Replace each group's values by `fn(sample, *entries)`, which must keep them sorted."""
        return Groups(tuple(self.map_stacks(fn, *per_group)), self.traced_sizes, self.finite, self.members)

    def on_last_axis(self, fn: Callable[["Groups"], T]) -> T:
        """`fn(self)`, which must allow data sets along a last axis: under `vmap`, a CPU puts them there."""

        def call(data: Any, sizes: Array | None) -> T:
            return fn(Groups(data[0], sizes, data[1], self.members))

        return on_last_axis(call, (self.stacks, self.finite), self.traced_sizes)

    def map_pairs(self, fn: Callable[..., T], *per_group: Any) -> T:
        """`fn(first, second)` for the pairs (0, 1), (0, 2), …; each argument is (sample, *entries).

        Pairs run one after another, so memory does not grow with their number.
        """
        place = {j: (s, row) for s, members in enumerate(self.members) for row, j in enumerate(members)}
        pairs = list(itertools.combinations(range(len(self)), 2))
        by_stacks: dict[tuple[int, int], list[int]] = {}
        for number, (i, j) in enumerate(pairs):
            by_stacks.setdefault((place[i][0], place[j][0]), []).append(number)
        rows = jnp.asarray([place[j][1] for j in range(len(self))])

        def side(stack: int, j: Array) -> tuple[Any, ...]:
            sample = self._sample(take(self.stacks[stack], take(rows, j)), take(self.sizes, j))
            return sample, *jax.tree.map(lambda x: take(x, j), per_group)

        def run(first: int, second: int, numbers: list[int]) -> T:
            chosen = jnp.asarray([pairs[number] for number in numbers])
            return lax.map(lambda pair: fn(side(first, pair[0]), side(second, pair[1])), chosen)

        parts = [run(*stacks, numbers) for stacks, numbers in by_stacks.items()]
        return _in_order(parts, list(itertools.chain(*by_stacks.values())))

    def flat(self) -> tuple[Float[Array, " total"], Bool[Array, " total"], Int[np.ndarray, " total"]]:
        """All slots in one vector: their values, whether each holds data, and its group."""
        owner = np.concatenate([np.repeat(m, s.shape[1]) for s, m in zip(self.stacks, self.members, strict=True)])
        slot = np.concatenate([np.tile(np.arange(s.shape[1]), len(s)) for s in self.stacks]).astype(np.int32)
        values = jnp.concatenate([stack.reshape(-1, *stack.shape[2:]) for stack in self.stacks])
        return values, take(self.sizes, owner) > slot, owner

    def sums(self, flat: Float[Array, " total"]) -> Float[Array, " groups"]:
        """Each group's sum of a vector laid out like `flat()`, without its padding."""
        parts = jnp.split(flat, np.cumsum([stack.size for stack in self.stacks])[:-1])
        stacks = tuple(part.reshape(stack.shape) for part, stack in zip(parts, self.stacks, strict=True))
        return Groups(stacks, self.traced_sizes, self.finite, self.members).map(
            lambda sample: sample.sum(sample.values)
        )

    def pooled(self) -> Sample:
        """All values as one sorted sample."""
        values, valid, _ = self.flat()
        if self.traced_sizes is None:
            return Sample(sort(values), len(values))
        ordered, size = sort(jnp.where(valid, values, jnp.inf)), self.sizes.sum(dtype=jnp.int32)
        return Sample(jnp.where(positions(ordered) < size, ordered, take(ordered, size - 1)), size)


def _rows(x: Array, members: tuple[int, ...]) -> Array:
    if members == tuple(range(members[0], members[-1] + 1)):
        return x[members[0] : members[-1] + 1]
    return take(x, np.array(members))


def _in_order(parts: list[T], order: list[int]) -> T:
    joined = parts[0] if len(parts) == 1 else jax.tree.map(lambda *xs: jnp.concatenate(xs), *parts)
    return joined if order == sorted(order) else jax.tree.map(lambda x: take(x, np.argsort(order)), joined)
