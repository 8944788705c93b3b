"""Order statistics and sums in resamples of whole subjects, which are given as counts of the subjects."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxanova.kernels.arrays import cast, matmul, positions, take
from jaxanova.kernels.fusion import differentiated_as, on_cpu, stored
from jaxanova.kernels.ordering import sorting_order
from jaxanova.kernels.reductions import count, running_sum, sums, whole_vectors
from jaxanova.kernels.samples import Size

_MOST_IN_A_BYTE = np.iinfo(np.int8).max
# Up to this many subjects, an accelerator compares all pairs of them.
_MOST_COMPARED = 256
_SUBJECTS_A_TURN = 5
# Fewer resamples than this do not repay a loop over the subjects.
_FEWEST_RESAMPLES = 16


def _at_positions(x: Array, order: Array, places: Int[Array, "ranks p resamples"]) -> Array:
    ordered = stored(jnp.take_along_axis(x, order, axis=0).T.ravel())
    return stored(take(ordered, places + len(x) * positions(x.T)))


def _by_running_sums(x: Array, counts: Array, ranks: Array) -> Array:
    order = jnp.argsort(x, axis=0)
    running = running_sum(counts[order].reshape(len(x), -1)).reshape(*x.shape, -1)
    places = count(running[:, None] <= cast(ranks, x)[:, None, None])
    return _at_positions(x, order, jnp.minimum(places, len(x) - 1))


def _by_walking(x: Array, counts: Array, ranks: Array) -> Array:
    """Walk up each column and count in bytes, of which a CPU's vector holds eight times as many as of floats."""
    order = sorting_order(x)
    resamples = counts.shape[1]
    counts, ranks = stored((whole_vectors(counts.astype(jnp.int8)), ranks.astype(jnp.int8)))

    def step(state: tuple[Array, Array], subjects: Array) -> tuple[tuple[Array, Array], None]:
        running = state[0] + take(counts, subjects)
        return (running, state[1] + cast(running <= ranks[:, None, None], running)), None

    start = jnp.zeros((len(ranks), x.shape[1], counts.shape[1]), jnp.int8)
    places = lax.scan(step, (start[0], start), order[:-1])[0][1]
    return _at_positions(x, order, places[..., :resamples].astype(jnp.int32))


def _by_comparing(x: Array, counts: Array, ranks: Array) -> Array:
    """One matrix product counts the draws up to each value, so nothing is sorted, looped over or gathered."""
    running = matmul(cast(x[..., None] >= x.T, x), counts)
    return jnp.where(running[:, None] > cast(ranks, x)[:, None, None], x[:, None, :, None], x.max(0)[:, None]).min(0)


def order_statistics(
    x: Float[Array, "n p"], counts: Float[Array, "n resamples"], ranks: Int[Array, " ranks"]
) -> Float[Array, "ranks p resamples"]:
    """Each column's values at `ranks`, counted from 0, when row i is taken `counts[i]` times, at most n in all."""
    return on_cpu(
        _by_walking if len(x) <= _MOST_IN_A_BYTE else _by_running_sums,
        _by_comparing if len(x) <= _MOST_COMPARED else _by_running_sums,
        x,
        counts,
        ranks,
    )


def over_subjects(
    term: Callable[..., Array], x: Float[Array, "n p"], counts: Float[Array, "n resamples"], size: Size, *shared: Array
) -> Float[Array, "... resamples"]:
    """Σ term(x[i], counts[i], *shared) over the first `size` subjects. A count of 0 must give a term of 0."""

    def terms(x: Array, counts: Array, *shared: Array) -> Array:
        return jax.vmap(lambda row, count: term(row, count, *shared))(x, counts)

    def plain(x: Array, counts: Array, _: Array, *shared: Array) -> Array:
        return terms(x, counts, *shared).sum(0)

    def in_turns(x: Array, counts: Array, size: Array, *shared: Array) -> Array:
        """A CPU vectorizes across the resamples only if LLVM can unroll the sum, so each turn adds a few subjects."""
        x, counts = stored([jnp.pad(rows, ((0, -len(rows) % _SUBJECTS_A_TURN), (0, 0))) for rows in (x, counts)])
        shared = stored(shared)

        @jax.jit
        def turn(number: Array) -> Array:
            rows = [lax.dynamic_slice_in_dim(own, number * _SUBJECTS_A_TURN, _SUBJECTS_A_TURN) for own in (x, counts)]
            return sums(terms(*stored(rows), *shared))[0]

        turns = -(-size // _SUBJECTS_A_TURN)
        return lax.fori_loop(jnp.int32(1), turns, lambda number, total: total + turn(number), turn(jnp.int32(0)))

    operands = x, counts, jnp.asarray(size, jnp.int32), *shared
    if counts.shape[1] < _FEWEST_RESAMPLES:
        return plain(*operands)
    return on_cpu(differentiated_as(plain, in_turns), plain, *operands)
