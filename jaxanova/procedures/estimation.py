"""An estimator as a procedure, so that a study can measure its bias and variance."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxanova.estimators.base import Estimator
from jaxanova.numerics.groups import Groups
from jaxanova.procedures.base import ONE_WAY, Procedure


class Estimation(Procedure):
    estimator: Estimator = eqx.field(kw_only=True)

    designs = {"describe": ONE_WAY}

    @property
    def estimands(self) -> tuple[Estimator, ...]:
        return (self.estimator,)

    @property
    def accepts_padding(self) -> bool:
        return self.estimator.accepts_padding

    def estimate(self, groups: Groups) -> Float[Array, " groups"]:
        return jnp.where(groups.finite, groups.map(self.estimator.on_sorted), jnp.nan)
