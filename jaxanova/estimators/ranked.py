"""The estimand of rank methods whose hypothesis is on relative effects."""

from jaxanova.estimators.quantiles import Median
from jaxanova.numerics.settings import flag, one_of


class Ranked(Median):
    """A relative effect belongs to no group alone, so on one sample this is the median, which reports show beside it.

    Studies start from the medians too, and move the populations on until their relative effects are equal.
    """

    # Whether a comparison is of one group with another, and not of each with the mixture of all.
    pairs: bool = flag(False)
    ranks: str | None = one_of(None, "pseudo", "plain")

    def by_size(self, repeated: bool) -> bool:
        """Whether the mixture weighs the cells by their sizes."""
        return self.ranks == "plain" or (self.ranks is None and repeated)
