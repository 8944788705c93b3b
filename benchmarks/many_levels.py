"""The error rates of anova_many's defaults, as in docs/many-outcomes.md: python -m benchmarks.many_levels STUDY."""

import argparse
import collections
from typing import Any

import numpy as np
from scipy import ndimage, special, stats

import jaxanova as ja
from jaxanova.runtime import devices

_TIMES, _RESAMPLES = 100, 199
_DISCOVERIES = {"discoveries": 2, "discoveries-one": 1}
# The sizes of the groups, the conditions per subject, and the groups' spreads.
DESIGNS = {
    "one-10": ([10], 1, [1]),
    "one-20": ([20], 1, [1]),
    "one-50": ([50], 1, [1]),
    "paired-10": ([10], 2, [1]),
    "two-10": ([10, 10], 1, [1, 1]),
    "two-10-20": ([10, 20], 1, [1, 1]),
    "two-unequal": ([10, 20], 1, [2, 1]),
    "mixed-2": ([10, 14], 2, [1, 1]),
    "mixed-3": ([10, 14], 3, [1, 1]),
}


def _shaped(z: np.ndarray, population: str) -> np.ndarray:
    """Normal, or exponential with a 10% trimmed mean of 0."""
    if population == "normal":
        return z
    return -special.log_ndtr(-z) - stats.expon.ppf(np.linspace(0.1, 0.9, 8001)).mean()


def _familywise(design: str, population: str, adjust: str, runs: int) -> dict[str, float]:
    """Noise is smoothed over time by a Gaussian of SD 3, and a subject's conditions correlate by 0.5."""
    sizes, conditions, spreads = DESIGNS[design]
    rng, subjects, errors = np.random.default_rng(0), sum(sizes), collections.Counter[str]()
    group, unit = np.repeat(range(len(sizes)), sizes), ndimage.gaussian_filter1d(np.eye(_TIMES)[50], 3)
    table = {"id": np.arange(subjects).repeat(conditions), "group": group.repeat(conditions)}
    table["time"] = np.tile(np.arange(conditions), subjects)
    roles: dict[str, Any] = {"between": "group"} if len(sizes) > 1 else {}
    roles |= {"within": "time", "subject": "id"} if conditions > 1 else {}
    roles |= {"labels": table} if roles else {"value": 0}
    for run in range(runs):
        white = rng.normal(size=(subjects, conditions, _TIMES)) + rng.normal(size=(subjects, 1, _TIMES))
        z = ndimage.gaussian_filter1d(white, 3, mode="wrap") / np.sqrt(2 * unit @ unit)
        y = (_shaped(z, population) * np.take(spreads, group)[:, None, None]).reshape(-1, _TIMES)
        found = ja.anova_many(y, axis=0, adjust=adjust, n_resamples=_RESAMPLES, seed=run, progress=False, **roles)
        errors.update({effect: int(found.to_array("reject", effect).any()) for effect in found.effects})
    return {effect: count / runs for effect, count in errors.items()}


def _discoveries(groups: int, population: str, runs: int) -> dict[str, float]:
    """2,000 independent outcomes, one or two groups of 30, and 20 shifts of 1.5 SD."""
    design: dict[str, Any] = {"value": 0} if groups == 1 else {"labels": np.repeat([0, 1], 30)}
    rng, true, false = np.random.default_rng(0), [], []
    for run in range(runs):
        y = _shaped(rng.normal(size=(2000, 30 * groups)), population)
        y[:20, :30] += 1.5
        rejected = ja.anova_many(y, seed=run, progress=False, **design).to_array("reject")
        true.append(rejected[:20].sum())
        false.append(rejected[20:].sum() / max(rejected.sum(), 1))
    return {"found": np.mean(true), "fewest": min(true), "FDR": np.mean(false), "its error": stats.sem(false)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=[*_DISCOVERIES, *DESIGNS])
    parser.add_argument("--adjust", default="cluster", choices=["cluster", "tfce", "max-t"])
    parser.add_argument(
        "--populations", nargs="+", default=["normal", "exponential"], choices=["normal", "exponential"]
    )
    parser.add_argument("--runs", type=int, default=1000)
    flags = parser.parse_args()
    # Each small program runs a thousand times here, so optimizing it pays.
    devices._SHORT_WORK = 0
    for study in flags.studies:
        for population in flags.populations:
            if study in _DISCOVERIES:
                rates = _discoveries(_DISCOVERIES[study], population, flags.runs)
            else:
                rates = _familywise(study, population, flags.adjust, flags.runs)
            print(study, population, *(f"{name}: {rate:.3f}" for name, rate in rates.items()), sep="  ", flush=True)


if __name__ == "__main__":
    main()
