"""Where Johnson's correction for skewness folds back.

It turns a group's distance u from the center into u (1 + b / 3), with b = skew × u. Below b = −3 / 2 that
shrinks as u grows, and at b = −3 it is 0, so the largest of differences can go unseen.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.estimators.trimming import Summary, precision
from jaxanova.kernels.arrays import cast

TURNING_POINT = -1.5


def lost_to_folding(groups: Summary) -> Float[Array, ""]:
    """What T gains if a group past the turning point keeps at least the half of u that it had there."""
    flat = groups.variance == 0
    weights = jnp.where(flat.any(), cast(flat, groups.variance), precision(groups.variance))
    u = groups.location - (weights * groups.location).sum() / weights.sum()
    bend, offset = groups.skew * u, groups.skew * groups.variance / 6
    gain = jnp.maximum((offset + u / 2) ** 2 - (offset + u * (1 + bend / 3)) ** 2, 0)
    return jnp.where(bend < TURNING_POINT, precision(groups.variance) * gain, 0).sum()
