"""The centered Mann–Whitney statistic of Babu & Padmanabhan (2007). Axes after a sample's first are a batch."""

from jaxtyping import Array, Float

from jaxanova.estimators.quantiles import median_deviations
from jaxanova.kernels.arrays import cast
from jaxanova.kernels.pairs import interleaved, pairs_by_halves, rescaled, rescaled_pairs, values_below, zeros_by_half
from jaxanova.numerics.groups import Groups, Sample


def aligned(sample: Sample, deviation: Array) -> Float[Array, "width *batch"]:
    """Z = (x − median) / S; all 0 for a constant sample."""
    return rescaled(median_deviations(sample), deviation)


def share_below(x: Sample, y: Sample, tie_weight: float) -> Float[Array, ""]:
    """U: the share of pairs with x < y, where a tie counts `tie_weight` (½ or 1)."""
    return tie_weight * y.sum(cast(values_below([x], y.values, tie_weight, 0.0), y.values)) / (x.n * y.n)


def expected_shares(z: Groups, deviations: Array, tie_weight: float) -> Float[Array, "pairs ..."]:
    """p̃ of each pair: the share of pairs in order when both groups' aligned values are given each group's scale."""

    def of_pair(first: tuple[Sample, Array], second: tuple[Sample, Array]) -> Array:
        (x, s_x), (y, s_y) = first, second
        return rescaled_pairs((x, y), s_x, s_y, tie_weight) / (x.n + y.n) ** 2

    return z.map_pairs(of_pair, deviations)


def expected_shares_by_halves(z: Groups, deviations: Array, tie_weight: float) -> Float[Array, "pairs ..."]:
    """`expected_shares` for groups whose medians are 0."""
    z = z.transform(interleaved)
    return z.map_pairs(
        lambda x, y: pairs_by_halves(x, y, tie_weight) / (x[0].n + y[0].n) ** 2, deviations, z.map(zeros_by_half)
    )
