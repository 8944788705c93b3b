"""When the tests of many outcomes could not have rejected, or should not be trusted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from jaxanova.decisions.multiplicity import rejects
from jaxanova.errors import listing, spelled
from jaxanova.estimators.trimming import TrimmedMean, trim_count
from jaxanova.procedures import wording as texts
from jaxanova.procedures.limits import MOST_RESAMPLES
from jaxanova.reports import ranks, shapes
from jaxanova.reports.cautions import few_values_for_welch_james, method_cautions
from jaxanova.reports.outcome_results import BOOTSTRAP, FLIPS, PERMUTATION, Effect
from jaxanova.tables.feature_blocks import Features, Rows

# The mean skewness over features beyond which one sample is not taken to be symmetric.
SKEWED = 0.4
FEWEST_FOR_BOOTSTRAP = 20
_FEWEST_FEATURES = 10


def typical_skewness(features: Features, usable: Rows) -> float:
    """Features are judged together, as chance alone makes any one of them look skewed."""
    if len(usable) < _FEWEST_FEATURES:
        return 0.0
    return float(np.nan_to_num(shapes.Shapes.of(features.vectors(features.typical_rows(usable))).skewness).mean())


def _joint_floor(effect: Effect, alpha: float) -> Iterator[str]:
    assert effect.scheme is not None
    name, resamples, _, floor = effect.scheme
    if floor > alpha * (1 + 1e-9):
        yield (
            f"There are so few different {name} that no adjusted p-value can be below {floor:.3g}, and the test cannot "
            f"reject at alpha {alpha:g}. Add subjects, or use {spelled('adjust', 'fdr_bh')}."
        )
    elif (resamples + 1) * alpha < 1 - 1e-9:
        yield (
            f"With {resamples:,} resamples no adjusted p-value can reach {alpha:g}. "
            f"Raise n_resamples to {math.ceil(1 / alpha) - 1}."
        )


def floor_cautions(effect: Effect, adjust: str, alpha: float, most_resamples: int | None) -> list[str]:
    """If one outcome, however large its effect, could not be rejected."""
    if effect.scheme and (warnings := list(_joint_floor(effect, alpha))):
        return warnings
    procedure, floor = effect.procedures[np.bincount(effect.chosen).argmax()], effect.floor
    tested, resamples = int((effect.status == 0).sum()), most_resamples or procedure.resamples
    needed = math.ceil((1 if adjust == "none" or effect.scheme else tested) / alpha) - 1
    by_count = bool(resamples) and effect.is_bound is None and 0 < floor * ((resamples or 0) + 1) < 1.5
    floor = 1 / (resamples + 1) if resamples and by_count else floor
    if floor * (needed + 1) <= 1:
        return []
    together = math.ceil(tested * floor / alpha)
    unless = f" unless at least {together:,} outcomes share the smallest possible p-value"
    unless *= adjust == "fdr_bh" and together <= tested
    if not by_count:
        remedy = (
            "Add data"
            if procedure.wording == texts.BOX and adjust != "max-t"
            else f"Use {spelled('method', 'box-weighted')}" + f" with {spelled('adjust', 'holm')}" * (adjust == "max-t")
        )
        return [
            f"On groups like these the p-value of {procedure.label} is at least {floor:.3g} however far apart "
            f"they lie, so with {tested:,} outcomes it cannot reject at alpha {alpha:g}{unless}. {remedy}."
        ]
    return [
        f"With {resamples:,} resamples and {tested:,} outcomes, no adjusted p-value can reach {alpha:g}{unless}. "
        f"Leave out n_resamples and max_resamples, or pass max_resamples={min(2 * needed + 1, MOST_RESAMPLES)} "
        "(--max-resamples), to spend further resamples only on the outcomes that need them."
    ]


def _hidden_by_trimming(effect: Effect, sizes: Sequence[int]) -> float:
    """The share of resamples that move no more subjects than are trimmed, and so keep any effect however large."""
    estimator, name = effect.procedures[0].estimands[0], effect.scheme and effect.scheme.name
    if type(estimator) is not TrimmedMean or effect.rank > 1 or sum(sizes) > 60:
        return 0.0
    moved = range(int(trim_count(estimator.trim, min(sizes))) + 1)
    if name == FLIPS and len(sizes) == 1:
        return sum(math.comb(sizes[0], k) for k in moved) / 2 ** (sizes[0] - 1) * (len(moved) > 1)
    if name == PERMUTATION and len(sizes) == 2:
        ways = sum(math.comb(sizes[0], k) * math.comb(sizes[1], k) for k in moved) * (1 + (sizes[0] == sizes[1]))
        return ways / math.comb(sum(sizes), sizes[0]) * (len(moved) > 1)
    return 0.0


def _of_power(effect: Effect, sizes: Sequence[int], alpha: float) -> Iterator[str]:
    """If nothing was rejected."""
    assert effect.scheme is not None
    if effect.scheme.name == BOOTSTRAP and min(sizes) < FEWEST_FOR_BOOTSTRAP:
        yield (
            f"With under {FEWEST_FOR_BOOTSTRAP} subjects in a group the bootstrap of all outcomes together has little "
            f"power, and with about 10 almost none, so finding nothing says little. Use {spelled('permute', True)}."
        )
    # The data usually rank in the first third of those resamples.
    if (share := _hidden_by_trimming(effect, sizes)) > 3 * alpha:
        yield (
            f"With so few subjects, trimming undoes {share:.0%} of the {effect.scheme.name}, so even a huge effect can "
            f"fail to be rejected. Trim less, with {spelled('trim', 0.1)}, or add subjects."
        )


def _of_scheme(effect: Effect, features: Features, vectors: shapes.Outcomes) -> Iterator[str]:
    assert effect.scheme is not None
    name = effect.scheme.name
    if name == FLIPS and abs(effect.skewness) >= SKEWED:
        yield (
            f"Sign flips assume symmetry, but most outcomes' {effect.scores or 'values'} are skewed. The familywise "
            f"error can then be 0.16 at alpha 0.05, and more without trimming. Trim more, with {spelled('trim', 0.2)}, "
            f"or with {FEWEST_FOR_BOOTSTRAP} or more subjects bootstrap them, with {spelled('permute', False)}."
        )
    if name == PERMUTATION and effect.clustering and len(vectors[0]) >= _FEWEST_FEATURES:
        spreads = np.median(np.nan_to_num(shapes.Shapes.of(vectors).spread), axis=0).reshape(len(features.sizes), -1)
        if spreads.mean(1).max() > 1.75 * spreads.mean(1).min():
            yield (
                "Permuting is exact only if the groups differ in location alone, but most outcomes are more spread in "
                "one group than another. The familywise error can then exceed alpha. With "
                f"{FEWEST_FOR_BOOTSTRAP} or more subjects in each group, use {spelled('permute', False)}."
            )
    if effect.clustering and effect.clustering.undefined > 0.01:
        yield (
            f"{effect.clustering.undefined:.0%} of the resampled statistics were undefined, from ties or few subjects, "
            "and joined no cluster. That can make p-values too small. Trim less, or add subjects."
        )


def effect_cautions(effect: Effect, verb: str, features: Features, alpha: float) -> list[str]:
    procedure, tested = effect.procedures[0], np.flatnonzero(effect.status == 0)
    warnings = method_cautions(procedure, verb, features.design)
    if effect.folded:
        warnings.append(f"In {effect.folded:,} outcomes: {shapes.folding_caution()}")
    if len(tested) < len(features):
        examples = listing([features.names[row] for row in np.flatnonzero(effect.status)[:5]])
        warnings.append(
            f"{len(features) - len(tested):,} of the outcomes could not be tested, such as {examples}. "
            "Their status says why."
        )
    if not len(tested):
        return warnings
    vectors = features.vectors(features.typical_rows(tested))
    if effect.scheme:
        warnings += _of_scheme(effect, features, vectors)
        if not effect.clustering:
            warnings += ranks.max_t_caution(procedure, features.design, effect.df2[~rejects(effect.adjusted, alpha)])
        warnings += [] if rejects(effect.adjusted, alpha).any() else _of_power(effect, features.sizes, alpha)
    else:
        warnings += few_values_for_welch_james(procedure, *(np.median(df[tested]) for df in (effect.df1, effect.df2)))
        warnings += ranks.far_tail_caution(procedure, features.sizes)
        if len(vectors) == 1 and features.sizes[0] <= 50 and abs(typical_skewness(features, tested)) >= SKEWED:
            warnings.append(
                "Most outcomes are skewed. Small p-values of one sample are then too small, and a false discovery "
                "rate of 0.05 can be 0.11. If the values are positive, their logarithms are often less skewed."
            )
    return warnings + ([] if effect.clustering else shapes.far_tail_caution(procedure, vectors))
