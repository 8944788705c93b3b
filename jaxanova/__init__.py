"""Robust ANOVA for skewed, heavy-tailed, tied or unequally spread data, in JAX.

Names load on first use, so importing the package is instant and changes no JAX setting.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxanova.errors import InputError

if TYPE_CHECKING:
    from jaxanova import datasets, distributions, estimators, plots, procedures, resampling, statistics
    from jaxanova.analysis.ancova import ancova
    from jaxanova.analysis.anova import anova
    from jaxanova.analysis.anova_many import anova_many
    from jaxanova.analysis.calibrate import calibrate
    from jaxanova.analysis.describe import describe
    from jaxanova.analysis.effect_size import effect_size
    from jaxanova.analysis.one_sample import one_sample
    from jaxanova.analysis.pairwise import pairwise
    from jaxanova.analysis.sample_size import sample_size
    from jaxanova.analysis.scale_test import scale_test
    from jaxanova.analysis.shift_function import shift_function
    from jaxanova.analysis.stress import stress
    from jaxanova.analysis.trend import trend
    from jaxanova.numerics.status import Status
    from jaxanova.papers.reproduction import reproduce
    from jaxanova.procedures.base import Procedure
    from jaxanova.procedures.bootstrap import BootstrapTest
    from jaxanova.procedures.catalog import methods, procedure
    from jaxanova.procedures.custom import CustomTest
    from jaxanova.procedures.multivariate import MultivariateTest
    from jaxanova.procedures.results import Comparisons, Result
    from jaxanova.reports.report import Report
    from jaxanova.runtime.cache import enable_compilation_cache
    from jaxanova.simulation.dry_run import dry_run
    from jaxanova.simulation.engine import load_results, simulate
    from jaxanova.simulation.replay import replay
    from jaxanova.simulation.study import Study
    from jaxanova.tables.table import Table, read

__version__ = "0.2.0"

_SUBPACKAGES = ("datasets", "distributions", "estimators", "plots", "procedures", "resampling", "statistics")
_HOMES = {
    "BootstrapTest": "procedures.bootstrap",
    "Comparisons": "procedures.results",
    "CustomTest": "procedures.custom",
    "MultivariateTest": "procedures.multivariate",
    "Procedure": "procedures.base",
    "Report": "reports.report",
    "Result": "procedures.results",
    "Status": "numerics.status",
    "Study": "simulation.study",
    "Table": "tables.table",
    "ancova": "analysis.ancova",
    "anova": "analysis.anova",
    "anova_many": "analysis.anova_many",
    "calibrate": "analysis.calibrate",
    "describe": "analysis.describe",
    "dry_run": "simulation.dry_run",
    "effect_size": "analysis.effect_size",
    "enable_compilation_cache": "runtime.cache",
    "load_results": "simulation.engine",
    "methods": "procedures.catalog",
    "one_sample": "analysis.one_sample",
    "pairwise": "analysis.pairwise",
    "procedure": "procedures.catalog",
    "read": "tables.table",
    "replay": "simulation.replay",
    "reproduce": "papers.reproduction",
    "sample_size": "analysis.sample_size",
    "scale_test": "analysis.scale_test",
    "shift_function": "analysis.shift_function",
    "simulate": "simulation.engine",
    "stress": "analysis.stress",
    "trend": "analysis.trend",
}

__all__ = [
    "BootstrapTest",
    "Comparisons",
    "CustomTest",
    "InputError",
    "MultivariateTest",
    "Procedure",
    "Report",
    "Result",
    "Status",
    "Study",
    "Table",
    "ancova",
    "anova",
    "anova_many",
    "calibrate",
    "datasets",
    "describe",
    "distributions",
    "dry_run",
    "effect_size",
    "enable_compilation_cache",
    "estimators",
    "load_results",
    "methods",
    "one_sample",
    "pairwise",
    "plots",
    "procedure",
    "procedures",
    "read",
    "replay",
    "reproduce",
    "resampling",
    "sample_size",
    "scale_test",
    "shift_function",
    "simulate",
    "statistics",
    "stress",
    "trend",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return importlib.import_module(f"jaxanova.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"jaxanova.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'jaxanova' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
