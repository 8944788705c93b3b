"""Robust ANOVA for skewed, heavy-tailed, tied or unequally spread data, in JAX.

Names load on first use, so importing the package is instant and changes no JAX setting.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxanova.errors import InputError

if TYPE_CHECKING:
    from jaxanova import datasets, distributions, estimators, statistics
    from jaxanova.analysis.calibration import calibrate
    from jaxanova.analysis.comparisons import pairwise
    from jaxanova.analysis.description import describe
    from jaxanova.analysis.effect_sizes import effect_size
    from jaxanova.analysis.many import anova_many
    from jaxanova.analysis.omnibus import anova, scale_test, trend
    from jaxanova.analysis.planning import sample_size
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
    from jaxanova.simulation.engine import load_results, simulate
    from jaxanova.simulation.replay import replay
    from jaxanova.simulation.study import Study
    from jaxanova.tables.table import Table, read

__version__ = "0.1.0"

_SUBPACKAGES = ("datasets", "distributions", "estimators", "statistics")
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
    "anova": "analysis.omnibus",
    "anova_many": "analysis.many",
    "calibrate": "analysis.calibration",
    "describe": "analysis.description",
    "effect_size": "analysis.effect_sizes",
    "enable_compilation_cache": "runtime.cache",
    "load_results": "simulation.engine",
    "methods": "procedures.catalog",
    "pairwise": "analysis.comparisons",
    "procedure": "procedures.catalog",
    "read": "tables.table",
    "replay": "simulation.replay",
    "reproduce": "papers.reproduction",
    "sample_size": "analysis.planning",
    "scale_test": "analysis.omnibus",
    "simulate": "simulation.engine",
    "trend": "analysis.omnibus",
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
    "anova",
    "anova_many",
    "calibrate",
    "datasets",
    "describe",
    "distributions",
    "effect_size",
    "enable_compilation_cache",
    "estimators",
    "load_results",
    "methods",
    "pairwise",
    "procedure",
    "read",
    "replay",
    "reproduce",
    "sample_size",
    "scale_test",
    "simulate",
    "statistics",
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
