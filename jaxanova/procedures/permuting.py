"""Procedures whose p-value may come from permutations."""

from collections.abc import Callable

from jaxtyping import Array, PRNGKeyArray

from jaxanova.numerics.draws import map_resamples
from jaxanova.numerics.groups import Groups
from jaxanova.numerics.settings import flag
from jaxanova.procedures.base import Resampling
from jaxanova.resampling.plans import map_permutations


class Permuting(Resampling):
    permutation: bool = flag(False)

    @property
    def resamples(self) -> int | None:
        return int(self.n_resamples) if self.permutation else None

    def _permuted(self, statistic: Callable[[Groups], Array], groups: Groups, key: PRNGKeyArray) -> Array | None:
        """The statistic with the values dealt at random into the groups; None without `permutation`."""
        if not self.permutation:
            return None
        pool = groups.pooled()
        return map_resamples(
            lambda draws: map_permutations(statistic, draws, groups, pool), key, self.n_resamples, 8 * pool.width
        )
