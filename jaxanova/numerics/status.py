"""Status codes: how device code reports bad data without raising."""

import enum

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int


class Status(enum.IntEnum):
    """Why a result is NaN. Compare a result's `status` with these."""

    OK = 0
    NOT_FINITE = 1
    TOO_FEW = 2
    ZERO_SPREAD = 3
    SINGULAR = 4
    UNDEFINED = 5


def first_fault(*faults: tuple[ArrayLike, ArrayLike]) -> Int[Array, "..."]:
    """The code of the first (condition, code) pair whose condition holds, or OK."""
    status = jnp.zeros((), jnp.int32)
    for condition, code in reversed(faults):
        status = jnp.where(condition, jnp.asarray(code, jnp.int32), status)
    return status
