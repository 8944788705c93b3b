"""Status codes: how device code reports bad data without raising."""

import enum

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int


class Status(enum.IntEnum):
    """Why a result is NaN. Compare a result's `status` with these.

    Attributes
    ----------
    OK
        There is a result.
    NOT_FINITE
        The data hold a NaN or an infinite value.
    TOO_FEW
        A group is too small.
    ZERO_SPREAD
        The values that count do not vary.
    SINGULAR
        A covariance matrix cannot be inverted.
    UNDEFINED
        The statistic does not exist for another reason.

    Examples
    --------
    >>> import jaxanova as ja
    >>> result = ja.procedure("classic-f")([[1.0, 2, 3], [4, 5, float("nan")]])
    >>> ja.Status(int(result.status)).name
    'NOT_FINITE'
    """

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
