"""The ways to join estimators, statistics and plans into a test. The catalog is made from these names alone.

Names load on first use, so that one method does not import all the others.
"""

import importlib
from typing import Any

_HOMES = {
    "procedures.base": ("Procedure", "Resampling", "data_faults"),
    "procedures.stages": ("Staged",),
    "procedures.results": ("comparisons", "result"),
    "numerics.groups": ("Groups",),
    "procedures.ancova": ("LocalAncova", "RunningAncova"),
    "procedures.one_sample": ("OneSample",),
    "procedures.shift": ("ShiftFunction",),
    "procedures.auto": ("Auto",),
    "procedures.box": ("Box",),
    "procedures.monotone": ("MonotoneJohnson",),
    "procedures.bootstrap": ("BootstrapTest",),
    "procedures.classical": ("ClassicF", "GamesHowell", "LinearTrend", "TukeyKramer"),
    "procedures.mann_whitney": ("CenteredMannWhitney",),
    "procedures.medians": ("MedianTest",),
    "procedures.multivariate": ("MultivariateTest",),
    "procedures.ranks": ("AdaptiveRank", "Jonckheere", "KruskalWallis", "SteelDwass"),
    "procedures.brunner_munzel": ("BrunnerMunzel",),
    "procedures.rank_ats": ("RankAts",),
    "procedures.rank_comparators": ("Dunn", "Friedman"),
    "procedures.repeated": ("TrimmedDifferences", "TrimmedF"),
    "procedures.scale": ("BrownForsythe", "FlignerKilleen"),
    "procedures.smooth": ("SmoothBootstrap",),
    "procedures.welch_james": ("WelchJames",),
}

__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"jaxanova.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
