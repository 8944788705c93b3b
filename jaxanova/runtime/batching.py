"""Running many rows in batches that fit in memory."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from jaxanova.runtime.programs import Program

T = TypeVar("T")


def within_memory(
    budget: float, batch: int, program_for: Callable[[int], Program[T]], most: int = 0
) -> tuple[Program[T], int]:
    """`program_for(batch)`, halving the batch until XLA says that it needs at most `budget` bytes.

    If the first batch leaves room, it is doubled until it would not, up to `most`.
    """
    while True:
        try:
            program = program_for(batch)
        except jax.errors.JaxRuntimeError as error:
            # An accelerator's compiler refuses outright what its whole memory could not hold.
            if batch == 1 or "RESOURCE_EXHAUSTED" not in str(error):
                raise
            batch, most = max(batch // 16, 1), 0
            continue
        doublings = int(np.floor(np.log2(budget / max(program.memory, 1))))
        fitting = max(min(batch << doublings, most), batch) if doublings >= 0 else max(batch >> -doublings, 1)
        if fitting == batch:
            return program, batch
        batch, most = fitting, 0


def fill(work: Callable[[Int[Array, ""]], T], capacity: int, batch: int, count: Int[Array, ""]) -> T:
    """The first `count` of `capacity` rows, where `work(offset)` gives `batch` of them.

    The count is traced, so one program serves any number of rows.
    """
    work = jax.jit(work)

    def store(index: Array, rows: T) -> T:
        offset = index * batch
        return jax.tree.map(lambda old, new: lax.dynamic_update_slice_in_dim(old, new, offset, 0), rows, work(offset))

    empty = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), jax.eval_shape(work, jnp.int32(0)))
    return lax.fori_loop(jnp.int32(0), -(-count // batch), store, empty)
